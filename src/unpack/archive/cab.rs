//! Microsoft cabinets (MS-CAB): stored, MSZIP, Quantum and LZX.
//!
//! A header is followed by a list of folders and a list of files. A folder is one compressed
//! stream of many files, and is cut into blocks that each give up to 32 KiB.

use std::cell::Cell;
use std::io::{self, Read};

use super::{ANOTHER_VOLUME, solid};
use crate::content::Container;
use crate::unpack::codec::{self, FRAME, Lzx, Quantum, blocks};
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{
    Entry, Format, Members, Opener, Problem, Region, Result, Seeking, UnpackBudget,
};

pub(super) struct Cab;

// The cabinet's header.
const CABINET_SIZE: usize = 8;
const FILES_OFFSET: usize = 16;
const VERSION: usize = 24;
const FOLDER_COUNT: usize = 26;
const FILE_COUNT: usize = 28;
const FLAGS: usize = 30;
const HEADER_SIZE: usize = 36;

const HAS_NEIGHBOURS: u16 = 0b011;
const HAS_RESERVES: u16 = 0b100;

const FOLDER_SIZE: usize = 8;
const BLOCK_HEADER_SIZE: usize = 8;
const LONGEST_NAME: usize = 256;
/// Folder numbers from here up mean that a file is shared with the previous or next cabinet.
const FIRST_CONTINUED: u16 = 0xfffd;
const CONTINUED_IN_NEXT: u16 = 0xfffe;

impl Format for Cab {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"MSCF") && (head.has(4, &[0; 4]) || head.has(VERSION, b"\x03\x01"))
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

/// Whether a cabinet starts here, in the middle of other data.
pub(super) fn starts(bytes: &[u8]) -> bool {
    let places_for_files = (HEADER_SIZE + FOLDER_SIZE) as u32..bytes.le32(CABINET_SIZE);
    bytes.starts_with(b"MSCF\0\0\0\0")
        && (bytes.has(VERSION, b"\x03\x01") || places_for_files.contains(&bytes.le32(FILES_OFFSET)))
}

/// One compressed stream.
struct CabFolder {
    offset: u64,
    blocks: u16,
    method: u16,
    /// The reserved bytes in each block's header.
    reserve: u8,
    /// Where the furthest block that has been read ends.
    end: Cell<u64>,
}

/// A file, and where it lies in its folder after decompression.
struct CabFile {
    /// Its place in the cabinet's list.
    index: u16,
    folder: u16,
    offset: u64,
    size: u64,
    name: Vec<u8>,
}

pub(super) fn open_embedded(cabinet: Region, members: &mut Members) -> Result<u64> {
    if members.tolerate(is_whole(cabinet))? == Some(true) {
        members.confirm();
    }
    open(cabinet, members)
}

/// Whether the last block is where the headers say, as its checksum shows.
fn is_whole(cabinet: Region) -> Result<bool> {
    let mut cursor = cabinet.cursor();
    let header: [u8; HEADER_SIZE] = cursor.pull()?;
    let folders = read_folders(&header, &mut cursor)?;
    let Some(last) = folders.iter().max_by_key(|folder| folder.offset) else { return Ok(false) };
    cursor.go_to(last.offset);
    for _ in 1..last.blocks {
        let packed_size = BlockHeader::read(&mut cursor, last)?.packed_size;
        cursor.go_to(cursor.position() + packed_size as u64);
    }
    let block = BlockHeader::read(&mut cursor, last)?;
    let packed = cursor.pull_some(block.packed_size as u64, block.packed_size)?;
    Ok(block.checksum != 0 && block.checksum == block.checksum_of(&packed))
}

fn open(cabinet: Region, members: &mut Members) -> Result<u64> {
    let mut cursor = cabinet.cursor();
    let header: [u8; HEADER_SIZE] = cursor.pull()?;
    let folders = read_folders(&header, &mut cursor)?;
    let (stated, next) = (header.le32(FILES_OFFSET).into(), cursor.position());
    add_listed(cabinet, &header, &folders, stated, members)?;
    // Some readers ignore the stated offset, and expect the files straight after the folders.
    if stated != next {
        members.guess(|members| add_listed(cabinet, &header, &folders, next, members))?;
    }
    // The stated size could take in another archive.
    Ok(folders.iter().map(|folder| folder.end.get()).fold(HEADER_SIZE as u64, u64::max))
}

/// Scans the files whose list starts at `offset`.
fn add_listed(
    cabinet: Region,
    header: &[u8],
    folders: &[CabFolder],
    offset: u64,
    members: &mut Members,
) -> Result<()> {
    let mut cursor = cabinet.from(offset).cursor();
    let mut files = Vec::new();
    let mut memory = members.budget.reserve(0)?;
    for index in 0..header.le16(FILE_COUNT) {
        let Some(mut file) = members.tolerate(read_file(&mut cursor, index))? else { break };
        if file.folder == CONTINUED_IN_NEXT {
            file.folder = header.le16(FOLDER_COUNT).wrapping_sub(1);
        }
        memory.grow((size_of::<CabFile>() + file.name.len()) as u64)?;
        files.push(file);
    }
    files.sort_by_key(|file| (file.folder, file.offset));
    for files in files.chunk_by(|a, b| a.folder == b.folder) {
        add_files(cabinet, folders.get(usize::from(files[0].folder)), files, members)?;
    }
    Ok(())
}

