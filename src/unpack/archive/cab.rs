//! Microsoft cabinets (MS-CAB): stored, MSZIP and LZX.
//!
//! A folder is one compressed stream of many files, so it is decoded once, in their order.

use std::cell::Cell;
use std::io::{self, BufRead, Read};

use lzxd::{Lzxd, WindowSize};

use crate::content::Container;
use crate::unpack::codec::{self, blocks};
use crate::unpack::fields::Fields;
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::region::Cursor;
use crate::unpack::{Budget, Entry, Format, Members, Opener, Problem, Region, Result, Seeking};

pub(in crate::unpack) struct Cab;

const BLOCK: usize = 32 << 10;
const LONGEST_NAME: usize = 256;
/// Folder numbers from here up mean that a file is shared with the previous or next cabinet.
const FIRST_CONTINUED: u16 = 0xfffd;
const CONTINUED_IN_NEXT: u16 = 0xfffe;
const LZX_WINDOWS: [WindowSize; 7] = {
    use WindowSize::{KB32, KB64, KB128, KB256, KB512, MB1, MB2};
    [KB32, KB64, KB128, KB256, KB512, MB1, MB2]
};

impl Format for Cab {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"MSCF") && (head.has(4, &[0; 4]) || head.has(24, b"\x03\x01"))
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

/// Whether a cabinet starts here, in the middle of other data.
pub(in crate::unpack) fn starts(bytes: &[u8]) -> bool {
    let (size, files) = (bytes.le32(8), bytes.le32(16));
    bytes.starts_with(b"MSCF\0\0\0\0") && bytes.has(24, b"\x03\x01") && (44..size).contains(&files)
}

struct Folder {
    offset: u64,
    blocks: u16,
    method: u16,
    /// The reserved bytes in each block's header.
    reserve: u8,
    /// Where the furthest block that has been read ends.
    end: Cell<u64>,
}

struct File {
    folder: u16,
    offset: u64,
    size: u64,
    name: Vec<u8>,
}

pub(in crate::unpack) fn open(cabinet: Region, members: &mut Members) -> Result<u64> {
    let mut cursor = cabinet.cursor();
    let header: [u8; 36] = cursor.pull()?;
    let folders = read_folders(&header, &mut cursor)?;
    cursor.go_to(header.le32(16).into());
    let mut files = Vec::new();
    let mut memory = members.budget.reserve(0)?;
    for _ in 0..header.le16(28) {
        let Some(mut file) = members.tolerate(read_file(&mut cursor))? else { break };
        if file.folder == CONTINUED_IN_NEXT {
            file.folder = header.le16(26).wrapping_sub(1);
        }
        memory.grow((size_of::<File>() + file.name.len()) as u64)?;
        files.push(file);
    }
    files.sort_by_key(|file| (file.folder, file.offset));
    for files in files.chunk_by(|a, b| a.folder == b.folder) {
        add_files(cabinet, folders.get(usize::from(files[0].folder)), files, members)?;
    }
    // The stated size could take in another archive.
    Ok(folders.iter().map(|folder| folder.end.get()).fold(header.len() as u64, u64::max))
}

fn read_folders(header: &[u8], cursor: &mut Cursor) -> Result<Vec<Folder>> {
    let flags = header.le16(30);
    let reserves: [u8; 4] = if flags & 4 != 0 { cursor.pull()? } else { [0; 4] };
    cursor.pass(reserves.le16(0).into())?;
    // The names of the neighbouring cabinets and their disks.
    for _ in 0..(flags & 3).count_ones() * 2 {
        read_name(cursor)?;
    }
    let folders = (0..header.le16(26)).map(|_| {
        let fields = cursor.pull_some(8 + u64::from(reserves[2]), 8)?;
        let (offset, blocks, method) = (fields.le32(0).into(), fields.le16(4), fields.le16(6));
        Ok(Folder { offset, blocks, method, reserve: reserves[3], end: Cell::new(0) })
    });
    folders.collect()
}

fn read_name(cursor: &mut Cursor) -> Result<Vec<u8>> {
    let mut name = Vec::new();
    cursor.pull_while(&mut name, LONGEST_NAME, |byte| byte != 0)?;
    cursor.pass(1).map(|()| name)
}

