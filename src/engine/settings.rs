//! How a matcher is to work.

use crate::automaton::Kernel;
use crate::database::Need;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// Stop at the first detection.
    pub(crate) first: bool,
    pub(crate) count: bool,
    /// How many occurrences to list for each detection, if any.
    pub(crate) matches: Option<usize>,
    /// `None` runs the automaton alone.
    pub(crate) kernel: Option<Kernel>,
    pub(crate) block_size: usize,
    /// The most bytes of a stream that are kept in memory, and in all.
    pub(crate) spool_in_memory: usize,
    pub(crate) max_spool: u64,
}

impl Settings {
    /// With its candidates and hits, a block stays in the first-level cache.
    pub(crate) const BLOCK_SIZE: usize = 8 << 10;

    /// What reports ask of every pattern.
    pub(super) fn need(&self) -> Need {
        match (self.matches, self.count) {
            (Some(_), _) => Need::Positions,
            (None, true) => Need::Count,
            (None, false) => Need::Presence,
        }
    }

    /// A stream up to this size is collected before it is searched.
    pub(super) fn most_held(&self) -> u64 {
        self.max_spool.min(self.spool_in_memory as u64)
    }
}
