//! ARJ archives and self-extractors, after the TECHNOTE that comes with ARJ.
//!
//! A main header is followed by a header and the data for each file, and then by an empty header.
//! Each header has a magic number, its length, its fields with a name and a comment, a CRC-32,
//! and a chain of extensions.

use std::io::{BufRead, Read};

use delharc::CompressionMethod;

use super::{ANOTHER_VOLUME, open_flowing};
use crate::content::Container;
use crate::unpack::codec::{self, MsbBits, RingBuffer};
use crate::unpack::fields::{Fields, until_nul};
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::{
    Entry, Flowing, Format, Input, Members, Opener, Problem, Region, Result, UnpackBudget,
};

pub(super) struct Arj;

pub(super) const MAGIC: &[u8] = b"\x60\xea";
/// The magic number and the length, which come before a header's fields.
const PREFIX: usize = 4;
const SHORTEST_FIELDS: usize = 30;
const LONGEST_FIELDS: usize = 2600;

// Offsets among a header's fields.
const NAME_OFFSET: usize = 0;
const HOST_SYSTEM: usize = 3;
const FLAGS: usize = 4;
const METHOD: usize = 5;
const FILE_TYPE: usize = 6;
const PACKED_SIZE: usize = 12;
const SIZE: usize = 16;
const CRC: usize = 20;

const LAST_HOST_SYSTEM: u8 = 11;
const MAIN_HEADER_TYPE: u8 = 2;
/// ARJ's word for encrypted.
const GARBLED: u8 = 0x01;
const CONTINUES_IN_NEXT_VOLUME: u8 = 0x04;
const CONTINUED_FROM_LAST_VOLUME: u8 = 0x08;

impl Format for Arj {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC) && has_main_header(&mut &*head) == Ok(true)
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

/// The magic number is short, so the checksum must be right or another header must follow.
fn has_main_header(input: &mut impl BufRead) -> Result<bool> {
    let main = ArjHeader::read(input)?.filter(|main| main.fields.len() >= SHORTEST_FIELDS);
    let Some(main) = main else { return Ok(false) };
    Ok(main.is_intact || input.pull::<2>()? == MAGIC)
}

fn looks_like_main_header(bytes: &[u8]) -> bool {
    let (length, fields) = (usize::from(bytes.le16(2)), bytes.part(PREFIX, LONGEST_FIELDS));
    length <= LONGEST_FIELDS
        && (SHORTEST_FIELDS..length).contains(&fields.byte(NAME_OFFSET).into())
        && fields.byte(HOST_SYSTEM) <= LAST_HOST_SYSTEM
        && fields.byte(FILE_TYPE) == MAIN_HEADER_TYPE
}

/// Whether an archive starts here, in the middle of other data.
pub(super) fn starts(bytes: &[u8]) -> bool {
    let length = usize::from(bytes.le16(2));
    // A header with a long comment ends beyond these bytes, and is checked when it is opened.
    if PREFIX + length + 8 > bytes.len() {
        return looks_like_main_header(bytes);
    }
    has_main_header(&mut &*bytes) == Ok(true)
}

pub(super) fn open_embedded(region: Region, members: &mut Members) -> Result<u64> {
    if !has_main_header(&mut region.cursor())? {
        return Ok(0);
    }
    if members.tolerate(is_whole(region))? == Some(true) {
        members.confirm();
    }
    open_flowing(region, members, open)
}

/// Whether each header is where the one before says, up to the empty one.
fn is_whole(region: Region) -> Result<bool> {
    let mut cursor = region.cursor();
    ArjHeader::read(&mut cursor)?;
    while let Some(header) = ArjHeader::read(&mut cursor)? {
        if !header.is_intact {
            return Ok(false);
        }
        cursor.go_to(cursor.position() + header.packed_size());
    }
    Ok(true)
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    // The main header takes the place before the first file's.
    for position in 0.. {
        let Some(header) = ArjHeader::read(input)? else { break };
        if !header.is_intact {
            members.note(Problem::damaged("the checksum of an ARJ header is wrong"));
        }
        if position == 0 {
            continue;
        }
        let entry = header.entry().listed_at(position);
        if header.packed_size() == 0 {
            members.list(&entry)?;
            continue;
        }
        let mut data = input.take(header.packed_size());
        members.add_opened(entry, header.decode(&mut data, members.budget))?;
        if header.has_flag(CONTINUES_IN_NEXT_VOLUME | CONTINUED_FROM_LAST_VOLUME) {
            members.note(ANOTHER_VOLUME);
        }
        data.pass(data.limit())?;
    }
    Ok(())
}

