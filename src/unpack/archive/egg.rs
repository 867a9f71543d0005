//! EGG, the newer format of ESTsoft's ALZip, after ESTsoft's "EGG Format Specification".
//!
//! It is a series of records, each of which starts with a signature. The header of the archive,
//! of a file or of a block is followed by optional fields and an end marker. A file's header is
//! followed by the blocks that hold its data, each compressed by itself. In a solid archive all the
//! files' headers come first, and the blocks hold the files one after another.

use std::io::{BufRead, Read};

use super::{ANOTHER_VOLUME, solid};
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::region::Cursor;
use crate::unpack::{
    Entry, Format, Members, Opener, Problem, Region, Result, Seeking, UnpackBudget, codec,
};

pub(super) struct Egg;

const MAGIC: &[u8] = b"EGGA\0\x01";
const ARCHIVE_HEADER_SIZE: u64 = 14;

// The signatures of records.
const FILE: u32 = 0x0a85_90e3;
const BLOCK: u32 = 0x02b5_0c13;
const END: u32 = 0x08e2_8222;
const NAME: u32 = 0x0a85_91ac;
const COMMENT: u32 = 0x04c6_3672;
const PADDING: u32 = 0x0746_3307;
const SPLIT: u32 = 0x24f5_a262;
const ENCRYPTION: u32 = 0x08d1_470f;
const ARCHIVE_ENCRYPTION: u32 = 0x08d1_44a8;

// The flags of an optional field. The last two put a number before a name.
const HAS_WIDE_LENGTH: u8 = 0x01;
const HAS_CODE_PAGE: u8 = 0x08;
const HAS_PARENT: u8 = 0x10;

/// An LZMA block starts with a version, a length, and the five bytes of LZMA's properties.
const LZMA_HEADER: usize = 9;
const PIECE: u64 = 32 << 10;

impl Format for Egg {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(archive: Region, members: &mut Members) -> Result<u64> {
    let mut cursor = archive.cursor();
    cursor.go_to(ARCHIVE_HEADER_SIZE);
    read_archive_fields(&mut cursor, members)?;
    // The files whose blocks are yet to come.
    let (mut files, mut memory) = (Vec::new(), members.budget.reserve(0)?);
    loop {
        let start = cursor.position();
        match cursor.pull_u32()? {
            FILE => {
                let entry = read_file(&mut cursor)?;
                memory.grow((size_of::<Entry>() + entry.name.len()) as u64)?;
                files.push(entry);
            }
            BLOCK => {
                cursor.go_to(start);
                while cursor.peek(4)?.le32(0) == BLOCK {
                    EggBlock::read(&mut cursor)?;
                }
                add_files(archive.between(start, cursor.position()), files, members)?;
                files = Vec::new();
                memory.resize(0)?;
            }
            COMMENT | PADDING => drop(read_field(&mut cursor)?),
            END => return Ok(cursor.position()),
            _ => return Err(Problem::damaged("an EGG header is invalid")),
        }
    }
}

fn read_archive_fields(cursor: &mut Cursor, members: &mut Members) -> Result<()> {
    loop {
        match cursor.pull_u32()? {
            END => return Ok(()),
            ARCHIVE_ENCRYPTION => return Err(Problem::EncryptedWhole(Container::Egg)),
            // The field names the volume before, if there is one. Only the first can be read alone.
            SPLIT if read_field(cursor)?.1.le32(0) != 0 => return Err(ANOTHER_VOLUME),
            SPLIT => members.note(ANOTHER_VOLUME),
            _ => drop(read_field(cursor)?),
        }
    }
}

/// Reads an optional field after its signature, and returns its flags and its content.
fn read_field(cursor: &mut Cursor) -> Result<(u8, Vec<u8>)> {
    let [flags] = cursor.pull()?;
    let width = if flags & HAS_WIDE_LENGTH != 0 { 4 } else { 2 };
    let length = cursor.pull_some(width, 4)?.le32(0);
    Ok((flags, cursor.pull_some(length.into(), Entry::LONGEST_NAME)?))
}

/// Reads a file's header after its signature.
fn read_file(cursor: &mut Cursor) -> Result<Entry> {
    let _number = cursor.pull_u32()?;
    let mut entry = Entry::new(Container::Egg, "").sized(u64::from_le_bytes(cursor.pull()?));
    loop {
        match cursor.pull_u32()? {
            END => return Ok(entry),
            NAME => {
                let (flags, field) = read_field(cursor)?;
                let width = |flag, width| if flags & flag != 0 { width } else { 0 };
                let start = width(HAS_CODE_PAGE, 2) + width(HAS_PARENT, 4);
                entry.name = field.part(start, Entry::LONGEST_NAME).to_vec();
            }
            // This field comes last, and some writers overstate its length.
            ENCRYPTION => {
                entry.encrypted = true;
                cursor.find(&END.to_le_bytes())?;
            }
            _ => drop(read_field(cursor)?),
        }
    }
}

/// Scans the `files` that `blocks` hold. The last takes whatever the stated sizes leave over.
fn add_files(blocks: Region, mut files: Vec<Entry>, members: &mut Members) -> Result<()> {
    let last = files.pop().unwrap_or_else(|| Entry::new(Container::Egg, "(block)"));
    files.retain(|file| file.size != Some(0));
    let is_encrypted = last.encrypted || files.iter().any(|file| file.encrypted);
    let sized = files.into_iter().map(|file| (file.size, file)).chain([(None, last)]);
    let files = sized.scan(0u64, |end, (size, entry)| {
        let offset = std::mem::replace(end, end.saturating_add(size.unwrap_or(0)));
        Some(solid::SolidFile { entry, offset, size, crc: None })
    });
    let budget = members.budget;
    solid::add_files(files, members, || match is_encrypted {
        true => Err(Problem::Encrypted),
        false => Ok(decode_blocks(blocks, budget)),
    })
}

/// The content of all of `blocks`. A fault in one is held back, so that it does not hide the rest.
fn decode_blocks<'a>(blocks: Region<'a>, budget: &'a UnpackBudget) -> impl Read {
    let (mut cursor, mut fault) = (blocks.cursor(), None);
    let mut decoder: Option<Box<dyn Read>> = None;
    codec::blocks(move |out| {
        let outcome = match decoder.take() {
            Some(mut current) => {
                let count = (&mut current).take(PIECE).read_to_end(out);
                count.map(|count| (count > 0).then_some(current)).map_err(Problem::from)
            }
            None if cursor.position() >= blocks.size() => {
                return fault.take().map_or(Ok(false), Err);
            }
            None => EggBlock::read(&mut cursor)?.decode(blocks, budget).map(Some),
        };
        match outcome {
            Ok(next) => decoder = next,
            Err(problem) if problem.is_in_content() => drop(fault.get_or_insert(problem)),
            Err(problem) => return Err(problem),
        }
        Ok(true)
    })
}

