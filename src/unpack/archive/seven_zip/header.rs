//! Reading a 7z archive's header, which describes its folders and files.
//!
//! The `sevenz-rust2` crate parses it, but is given it only after it has been decompressed and
//! measured here. That way the header can use any method that a folder can.

use std::io::{self, Read, Seek, SeekFrom};

use sevenz_rust2::{Archive, Password};

use super::coders::{self, Coder};
use super::{MAGIC, START_HEADER, header_cost, problem};
use crate::content::Container;
use crate::unpack::input::Exactly;
use crate::unpack::limits::Window;
use crate::unpack::region::seek_target;
use crate::unpack::{Problem, Region, Result};

/// Parses `header`, which is a part of `archive`, and sets aside in `memory` what the result takes.
pub(super) fn parse(archive: Region, header: Region, memory: &mut Window) -> Result<Archive> {
    let mut plain = unpack(archive, header, memory)?;
    // The crate misreads the archive's properties, and nothing in them is needed.
    let properties = header_cost::reserve(&plain, memory)?;
    plain.drain(properties);
    let mut outline = Outline::new(archive.size(), plain);
    Archive::read(&mut outline, &Password::empty()).map_err(|error| problem(error, memory.budget))
}

/// The header itself, or else what it describes if it is an "encoded header".
fn unpack(archive: Region, header: Region, memory: &mut Window) -> Result<Vec<u8>> {
    // There is room for the header, the crate's copy of it and the names that are taken from it.
    const COPIES: u64 = 3;
    memory.grow(header.size().saturating_mul(COPIES))?;
    let stored = header.read(0, header.size() as usize)?;
    let Some(streams) = header_cost::encoded_header(&stored, memory)? else {
        return Ok(stored.into_owned());
    };
    if streams.coders.iter().any(|coder| coders::is_cipher(&coder.method)) {
        return Err(Problem::EncryptedWhole(Container::SevenZip));
    }
    let ([coder], size) = (&*streams.coders, streams.first_size) else {
        return Err(Problem::unsupported_here("a 7z header with several coders"));
    };
    memory.grow(size.saturating_mul(COPIES))?;
    let packed = archive.from(START_HEADER.saturating_add(streams.offset)).cursor();
    let coder = Coder { method: &coder.method, properties: &coder.properties, size };
    let decoder = coders::decode(packed, &[coder], memory.budget)?;
    let mut plain = Vec::with_capacity(size as usize);
    Exactly { reader: decoder, left: size }.read_to_end(&mut plain)?;
    memory.budget.expand(size).map(|()| plain)
}

/// An archive as the crate is shown it: a start header, a gap as large as the real archive, and
/// the plain header.
struct Outline {
    start: Vec<u8>,
    header_offset: u64,
    header: Vec<u8>,
    position: u64,
}

impl Outline {
    fn new(archive_size: u64, header: Vec<u8>) -> Outline {
        const VERSION: &[u8] = &[0, 4];
        let sizes = [archive_size, header.len() as u64].map(u64::to_le_bytes);
        let fields = [sizes.as_flattened(), &crc32fast::hash(&header).to_le_bytes()].concat();
        let start = [MAGIC, VERSION, &crc32fast::hash(&fields).to_le_bytes(), &fields].concat();
        Outline { start, header_offset: START_HEADER + archive_size, header, position: 0 }
    }
}

impl Read for Outline {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (part, offset) = match self.position.checked_sub(self.header_offset) {
            Some(offset) => (&self.header, offset),
            None => (&self.start, self.position),
        };
        let rest = usize::try_from(offset).ok().and_then(|offset| part.get(offset..));
        let count = rest.unwrap_or_default().read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Outline {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let size = self.header_offset + self.header.len() as u64;
        self.position = seek_target(to, self.position, size)?;
        Ok(self.position)
    }
}
