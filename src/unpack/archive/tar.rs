//! tar: V7, POSIX, pax and GNU.
//!
//! The `tar` crate reads the headers. Its iterator is not used, as it takes names of any length
//! into memory and gives up at the first bad header.

use std::io::{self, BufRead, Read};

use tar::{EntryType, GnuExtSparseHeader, GnuHeader, GnuSparseHeader, Header, PaxExtensions};

use super::{add_stored, align};
use crate::content::Container;
use crate::unpack::fields::{Fields, number, until_nul};
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::{Entry, Flowing, Format, Input, Members, Opener, Problem, Result};

pub(in crate::unpack) struct Tar;

const BLOCK: usize = 512;
const CHECKSUM: std::ops::Range<usize> = 148..156;
const LONGEST_EXTENSION: usize = 1 << 20;
const MOST_PIECES: usize = 1 << 16;
/// Holes in a sparse file are filled with zeros up to this length, so a vast one costs nothing.
const LONGEST_HOLE: u64 = 1 << 20;

impl Format for Tar {
    fn recognises(&self, head: &[u8]) -> bool {
        is_header(head) || head.has(257, b"ustar\x0000") || head.has(257, b"ustar  \0")
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

/// Old writers summed the bytes as signed.
fn is_header(block: &[u8]) -> bool {
    let Some(block) = block.get(..BLOCK) else { return false };
    let Some(stated) = number(until_nul(&block[CHECKSUM]), 8) else { return false };
    let others = || block[..CHECKSUM.start].iter().chain(&block[CHECKSUM.end..]);
    let sums = [
        others().map(|&byte| i64::from(byte)).sum::<i64>(),
        others().map(|&byte| i64::from(byte as i8)).sum(),
    ];
    sums.contains(&(stated as i64 - CHECKSUM.len() as i64 * i64::from(b' ')))
}

/// What extension headers have said about the next member.
#[derive(Default)]
struct Pending {
    name: Option<Vec<u8>>,
    size: Option<u64>,
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let mut pending = Pending::default();
    while let Some(block) = next_header(input, members)? {
        let header = Header::from_byte_slice(&block);
        let stated = header.entry_size().or_else(|error| match block[124] {
            0 | b' ' => Ok(0),
            _ => Err(error),
        });
        let Some(mut size) = members.tolerate(stated.map_err(Problem::from))? else { continue };
        match header.entry_type() {
            EntryType::GNULongName => {
                pending.name =
                    Some(until_nul(&input.pull_some(size, Entry::LONGEST_NAME)?).to_vec());
            }
            EntryType::XHeader => {
                pending.extend(&input.pull_some(size, LONGEST_EXTENSION)?);
                if size > LONGEST_EXTENSION as u64 {
                    members.note(Problem::unsupported("a tar extension header over 1 MiB"));
                }
            }
            EntryType::GNULongLink | EntryType::XGlobalHeader => input.pass(size)?,
            kind => {
                let Pending { name, size: extended_size } = std::mem::take(&mut pending);
                size = extended_size.unwrap_or(size);
                // Readers differ on whether a link or a directory that states a size has data.
                let is_bare = matches!(kind.as_byte(), b'1'..=b'6');
                if is_bare && (size == 0 || is_header(input.peek(BLOCK)?)) {
                    continue;
                }
                let name = name.unwrap_or_else(|| header.path_bytes().into_owned());
                let is_posix = block.has(257, b"ustar");
                let container = if is_posix { Container::Tar } else { Container::OldTar };
                match header.as_gnu().filter(|_| kind == EntryType::GNUSparse) {
                    Some(header) => add_sparse(input, members, header, name, size)?,
                    None => add_stored(input, members, (container, &name), size)?,
                }
            }
        }
        align(input, size, BLOCK as u64)?;
    }
    Ok(())
}

/// Goes on after the end marker, where another tar may start, and after a bad header.
fn next_header(input: &mut Input, members: &mut Members) -> Result<Option<[u8; BLOCK]>> {
    let (mut ended, mut lost) = (false, false);
    loop {
        let block = input.peek(BLOCK)?;
        let (length, is_blank) = (block.len(), block.iter().all(|&byte| byte == 0));
        if is_header(block) {
            return input.pull().map(Some);
        }
        if length == 0 || ended && !is_blank && !lost {
            return Ok(None);
        }
        if !is_blank && !std::mem::replace(&mut lost, true) {
            members.note(Problem::damaged("a tar header is invalid"));
        }
        ended |= is_blank;
        input.consume(length);
    }
}

impl Pending {
    fn extend(&mut self, records: &[u8]) {
        for record in PaxExtensions::new(records).flatten() {
            match record.key_bytes() {
                b"path" | b"GNU.sparse.name" => self.name = Some(record.value_bytes().to_vec()),
                b"size" => self.size = number(record.value_bytes(), 10),
                _ => {}
            }
        }
    }
}

/// A GNU sparse file: `size` bytes of data, and a map of where its pieces go.
fn add_sparse(
    input: &mut Input,
    members: &mut Members,
    header: &GnuHeader,
    name: Vec<u8>,
    size: u64,
) -> Result<()> {
    let mut pieces = Vec::new();
    let mut note = |map: &[GnuSparseHeader]| {
        let known = map.iter().filter_map(|piece| piece.offset().ok().zip(piece.length().ok()));
        pieces.extend(known.take(MOST_PIECES - pieces.len()));
    };
    note(&header.sparse);
    let mut extended = header.is_extended();
    while extended {
        let mut more = GnuExtSparseHeader::new();
        input.read_exact(more.as_mut_bytes())?;
        note(more.sparse());
        extended = more.is_extended();
    }
    // Whatever the map does not account for comes last.
    pieces.push((0, u64::MAX));
    let mut data = Exactly { reader: &mut *input, left: size };
    let content = Sparse { data: &mut data, pieces: pieces.into_iter(), hole: 0, run: 0, end: 0 };
    members.add(Entry::new(Container::Tar, name), content)?;
    let left = data.left;
    input.pass(left)
}

struct Sparse<R> {
    data: R,
    /// The offset and length of each.
    pieces: std::vec::IntoIter<(u64, u64)>,
    hole: u64,
    run: u64,
    end: u64,
}

impl<R: Read> Read for Sparse<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.hole == 0 && self.run == 0 {
            let Some((offset, length)) = self.pieces.next() else { return Ok(0) };
            self.hole = offset.saturating_sub(self.end).min(LONGEST_HOLE);
            (self.run, self.end) = (length, offset.saturating_add(length));
        }
        let (left, from): (_, &mut dyn Read) = match self.hole {
            0 => (&mut self.run, &mut self.data),
            _ => (&mut self.hole, &mut io::repeat(0)),
        };
        let count = from.take(*left).read(buffer)?;
        *left -= count as u64;
        Ok(count)
    }
}
