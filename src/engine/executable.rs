//! What signatures ask of an executable's headers: offsets, counts, and digests of its parts.

use std::rc::Rc;

use super::evidence::{Coverage, Evidence};
use super::judge::Truth;
use super::verify::{Starts, starts_from};
use super::{Cause, Detection, Findings, Reason, Settings};
use crate::content::{Algorithm, Digest, Executable, Kind, Source};
use crate::database::Fault;
use crate::rule::{Anchor, Header, Placement, Subject};

/// Sections may overlap. No more than this many times the file's size is digested, and this much.
const MOST_PASSES: u64 = 8;
const FREE_BYTES: u64 = 1 << 20;

impl Evidence<'_> {
    /// The headers, read once. `None` if they are not those of an executable.
    fn executable(&mut self, source: &dyn Source) -> Result<Option<Rc<Executable>>, Fault> {
        if self.executable.is_none() {
            self.executable = Some(Executable::read(self.kind, source)?.map(Rc::new));
        }
        Ok(self.executable.clone().flatten())
    }

    /// Where a placed pattern may start in this object.
    pub(super) fn starts(
        &mut self,
        Placement { anchor, offset, slack }: Placement,
    ) -> Result<Starts, Fault> {
        let anchors = match (anchor, self.source) {
            (Anchor::Start, _) => vec![(0, 0)],
            (Anchor::End, _) => vec![(self.size, 0)],
            (_, Some(source)) => self.anchors(anchor, source)?,
            (_, None) => Vec::new(),
        };
        let starts = anchors
            .into_iter()
            .filter_map(|(at, length)| starts_from(at, offset, slack.saturating_add(length)));
        Ok(starts.filter(|starts| *starts.start() < self.size).collect())
    }

    /// The offset and the length of each stretch that an anchor in an executable stands for.
    fn anchors(&mut self, anchor: Anchor, source: &dyn Source) -> Result<Vec<(u64, u64)>, Fault> {
        let Some(executable) = self.executable(source)? else { return Ok(Vec::new()) };
        let section = |index: u16| executable.sections().get(usize::from(index));
        let found = match anchor {
            Anchor::Start | Anchor::End => None,
            Anchor::EntryPoint => Some((executable.entry_point(), 0)),
            Anchor::Section(index) => section(index).map(|section| (section.offset, 0)),
            Anchor::LastSection => executable.sections().last().map(|last| (last.offset, 0)),
            Anchor::WithinSection(index) => {
                section(index).map(|section| (section.offset, section.size))
            }
            Anchor::VersionInfo => {
                return Ok(executable
                    .version_strings(source)?
                    .into_iter()
                    .map(|at| (at, 0))
                    .collect());
            }
        };
        Ok(Vec::from_iter(found))
    }

    pub(super) fn header_is_within(
        &mut self,
        header: Header,
        min: u64,
        max: u64,
    ) -> Result<Truth, Fault> {
        let Some(source) = self.whole_source() else { return Ok(Truth::Unknown) };
        let value = self.executable(source)?.map(|executable| match header {
            Header::EntryPoint => executable.entry_point(),
            Header::SectionCount => executable.sections().len() as u64,
        });
        Ok(value.is_some_and(|value| (min..=max).contains(&value)).into())
    }

    /// Looks up the digests of a PE file's sections and of its imports.
    pub(super) fn find_hashes_of_parts(
        &mut self,
        settings: &Settings,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        let database = self.database;
        let is_listed = |subject| database.has_hashes(subject);
        if self.kind != Kind::Pe
            || self.coverage == Coverage::Partial
            || !Subject::PARTS.into_iter().any(is_listed)
        {
            return Ok(());
        }
        let undecided = |why| {
            Reason::new(
                Cause::Limit,
                format!("hashes of sections or imports could not be decided: {why}"),
            )
        };
        let Some(source) = self.source else {
            findings.reasons.push(undecided("the stream was not kept"));
            return Ok(());
        };
        let Some(executable) = self.executable(source)? else { return Ok(()) };
        let imports = is_listed(Subject::Imports)
            .then(|| executable.import_list(source))
            .transpose()?
            .flatten();
        let mut budget = Some(self.size.saturating_mul(MOST_PASSES).saturating_add(FREE_BYTES));
        for algorithm in Algorithm::ALL {
            let mut names = Vec::new();
            if let Some(list) = &imports {
                let hashes = database.hashes(Subject::Imports, algorithm);
                if hashes.fits(list.len() as u64)? {
                    names = hashes.find(&Digest::of(algorithm, list), list.len() as u64)?;
                }
            }
            let hashes = database.hashes(Subject::Section, algorithm);
            for section in executable.hashed_sections() {
                if hashes.fits(section.size)? {
                    budget = budget.and_then(|budget| budget.checked_sub(section.size));
                    if budget.is_some() {
                        names.extend(
                            hashes.find(&section.digest(algorithm, source)?, section.size)?,
                        );
                    }
                }
            }
            findings
                .detections
                .extend(names.into_iter().map(|name| Detection::of_hash(name, settings)));
        }
        if budget.is_none() {
            findings.reasons.push(undecided("the sections overlap too much"));
        }
        Ok(())
    }
}
