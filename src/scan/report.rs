//! The result of scanning one object.

use crate::engine::{Cause, Detection, Reason};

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
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    pub(crate) size: u64,
    pub(crate) detections: Vec<Detection>,
    pub(crate) reasons: Vec<Reason>,
}

impl Report {
    /// The report on an object that could not be read at all.
    pub(crate) fn failure(reason: impl ToString) -> Report {
        Report::unscanned(Cause::Failure, reason)
    }

    /// The report on an object of which nothing was scanned.
    pub(crate) fn unscanned(cause: Cause, reason: impl ToString) -> Report {
        Report { size: 0, detections: Vec::new(), reasons: vec![Reason::new(cause, reason)] }
    }

    /// The signatures that matched, each once, although it may have matched in several members.
    #[cfg(feature = "cli")]
    pub(crate) fn signature_names(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        self.detections.iter().map(Detection::name).filter(|name| seen.insert(*name)).collect()
    }

    /// The verdict.
    pub fn status(&self) -> Status {
        if !self.detections.is_empty() {
            Status::Infected
        } else if self.reasons.iter().any(|reason| reason.cause == Cause::Failure) {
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

    /// Why the object was not scanned in full; empty if it was.
    pub fn reasons(&self) -> &[Reason] {
        &self.reasons
    }
}
