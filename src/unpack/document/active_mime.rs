//! ActiveMime, the `editdata.mso` in which Office keeps the macros of XML and MHTML documents.
//!
//! The magic number is followed by records, each with a 16-bit version, a 16-bit type and a 32-bit
//! length. One type holds the VBA project: the lengths of two fields, those fields, and then a
//! compound file as its size and a zlib stream.

use super::deflated::{decodes, has_zlib_header, sized_zlib};
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::{Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking};

/// The format.
pub(super) struct ActiveMime;

const MAGIC: &[u8] = b"ActiveMime";
const RECORD_HEADER: u64 = 8;
const PROJECT: u16 = 0xf007;
/// The project's two lengths, and the size before its zlib stream.
const FIELD_LENGTHS: u64 = 8;
const SIZE_FIELD: u64 = 4;
/// How far a zlib stream is searched for when the records do not lead to one.
const LONGEST_HEADER: usize = 4 << 10;

impl Format for ActiveMime {
    fn family(&self) -> Family {
        Family::Ole2
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC) && head.has(MAGIC.len(), b"\0\0")
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(file: Region, members: &mut Members) -> Result<u64> {
    let stated = stated_project(file)?;
    let start = match stated {
        Some(start) if has_zlib_header(&file.read(start + SIZE_FIELD, 2)?) => Some(start),
        // Office minds few of the fields, so they may be wrong on purpose.
        _ => search_project(file)?,
    };
    let Some(start) = start else {
        // A document without macros has settings here and no project.
        return stated.map_or(Ok(0), |_| Err(Problem::damaged("its VBA project is missing")));
    };
    let mut cursor = file.from(start).cursor();
    members.add_opened(Entry::new(Container::Other, "(ActiveMime)"), sized_zlib(&mut cursor))?;
    Ok(start + cursor.position())
}

/// Where the size before the zlib stream is, according to the records.
fn stated_project(file: Region) -> Result<Option<u64>> {
    let mut at = MAGIC.len() as u64;
    while at < file.size() {
        let record = file.read(at, (RECORD_HEADER + FIELD_LENGTHS) as usize)?;
        at += RECORD_HEADER;
        if record.le16(2) == PROJECT {
            let fields = u64::from(record.le32(8)) + u64::from(record.le32(12));
            return Ok(Some(at + FIELD_LENGTHS + fields));
        }
        at += u64::from(record.le32(4));
    }
    Ok(None)
}

/// Where the size before the first zlib stream that decodes is.
fn search_project(file: Region) -> Result<Option<u64>> {
    let head = file.read(0, LONGEST_HEADER)?;
    for at in (MAGIC.len()..head.len()).filter(|&at| has_zlib_header(&head[at..])) {
        let start = at as u64 - SIZE_FIELD;
        if decodes(sized_zlib(file.from(start).cursor()))? {
            return Ok(Some(start));
        }
    }
    Ok(None)
}
