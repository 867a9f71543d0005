//! An object at the end of its first pass: its size, its bytes, and the places in an executable.

use std::cell::OnceCell;
use std::io;

use crate::budget::{Deadline, WorkBudget};
use crate::content::{AddressMap, Ancestry, Executable, Kind, Source};
use crate::engine::matches::{Starts, fixed_starts, starts_from};
use crate::pool::ThreadPool;
use crate::rule::{Anchor, HeaderField, Placement};

/// What the engine needs at an object's end that is not in its bytes.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    /// The object's name, for YARA's external variables; empty if it has none.
    pub(crate) path: &'a [u8],
    pub(crate) ancestry: Ancestry,
    pub(crate) deadline: &'a Deadline,
    pub(crate) pool: &'a ThreadPool,
}

/// Which patterns the first pass has searched all of the object for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PassCoverage {
    /// The pass stopped early, at a first detection or because the input did. A pattern that it did
    /// not find may still occur.
    Partial,
    /// The first-pass patterns for this class of sizes.
    FirstPass(usize),
    /// The deferred patterns too.
    Everything,
}

/// The object whose rules are being decided. Nothing about it changes any more.
pub(crate) struct Target<'a> {
    pub(crate) kind: Kind,
    pub(crate) size: u64,
    /// `None` for a stream that was not read to its end, so that even its size is not known.
    pub(crate) bytes: Option<&'a dyn Source>,
    pub(crate) coverage: PassCoverage,
    pub(crate) surroundings: Surroundings<'a>,
    pub(crate) budget: &'a WorkBudget<'a>,
    /// Its headers, once they have been read.
    pub(crate) executable: OnceCell<Option<Executable>>,
}

impl<'a> Target<'a> {
    /// The bytes, unless the scan stopped early and nothing more is to be looked for.
    pub(crate) fn searchable(&self) -> Option<&'a dyn Source> {
        self.bytes.filter(|_| self.coverage != PassCoverage::Partial)
    }

    /// `Some` for the memory of a process. Conditions then speak of addresses, and it has no size.
    pub(crate) fn addresses(&self) -> Option<&'a AddressMap> {
        self.bytes?.addresses()
    }

    /// The headers, read once. `None` if they are not those of an executable.
    pub(crate) fn executable(&self) -> io::Result<Option<&Executable>> {
        let Some(bytes) = self.bytes else { return Ok(None) };
        if let Some(known) = self.executable.get() {
            return Ok(known.as_ref());
        }
        let read = Executable::read(self.kind, bytes)?;
        Ok(self.executable.get_or_init(|| read).as_ref())
    }

    /// A number from an executable's headers.
    pub(crate) fn header(&self, header: HeaderField) -> io::Result<Option<u64>> {
        Ok(self.executable()?.map(|executable| match header {
            HeaderField::EntryPoint => executable.entry_point(),
            HeaderField::SectionCount => executable.sections().len() as u64,
        }))
    }

    /// Where a placed pattern may start in this object.
    pub(crate) fn starts(
        &self,
        Placement { anchor, offset, slack }: Placement,
    ) -> io::Result<Starts> {
        if anchor == Anchor::Start && self.addresses().is_some() {
            return Ok(Vec::from_iter(fixed_starts(offset, slack, self.addresses())));
        }
        let anchors = self.anchors(anchor)?.into_iter();
        let starts = anchors
            .filter_map(|(at, length)| starts_from(at, offset, slack.saturating_add(length)));
        Ok(starts.filter(|starts| *starts.start() < self.size).collect())
    }

    /// The offset and the length of each stretch of the object that an anchor stands for.
    fn anchors(&self, anchor: Anchor) -> io::Result<Vec<(u64, u64)>> {
        let sections = || io::Result::Ok(self.executable()?.map_or(&[][..], Executable::sections));
        let found = match anchor {
            Anchor::Start => Some((0, 0)),
            Anchor::End => Some((self.size, 0)),
            Anchor::EntryPoint => self.header(HeaderField::EntryPoint)?.map(|at| (at, 0)),
            Anchor::Section(index) => sections()?.get(usize::from(index)).map(|it| (it.offset, 0)),
            Anchor::LastSection => sections()?.last().map(|last| (last.offset, 0)),
            Anchor::WithinSection(index) => {
                sections()?.get(usize::from(index)).map(|section| (section.offset, section.size))
            }
            Anchor::VersionInfo => {
                let Some((executable, bytes)) = self.executable()?.zip(self.bytes) else {
                    return Ok(Vec::new());
                };
                return Ok(executable
                    .version_strings(bytes)?
                    .into_iter()
                    .map(|at| (at, 0))
                    .collect());
            }
        };
        Ok(Vec::from_iter(found))
    }
}
