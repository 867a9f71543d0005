//! What is kept of bytes that cannot be read again: all of them, or only their two ends.

use std::io;

use crate::content::{Extent, Source, Spool};
use crate::database::SecondLook;

pub(super) struct Kept {
    pub(super) spool: Spool,
    ends: Ends,
    keeps_everything: bool,
    /// Why the spool was given up.
    pub(super) loss: Option<io::Error>,
}

#[derive(Default)]
struct Ends {
    head: Vec<u8>,
    head_length: usize,
    /// At least the last `tail_length` bytes.
    tail: Vec<u8>,
    tail_length: usize,
    size: u64,
}

impl Kept {
    pub(super) fn new(spool: Spool) -> Kept {
        Kept { spool, ends: Ends::default(), keeps_everything: true, loss: None }
    }

    /// Starts on a new object, of which everything is kept until [`Kept::narrow`].
    pub(super) fn start(&mut self) {
        self.spool.clear();
        (self.keeps_everything, self.loss) = (true, None);
    }

    /// From here on, keeps only the ends that `second_look` asks for, and `history` more bytes of
    /// the tail. Shows `visit` all that it had.
    pub(super) fn narrow(
        &mut self,
        second_look: SecondLook,
        history: usize,
        mut visit: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let Kept { spool, ends, .. } = self;
        self.keeps_everything = false;
        ends.head.clear();
        ends.tail.clear();
        (ends.size, ends.head_length) = (0, second_look.head as usize);
        ends.tail_length =
            if second_look.tail > 0 { second_look.tail as usize + history } else { 0 };
        let shown = Extent { offset: 0, size: spool.size() }.read(spool, |bytes| {
            ends.push(bytes);
            visit(bytes);
        });
        spool.clear();
        shown
    }

    /// Fails if the spool cannot take the bytes.
    pub(super) fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.keeps_everything {
            return self.spool.push(bytes);
        }
        self.ends.push(bytes);
        Ok(())
    }

    /// All that the rules may read, unless some of that was lost.
    pub(super) fn source(&self) -> Option<&dyn Source> {
        if self.keeps_everything {
            Some(&self.spool)
        } else {
            self.loss.is_none().then_some(&self.ends)
        }
    }

    /// What is left after a loss, and why that was.
    pub(super) fn remains(&self) -> Option<(&dyn Source, &io::Error)> {
        self.loss.as_ref().map(|loss| (&self.ends as &dyn Source, loss))
    }
}

impl Ends {
    fn push(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        self.head.extend_from_slice(&bytes[..bytes.len().min(self.head_length - self.head.len())]);
        if bytes.len() >= self.tail_length {
            self.tail.clear();
        } else if self.tail.len() >= 2 * self.tail_length {
            self.tail.drain(..self.tail.len() - self.tail_length);
        }
        self.tail.extend_from_slice(&bytes[bytes.len().saturating_sub(self.tail_length)..]);
    }
}

impl Source for Ends {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.in_memory(offset, buffer.len());
        buffer.copy_from_slice(
            bytes.ok_or_else(|| io::Error::other("a signature needs bytes that were not kept"))?,
        );
        Ok(())
    }

    fn in_memory(&self, offset: u64, length: usize) -> Option<&[u8]> {
        let parts = [(0, &self.head), (self.size - self.tail.len() as u64, &self.tail)];
        parts.into_iter().find_map(|(base, bytes)| {
            bytes.get(usize::try_from(offset.checked_sub(base)?).ok()?..)?.get(..length)
        })
    }
}