fn read_folders(header: &[u8], cursor: &mut Cursor) -> Result<Vec<CabFolder>> {
    let flags = header.le16(FLAGS);
    let reserves: [u8; 4] = if flags & HAS_RESERVES != 0 { cursor.pull()? } else { [0; 4] };
    let (in_header, in_folder, in_block) = (reserves.le16(0), reserves[2], reserves[3]);
    cursor.pass(in_header.into())?;
    // The names of the neighbouring cabinets and their disks.
    for _ in 0..(flags & HAS_NEIGHBOURS).count_ones() * 2 {
        read_name(cursor)?;
    }
    let folders = (0..header.le16(FOLDER_COUNT)).map(|_| {
        let fields = cursor.pull_some(FOLDER_SIZE as u64 + u64::from(in_folder), FOLDER_SIZE)?;
        let (offset, blocks, method) = (fields.le32(0).into(), fields.le16(4), fields.le16(6));
        Ok(CabFolder { offset, blocks, method, reserve: in_block, end: Cell::new(0) })
    });
    folders.collect()
}

fn read_name(cursor: &mut Cursor) -> Result<Vec<u8>> {
    let mut name = Vec::new();
    cursor.pull_while(&mut name, LONGEST_NAME, |byte| byte != 0)?;
    cursor.pass(1).map(|()| name)
}

fn read_file(cursor: &mut Cursor, index: u16) -> Result<CabFile> {
    let fields: [u8; 16] = cursor.pull()?;
    let (size, offset) = (fields.le32(0).into(), fields.le32(4).into());
    Ok(CabFile { index, folder: fields.le16(8), offset, size, name: read_name(cursor)? })
}

/// Scans `files`, which all name the same folder.
fn add_files(
    cabinet: Region,
    folder: Option<&CabFolder>,
    files: &[CabFile],
    members: &mut Members,
) -> Result<()> {
    let placed = files.iter().map(|file| solid::SolidFile {
        entry: Entry::new(Container::Cab, &*file.name)
            .sized(file.size)
            .listed_at(file.index.into()),
        offset: file.offset,
        size: Some(file.size),
        crc: None,
    });
    let budget = members.budget;
    solid::add_files(placed, members, || match folder {
        Some(folder) => decode(cabinet, folder, budget),
        None if files[0].folder < FIRST_CONTINUED => Err(Problem::damaged("its folder is missing")),
        None => Err(ANOTHER_VOLUME),
    })
}

/// What comes before each block of a folder.
struct BlockHeader {
    /// Zero if the writer did not compute it.
    checksum: u32,
    packed_size: usize,
    /// Zero if the rest of the block is in the next cabinet.
    size: usize,
}

impl BlockHeader {
    fn read(cursor: &mut Cursor, folder: &CabFolder) -> Result<BlockHeader> {
        let length = BLOCK_HEADER_SIZE as u64 + u64::from(folder.reserve);
        let fields = cursor.pull_some(length, BLOCK_HEADER_SIZE)?;
        let (packed_size, size) = (fields.le16(4).into(), fields.le16(6).into());
        Ok(BlockHeader { checksum: fields.le32(0), packed_size, size })
    }

    /// The exclusive or of the data and the sizes as 32-bit words. A partial word is reversed.
    fn checksum_of(&self, packed: &[u8]) -> u32 {
        let (words, rest) = packed.as_chunks();
        let last = rest.iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
        let sizes = (self.size << 16 | self.packed_size) as u32;
        words.iter().fold(last ^ sizes, |sum, &word| sum ^ u32::from_le_bytes(word))
    }
}

/// A folder's decoder, with what it remembers from one block to the next.
enum CabMethod<'a> {
    Stored,
    /// With the end of the output so far, which the next block may refer to.
    MsZip(Vec<u8>),
    Quantum(Box<Quantum<'a>>),
    Lzx(Box<Lzx<'a>>),
}

fn decode<'a>(
    cabinet: Region<'a>,
    folder: &'a CabFolder,
    budget: &'a UnpackBudget,
) -> Result<impl Read + 'a> {
    let window_bits = u32::from(folder.method >> 8 & 31);
    let mut method = match folder.method & 15 {
        0 => CabMethod::Stored,
        1 => CabMethod::MsZip(Vec::new()),
        2 => CabMethod::Quantum(Box::new(Quantum::new(window_bits, budget)?)),
        3 => CabMethod::Lzx(Box::new(Lzx::new(window_bits, budget)?)),
        method => return Err(Problem::Unsupported(format!("cab method {method}").into())),
    };
    let (mut cursor, mut left) = (cabinet.from(folder.offset).cursor(), folder.blocks);
    Ok(blocks(move |out| {
        let Some(fewer) = left.checked_sub(1) else { return Ok(false) };
        left = fewer;
        let BlockHeader { packed_size, size, .. } = BlockHeader::read(&mut cursor, folder)?;
        let packed = cursor.peek(packed_size)?.part(0, packed_size);
        if size == 0 && left == 0 {
            // This much of the block is scanned, though it is bound to break off.
            let _ = method.decode(packed, FRAME, out);
            return Err(ANOTHER_VOLUME);
        }
        method.decode(packed, size, out)?;
        cursor.pass(packed_size as u64)?;
        folder.end.update(|end| end.max(folder.offset + cursor.position()));
        Ok(true)
    }))
}

impl CabMethod<'_> {
    fn decode(&mut self, packed: &[u8], size: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            CabMethod::Stored => out.extend_from_slice(packed),
            CabMethod::MsZip(history) => {
                let deflated = packed.strip_prefix(b"CK");
                let deflated = deflated.ok_or(Problem::damaged("an MSZIP block is invalid"))?;
                io::copy(&mut codec::deflate_after(history, deflated)?.take(size as u64), out)?;
                history.extend_from_slice(out);
                history.drain(..history.len().saturating_sub(FRAME));
            }
            CabMethod::Quantum(quantum) => quantum.frame(packed, size, out)?,
            CabMethod::Lzx(lzx) => drop(lzx.frame(packed, size, out)?),
        }
        Ok(())
    }
}
