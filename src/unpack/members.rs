//! The one way from a format to the scanner, on which the budget is charged.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::limits::{Nesting, UnpackBudget};
use super::problem::{Problem, Result};
use crate::content::Entry;

/// Receives what a container holds.
pub(crate) trait Visitor {
    /// Scans a member. `content` never fails: it ends where it can be read no further.
    fn scan(&mut self, entry: &Entry, content: &mut dyn Read);

    /// Forgets any damage that was found inside the member that was scanned last.
    fn excuse_last(&mut self);

    /// Takes note of a member's description, whether or not it could be read.
    fn list(&mut self, entry: &Entry);

    /// Takes note that a member, or else the container itself, was not read in full.
    fn report(&mut self, entry: Option<&Entry>, problem: Problem);

    /// Whether no more members are wanted.
    fn is_done(&self) -> bool;
}

/// The members of one container. An error from any method means that the format must stop.
pub(super) struct Members<'a> {
    pub(super) budget: &'a UnpackBudget,
    visitor: &'a mut dyn Visitor,
    count: u64,
    /// Whether the bytes may only resemble the format that they are being read as.
    is_guess: bool,
    /// Whether a problem has been reported, so that where the container ends is not known.
    pub(super) has_failed: bool,
}

impl<'a> Members<'a> {
    pub(super) fn new(budget: &'a UnpackBudget, visitor: &'a mut dyn Visitor) -> Members<'a> {
        Members { budget, visitor, count: 0, is_guess: false, has_failed: false }
    }

    /// Runs a format and reports its failure. A panic costs only this container.
    pub(super) fn guard<T>(&mut self, open: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let nesting = self.budget.nesting.get();
        let outcome = catch_unwind(AssertUnwindSafe(|| open(self)));
        self.budget.nesting.set(nesting);
        outcome.unwrap_or(Err(Problem::Crashed)).map_err(|problem| self.report(None, problem)).ok()
    }

    /// Runs a format on what may only resemble it, and returns its result unless it failed.
    ///
    /// Only encryption and limits are reported, until the format calls [`Members::confirm`].
    pub(super) fn guess<T>(
        &mut self,
        open: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        let was_guess = std::mem::replace(&mut self.is_guess, true);
        let outcome = open(self);
        let outcome = self.tolerate(outcome);
        self.is_guess = was_guess;
        outcome
    }

    /// Says that a guess has proved right, so that all problems are reported from here on.
    pub(super) fn confirm(&mut self) {
        self.is_guess = false;
    }

    /// Scans a member, and reports it if it cannot be read to its end.
    pub(super) fn add(&mut self, entry: Entry, content: impl Read) -> Result<()> {
        self.add_judging(entry, content, Some)
    }

    /// Like [`Members::add`], but `judge` may reword or dismiss a fault in the content.
    pub(super) fn add_judging(
        &mut self,
        mut entry: Entry,
        mut content: impl Read,
        judge: impl FnOnce(Problem) -> Option<Problem>,
    ) -> Result<()> {
        self.admit(&mut entry)?;
        let outermost = !self.budget.nesting.get().in_archive && !entry.is_sole();
        match self.scan(&mut entry, &mut content) {
            Some(problem) if problem.is_in_content() => {
                self.count_damage(&problem);
                judge(problem).into_iter().for_each(|problem| self.report(Some(&entry), problem));
            }
            Some(problem) => self.report(Some(&entry), problem),
            None => {}
        }
        if outermost {
            self.budget.reprieve();
        }
        self.carry_on()
    }

    /// Scans a member if its decoder could be set up, and otherwise reports why not.
    pub(super) fn add_opened(&mut self, entry: Entry, content: Result<impl Read>) -> Result<()> {
        match content {
            Ok(content) => self.add(entry, content),
            Err(problem) => self.refuse(entry, problem),
        }
    }

    /// Reports a member that cannot be read at all.
    pub(super) fn refuse(&mut self, mut entry: Entry, problem: Problem) -> Result<()> {
        self.admit(&mut entry)?;
        self.visitor.list(&entry);
        self.report(Some(&entry), problem);
        self.carry_on()
    }

    /// Shows `.cdb` signatures an entry that has nothing to scan.
    pub(super) fn list(&mut self, entry: &Entry) -> Result<()> {
        self.visitor.list(entry);
        self.budget.work(entry.name.len() as u64)
    }

    /// Reports a problem of the container's that does not end it.
    pub(super) fn note(&mut self, problem: Problem) {
        self.report(None, problem);
    }

    /// Reports a fault in the content and goes on; passes on any other failure.
    pub(super) fn tolerate<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(problem) if problem.is_in_content() => {
                self.note(problem);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn admit(&mut self, entry: &mut Entry) -> Result<()> {
        self.count += 1;
        entry.position = self.count;
        self.carry_on()?;
        self.budget.admit()
    }

    /// Fails if no more members are wanted, or the budget has run out.
    pub(super) fn carry_on(&self) -> Result<()> {
        if self.visitor.is_done() { Err(Problem::Stopped) } else { self.budget.check() }
    }

    fn scan(&mut self, entry: &mut Entry, content: &mut dyn Read) -> Option<Problem> {
        let outer = self.budget.nesting.get();
        self.budget.nesting.set(Nesting {
            depth: outer.depth + 1,
            in_archive: outer.in_archive || !entry.is_sole(),
            stored: entry.stored,
        });
        // A tar's members were paid for as the tar. A tar in a tar pays again, or it could be
        // nested to multiply the work.
        let expands = !entry.stored || outer.stored;
        let mut metered =
            MeteredReader { content, budget: self.budget, expands, size: 0, end: None };
        self.visitor.scan(entry, &mut metered);
        self.budget.nesting.set(outer);
        // A container that lies in scattered pieces gives members that look damaged. One that
        // has passed a checksum is known to be whole.
        let is_verified = metered.end == Some(Ok(())) && (entry.crc.is_some() || entry.is_sole());
        if self.is_guess && !is_verified {
            self.visitor.excuse_last();
        }
        entry.size = entry.size.or(Some(metered.size));
        self.visitor.list(entry);
        metered.end.and_then(Result::err)
    }

    fn count_damage(&self, problem: &Problem) {
        if matches!(problem, Problem::Damaged(_)) {
            self.budget.note_damage();
        }
    }

    fn report(&mut self, entry: Option<&Entry>, problem: Problem) {
        self.count_damage(&problem);
        // When the budget or the visitor stops the scan, every open member looks cut short.
        let cut_off = self.carry_on().is_err() && problem.is_in_content();
        let is_expected = self.is_guess && problem.may_follow_a_wrong_guess();
        if !cut_off && !is_expected && problem != Problem::Stopped {
            self.has_failed = true;
            self.visitor.report(entry, problem);
        }
    }
}

