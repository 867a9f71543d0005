//! One object as the modules see it.

use std::cell::{OnceCell, RefCell};
use std::io;
use std::ops::Range;

use super::{FieldArguments, dotnet, elf, hash, macho, math, pe};
use crate::budget::{Exhausted, WorkBudget};
use crate::content::Source;
use crate::content::executable::{Allowance, Reader};

/// Why a value that came out as undefined may not really be.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Interruption {
    #[error("{0}")]
    Unreadable(io::Error),
    #[error(transparent)]
    Exhausted(Exhausted),
}

/// What a parser made of a table, or that the table outgrew its [`Allowance`].
pub(super) type BoundedMemo<T> = OnceCell<Option<Result<T, TooLarge>>>;

/// Stands for a table that is too large to keep in memory.
pub(super) struct TooLarge;

/// The object's bytes, and what has been worked out about them so far.
///
/// Read through the context itself, which is a [`Source`]: it remembers a failed read, so a getter
/// can just give `None` and the object still counts as not fully scanned.
pub(crate) struct ModuleContext<'s> {
    source: &'s dyn Source,
    budget: &'s WorkBudget<'s>,
    interruption: RefCell<Option<Interruption>>,
    pub(super) digests: hash::Memo,
    pub(super) histogram: math::Memo,
    pub(super) pe: pe::Memo,
    pub(super) elf: elf::Memo,
    pub(super) dotnet: dotnet::Memo,
    pub(super) macho: macho::Memo,
}

impl<'s> ModuleContext<'s> {
    pub(crate) fn new(source: &'s dyn Source, budget: &'s WorkBudget<'s>) -> ModuleContext<'s> {
        ModuleContext {
            source,
            budget,
            interruption: RefCell::default(),
            digests: hash::Memo::default(),
            histogram: math::Memo::default(),
            pe: pe::Memo::default(),
            elf: elf::Memo::default(),
            dotnet: dotnet::Memo::default(),
            macho: macho::Memo::default(),
        }
    }

    /// Accounts for work that a rule can repeat at will; `None` once there has been too much.
    pub(crate) fn spend(&self, work: u64) -> Option<()> {
        self.budget.spend(work).map_err(|why| self.interrupt(Interruption::Exhausted(why))).ok()
    }

    fn interrupt(&self, interruption: Interruption) {
        self.interruption.borrow_mut().get_or_insert(interruption);
    }

    /// What `memo` holds, worked out now if need be. A result that was cut short is not kept, or
    /// the next to ask would take it for undefined.
    pub(super) fn remember<'m, T>(
        &self,
        memo: &'m OnceCell<Option<T>>,
        work_out: impl FnOnce() -> Option<T>,
    ) -> Option<&'m T> {
        if let Some(known) = memo.get() {
            return known.as_ref();
        }
        let value = work_out();
        self.interruption.borrow().is_none().then(|| memo.get_or_init(|| value))?.as_ref()
    }

    /// Like [`ModuleContext::remember`], for a table that a file can make vast. Such a one is tried
    /// once, and is then too much work for each rule that asks, so the scan is incomplete.
    pub(super) fn remember_bounded<'m, T>(
        &self,
        memo: &'m BoundedMemo<T>,
        parse: impl FnOnce(&Reader, &Allowance) -> Option<T>,
    ) -> Option<&'m T> {
        let parsed = self.remember(memo, || {
            let allowance = Allowance::new();
            let table = parse(&Reader::new(self), &allowance);
            if allowance.is_exceeded() { Some(Err(TooLarge)) } else { table.map(Ok) }
        });
        parsed?.as_ref().inspect_err(|_| _ = self.spend(u64::MAX)).ok()
    }

    /// The first thing that went wrong since the last call.
    pub(crate) fn take_interruption(&self) -> Option<Interruption> {
        self.interruption.take()
    }

    /// The range given by the offset and length at `position`, cut off where the object ends.
    pub(super) fn range(&self, arguments: FieldArguments, position: usize) -> Option<Range<u64>> {
        let offset = u64::try_from(arguments.integer(position)?).ok()?;
        let length = u64::try_from(arguments.integer(position + 1)?).ok()?;
        if let Some(addresses) = self.source.addresses() {
            let region = addresses.offsets_from(offset)?;
            return Some(region.start..region.end.min(region.start + length));
        }
        (offset < self.size()).then(|| offset..self.size().min(offset + length))
    }

    /// Hands over the bytes of `range` in order, a block at a time.
    pub(super) fn visit(&self, range: Range<u64>, mut visitor: impl FnMut(&[u8])) -> Option<()> {
        let mut is_paid = true;
        let streamed = self.source.stream(range, &mut |block| {
            is_paid = self.spend(block.len() as u64).inspect(|()| visitor(block)).is_some();
            is_paid
        });
        streamed.map_err(|error| self.interrupt(Interruption::Unreadable(error))).ok()?;
        is_paid.then_some(())
    }

    /// Like [`ModuleContext::visit`], for arguments that start with either a string or a range.
    pub(super) fn visit_subject(
        &self,
        arguments: FieldArguments,
        mut visitor: impl FnMut(&[u8]),
    ) -> Option<()> {
        match arguments.text(0) {
            Some(text) => self.spend(text.len() as u64).map(|()| visitor(text)),
            None => self.visit(self.range(arguments, 0)?, visitor),
        }
    }
}

impl Source for ModuleContext<'_> {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.source.fill(offset, buffer).map_err(|error| {
            let kind = error.kind();
            self.interrupt(Interruption::Unreadable(error));
            kind.into()
        })
    }

    fn in_memory(&self, offset: u64, length: usize) -> Option<&[u8]> {
        self.source.in_memory(offset, length)
    }
}
