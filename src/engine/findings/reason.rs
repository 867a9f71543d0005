//! Why an object was not scanned in full.

use std::fmt;

use crate::budget::Interrupt;
use crate::content::{Container, NotKept};

/// What kept part of an object from being scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// A member is encrypted.
    Encrypted,
    /// A member or container is damaged, or of a form that weir cannot open.
    Unopenable,
    /// A limit was reached.
    Limit,
    /// The object or the database could not be read.
    Failure,
}

/// What the scanner and the server need to know of a reason beyond its [`Cause`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    /// The bytes are cut short or invalid.
    Damaged,
    /// ClamAV opens this format and weir does not.
    OpenedByClamAv,
    /// The room that all scans share for temporary files ran out.
    NoSpoolSpace,
    /// A container of this format is encrypted, or a member of one is.
    EncryptedIn(Container),
    /// The object is larger than `max_file_size`.
    TooLarge,
    /// Containers are nested deeper than `max_nesting`.
    TooDeep,
    /// There are more members than `max_members`.
    TooManyMembers,
    /// The time for the scan or for unpacking is up.
    TooSlow,
}

/// One thing that was not scanned, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reason {
    pub(crate) cause: Cause,
    pub(crate) detail: Option<Detail>,
    pub(crate) text: String,
}

impl Reason {
    pub(crate) fn new(cause: Cause, text: impl ToString) -> Reason {
        Reason { cause, detail: None, text: text.to_string() }
    }

    /// Says that `consequence` follows from bytes that were not kept.
    pub(crate) fn not_kept(consequence: impl fmt::Display, cause: &NotKept) -> Reason {
        Reason { text: format!("{consequence}: {cause}"), ..Reason::of_spool(Cause::Limit, cause) }
    }

    /// The failure of a spool, in its own words.
    pub(crate) fn of_spool(cause: Cause, failure: &NotKept) -> Reason {
        let detail = (*failure == NotKept::NoSpace).then_some(Detail::NoSpoolSpace);
        Reason { detail, ..Reason::new(cause, failure) }
    }

    /// A time-out is a limit like any other, but a scan that was cancelled has failed.
    pub(crate) fn interrupted(interrupt: Interrupt) -> Reason {
        match interrupt {
            Interrupt::Cancelled => Reason::new(Cause::Failure, interrupt),
            Interrupt::TimedOut(_) => Reason::of_limit(Detail::TooSlow, interrupt),
        }
    }

    /// Says that the limit which `detail` names was reached.
    pub(crate) fn of_limit(detail: Detail, text: impl ToString) -> Reason {
        Reason { detail: Some(detail), ..Reason::new(Cause::Limit, text) }
    }

    /// What sort of reason it is.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// The reason in words, which may quote the object.
    pub fn as_str(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}
