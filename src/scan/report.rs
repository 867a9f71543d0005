//! The result of scanning one object.

use crate::engine::Detection;

/// The verdict on one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Every byte was scanned and nothing matched.
    Clean,
    /// A signature matched, whatever else happened.
    Infected,
    /// Nothing matched, but some part was not scanned; see [`Report::reasons`].
    Incomplete,
    /// Nothing matched, and the object could not be read to its end; see [`Report::reasons`].
    Error,
}

impl Status {
    /// The word for this status in JSON output: `clean`, `infected`, `incomplete` or `error`.
    pub fn as_str(self) -> &'static str {
        match self {
            Status::Clean => "clean",
            Status::Infected => "infected",
            Status::Incomplete => "incomplete",
            Status::Error => "error",
        }
    }
}

/// What a scan found, and what it could not look at.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) size: u64,
    pub(crate) detections: Vec<Detection>,
    pub(crate) reasons: Vec<String>,
    pub(crate) failed: bool,
}

impl Report {
    /// The report on an object that could not be read at all.
    pub(crate) fn failure(reason: impl ToString) -> Report {
        Report { reasons: vec![reason.to_string()], failed: true, ..Report::default() }
    }

    /// The verdict.
    pub fn status(&self) -> Status {
        if !self.detections.is_empty() {
            Status::Infected
        } else if self.failed {
            Status::Error
        } else if !self.reasons.is_empty() {
            Status::Incomplete
        } else {
            Status::Clean
        }
    }

    /// The object's size in bytes, or as much as was read of a stream that was cut short.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Every signature that matched.
    pub fn detections(&self) -> &[Detection] {
        &self.detections
    }

    /// Why the object was not scanned in full; empty if it was. The text may quote the object.
    pub fn reasons(&self) -> &[String] {
        &self.reasons
    }
}
