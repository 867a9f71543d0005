//! What went into a database, and what did not.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// What went into a database, and what did not. None of its text has control characters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    /// The release of weir that built the tables.
    pub compiler_version: String,
    /// Whether the starter set is all there is.
    pub built_in_only: bool,
    /// Every file that was read.
    pub sources: Vec<SourceFile>,
    /// The `.cvd` and `.cld` files among the sources.
    pub containers: Vec<SignatureContainer>,
    /// The signatures that do not run: up to 5,000 malformed and 5,000 unsupported ones.
    pub skipped: Vec<Skipped>,
    /// How many signatures do not run because they are wrong.
    pub malformed: u64,
    /// How many signatures of each kind do not run because weir lacks that kind.
    pub unsupported: BTreeMap<String, u64>,
    /// How many signatures an ignore list silences.
    pub ignored: u64,
    /// How many signatures their authors meant for other releases of ClamAV.
    pub other_releases: u64,
    /// Anything else that the user should be told.
    pub notes: Vec<String>,
}

impl Manifest {
    /// How many signatures do not run, being malformed or unsupported.
    pub fn skipped_count(&self) -> u64 {
        self.unsupported.values().fold(self.malformed, |sum, &count| sum.saturating_add(count))
    }

    /// One line that counts the unsupported signatures by kind, if there are any.
    pub fn unsupported_summary(&self) -> Option<String> {
        let counts: Vec<_> =
            self.unsupported.iter().map(|(kind, count)| format!("{kind} ({count})")).collect();
        (!counts.is_empty()).then(|| format!("not supported, so not run: {}", counts.join(", ")))
    }
}

/// One file of signatures.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SourceFile {
    /// Its path as it was given; for a member of a container, as in `daily.cvd/daily.ndb`.
    pub name: String,
    /// The extension that chose its format; empty for a file that another one includes.
    pub format: String,
    /// How many of its signatures run.
    pub loaded: u64,
    /// How many of its signatures are malformed or unsupported.
    pub skipped: u64,
}

/// One of ClamAV's `.cvd` or `.cld` files.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SignatureContainer {
    /// Its path as it was given.
    pub name: String,
    /// The version in its header.
    pub version: u64,
    /// When it was built, as its header says.
    pub built: String,
    /// Whether it was left out for a newer copy of the same database.
    pub superseded: bool,
}

/// A signature that does not run. It displays as `file:line:column: Name: cause`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Its name, if that much could be read.
    pub name: Option<String>,
    /// The [`SourceFile::name`] of its file.
    pub file: String,
    /// Counting from 1.
    pub line: u32,
    /// In characters, counting from 1.
    pub column: u32,
    /// What is wrong with it.
    pub cause: String,
    /// Whether it is of a kind that weir does not run, rather than wrong.
    pub unsupported: bool,
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}: ", self.file, self.line, self.column)?;
        if let Some(name) = &self.name {
            write!(f, "{name}: ")?;
        }
        f.write_str(&self.cause)
    }
}
