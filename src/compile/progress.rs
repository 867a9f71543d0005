//! Telling the caller how far a compilation has come.

use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A step of [`Compiler::build`](super::Compiler::build).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Reading and checking the source files.
    Reading,
    /// Turning their text into rules.
    Parsing,
    /// Building the prefilters and automata. Its numbers count atoms and not bytes.
    Indexing,
}

/// A callback that is given the stage, the bytes done so far, and the bytes in all.
pub(super) type ProgressListener = dyn Fn(Stage, u64, u64) + Send + Sync;

/// Counts the bytes of one stage, and tells the listener as they pass.
pub(super) struct ProgressMeter<'a> {
    listener: Option<&'a ProgressListener>,
    stage: Stage,
    done: AtomicU64,
    total: u64,
}

impl<'a> ProgressMeter<'a> {
    pub(super) fn start(
        listener: Option<&'a ProgressListener>,
        stage: Stage,
        total: u64,
    ) -> ProgressMeter<'a> {
        let meter = ProgressMeter { listener, stage, done: AtomicU64::new(0), total };
        meter.advance(0);
        meter
    }

    /// `input`, with what is read from it counted.
    pub(super) fn watch(&self, input: impl Read) -> impl Read {
        InspectReader { input, watcher: |bytes: &[u8]| self.advance(bytes.len() as u64) }
    }

    pub(super) fn advance(&self, amount: u64) {
        let done = self.total.min(self.done.fetch_add(amount, Relaxed) + amount);
        if let Some(listener) = self.listener {
            listener(self.stage, done, self.total);
        }
    }
}

/// A reader that shows `watcher` every byte that passes.
pub(super) struct InspectReader<R, W> {
    pub(super) input: R,
    pub(super) watcher: W,
}

impl<R: Read, W: FnMut(&[u8])> Read for InspectReader<R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        (self.watcher)(&buffer[..length]);
        Ok(length)
    }
}
