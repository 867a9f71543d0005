//! How to scan.

use std::time::Duration;

use crate::automaton::Kernel;
use crate::engine::{ExcerptSizes, MatcherSettings};
use crate::heuristics::Heuristics;
use crate::unpack::{Families, Limits};

/// Settings for a [`Scanner`](super::Scanner). Start from [`ScanOptions::default`] and set fields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScanOptions {
    /// Stop at an object's first detection.
    pub first: bool,
    /// Count each detection's occurrences.
    pub count: bool,
    /// List each detection's occurrences, up to `max_matches`.
    pub matches: bool,
    /// The most occurrences listed for one signature.
    pub max_matches: usize,
    /// Give each listed occurrence up to this many of its bytes, and its xor key. With 0, which is
    /// the default, it gets none. At most 4,096 are given.
    pub match_bytes: usize,
    /// With `match_bytes`, give it this many of the bytes on either side too; at most 4,096.
    pub match_context: usize,
    /// Scan members and normalised views as well as an object's own bytes.
    pub unpack: bool,
    /// Skip ahead with the vector prefilter. Turning it off never changes a verdict.
    pub filter: bool,
    /// How many bytes to read at a time, from 1 up. It never changes a verdict.
    pub chunk_size: usize,
    /// The most bytes kept of a pipe or stream, when signatures may need a second look at it or
    /// it is a container that cannot be opened as it flows.
    pub max_spool: u64,
    /// What unpacking one object may cost.
    pub limits: Limits,
    /// The most time for one object with all its members, after which it is incomplete.
    pub timeout: Option<Duration>,
    /// A larger object is passed over, and is incomplete. A stream is read until it proves so.
    pub max_file_size: Option<u64>,
    /// Which alerts to raise on what is only suspicious.
    pub heuristics: Heuristics,
    /// Decode images for the signatures that name a fuzzy image hash, if any are loaded.
    pub image_hashes: bool,
    /// Apply the `.crb` and `.cat` files that are loaded: pass a program whose signer they trust,
    /// and report one with a certificate that they block.
    pub certificates: bool,
    /// The formats that are scanned only as plain bytes, which leaves an object complete.
    pub(crate) closed: Families,
    /// Alert on a zip with an encrypted member, even if a password opens it.
    pub(crate) alert_encrypted_zips: bool,
}

impl Default for ScanOptions {
    fn default() -> ScanOptions {
        ScanOptions {
            first: false,
            count: false,
            matches: false,
            max_matches: 1000,
            match_bytes: 0,
            match_context: 0,
            unpack: true,
            filter: true,
            chunk_size: 128 << 10,
            max_spool: 4 << 30,
            limits: Limits::default(),
            timeout: None,
            max_file_size: None,
            heuristics: Heuristics::default(),
            image_hashes: true,
            certificates: true,
            closed: Families::default(),
            alert_encrypted_zips: false,
        }
    }
}

impl ScanOptions {
    pub(super) fn matcher_settings(&self) -> MatcherSettings {
        MatcherSettings {
            first: self.first,
            count: self.count,
            matches: self.matches.then_some(self.max_matches),
            excerpts: ExcerptSizes::new(self.match_bytes, self.match_context)
                .filter(|_| self.matches),
            kernel: self.filter.then(Kernel::best),
            image_hashes: self.image_hashes,
            block_size: MatcherSettings::BLOCK_SIZE,
        }
    }
}
