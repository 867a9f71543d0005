//! What a build leaves behind for debuggers: the path of its symbols, and long section names.

use object::LittleEndian as LE;
use object::pe::{
    IMAGE_DEBUG_TYPE_CODEVIEW, IMAGE_SIZEOF_SYMBOL, ImageDebugDirectory, ImageSectionHeader,
};

use super::{Directory, Pe};
use crate::content::executable::Reader;

const MAX_ENTRIES: u64 = 4096;
const MAX_PATH: usize = 4096;

pub(crate) fn pdb_path(reader: &Reader, pe: &Pe) -> Option<Vec<u8>> {
    let (address, size) = pe.directory(Directory::Debug)?;
    let count = (size / size_of::<ImageDebugDirectory>() as u64).min(MAX_ENTRIES);
    let entries = reader.sequence::<ImageDebugDirectory>(pe.locate(address)?).take(count as usize);
    entries.filter(|entry| entry.typ.get(LE) == IMAGE_DEBUG_TYPE_CODEVIEW).find_map(|entry| {
        let is_set = |&at: &u64| at > 0;
        let loaded = pe.locate(entry.address_of_raw_data.get(LE).into()).filter(is_set);
        let record = loaded.or(Some(entry.pointer_to_raw_data.get(LE).into()).filter(is_set))?;
        let path_at = match &reader.get::<[u8; 4]>(record)? {
            b"NB10" => 16,
            b"MTOC" => 20,
            b"RSDS" => 24,
            _ => return None,
        };
        reader.string(record + path_at, MAX_PATH).filter(|path| path.len() < MAX_PATH)
    })
}

/// A section's name without the zeros that pad it.
pub(crate) fn short_name(section: &ImageSectionHeader) -> &[u8] {
    &section.name[..section.name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

/// A section's name, or the longer one in the string table that a name like `/4` stands for.
pub(crate) fn full_name(reader: &Reader, pe: &Pe, section: &ImageSectionHeader) -> Option<Vec<u8>> {
    let symbols = u64::from(pe.file.pointer_to_symbol_table.get(LE));
    let Some(digits) = section.name.strip_prefix(b"/").filter(|_| symbols != 0) else {
        return Some(short_name(section).to_vec());
    };
    let digits = digits.iter().take_while(|digit| digit.is_ascii_digit());
    let index = digits.fold(0, |index, digit| index * 10 + u64::from(digit - b'0'));
    let strings =
        symbols + u64::from(pe.file.number_of_symbols.get(LE)) * IMAGE_SIZEOF_SYMBOL as u64;
    let name = reader.terminated_string(strings + index, reader.size())?;
    name.iter().all(|byte| matches!(byte, b' '..=b'~')).then_some(name)
}
