//! The Rich header, in which Microsoft's linker lists the tools that made a file.

use object::pe::ImageDosHeader;

use super::Pe;
use crate::content::executable::Reader;

/// How far before the PE header it is looked for.
const MAX_DISTANCE: u64 = 1 << 20;
/// `DanS` and three words of padding.
const PREAMBLE_LENGTH: usize = 16;

pub(crate) struct RichHeader {
    pub(crate) offset: u64,
    pub(crate) key: u32,
    /// From the start of `DanS` to the start of `Rich`.
    pub(crate) raw: Vec<u8>,
    pub(crate) clear: Vec<u8>,
}

/// One tool, and how many object files it made.
pub(crate) struct Tool {
    pub(crate) version: u16,
    pub(crate) id: u16,
    pub(crate) uses: u32,
}

impl RichHeader {
    pub(crate) fn read(reader: &Reader, pe: &Pe) -> Option<RichHeader> {
        let room = pe.offset.checked_sub(size_of::<ImageDosHeader>() as u64)?.min(MAX_DISTANCE);
        let (count, start) = ((room / 4) as usize, pe.offset - room / 4 * 4);
        // The key follows the end marker, and so may be the PE signature itself.
        let bytes = reader.array::<u8>(start, 4 * (count + 1))?;
        let words = bytes.as_chunks::<4>().0;
        let end = words[..count].iter().rposition(|word| word == b"Rich")?;
        let key = Some(u32::from_le_bytes(words[end + 1])).filter(|&key| key != 0)?;
        let decode = |word: &[u8; 4]| (u32::from_le_bytes(*word) ^ key).to_le_bytes();
        let first = words[..end].iter().rposition(|word| decode(word) == *b"DanS")?;
        Some(RichHeader {
            offset: start + 4 * first as u64,
            key,
            raw: words[first..end].concat(),
            clear: words[first..end].iter().flat_map(decode).collect(),
        })
    }

    pub(crate) fn tools(&self) -> Option<impl Iterator<Item = Tool>> {
        let entries = self.clear.get(PREAMBLE_LENGTH..)?.as_chunks::<8>().0;
        Some(entries.iter().map(|&[v0, v1, i0, i1, uses @ ..]| Tool {
            version: u16::from_le_bytes([v0, v1]),
            id: u16::from_le_bytes([i0, i1]),
            uses: u32::from_le_bytes(uses),
        }))
    }
}
