//! Cutting a source file into *chunks*, which are compressed, compared and parsed one by one.
//!
//! A file with one signature to a line is cut between lines, and the text of a line decides whether
//! a chunk ends there. So when lines are added or removed, only the chunks around them change, and
//! an update finds all the others in the database already.

use std::io::{self, BufReader, Cursor, Read};

use bytemuck::{Pod, Zeroable};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::index::StoredFile;
use crate::database::{Fault, Frame, HashRow};
use crate::syntax::SignatureFormat;
use crate::syntax::text::{BYTE_ORDER_MARK, Lines, decode};

/// The size of the chunks of a file that is not cut between lines.
const PIECE: u64 = 1 << 20;

/// An entry in the table of chunks. Every later release must read these.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Chunk {
    pub(crate) frame: Frame,
    /// The XXH3 of its text.
    pub(crate) digest: [u8; 16],
    /// Zero in a file that is not cut between lines.
    pub(crate) line_count: u32,
    may_use_macros: u32,
}

impl Chunk {
    /// The entry for this text, as yet without a frame.
    fn of(text: &[u8], line_count: u32, may_use_macros: bool) -> Chunk {
        let (frame, digest) = (Frame::default(), xxh3_128(text).to_le_bytes());
        Chunk { frame, digest, line_count, may_use_macros: may_use_macros.into() }
    }

    pub(crate) fn may_use_macros(&self) -> bool {
        self.may_use_macros != 0
    }
}

/// Gives each chunk of `input` to `take`, and says whether they were cut between lines. Such chunks
/// have at least `least_size` bytes, and twice that on average.
pub(super) fn cut(
    mut input: impl Read,
    format: Option<SignatureFormat>,
    least_size: usize,
    mut take: impl FnMut(Chunk, &[u8]) -> io::Result<()>,
) -> io::Result<bool> {
    let mut text = Vec::new();
    input.by_ref().take(4).read_to_end(&mut text)?;
    // A file that is no text is kept as it is, to be refused with the other faults of signatures.
    let format =
        format.filter(|format| format.has_independent_lines() && decode(&text[..]).is_ok());
    let mut input = Cursor::new(std::mem::take(&mut text)).chain(input);
    let Some(format) = format else {
        while input.by_ref().take(PIECE).read_to_end(&mut text)? > 0 {
            take(Chunk::of(&text, 0, false), &text)?;
            text.clear();
        }
        return Ok(false);
    };
    let mut lines = Lines::new(BufReader::with_capacity(64 << 10, decode(input)?));
    let mut end_chunk = |text: &[u8], line_count| {
        take(Chunk::of(text, line_count, format.may_use_macros(text)), text)
    };
    let mut line_count = 0;
    while let Some(line) = lines.next()? {
        text.extend_from_slice(line.text);
        // Just enough of a line that is too long is kept for it to be refused when it is parsed.
        text.extend_from_slice(if line.cut_short { b"....\n" } else { b"\n" });
        line_count += 1;
        let is_boundary = || (xxh3_64(line.text) as usize) % least_size <= line.text.len();
        if line_count == HashRow::MOST_LINES
            || text.len() >= 8 * least_size
            || text.len() >= least_size && is_boundary()
        {
            end_chunk(&text, std::mem::take(&mut line_count))?;
            text.clear();
        }
    }
    if line_count > 0 {
        end_chunk(&text, line_count)?;
    }
    Ok(true)
}

/// Reads a stored file from front to back. Like the file on disk, it has yet to be decoded.
pub(super) struct ChunkReader<F> {
    chunks: std::vec::IntoIter<Chunk>,
    read_frame: F,
    current: Cursor<Vec<u8>>,
}

impl<F: Fn(Frame) -> Result<Vec<u8>, Fault>> ChunkReader<F> {
    pub(super) fn new(file: &StoredFile, chunks: Vec<Chunk>, read_frame: F) -> ChunkReader<F> {
        // The mark keeps text that was decoded already from being taken for another encoding.
        let start = if file.in_lines { BYTE_ORDER_MARK.to_vec() } else { Vec::new() };
        ChunkReader { chunks: chunks.into_iter(), read_frame, current: Cursor::new(start) }
    }
}

impl<F: Fn(Frame) -> Result<Vec<u8>, Fault>> Read for ChunkReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64
            && let Some(chunk) = self.chunks.next()
        {
            self.current = Cursor::new((self.read_frame)(chunk.frame)?);
        }
        self.current.read(buffer)
    }
}