/// A piece of data that is compressed by itself.
struct EggBlock {
    method: u8,
    size: u64,
    packed_size: u64,
    crc: u32,
    /// Where the packed data starts.
    offset: u64,
}

impl EggBlock {
    /// Reads a block's header, and moves past its data.
    fn read(cursor: &mut Cursor) -> Result<EggBlock> {
        let (_signature, [method, _hint]) = (cursor.pull_u32()?, cursor.pull()?);
        let (size, packed_size) = (cursor.pull_u32()?.into(), cursor.pull_u32()?.into());
        let (crc, _end) = (cursor.pull_u32()?, cursor.pull_u32()?);
        let offset = cursor.position();
        cursor.go_to(offset + packed_size);
        Ok(EggBlock { method, size, packed_size, crc, offset })
    }

    fn decode<'a>(
        &self,
        blocks: Region<'a>,
        budget: &'a UnpackBudget,
    ) -> Result<Box<dyn Read + 'a>> {
        budget.start_decoder()?;
        let mut data = blocks.part(self.offset, self.packed_size).cursor();
        let decoder: Box<dyn Read> = match self.method {
            _ if data.fill_buf()?.is_empty() && self.size == 0 => Box::new(data),
            0 => Box::new(Exactly { reader: data, left: self.packed_size }),
            1 => Box::new(codec::deflate(data)),
            2 => Box::new(codec::decode(data, codec::bzip2(budget)?)),
            3 => return Err(Problem::unsupported("EGG's AZO compression")),
            4 => {
                let header: [u8; LZMA_HEADER] = data.pull()?;
                codec::lzma(data, &header[4..], Some(self.size), budget)?
            }
            method => return Err(Problem::Unsupported(format!("EGG method {method}").into())),
        };
        Ok(Box::new(codec::checked(decoder, Some(self.crc))))
    }
}
