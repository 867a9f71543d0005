//! The scan of one `INSTREAM`.
//!
//! An upload is fed to a [`Stream`] as it arrives. But a stream has buffers of its own, and keeps
//! the database that it began with, so there are only so many. An upload that is still small, or
//! finds no stream free, is kept instead: until one is free, or to be scanned at its end.

use std::sync::Arc;
use std::time::Duration;

use super::capacity::Seat;
use super::generation::Generation;
use super::reply::Verdict;
use super::scanning::Scanning;
use crate::content::{NotKept, Source, Spool};
use crate::engine::{Cause, Reason};
use crate::scan::{Report, Stream};
use crate::sync::lock;

/// Up to this size, a warm scanner at the end is quicker than a new stream.
const SMALL: usize = 128 << 10;

pub(super) struct Upload<'a> {
    scanning: &'a Scanning,
    state: UploadState,
    size: u64,
    /// Spent scanning and waiting for turns, as opposed to waiting for the client.
    time: Duration,
}

enum UploadState {
    Kept(Spool),
    Flowing(ActiveStream),
    Failed(Report),
}

struct ActiveStream {
    stream: Stream,
    _held: (Seat, Arc<Generation>),
}

impl<'a> Upload<'a> {
    pub(super) fn new(scanning: &'a Scanning, max_spool: u64) -> Upload<'a> {
        let state = UploadState::Kept(Spool::new(SMALL, max_spool.max(SMALL as u64)));
        Upload { scanning, state, size: 0, time: Duration::ZERO }
    }

    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        self.size += bytes.len() as u64;
        if let Err(report) = self.take_in(bytes) {
            self.state = UploadState::Failed(report);
        }
        lock(&self.scanning.counts).bytes += bytes.len() as u64;
    }

    fn take_in(&mut self, bytes: &[u8]) -> Result<(), Report> {
        let Upload { scanning, state, size, time } = self;
        if let UploadState::Kept(spool) = state
            && *size > SMALL as u64
            && let Some(seat) = scanning.seat_for_stream()
        {
            *state = UploadState::Flowing(
                scanning.in_turn(time, || ActiveStream::start(scanning, seat, spool))??,
            );
        }
        match state {
            UploadState::Kept(spool) => spool.push(bytes).map_err(|failure| {
                let is_limit = matches!(failure, NotKept::TooLong(_) | NotKept::NoSpace);
                let cause = if is_limit { Cause::Limit } else { Cause::Failure };
                Report {
                    size: 0,
                    detections: Vec::new(),
                    reasons: vec![Reason::of_spool(cause, &failure)],
                }
            }),
            UploadState::Flowing(flow) => scanning.in_turn(time, || flow.stream.feed(bytes)),
            UploadState::Failed(_) => Ok(()),
        }
    }

    pub(super) fn finish(self) -> Verdict {
        let Upload { scanning, state, size, mut time } = self;
        let report = match state {
            UploadState::Kept(spool) => {
                scanning.scan(&mut time, |scanner| scanner.scan_unnamed(&spool))
            }
            UploadState::Flowing(flow) => {
                scanning.in_turn(&mut time, || flow.stream.finish()).unwrap_or_else(|failed| failed)
            }
            UploadState::Failed(report) => Report { size, ..report },
        };
        scanning.conclude("stream".as_ref(), &report, time)
    }
}

impl ActiveStream {
    /// A stream that has caught up with what was kept.
    fn start(scanning: &Scanning, seat: Seat, kept: &Spool) -> Result<ActiveStream, Report> {
        let generation = scanning.generations.current();
        let mut stream = generation.with_scanner(|scanner| scanner.stream());
        for offset in (0..kept.size()).step_by(SMALL) {
            stream.feed(&kept.read(offset, SMALL).map_err(Report::failure)?);
        }
        Ok(ActiveStream { stream, _held: (seat, generation) })
    }
}
