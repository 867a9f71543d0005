//! What a matcher found in one run of bytes.

mod detection;
mod occurrence;
mod reason;

use super::settings::MatcherSettings;
use crate::content::AddressMap;
pub(crate) use detection::SignatureKey;
pub use detection::{Detection, Metadata};
pub(super) use occurrence::Excerpt;
pub use occurrence::Match;
pub(crate) use reason::Detail;
pub use reason::{Cause, Reason};

/// The signatures that match one run of bytes, and what could not be decided for it.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// Each [`SignatureKey`] once, by offset.
    pub(crate) detections: Vec<Detection>,
    /// What heuristics have raised. The scan adds these, and they end no search.
    pub(crate) alerts: Vec<Detection>,
    pub(crate) reasons: Vec<Reason>,
    /// The bytes are on an allow list, so nothing found in them or in their members counts.
    pub(crate) is_allowed: bool,
}

impl Findings {
    /// Turns the offsets in a process's memory into addresses.
    pub(super) fn locate(&mut self, addresses: &AddressMap) {
        for detection in &mut self.detections {
            detection.offset = detection.offset.map(|offset| addresses.locate(offset).0);
            detection.matches.iter_mut().flatten().for_each(|found| found.locate(addresses));
        }
    }

    /// Merges the detections of one key, and puts all in the order in which they are reported.
    pub(crate) fn tidy(&mut self, settings: &MatcherSettings) {
        self.detections.sort_by(|a, b| a.rank().cmp(&b.rank()));
        self.detections.dedup_by(|later, kept| {
            let is_same = later.has_key_of(kept);
            if is_same {
                kept.absorb(later, settings);
            }
            is_same
        });
        self.detections.sort_by_key(|detection| detection.offset);
        if settings.first {
            self.detections.truncate(1);
        }
    }
}
