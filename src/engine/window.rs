//! Cuts chunks of any size into the same blocks.
//!
//! Blocks begin at multiples of their size, and each is handed over once the bytes that verifying a
//! hit in it may read have arrived. So nothing after this point can tell how the input was chunked.

use std::ops::Range;

use crate::automaton::MAX_ATOM;
use crate::database::{Fault, Reach};

/// Part of the input with its surroundings. Within reach of it, the text ends only where the input does.
pub(super) struct Block<'a> {
    pub(super) text: &'a [u8],
    /// The position of the text's first byte in the input.
    pub(super) base: u64,
    pub(super) range: Range<usize>,
    /// The text goes on for the whole reach on either side.
    pub(super) is_inner: bool,
}

impl Block<'_> {
    pub(super) fn position(&self, index: usize) -> u64 {
        self.base + index as u64
    }
}

pub(super) struct Window {
    cutter: Cutter,
    /// The last bytes fed, from position `base`.
    buffer: Vec<u8>,
    base: u64,
}

struct Cutter {
    block_size: usize,
    reach: Reach,
    /// Where the next block begins.
    next: u64,
}

impl Window {
    pub(super) fn new(block_size: usize, reach: Reach) -> Window {
        let reach = reach.union(Reach { behind: MAX_ATOM, ahead: MAX_ATOM });
        Window { cutter: Cutter { block_size, reach, next: 0 }, buffer: Vec::new(), base: 0 }
    }

    /// Starts anew with blocks from `position`, and returns the position to feed from.
    pub(super) fn start(&mut self, position: u64) -> u64 {
        self.buffer.clear();
        self.cutter.next = position;
        self.base = self.cutter.first_needed();
        self.base
    }

    pub(super) fn block_size(&self) -> usize {
        self.cutter.block_size
    }

    /// How many bytes before a block are needed with it.
    pub(super) fn history(&self) -> usize {
        self.cutter.reach.behind
    }

    /// No match that starts before this position has an atom in a block still to come.
    pub(super) fn horizon(&self) -> u64 {
        self.cutter.first_needed()
    }

    pub(super) fn feed(
        &mut self,
        chunk: &[u8],
        is_last: bool,
        mut visit: impl FnMut(&Block) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Window { cutter, buffer, base } = self;
        let chunk_base = *base + buffer.len() as u64;
        if !buffer.is_empty() {
            // Only the blocks around the seam need a copy; the rest are searched in place.
            let seam =
                chunk.len().min(cutter.reach.behind + cutter.block_size + cutter.reach.ahead);
            buffer.extend_from_slice(&chunk[..seam]);
            cutter.cut(buffer, *base, is_last && seam == chunk.len(), &mut visit)?;
            if seam == chunk.len() {
                let spent = cutter.first_needed().saturating_sub(*base);
                if spent > buffer.len() as u64 / 2 {
                    buffer.drain(..spent as usize);
                    *base += spent;
                }
                return Ok(());
            }
        }
        cutter.cut(chunk, chunk_base, is_last, &mut visit)?;
        buffer.clear();
        *base = if is_last {
            chunk_base + chunk.len() as u64
        } else {
            cutter.first_needed().max(chunk_base)
        };
        buffer.extend_from_slice(&chunk[(*base - chunk_base) as usize..]);
        Ok(())
    }
}

impl Cutter {
    fn first_needed(&self) -> u64 {
        self.next.saturating_sub(self.reach.behind as u64)
    }

    fn cut(
        &mut self,
        bytes: &[u8],
        base: u64,
        is_last: bool,
        visit: &mut impl FnMut(&Block) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        loop {
            let start = (self.next - base) as usize;
            let end = start + self.block_size - (self.next % self.block_size as u64) as usize;
            if start >= bytes.len() || !is_last && end + self.reach.ahead > bytes.len() {
                return Ok(());
            }
            let (first, end) = (start.saturating_sub(self.reach.behind), end.min(bytes.len()));
            let text = &bytes[first..bytes.len().min(end + self.reach.ahead)];
            let is_inner = start >= self.reach.behind && end + self.reach.ahead <= bytes.len();
            self.next = base + end as u64;
            visit(&Block {
                text,
                base: base + first as u64,
                range: start - first..end - first,
                is_inner,
            })?;
        }
    }
}
