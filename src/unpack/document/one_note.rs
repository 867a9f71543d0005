//! The files attached to a OneNote section (MS-ONESTORE).

use crate::content::Container;
use crate::unpack::budget::Overlap;
use crate::unpack::fields::Fields;
use crate::unpack::{Entry, Format, Members, Opener, Problem, Region, Result, Seeking};

pub(in crate::unpack) struct OneNote;

const SECTION: &[u8] = b"\xe4\x52\x5c\x7b\x8c\xd8\xa7\x4d\xae\xb1\x53\x78\xd0\x29\x96\xd3";
/// The layout that the desktop program writes. Sections exported from the web have another.
const DESKTOP_LAYOUT: &[u8] = b"\x3f\xdd\x9a\x10\x1b\x91\xf5\x49\xa5\xd0\x17\x91\xed\xc8\xae\xd8";
const FILE_DATA: &[u8] = b"\xe7\x16\xe3\xbd\x65\x26\x11\x45\xa4\xc4\x8d\x4d\x0b\x7a\x9e\xac";
const FILE_HEADER: usize = 36;

impl Format for OneNote {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(SECTION)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(section: Region, members: &mut Members) -> Result<u64> {
    if !section.has(48, DESKTOP_LAYOUT)? {
        members.note(Problem::unsupported("OneNote section exported from the web"));
    }
    let (mut cursor, mut overlap, mut count) = (section.cursor(), Overlap::new(section.size()), 0);
    while let Some(at) = cursor.find(FILE_DATA)? {
        let (start, size) = (at + FILE_HEADER as u64, cursor.peek(FILE_HEADER)?.le64(16));
        overlap.take(section.part(start, size).size())?;
        count += 1;
        let entry = Entry::new(Container::OneNote, format!("(file {count})")).sized(size);
        members.add(entry, section.exactly(start, size))?;
        cursor.go_to(start);
    }
    Ok(0)
}
