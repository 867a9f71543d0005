//! The files attached to a OneNote section (MS-ONESTORE).
//!
//! The desktop program puts a fixed GUID and a size before each file. A section that is exported
//! from the web is instead a run of the stream objects of MS-FSSHTTPB, each with a header that
//! gives its type and length, and one type holds a file.

use std::io::BufRead;

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::limits::Overlap;
use crate::unpack::{Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking};

/// The format, in both its layouts.
pub(super) struct OneNote;

const SECTION: &[u8] = b"\xe4\x52\x5c\x7b\x8c\xd8\xa7\x4d\xae\xb1\x53\x78\xd0\x29\x96\xd3";
/// Where the header has the GUID that names the layout.
const LAYOUT: u64 = 48;
const WEB_LAYOUT: &[u8] = b"\x2f\xe9\x8d\x63\xd4\xa6\xc1\x4b\x9a\x36\xb3\xfc\x25\x11\xa5\xb7";
const FILE_DATA: &[u8] = b"\xe7\x16\xe3\xbd\x65\x26\x11\x45\xa4\xc4\x8d\x4d\x0b\x7a\x9e\xac";
const FILE_HEADER: usize = 36;

const FIRST_STREAM_OBJECT: u64 = 68;
// Types of stream object.
const BLOB: u32 = 0x02;
const FRAGMENT: u32 = 0x6a;
const PACKAGE: u32 = 0x7a;
/// In a header of 32 bits, this length says that the real one follows.
const LARGE_LENGTH: u32 = 0x7fff;

impl Format for OneNote {
    fn family(&self) -> Family {
        Family::OneNote
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(SECTION)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(section: Region, members: &mut Members) -> Result<u64> {
    let (mut overlap, mut count) = (Overlap::new(section.size()), 0);
    let mut add = |start, size, members: &mut Members| {
        overlap.take(section.part(start, size).size())?;
        count += 1;
        let entry = Entry::new(Container::OneNote, format!("(file {count})")).sized(size);
        members.add(entry, section.exactly(start, size))
    };
    if section.has(LAYOUT, WEB_LAYOUT)? {
        let added = add_blobs(section, &mut add, members);
        members.tolerate(added)?;
    }
    let mut cursor = section.cursor();
    while let Some(at) = cursor.find(FILE_DATA)? {
        let start = at + FILE_HEADER as u64;
        add(start, cursor.peek(FILE_HEADER)?.le64(FILE_DATA.len()), members)?;
        cursor.go_to(start);
    }
    Ok(0)
}

/// Calls `add` with the start and the size of each file in a section from the web.
fn add_blobs(
    section: Region,
    mut add: impl FnMut(u64, u64, &mut Members) -> Result<()>,
    members: &mut Members,
) -> Result<()> {
    let mut cursor = section.cursor();
    cursor.go_to(FIRST_STREAM_OBJECT);
    loop {
        let (kind, length) = match read_header(&mut cursor)? {
            StreamObjectHeader::Start { kind, length } => (kind, length),
            StreamObjectHeader::End { kind: PACKAGE } => return Ok(()),
            StreamObjectHeader::End { .. } => continue,
        };
        let next = cursor.position().saturating_add(length);
        match kind {
            BLOB => {
                let size = read_compact(&mut cursor)?;
                add(cursor.position(), size, members)?;
            }
            FRAGMENT => members.note(Problem::unsupported("OneNote data in fragments")),
            _ => {}
        }
        cursor.go_to(next);
    }
}

/// The header of a stream object. The length leaves out any objects nested in it, which follow.
enum StreamObjectHeader {
    Start { kind: u32, length: u64 },
    End { kind: u32 },
}

/// The two lowest bits say which of four forms a header has.
fn read_header(input: &mut impl BufRead) -> Result<StreamObjectHeader> {
    let form = input.peek_byte()?.ok_or(Problem::TRUNCATED)? & 3;
    let size = [2, 1, 4, 2][usize::from(form)];
    let bits = input.pull_some(size, 4)?.le32(0);
    Ok(match form {
        0 => StreamObjectHeader::Start { kind: bits >> 3 & 0x3f, length: (bits >> 9).into() },
        2 => {
            let length = match bits >> 17 {
                LARGE_LENGTH => read_compact(input)?,
                length => length.into(),
            };
            StreamObjectHeader::Start { kind: bits >> 3 & 0x3fff, length }
        }
        _ => StreamObjectHeader::End { kind: bits >> 2 },
    })
}

/// A number whose lowest set bit says how many bytes it takes.
fn read_compact(input: &mut impl BufRead) -> Result<u64> {
    match input.peek_byte()?.ok_or(Problem::TRUNCATED)?.trailing_zeros() + 1 {
        size @ ..=7 => Ok(input.pull_some(size.into(), 8)?.le64(0) >> size),
        8 => Ok(input.pull::<9>()?.le64(1)),
        _ => input.pass(1).map(|()| 0),
    }
}
