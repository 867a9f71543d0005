//! Scanning bytes that arrive when they will.

use std::fmt;
use std::time::{Duration, Instant};

use super::context::{Level, ScanContext};
use super::input::Workspace;
use super::members::MemberScan;
use super::object::Arrival;
use super::report::Report;

/// Streams wait by the thousand, so each keeps little in memory.
const MOST_IN_MEMORY: usize = 128 << 10;

/// The scan of one object that is fed in chunks. It owns all it needs, so it can wait between
/// chunks and move between threads.
pub struct Stream {
    context: ScanContext,
    workspace: Box<Workspace>,
    /// The bytes so far, while they are few enough to be scanned in one go if they end here.
    head: Option<Vec<u8>>,
    /// The time in calls to this stream. Waiting between them does not count against a time-out.
    spent: Duration,
}

impl Stream {
    pub(super) fn new(context: &ScanContext) -> Stream {
        let workspace = Box::new(Workspace::top(context, MOST_IN_MEMORY));
        Stream {
            context: context.clone(),
            workspace,
            head: Some(Vec::new()),
            spent: Duration::ZERO,
        }
    }

    /// Scans the next bytes. How the object is cut into chunks never changes the report.
    pub fn feed(&mut self, mut chunk: &[u8]) {
        let Workspace { object, most_buffered, .. } = &mut *self.workspace;
        if let Some(head) = &mut self.head {
            let room = *most_buffered + 1 - head.len();
            head.extend_from_slice(chunk.split_off(..room.min(chunk.len())).unwrap_or_default());
            if head.len() <= *most_buffered {
                return;
            }
        }
        let started = self.context.options.timeout.map(|_| Instant::now());
        let deadline = self.context.deadline(self.spent);
        let level = Level::top(&self.context, &deadline, &[]);
        if let Some(head) = self.head.take() {
            object.begin(&head, Arrival::Pushed, level, None);
            object.feed(&head, level, None);
        }
        for piece in chunk.chunks(MOST_IN_MEMORY) {
            // What is fed after the object has stopped is only counted.
            object.wants_more(false, level);
            object.feed(piece, level, None);
        }
        self.spent += started.map_or(Duration::ZERO, |started| started.elapsed());
    }

    /// Ends the object. A container has been kept until now, and this scans its members.
    pub fn finish(mut self) -> Report {
        let deadline = self.context.deadline(self.spent);
        let level = Level::top(&self.context, &deadline, &[]);
        let budget = level.context.unpack_budget(&deadline);
        let outcome = if let Some(all) = &self.head {
            self.workspace.scan_source(&&all[..], level, &budget)
        } else {
            let Workspace { object, deeper, .. } = &mut *self.workspace;
            object.finish(None, None, MemberScan::new(level, &budget, deeper))
        };
        outcome.into_report()
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Stream").finish_non_exhaustive()
    }
}
