//! Why a question about an object could not be answered.

use std::io;

use crate::budget::{Exhausted, Interrupt};
use crate::content::{ImageError, NotKept};
use crate::database::Fault;
use crate::engine::findings::{Cause, Reason};
use crate::engine::matches::MOST_POSITIONS;

/// A limit that leaves one question open. The other rules can still be decided.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Obstacle {
    #[error(transparent)]
    Exhausted(Exhausted),
    #[error("a regular expression takes too long on this input")]
    SlowRegex,
    #[error("a regular expression needs backtracking over more than {} MiB", .0 >> 20)]
    LongSubject(u64),
    #[error("no process could be started to run a regular expression: {0}")]
    NoProcess(io::ErrorKind),
    #[error("a pattern matches too often: at most {MOST_POSITIONS} positions are kept")]
    TooManyMatches,
    #[error("{}", ImageError::TooLarge)]
    LargeImage,
    #[error(transparent)]
    NotKept(NotKept),
}

impl Obstacle {
    /// The reason that says what could not be decided because of this.
    pub(crate) fn reason(&self, what: &str) -> Reason {
        let consequence = format!("{what} could not be decided");
        match self {
            Obstacle::Exhausted(Exhausted::Interrupted(interrupt)) => {
                Reason::interrupted(*interrupt)
            }
            Obstacle::NotKept(cause) => Reason::not_kept(consequence, cause),
            _ => Reason::new(Cause::Limit, format!("{consequence}: {self}")),
        }
    }
}

/// Why a second look ended without an answer.
#[derive(Debug)]
pub(crate) enum Halt {
    Obstacle(Obstacle),
    /// The object or the database could not be read, which ends the scan.
    Fault(Fault),
}

impl Halt {
    /// For a regular expression, so that the reason names that and not the condition.
    pub(super) fn of_regex(exhausted: Exhausted) -> Halt {
        match exhausted {
            Exhausted::Work => Obstacle::SlowRegex.into(),
            Exhausted::Interrupted(interrupt) => interrupt.into(),
        }
    }
}

impl From<Obstacle> for Halt {
    fn from(obstacle: Obstacle) -> Halt {
        Halt::Obstacle(obstacle)
    }
}

impl From<Interrupt> for Halt {
    fn from(interrupt: Interrupt) -> Halt {
        Obstacle::Exhausted(interrupt.into()).into()
    }
}

impl From<ImageError> for Halt {
    fn from(error: ImageError) -> Halt {
        match error {
            ImageError::TooLarge => Obstacle::LargeImage.into(),
            ImageError::Interrupted(interrupt) => interrupt.into(),
            ImageError::Unreadable(error) => error.into(),
        }
    }
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Halt {
        Halt::Fault(fault)
    }
}

impl From<io::Error> for Halt {
    fn from(error: io::Error) -> Halt {
        NotKept::inside(&error)
            .map_or_else(|| Halt::Fault(error.into()), |it| Obstacle::NotKept(it).into())
    }
}
