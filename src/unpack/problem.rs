//! Why part of a container was not scanned.

use std::borrow::Cow;
use std::io::{self, Read};
use std::time::Duration;

use crate::budget::Interrupt;
use crate::content::Container;

pub(super) type Result<T> = std::result::Result<T, Problem>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Problem {
    #[error("encrypted")]
    Encrypted,
    /// The same, where no member can be named and so only this tells the format.
    #[error("encrypted")]
    EncryptedWhole(Container),
    #[error("damaged: {0}")]
    Damaged(Cow<'static, str>),
    /// A format or a feature that ClamAV does not open either.
    #[error("not supported: {0}")]
    Unsupported(Cow<'static, str>),
    /// A format or a feature that ClamAV opens, so that passing it could lose a detection.
    #[error("not supported: {0}")]
    UnsupportedHere(Cow<'static, str>),
    #[error(transparent)]
    Limit(Limit),
    /// The file or spool that holds the container failed.
    #[error("{0}")]
    Unreadable(String),
    #[error("its decoder crashed")]
    Crashed,
    /// The visitor wants no more members. This is never reported.
    #[error("stopped")]
    Stopped,
}

/// The part of the budget that ran out. A message names the setting that raises it, if any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Limit {
    #[error("nested more than {0} deep (max-nesting)")]
    Nesting(u32),
    #[error("more than {0} members (max-members)")]
    Members(u64),
    #[error("expands to more than {0} bytes (max-expanded)")]
    Expanded(u64),
    #[error("expands more than {0}-fold (max-ratio)")]
    Ratio(u64),
    #[error("needs more than {0} bytes of decoder memory (max-window)")]
    Window(u64),
    #[error("took more than {0:?} to unpack (max-time)")]
    Time(Duration),
    #[error(transparent)]
    Deadline(Interrupt),
    #[error("members overlap")]
    Overlap,
    #[error("the same bytes are read over and over")]
    Rereading,
    /// A bound that no setting raises.
    #[error("{0}")]
    Fixed(&'static str),
}

impl Problem {
    pub(super) const TRUNCATED: Problem = Problem::damaged("cut short");
    pub(super) const AMBIGUOUS: Problem =
        Problem::unsupported_here("a file of two formats at once");

    pub(super) const fn damaged(what: &'static str) -> Problem {
        Problem::Damaged(Cow::Borrowed(what))
    }

    pub(super) const fn unsupported(what: &'static str) -> Problem {
        Problem::Unsupported(Cow::Borrowed(what))
    }

    pub(super) const fn unsupported_here(what: &'static str) -> Problem {
        Problem::UnsupportedHere(Cow::Borrowed(what))
    }

    /// Damage in a decoder's own words.
    pub(super) fn decoder(error: impl ToString) -> Problem {
        Problem::Damaged(error.to_string().into())
    }

    /// Says, if this is encryption, that it is that of a whole `container`.
    pub(super) fn of_whole(self, container: Container) -> Problem {
        if self == Problem::Encrypted { Problem::EncryptedWhole(container) } else { self }
    }

    /// Whether this is a fault of the bytes, as opposed to one of the scan.
    pub(crate) fn is_in_content(&self) -> bool {
        matches!(self, Problem::Encrypted | Problem::EncryptedWhole(_))
            || self.may_follow_a_wrong_guess()
    }

    /// Whether this is what comes of reading other data as a format that it only resembles.
    pub(super) fn may_follow_a_wrong_guess(&self) -> bool {
        matches!(self, Problem::Damaged(_) | Problem::Unsupported(_) | Problem::UnsupportedHere(_))
    }

    /// Marks the failures of a file's reader, so that they are not taken for damage in its bytes.
    pub(crate) fn unreadable_on_error(reader: impl Read) -> impl Read {
        struct Marked<R>(R);
        impl<R: Read> Read for Marked<R> {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                self.0.read(buffer).map_err(|error| Problem::Unreadable(error.to_string()).into())
            }
        }
        Marked(reader)
    }

    /// The problem that travelled through a decoder as `error`, if that is what it is.
    pub(super) fn inside(error: &io::Error) -> Option<Problem> {
        error.get_ref()?.downcast_ref().cloned()
    }
}

impl From<Limit> for Problem {
    fn from(limit: Limit) -> Problem {
        Problem::Limit(limit)
    }
}

impl From<Problem> for io::Error {
    fn from(problem: Problem) -> io::Error {
        io::Error::other(problem)
    }
}

/// Failures of the source are wrapped where they arise, so any other error is a decoder's.
impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Problem {
        Problem::inside(&error).unwrap_or_else(|| match error.kind() {
            io::ErrorKind::UnexpectedEof => Problem::TRUNCATED,
            _ => Problem::decoder(error),
        })
    }
}