/// The archive's main header, or a file's.
struct ArjHeader {
    fields: Vec<u8>,
    /// Whether its checksum is right.
    is_intact: bool,
}

impl ArjHeader {
    /// Returns `None` for the empty header that ends the archive.
    fn read(input: &mut impl BufRead) -> Result<Option<ArjHeader>> {
        let prefix: [u8; PREFIX] = input.pull()?;
        let length = prefix.le16(2);
        if !prefix.starts_with(MAGIC) || usize::from(length) > LONGEST_FIELDS {
            return Err(Problem::damaged("an ARJ header is invalid"));
        }
        if length == 0 {
            return Ok(None);
        }
        let fields = input.pull_some(length.into(), LONGEST_FIELDS)?;
        let is_intact = input.pull_u32()? == crc32fast::hash(&fields);
        // Each extension has a checksum after it.
        while let length @ 1.. = u16::from_le_bytes(input.pull()?) {
            input.pass(u64::from(length) + 4)?;
        }
        Ok(Some(ArjHeader { fields, is_intact }))
    }

    fn has_flag(&self, flags: u8) -> bool {
        self.fields.byte(FLAGS) & flags != 0
    }

    fn packed_size(&self) -> u64 {
        self.fields.le32(PACKED_SIZE).into()
    }

    fn entry(&self) -> Entry {
        let name = self.fields.part(self.fields.byte(NAME_OFFSET).into(), LONGEST_FIELDS);
        Entry {
            packed_size: Some(self.packed_size()),
            encrypted: self.has_flag(GARBLED),
            crc: Some(self.fields.le32(CRC)),
            ..Entry::new(Container::Arj, until_nul(name)).sized(self.fields.le32(SIZE).into())
        }
    }

    fn decode<'a>(
        &self,
        data: impl BufRead + 'a,
        budget: &'a UnpackBudget,
    ) -> Result<Box<dyn Read + 'a>> {
        let size = self.fields.le32(SIZE).into();
        let decoder: Box<dyn Read> = match self.fields.byte(METHOD) {
            _ if self.has_flag(GARBLED) => return Err(Problem::Encrypted),
            0 => Box::new(Exactly { reader: data, left: self.packed_size() }),
            // These three differ only in how hard the compressor tried, and are LHA's `-lh6-`.
            1..=3 => Box::new(codec::lha(data, CompressionMethod::Lh6, size, budget)?),
            4 => Box::new(decode_fastest(data, size)),
            method => return Err(Problem::Unsupported(format!("ARJ method {method}").into())),
        };
        Ok(Box::new(codec::checked(decoder, Some(self.fields.le32(CRC)))))
    }
}

/// Method 4 is LZ77 with fixed codes, in which a length of zero stands for a literal.
fn decode_fastest(data: impl BufRead, size: u64) -> impl Read {
    const WINDOW: usize = 16 << 10;
    let (mut bits, mut history) = (MsbBits::new(data), RingBuffer::<WINDOW>::new(0, 0));
    codec::sized_blocks(size, move |out| {
        match read_number(&mut bits, 0, 7)? {
            0 => history.push(bits.take(8)? as u8, out),
            length => {
                let distance = read_number(&mut bits, 9, 13)? + 1;
                history.copy(history.end + WINDOW - distance, length + 2, out);
            }
        }
        Ok(())
    })
}

/// Reads a number of `narrowest` to `widest` bits. Each 1 before it makes it one bit wider, and
/// puts it above all the narrower ones.
fn read_number(bits: &mut MsbBits<impl BufRead>, narrowest: u32, widest: u32) -> Result<usize> {
    let mut width = narrowest;
    while width < widest && bits.take(1)? == 1 {
        width += 1;
    }
    Ok((1 << width) - (1 << narrowest) + bits.take(width)? as usize)
}
