//! Telling the caller how far a compilation has come.

use std::cell::Cell;
use std::io::{self, Read};

/// A step of [`Compiler::build`](super::Compiler::build).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Reading and checking the source files.
    Reading,
    /// Turning their text into rules.
    Parsing,
    /// Building the tables. How long it takes is not known, so both its numbers are 0.
    Indexing,
}

pub(super) type Listener = dyn Fn(Stage, u64, u64) + Send + Sync;

/// Counts the bytes of one stage.
pub(super) struct Meter<'a> {
    listener: Option<&'a Listener>,
    stage: Stage,
    done: Cell<u64>,
    total: u64,
}

impl<'a> Meter<'a> {
    pub(super) fn start(listener: Option<&'a Listener>, stage: Stage, total: u64) -> Meter<'a> {
        let meter = Meter { listener, stage, done: Cell::new(0), total };
        meter.advance(0);
        meter
    }

    /// `input`, with what is read from it counted.
    pub(super) fn watch(&self, input: impl Read) -> impl Read {
        Watched { input, watcher: |bytes: &[u8]| self.advance(bytes.len() as u64) }
    }

    fn advance(&self, bytes: u64) {
        self.done.set(self.total.min(self.done.get() + bytes));
        if let Some(listener) = self.listener {
            listener(self.stage, self.done.get(), self.total);
        }
    }
}

/// A reader that shows `watcher` every byte that passes.
pub(super) struct Watched<R, W> {
    pub(super) input: R,
    pub(super) watcher: W,
}

impl<R: Read, W: FnMut(&[u8])> Read for Watched<R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        (self.watcher)(&buffer[..length]);
        Ok(length)
    }
}
