//! How a matcher is to work.

use std::ops::Range;

use crate::automaton::Kernel;
use crate::database::Need;

/// Whether the bytes that a matcher is about to get can be read again at their end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rereading {
    /// They can, and there are this many.
    Sized(u64),
    /// They can, but how many there are is not known yet.
    Unsized,
    /// Only their two ends can, so the first pass has to search for every pattern.
    EndsOnly,
}

/// How many bytes of each listed match, and on either side of it, a report gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExcerptSizes {
    pub(super) matched: u64,
    pub(super) context: u64,
}

impl ExcerptSizes {
    /// The most that can be asked for, of either.
    pub(crate) const MOST: usize = 4096;

    /// `None` if no bytes of a match are asked for.
    pub(crate) fn new(matched: usize, context: usize) -> Option<ExcerptSizes> {
        let [matched, context] = [matched, context].map(|size| size.min(Self::MOST) as u64);
        (matched > 0).then_some(ExcerptSizes { matched, context })
    }

    /// The bytes before a match, the first of its own, and those after it. The last range may
    /// reach past the object's end.
    pub(super) fn ranges(self, offset: u64, length: u64) -> [Range<u64>; 3] {
        let end = offset + length;
        [
            offset.saturating_sub(self.context)..offset,
            offset..offset + length.min(self.matched),
            end..end + self.context,
        ]
    }
}

/// What a matcher reports, and how it searches.
#[derive(Clone, Debug)]
pub(crate) struct MatcherSettings {
    /// Stop at the first detection.
    pub(crate) first: bool,
    pub(crate) count: bool,
    /// How many occurrences to list for each detection, if any.
    pub(crate) matches: Option<usize>,
    /// How many bytes to give with each of those, if any.
    pub(crate) excerpts: Option<ExcerptSizes>,
    /// The prefilter's inner loops. `None` runs the automaton alone.
    pub(crate) kernel: Option<Kernel>,
    pub(crate) block_size: usize,
    /// Whether images are decoded for the rules that ask for their fuzzy hash.
    pub(crate) image_hashes: bool,
}

impl MatcherSettings {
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
}
