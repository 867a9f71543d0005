//! A bound on what a parser makes of one table.
//!
//! Tables refer to one another, so a small file can describe a vast amount: a thousand methods may
//! share one signature, in which each type has a thousand arguments.

use std::cell::Cell;

/// The bytes that a parser may still allocate. Steps that allocate nothing are charged too, so it
/// bounds the time as well.
pub(crate) struct Allowance(Cell<Option<usize>>);

/// This leaves over 4 KiB for each method of the largest assembly that YARA reads.
const MOST_BYTES: usize = 64 << 20;
/// What each step costs besides its bytes. It is about what an allocation takes to keep track of.
const STEP: usize = 32;

impl Allowance {
    pub(crate) fn new() -> Allowance {
        Allowance(Some(MOST_BYTES).into())
    }

    /// Accounts for one step that makes `bytes`; `None` from when there have been too many.
    pub(super) fn take(&self, bytes: usize) -> Option<()> {
        self.0.update(|left| left?.checked_sub(bytes.saturating_add(STEP)));
        self.0.get().map(drop)
    }

    /// Whether the parser was cut short, so that its result says nothing about the file.
    pub(crate) fn is_exceeded(&self) -> bool {
        self.0.get().is_none()
    }
}
