//! What a matcher found in one run of bytes.

use super::{Detection, Reason, Settings};

#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// Each name once, by offset.
    pub(crate) detections: Vec<Detection>,
    pub(crate) reasons: Vec<Reason>,
    /// The bytes are on an allow list, so nothing found in them or in their members counts.
    pub(crate) is_allowed: bool,
}

impl Findings {
    pub(super) fn tidy(&mut self, settings: &Settings) {
        self.detections.sort_by(|a, b| a.name.cmp(&b.name));
        self.detections.dedup_by(|later, kept| {
            let is_same = later.name == kept.name;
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
