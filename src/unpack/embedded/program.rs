//! A Windows program inside another, as a dropper carries it.
//!
//! Hashes, and offsets from an entry point or a section, match it only as an object of its own.

use object::LittleEndian as LE;

use crate::content::executable::Reader;
use crate::content::executable::pe::{Directory, Pe};
use crate::unpack::fields::Fields;
use crate::unpack::{Region, Result};

const LONGEST_HEADERS: usize = 4 << 10;
/// The last program gets up to this much of what follows its sections.
const LONGEST_OVERLAY: usize = 1 << 20;

/// Whether a DOS header such as linkers write starts here: a few pages, relocations and paragraphs.
pub(super) fn starts(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MZ")
        && bytes.le16(2) < 512
        && (1..=32).contains(&bytes.le16(4))
        && bytes.le16(6) <= 32
        && bytes.le16(8) <= 32
}

/// The size of the program that starts `rest`, if one does.
///
/// ClamAV takes all the rest for it, which reads a file with many programs as many times.
pub(super) fn measure(rest: Region) -> Result<Option<u64>> {
    let head = rest.read(0, LONGEST_HEADERS)?;
    let Some(end) = Pe::read(&Reader::new(&&*head)).as_ref().and_then(image_end) else {
        return Ok(None);
    };
    if rest.from(end).size() > LONGEST_OVERLAY as u64 {
        return Ok(Some(end));
    }
    let after = rest.read(end, LONGEST_OVERLAY)?;
    let is_last = !memchr::memmem::find_iter(&after, b"MZ").any(|at| starts(&after[at..]));
    Ok(Some(if is_last { rest.size() } else { end }))
}

fn image_end(pe: &Pe) -> Option<u64> {
    let sections = pe.sections.iter().map(|section| {
        (section.pointer_to_raw_data.get(LE).into(), section.size_of_raw_data.get(LE).into())
    });
    let parts = sections.chain(pe.declared(Directory::Certificates));
    parts.filter(|&(_, size)| size > 0).map(|(offset, size)| offset + size).max()
}
