//! Why a database cannot be used.

use std::io;

/// Why a database cannot be read or written. The messages leave out the file's name, which the
/// caller knows.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("not a weir database")]
    Foreign,
    #[error("the database has format version {0}, which needs a newer weir")]
    Newer(u32),
    #[error("the database is truncated: it has {found} of {expected} bytes")]
    Truncated { found: u64, expected: u64 },
    #[error("the database is damaged at byte {0}; compile it again")]
    Damaged(u64),
    #[error("the database is damaged: its tables do not fit together; compile it again")]
    Inconsistent,
    #[error("the database has table layout {0}, and must be rebuilt from its sources")]
    OtherLayout(u32),
    #[error("the file holds only an update, which is of no use without its base")]
    OnlyUpdate,
    #[error("the signatures do not fit in one database: {0}")]
    TooLarge(&'static str),
}

/// For the sources in a database, which are read through [`io::Read`]. It is never
/// [`io::ErrorKind::InvalidData`], which stands for a file whose text cannot be used.
impl From<Fault> for io::Error {
    fn from(fault: Fault) -> io::Error {
        io::Error::other(fault)
    }
}
