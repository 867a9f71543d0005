//! Scanning bytes that arrive when they will.

use std::fmt;

use super::object::Object;
use super::{Report, ScanOptions};
use crate::database::Database;

/// Streams wait by the thousand, so each keeps little in memory.
const SPOOL_IN_MEMORY: usize = 128 << 10;

/// The scan of one object that is fed in chunks. It owns all it needs, so it can wait between
/// chunks and move between threads.
pub struct Stream(Box<Object>);

impl Stream {
    pub(super) fn new(database: &Database, options: &ScanOptions) -> Stream {
        Stream(Box::new(Object::new(database, options, SPOOL_IN_MEMORY)))
    }

    /// Scans the next bytes. How the object is cut into chunks never changes the report.
    pub fn feed(&mut self, chunk: &[u8]) {
        self.0.feed(chunk);
    }

    /// Ends the object.
    pub fn finish(mut self) -> Report {
        self.0.finish(None)
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Stream").finish_non_exhaustive()
    }
}
