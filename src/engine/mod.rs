//! Finds the signatures that match one run of bytes: a file, a member, or a normalised view.
//!
//! A [`Matcher`] takes the bytes in chunks. Each folder here is one stage, and uses only the stages
//! before it:
//!
//! | Stage | What it does | For `$a = "evil" … condition: #a > 1 and $re` |
//! |---|---|---|
//! | `hits` | Cuts chunks into blocks, and finds atoms in each | `evil` ends at byte 14 |
//! | `matches` | Verifies each hit, joins patterns across gaps, and counts | `$a` occurs twice |
//! | `second_look` | Reads the bytes again for what the first pass left out | Runs `$re` |
//! | `hashes` | Looks up digests of the whole and of a program's sections | |
//! | `conditions` | Decides the rules whose triggers were found | The rule holds |
//! | `excerpts` | On request, gives each listed match its bytes | `$a` is `evil` |
//!
//! The first two are the *first pass*, which runs as the bytes arrive. The others run at the end.
//! What they find is described by the types in `findings`. The engine keeps no copy of the whole:
//! for a second look, the caller hands it a [`Source`](crate::content::Source).

mod conditions;
mod excerpts;
mod findings;
mod hashes;
mod hits;
mod matcher;
mod matches;
mod second_look;
mod settings;
#[cfg(test)]
mod tests;

pub(crate) use conditions::ListingMatches;
pub use findings::{Cause, Detection, Match, Metadata, Reason};
pub(crate) use findings::{Detail, Findings, SignatureKey};
pub(crate) use hits::OrderedPipeline;
pub(crate) use matcher::Matcher;
pub(crate) use second_look::Surroundings;
pub(crate) use settings::{ExcerptSizes, MatcherSettings, Rereading};
