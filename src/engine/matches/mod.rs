//! The second stage: from hits on atoms to occurrences of whole patterns.
//!
//! Take the pattern `4d 5a ?? 00 e8 11 (01|02) * de ad be ef`, with the atom `00 e8 11`. For a hit,
//! `verify` first compares the atom's *core*, the run of masked bytes `4d 5a ?? 00 e8 11`. Then
//! `sequence` matches the alternatives and narrow gaps on either side, here `(01|02)`. That makes a
//! match of the first *link*, and `chains` remembers it until the link after the `*` turns up.
//! [`PatternSearch`] drives these for each block, and records what it finds in a [`MatchTable`].

mod chain_starts;
mod chains;
mod search;
mod sequence;
mod table;
mod verify;

pub(super) use chains::MOST_OPENINGS;
pub(super) use search::PatternSearch;
pub(super) use table::{MOST_POSITIONS, MatchTable, Occurrence, PatternMatches};
pub(super) use verify::{Starts, fixed_starts, starts_from};