fn read_file(cursor: &mut Cursor) -> Result<File> {
    let fields: [u8; 16] = cursor.pull()?;
    let (size, offset) = (fields.le32(0).into(), fields.le32(4).into());
    Ok(File { folder: fields.le16(8), offset, size, name: read_name(cursor)? })
}

fn add_files(
    cabinet: Region,
    folder: Option<&Folder>,
    files: &[File],
    members: &mut Members,
) -> Result<()> {
    let budget = members.budget;
    let start = || match folder {
        Some(folder) => decode(cabinet, folder, budget),
        None if files[0].folder < FIRST_CONTINUED => Err(Problem::damaged("its folder is missing")),
        None => Err(Problem::unsupported("a file that starts in another cabinet")),
    };
    let (mut data, mut position) = (start(), 0);
    for file in files {
        // Files may share bytes. Decoding them again is paid for like any other expansion.
        if file.offset < position {
            drop(data);
            (data, position) = (start(), 0);
        }
        let entry = Entry::new(Container::Cab, &*file.name).sized(file.size);
        let data = data.as_mut().map_err(|problem| problem.clone());
        match data.and_then(|data| skip(data, &mut position, file.offset, budget).map(|()| data)) {
            Ok(data) => {
                let mut content = Exactly { reader: data, left: file.size };
                members.add(entry, &mut content)?;
                position += file.size - content.left;
            }
            Err(problem) => members.refuse(entry, problem)?,
        }
    }
    Ok(())
}

fn skip(data: &mut impl BufRead, position: &mut u64, target: u64, budget: &Budget) -> Result<()> {
    while *position < target {
        let step = (target - *position).min(BLOCK as u64);
        data.pass(step)?;
        *position += step;
        budget.expand(step)?;
    }
    Ok(())
}

enum Method {
    Stored,
    /// With the end of the output so far, which the next block may refer to.
    MsZip(Vec<u8>),
    Lzx(Box<Lzxd>),
}

fn decode<'a>(
    cabinet: Region<'a>,
    folder: &'a Folder,
    budget: &'a Budget,
) -> Result<impl BufRead + 'a> {
    let mut window = budget.reserve(0)?;
    let mut method = match folder.method & 15 {
        0 => Method::Stored,
        1 => Method::MsZip(Vec::new()),
        3 => {
            let size = LZX_WINDOWS.get(usize::from(folder.method >> 8 & 31).wrapping_sub(15));
            let size = *size.ok_or(Problem::damaged("the LZX window is invalid"))?;
            window.resize(size as u64)?;
            Method::Lzx(Box::new(Lzxd::new(size)))
        }
        _ => return Err(Problem::unsupported("Quantum compression")),
    };
    let (mut cursor, mut left) = (cabinet.from(folder.offset).cursor(), folder.blocks);
    Ok(blocks(move |out| {
        let _reserved = &window;
        let Some(fewer) = left.checked_sub(1) else { return Ok(false) };
        left = fewer;
        let header = cursor.pull_some(8 + u64::from(folder.reserve), 8)?;
        let (packed_size, size) = (header.le16(4).into(), header.le16(6).into());
        let packed = cursor.peek(packed_size)?.part(0, packed_size);
        method.decode(packed, size, out)?;
        cursor.pass(packed_size as u64)?;
        folder.end.update(|end| end.max(folder.offset + cursor.position()));
        Ok(true)
    }))
}

impl Method {
    fn decode(&mut self, packed: &[u8], size: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Method::Stored => out.extend_from_slice(packed),
            Method::MsZip(history) => {
                let deflated = packed.strip_prefix(b"CK");
                let deflated = deflated.ok_or(Problem::damaged("an MSZIP block is invalid"))?;
                io::copy(&mut codec::deflate_after(history, deflated)?.take(size as u64), out)?;
                history.extend_from_slice(out);
                history.drain(..history.len().saturating_sub(BLOCK));
            }
            Method::Lzx(_) if size > BLOCK => return Err(Problem::damaged("a block is too long")),
            Method::Lzx(state) => {
                out.extend_from_slice(
                    state.decompress_next(packed, size).map_err(Problem::decoder)?,
                );
            }
        }
        Ok(())
    }
}
