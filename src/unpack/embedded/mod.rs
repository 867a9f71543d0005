//! Containers that do not start their file: self-extractors, and zips appended to anything.
//!
//! All bytes that no container accounts for are searched for them.

mod lookout;
mod pairs;
mod program;

use std::mem::replace;

use super::archive::{cab, rar, seven_zip, zip};
use super::document::pdf;
use super::fields::Fields;
use super::{Entry, Members, Problem, Region, Result, Search};
use crate::content::{Container, Kind};
pub(crate) use lookout::{Lookout, Sighting};

/// Each kind of start is judged by this many bytes, so the first found is the first there is.
const SPAN: usize = 32;
const NSIS: &[u8] = b"\xef\xbe\xad\xdeNullsoftInst";
const AUTOIT: &[u8] = b"\xa3\x48\x4b\xbe\x98\x6c\x4a\xa9\x99\x4c\x53\x0a\x86\xd6\x48\x7dAU3!EA0";

#[derive(Clone, Copy)]
enum Guest {
    Zip,
    SevenZip,
    Rar,
    Cab,
    Pdf,
    Program,
    Nsis { size: u64 },
    AutoIt,
}

fn guest_at(bytes: &[u8]) -> Option<Guest> {
    let bytes = bytes.get(..SPAN)?;
    match bytes[0] {
        b'P' if zip::is_local_header(bytes) || zip::is_end_record(bytes) => Some(Guest::Zip),
        b'7' if seven_zip::starts(bytes) => Some(Guest::SevenZip),
        b'R' if rar::starts(bytes) => Some(Guest::Rar),
        b'M' if cab::starts(bytes) => Some(Guest::Cab),
        b'M' if program::starts(bytes) => Some(Guest::Program),
        b'%' if pdf::starts(bytes) => Some(Guest::Pdf),
        0xef if bytes.starts_with(NSIS) => Some(Guest::Nsis { size: bytes.le32(20).into() }),
        0xa3 if bytes.starts_with(AUTOIT) && bytes.le64(24) != 0 => Some(Guest::AutoIt),
        _ => None,
    }
}

/// A program counts only in another, as in ClamAV, and only from `programs_from` of `bytes` on.
fn find_guest(bytes: &[u8], host: Kind, programs_from: usize) -> Option<usize> {
    pairs::find(bytes, |at| match guest_at(&bytes[at..]) {
        Some(Guest::Program) => host == Kind::Pe && at >= programs_from,
        guest => guest.is_some(),
    })
}

/// Whether `head` starts an archive that [`open`] reads where it lies.
pub(super) fn starts_archive(head: &[u8]) -> bool {
    matches!(guest_at(head), Some(Guest::Zip | Guest::SevenZip | Guest::Rar | Guest::Cab))
}

/// Opens every container in `region`, which starts where `search` does.
pub(super) fn open(region: Region, search: Search, members: &mut Members) -> Result<()> {
    let mut cursor = region.cursor();
    let (mut zip_seen, mut pdf_seen) = (false, search.is_pdf);
    let (mut zip_end, mut programs, mut unopened) = (0, 0, 0);
    while let Some(at) = cursor.find_by(SPAN, |bytes| find_guest(bytes, search.typing.0, 0))? {
        let rest = region.from(at);
        let opened = match guest_at(cursor.peek(SPAN)?) {
            Some(Guest::SevenZip) => seven_zip::open(rest, members),
            Some(Guest::Rar) => rar::open(rest, members),
            Some(Guest::Cab) => cab::open(rest, members),
            // One pass finds the members of all that follow, so other archives may lie between.
            Some(Guest::Zip) if !replace(&mut zip_seen, true) => {
                zip::open(rest, members, false).inspect(|end| zip_end = at + end).map(|_| 1)
            }
            Some(Guest::Pdf) if !replace(&mut pdf_seen, true) => {
                pdf::open_embedded(rest, members).map(|()| 1)
            }
            // One that is stored in a zip has been scanned as its member.
            Some(Guest::Program) if at >= zip_end => {
                program::measure(rest)?.map_or(Ok(1), |size| {
                    programs += 1;
                    let entry = Entry::new(Container::Program, format!("(program {programs})"));
                    members.add(entry, rest.part(0, size).cursor()).map(|()| size)
                })
            }
            // An archiver's own copy of the magic number has no such size after it.
            Some(Guest::Nsis { size }) if (SPAN as u64..=rest.size() + 4).contains(&size) => {
                Err(Problem::unsupported("NSIS installer"))
            }
            Some(Guest::AutoIt) => Err(Problem::unsupported("compiled AutoIt script")),
            _ => Ok(1),
        };
        unopened = at.saturating_add(members.tolerate(opened)?.unwrap_or(1));
        cursor.go_to(unopened);
    }
    // An end record is shorter than the span, so the search misses one that ends the object.
    let last = region.from(region.size().saturating_sub(SPAN as u64).max(unopened));
    if zip_seen { Ok(()) } else { zip::open(last, members, false).map(drop) }
}
