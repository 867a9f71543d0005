//! What a scan is given besides the object's bytes.

use std::sync::Arc;
use std::time::Duration;

use super::options::ScanOptions;
use super::runtime::Runtime;
use crate::budget::Deadline;
use crate::content::{Ancestry, Entry, Kind};
use crate::database::Database;
use crate::engine::{Detail, Reason, Surroundings};
use crate::pool::ThreadPool;
use crate::unpack::UnpackBudget;

/// Members are read in pieces of one size, so that a limit always strikes at the same byte.
const MEMBER_CHUNK: usize = 128 << 10;

/// What is the same for every object that one scanner scans.
#[derive(Clone)]
pub(super) struct ScanContext {
    pub(super) database: Database,
    pub(super) options: ScanOptions,
    pub(super) runtime: Arc<Runtime>,
}

impl ScanContext {
    /// The deadline of a top-level object on which `spent` has been spent so far.
    pub(super) fn deadline(&self, spent: Duration) -> Deadline {
        Deadline::new(&self.runtime.cancellation, self.options.timeout, spent)
    }

    /// The budget for unpacking a top-level object that has this `deadline`.
    pub(super) fn unpack_budget(&self, deadline: &Deadline) -> UnpackBudget {
        let passwords = self.database.supplement().ok().and_then(|it| it.passwords.shared());
        UnpackBudget::new(self.options.limits).until(deadline).with_passwords(passwords)
    }
}

/// Where one object stands: how deep it is nested, and what its container says about it.
#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub(super) context: &'a ScanContext,
    /// Of the top-level object, which all its members share.
    pub(super) deadline: &'a Deadline,
    /// 0 for a top-level object.
    pub(super) depth: usize,
    pub(super) ancestry: Ancestry,
    /// The object's path or name, for YARA rules; empty if it has none.
    pub(super) path: &'a [u8],
    /// What to scan it as, whatever its bytes say.
    pub(super) imposed_kind: Option<Kind>,
    /// See [`Entry::is_mail_text`].
    pub(super) is_mail_text: bool,
}

impl<'a> Level<'a> {
    pub(super) fn top(
        context: &'a ScanContext,
        deadline: &'a Deadline,
        path: &'a [u8],
    ) -> Level<'a> {
        let ancestry = Ancestry::default();
        Level {
            context,
            deadline,
            depth: 0,
            ancestry,
            path,
            imposed_kind: None,
            is_mail_text: false,
        }
    }

    /// The level of the member that `entry` describes. `ancestry` is that of its container.
    pub(super) fn of_member(self, entry: &'a Entry, ancestry: Ancestry) -> Level<'a> {
        Level {
            depth: self.depth + 1,
            ancestry: ancestry.within(entry.container),
            path: if entry.is_sole() { &[] } else { &entry.name },
            imposed_kind: entry.kind,
            is_mail_text: entry.is_mail_text,
            ..self
        }
    }

    pub(super) fn options(self) -> &'a ScanOptions {
        &self.context.options
    }

    pub(super) fn database(self) -> &'a Database {
        &self.context.database
    }

    pub(super) fn pool(self) -> &'a ThreadPool {
        &self.context.runtime.pool
    }

    /// The most bytes that the object may have. Members have the limits of unpacking instead.
    pub(super) fn max_size(self) -> Option<u64> {
        self.options().max_file_size.filter(|_| self.depth == 0)
    }

    /// Why an object of `size` bytes is not scanned, if it is too large.
    pub(super) fn refusal_of_size(self, size: u64) -> Option<Reason> {
        let most = self.max_size().filter(|&most| size > most)?;
        Some(Reason::of_limit(
            Detail::TooLarge,
            format!("larger than {most} bytes (max-file-size)"),
        ))
    }

    /// How many bytes to read at a time.
    pub(super) fn chunk_size(self) -> usize {
        if self.depth == 0 { self.options().chunk_size } else { MEMBER_CHUNK }
    }

    pub(super) fn surroundings(self) -> Surroundings<'a> {
        Surroundings {
            path: self.path,
            ancestry: self.ancestry,
            deadline: self.deadline,
            pool: self.pool(),
        }
    }
}
