//! Scanning bytes that arrive when they will.

use std::fmt;

use super::layer::Layer;
use super::members::Pool;
use super::{Report, ScanOptions};
use crate::database::Database;

/// Streams wait by the thousand, so each keeps little in memory.
const SPOOL_IN_MEMORY: usize = 128 << 10;

/// The scan of one object that is fed in chunks. It owns all it needs, so it can wait between
/// chunks and move between threads.
pub struct Stream {
    top: Box<Layer>,
    pool: Pool,
}

impl Stream {
    pub(super) fn new(database: &Database, options: &ScanOptions) -> Stream {
        let top = Box::new(Layer::new(database, options, SPOOL_IN_MEMORY));
        Stream { top, pool: Pool::new(database, options.clone()) }
    }

    /// Scans the next bytes. How the object is cut into chunks never changes the report.
    pub fn feed(&mut self, chunk: &[u8]) {
        self.top.feed(chunk);
    }

    /// Ends the object. A container has been kept until now, and this scans its members.
    pub fn finish(mut self) -> Report {
        self.pool.descend(|descent| self.top.finish(descent))
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Stream").finish_non_exhaustive()
    }
}
