//! The result of scanning one object.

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

/// One signature that matched.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Detection {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) tags: Vec<String>,
    pub(crate) member: Vec<Vec<u8>>,
    pub(crate) offset: Option<u64>,
    pub(crate) count: Option<u64>,
    pub(crate) matches: Option<Vec<Match>>,
    pub(crate) matches_capped: bool,
}

impl Detection {
    /// The signature's own name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The signature's description, if its author gave one.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The signature's tags.
    pub fn tags(&self) -> &[String] {
        &self.tags
    }

    /// The names of the nested members that lead to the match, outermost first; empty for a match
    /// in the object itself.
    pub fn member(&self) -> &[Vec<u8>] {
        &self.member
    }

    /// Where the first occurrence starts, counting from 0. A hash signature has none.
    pub fn offset(&self) -> Option<u64> {
        self.offset
    }

    /// The number of occurrences, if counting was asked for. An occurrence is one pattern ending
    /// at one position; a hash signature occurs once.
    pub fn count(&self) -> Option<u64> {
        self.count
    }

    /// The occurrences by offset, if listing them was asked for.
    pub fn matches(&self) -> Option<&[Match]> {
        self.matches.as_deref()
    }

    /// Whether there were more occurrences than [`Detection::matches`] lists.
    pub fn matches_capped(&self) -> bool {
        self.matches_capped
    }
}

/// One occurrence of a pattern.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub(crate) offset: u64,
    pub(crate) length: u64,
}

impl Match {
    /// Where it starts, counting from 0.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Its length in bytes, gaps included.
    pub fn length(&self) -> u64 {
        self.length
    }
}
