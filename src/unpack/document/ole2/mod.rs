//! OLE2 compound files: older Office documents, installers, Outlook messages, VBA projects.
//!
//! Every stream is a member. So are the files, objects and macro source packed inside streams.

mod compound;
mod vba;

use std::io::Read;

use super::package::{LONGEST_HEADER, Package};
use crate::content::Container;
use crate::unpack::budget::Overlap;
use crate::unpack::fields::{Fields, join_path};
use crate::unpack::{Entry, Format, Members, Opener, Problem, Region, Result, Seeking, codec};
use compound::{Compound, Stream};

pub(in crate::unpack) struct Ole2;

const RECORD_HEADER: usize = 8;
const POWERPOINT_OBJECT: u16 = 0x1011;
const EXCEL_PASSWORD: u16 = 0x2f;

impl Format for Ole2 {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(region: Region, members: &mut Members) -> Result<u64> {
    let compound = Compound::read(region, members.budget)?;
    let mut overlap = Overlap::new(region.size());
    for stream in &compound.streams {
        let chain = compound.open(stream);
        let content = Region::new(&chain, members.budget);
        overlap.take(content.size())?;
        let path = compound.path(stream);
        let entry = Entry::new(Container::Ole2, &*path).sized(stream.size);
        members.add(entry, content.exactly(0, stream.size))?;
        let added = add_embedded(stream, content, &path, members);
        members.tolerate(added)?;
    }
    vba::add_macros(&compound, members)?;
    Ok(compound.end)
}

/// Streams have their meaning by their names, which the format fixes.
fn add_embedded(
    stream: &Stream,
    content: Region,
    path: &[u8],
    members: &mut Members,
) -> Result<()> {
    let is_encrypted = match &*stream.name.to_ascii_lowercase() {
        "\x01ole10native" => return add_native(content, path, members),
        "powerpoint document" => return add_slide_objects(content, path, members),
        "encryptedpackage" | "encryptedsummary" => true,
        "current user" => content.read(12, 4)?.le32(0) == 0xf3d1_c4df,
        "worddocument" => {
            content.read(0, 12).map(|fib| fib.le16(0) == 0xa5ec && fib.le16(10) & 0x100 != 0)?
        }
        "workbook" | "book" => {
            // The password record comes first after the one that starts the book, or else second.
            let head = content.read(0, 64)?;
            let starts =
                std::iter::successors(Some(0), |&at| Some(at + 4 + usize::from(head.le16(at + 2))));
            starts.take(3).any(|at| head.le16(at) == EXCEL_PASSWORD)
        }
        _ => false,
    };
    if is_encrypted { Err(Problem::Encrypted) } else { Ok(()) }
}

/// The data of an OLE 1 object after its length: a packaged file, or else its program's own.
fn add_native(stream: Region, path: &[u8], members: &mut Members) -> Result<()> {
    let data = stream.from(4);
    let whole = || Package { name: b"(data)".to_vec(), offset: 0, size: data.size() };
    let package = Package::locate(&data.read(0, LONGEST_HEADER)?).unwrap_or_else(whole);
    let entry = Entry::new(Container::Ole2, join_path(path, &package.name)).sized(package.size);
    members.add(entry, data.exactly(package.offset, package.size))
}

/// PowerPoint keeps embedded objects and macros as compound files in records (MS-PPT).
fn add_slide_objects(stream: Region, path: &[u8], members: &mut Members) -> Result<()> {
    let (mut cursor, mut count) = (stream.cursor(), 0);
    while let Some(header) = cursor.peek(RECORD_HEADER)?.first_chunk::<RECORD_HEADER>().copied() {
        let (start, size) = (cursor.position() + RECORD_HEADER as u64, header.le32(4).into());
        if header.le16(2) == POWERPOINT_OBJECT {
            count += 1;
            let name = join_path(path, format!("(object {count})").as_bytes());
            let (entry, object) = (Entry::new(Container::Ole2, name), stream.part(start, size));
            if header.le16(0) >> 4 == 1 {
                // The data may stop without a last block, once it has reached the stated size.
                let size = object.read(0, 4)?.le32(0).into();
                let content = codec::zlib(object.from(4).cursor());
                members.add_opened(entry, content.map(|content| content.take(size)))?;
            } else {
                members.add(entry, object.cursor())?;
            }
        }
        let holds_records = header[0] & 15 == 15;
        cursor.go_to(start + if holds_records { 0 } else { size });
    }
    Ok(())
}
