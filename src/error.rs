//! Why signatures could not be compiled, or a database opened or saved.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::database::{Fault, SkipRecord};
use crate::syntax::text::printable;

/// Why signatures could not be compiled, or a database opened or saved.
///
/// It displays as one line that names the file, the place and the cause, with no control
/// characters.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<ErrorRepr>);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ErrorRepr {
    #[error("{name}: {fault}")]
    File { name: String, fault: Fault },
    #[error(transparent)]
    Database(Fault),
    #[error(
        "{0}: not a weir database, and its name does not end as a signature file's does \
         (.toml, .list, .yar, .ndb, .ldb, .hdb, .sha256, .cvd and others)"
    )]
    UnknownFormat(String),
    #[error("the pattern `{}`, at character {}: {}", .0.name.as_deref().unwrap_or(""), .0.column, .0.cause)]
    Pattern(SkipRecord),
    #[error("{first} ({count} skipped in all, and strict mode allows none)")]
    Strict { first: SkipRecord, count: u64 },
    #[error("no signatures were loaded: {first} ({count} skipped in all)")]
    AllSkipped { first: SkipRecord, count: u64 },
    #[error("no signatures were found in {0}")]
    NoSignatures(String),
    #[cfg(feature = "cli")]
    #[error("no rule in {sources} is chosen by {selectors}")]
    NoneChosen { sources: String, selectors: String },
}

impl Error {
    pub(crate) fn in_file(path: &Path, fault: impl Into<Fault>) -> Error {
        ErrorRepr::File { name: shown(path), fault: fault.into() }.into()
    }

    /// If no signatures were found, names the `selectors` that the rules had to pass.
    #[cfg(feature = "cli")]
    pub(crate) fn with_selectors(self, selectors: Option<String>) -> Error {
        match (*self.0, selectors) {
            (ErrorRepr::NoSignatures(sources), Some(selectors)) => {
                ErrorRepr::NoneChosen { sources, selectors }.into()
            }
            (other, _) => other.into(),
        }
    }
}

impl From<ErrorRepr> for Error {
    fn from(reason: ErrorRepr) -> Error {
        Error(Box::new(reason))
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        ErrorRepr::Database(fault).into()
    }
}

/// A path as it appears in messages and manifests.
pub(crate) fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_bytes()).into_owned()
}