/// Charges for a member's bytes, and turns its failure into its end.
struct MeteredReader<'a> {
    content: &'a mut dyn Read,
    budget: &'a UnpackBudget,
    expands: bool,
    size: u64,
    end: Option<Result<()>>,
}

impl MeteredReader<'_> {
    fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.budget.check()?;
        let read = catch_unwind(AssertUnwindSafe(|| self.content.read(buffer)));
        Ok(read.map_err(|_| Problem::Crashed)??)
    }
}

impl Read for MeteredReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.end.is_some() || buffer.is_empty() {
            return Ok(0);
        }
        match self.try_read(buffer) {
            Ok(count @ 1..) => {
                self.size += count as u64;
                let charge = if self.expands { UnpackBudget::expand } else { UnpackBudget::work };
                self.end = charge(self.budget, count as u64).err().map(Err);
                Ok(count)
            }
            end => {
                self.end = Some(end.map(drop));
                Ok(0)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::Container;
    use crate::unpack::codec::blocks;

    #[derive(Default)]
    struct RecordingVisitor(Vec<String>);

    impl Visitor for RecordingVisitor {
        fn scan(&mut self, _: &Entry, content: &mut dyn Read) {
            self.0.push(io::read_to_string(content).unwrap());
        }

        fn excuse_last(&mut self) {}

        fn list(&mut self, _: &Entry) {}

        fn report(&mut self, entry: Option<&Entry>, problem: Problem) {
            self.0.push(format!("{:?}: {problem}", entry.map(|entry| entry.position)));
        }

        fn is_done(&self) -> bool {
            false
        }
    }

    #[test]
    fn a_panic_costs_a_decoder_its_member_and_a_format_its_container() {
        let (budget, mut log) = (UnpackBudget::default(), RecordingVisitor::default());
        let entry = || Entry::new(Container::Zip, "a");
        let outcome: Option<()> = Members::new(&budget, &mut log).guard(|members| {
            members.add(entry(), b"before".chain(blocks(|_| panic!("in a decoder"))))?;
            members.add(entry(), &b"next"[..])?;
            panic!("in a format")
        });
        let crashed = |place| format!("{place}: its decoder crashed");
        assert_eq!(log.0, ["before".into(), crashed("Some(1)"), "next".into(), crashed("None")]);
        assert!(outcome.is_none() && budget.at_top());
    }
}
