//! What a user of the library is told about signatures that do not run.

use std::fmt;

use crate::database::{Manifest, SkipRecord};

/// What was left out of a [`Database`](crate::Database), and why. None of its text has control
/// characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostics {
    skipped: Vec<Skipped>,
    skipped_count: u64,
    notes: Vec<String>,
}

impl Diagnostics {
    pub(super) fn of(manifest: Manifest) -> Diagnostics {
        Diagnostics {
            skipped_count: manifest.skipped_count(),
            skipped: manifest.skipped.into_iter().map(Skipped).collect(),
            notes: manifest.notes,
        }
    }

    /// The signatures that do not run. If there are many thousands, only the first are listed.
    pub fn skipped(&self) -> &[Skipped] {
        &self.skipped
    }

    /// How many signatures do not run, listed or not. Those on an ignore list do not count.
    pub fn skipped_count(&self) -> u64 {
        self.skipped_count
    }

    /// Warnings about what loaded but may not be what was meant, each one line for people to read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// A signature that does not run. It displays as `file:line:column: Name: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Skipped(SkipRecord);

impl Skipped {
    /// Its name, if that much could be read.
    pub fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    /// The path of its file as it was given; in a container, as in `daily.cvd/daily.ndb`.
    pub fn file(&self) -> &str {
        &self.0.file
    }

    /// The line of the fault, counting from 1.
    pub fn line(&self) -> u32 {
        self.0.line
    }

    /// The column of the fault in characters, counting from 1.
    pub fn column(&self) -> u32 {
        self.0.column
    }

    /// Why it does not run, in words that may change from release to release.
    pub fn message(&self) -> &str {
        &self.0.cause
    }

    /// Whether it is of a kind that weir does not run, rather than wrong or past a limit.
    pub fn is_unsupported(&self) -> bool {
        self.0.unsupported
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
