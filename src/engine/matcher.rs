//! Takes one run of bytes in chunks, and says at its end which signatures match.

use std::cell::OnceCell;

use super::conditions;
use super::excerpts::{self, ExcerptRecorder};
use super::findings::{Cause, Findings, Reason};
use super::hashes::{Digests, find_hashes_of_parts};
use super::hits::{AtomGroup, BlockBuffer, HitBatch, ParallelPrefilter};
use super::matches::PatternSearch;
use super::second_look::{Halt, PassCoverage, PatternResolver, Surroundings, Target};
use super::settings::{MatcherSettings, Rereading};
use crate::budget::WorkBudget;
use crate::content::{AddressMap, Kind, Source};
use crate::database::{Database, Fault, size_class};

/// Runs the first pass as bytes are fed, and the other stages when they have ended.
///
/// It is reusable from object to object. Once warm, feeding it allocates only for what it finds.
pub(crate) struct Matcher {
    database: Database,
    settings: MatcherSettings,
    blocks: BlockBuffer,
    search: PatternSearch,
    digests: Digests,
    /// Only for a stream, and only if the bytes of matches are asked for.
    recorder: Option<Box<ExcerptRecorder>>,
    kind: Kind,
    coverage: PassCoverage,
    /// How many bytes have been fed.
    position: u64,
    /// How many there will be, if that was known at the start.
    size: Option<u64>,
    /// The damage to the database that has ended the scan, if any.
    fault: Option<Fault>,
}

impl Matcher {
    pub(crate) fn new(database: &Database, settings: &MatcherSettings) -> Matcher {
        Matcher {
            database: database.clone(),
            settings: settings.clone(),
            blocks: BlockBuffer::new(settings.block_size, database.catalog().reach),
            search: PatternSearch::new(database, settings),
            digests: Digests::default(),
            recorder: None,
            kind: Kind::Other,
            coverage: PassCoverage::Partial,
            position: 0,
            size: None,
            fault: None,
        }
    }

    /// Starts on new bytes of this kind.
    pub(crate) fn start(&mut self, kind: Kind, rereading: Rereading) {
        self.kind = kind;
        (self.size, self.coverage) = match rereading {
            Rereading::Sized(size) => (Some(size), PassCoverage::FirstPass(size_class(size))),
            Rereading::Unsized => (None, PassCoverage::FirstPass(0)),
            Rereading::EndsOnly => (None, PassCoverage::Everything),
        };
        self.position = self.blocks.start(0);
        self.search.start();
        self.search.table.start(kind);
        self.search.verifier.addresses = None;
        let is_recorded = self.size.is_none() && !kind.is_view();
        self.recorder = self.settings.excerpts.filter(|_| is_recorded).map(|sizes| {
            self.search.first_links = Some(Vec::new());
            Box::new(ExcerptRecorder::new(sizes, &self.settings, self.database.catalog().reach))
        });
        self.fault = self.digests.start(&self.database, kind, rereading).err();
    }

    /// Says that the bytes to come are a process's, so that fixed positions are addresses.
    pub(crate) fn use_addresses(&mut self, addresses: &AddressMap) {
        self.search.verifier.addresses = Some(addresses.clone());
    }

    /// How many bytes at the head and at the tail of an object of this kind rules may read again.
    pub(crate) fn ends_needed(&self, kind: Kind) -> [usize; 2] {
        let retention = self.database.plan(kind).retention;
        let history = if retention.tail > 0 { self.blocks.history() } else { 0 };
        let context = self.settings.excerpts.map_or(0, |sizes| sizes.context as usize);
        [retention.head as usize, retention.tail as usize + history]
            .map(|length| if length > 0 { length + context } else { 0 })
    }

    pub(crate) fn feed(&mut self, mut bytes: &[u8]) {
        let Some(mut recorder) = self.recorder.take() else { return self.first_pass(bytes) };
        while !bytes.is_empty() {
            let piece;
            (piece, bytes) = bytes.split_at(recorder.room().min(bytes.len()));
            self.first_pass(piece);
            recorder.push(piece, &mut self.search);
        }
        self.recorder = Some(recorder);
    }

    fn first_pass(&mut self, bytes: &[u8]) {
        self.position += bytes.len() as u64;
        if self.fault.is_none() {
            self.digests.feed(&self.database, bytes);
            self.search_blocks(bytes, Some(self.position) == self.size);
        }
    }

    /// What lets other threads find the hits for this matcher. `database` is its own.
    pub(crate) fn parallel_prefilter<'a>(&self, database: &'a Database) -> ParallelPrefilter<'a> {
        let MatcherSettings { kernel, block_size, .. } = self.settings;
        let groups = first_pass_groups(database, self.kind, self.coverage).collect();
        ParallelPrefilter { database, groups, kernel, block_size }
    }

    /// Hands over the hits that another thread has found in the bytes that are fed next.
    pub(crate) fn add_hits(&mut self, batch: HitBatch) {
        if !batch.is_empty() && self.coverage != PassCoverage::Partial {
            self.search.batches.push(batch);
        }
    }

    /// Whether the one detection that was asked for has been made, so that the search has ended.
    pub(crate) fn has_first_detection(&self) -> bool {
        self.coverage == PassCoverage::Partial
    }

    /// Whether the bytes may yet prove to be on an allow list, which only their end can show.
    pub(crate) fn may_be_allowed(&self) -> bool {
        self.digests.may_allow(&self.database)
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.fault.is_some()
    }

    /// Decides the rules.
    ///
    /// `bytes` are the object's, for a second look. They may fail to give what was not kept, and
    /// are `None` for a stream whose end was not reached. Unless all bytes were fed (`is_whole`),
    /// only what holds whatever the rest may be is reported.
    pub(crate) fn finish(
        &mut self,
        bytes: Option<&dyn Source>,
        is_whole: bool,
        surroundings: Surroundings,
    ) -> Findings {
        let mut findings = Findings::default();
        if let Err(fault) = self.try_finish(bytes, is_whole, surroundings, &mut findings) {
            findings.reasons.push(Reason::new(Cause::Failure, fault));
        }
        findings.tidy(&self.settings);
        if let Some(sizes) = self.settings.excerpts.filter(|_| !self.kind.is_view()) {
            let (recorder, size) = (self.recorder.take(), self.size.unwrap_or(self.position));
            excerpts::attach(&mut findings, sizes, size, recorder.as_deref(), bytes);
        }
        if let Some(addresses) = &self.search.verifier.addresses {
            findings.locate(addresses);
        }
        findings
    }

    fn try_finish(
        &mut self,
        bytes: Option<&dyn Source>,
        is_whole: bool,
        surroundings: Surroundings,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        if self.fault.is_none() {
            self.search_blocks(&[], true);
        }
        self.fault.take().map_or(Ok(()), Err)?;
        let Matcher { database, settings, search, blocks, digests, .. } = self;
        search.finish(database)?;
        let size = self.size.unwrap_or(self.position);
        let target = Target {
            kind: self.kind,
            size,
            bytes,
            coverage: if is_whole { self.coverage } else { PassCoverage::Partial },
            surroundings,
            budget: &WorkBudget::new(surroundings.deadline, size),
            executable: OnceCell::new(),
        };
        if let Some(bytes) = bytes.filter(|_| is_whole) {
            let found = digests.finish(database, bytes, surroundings.deadline, settings, findings);
            note_obstacle(found, "a hash signature", findings)?;
        }
        let found = find_hashes_of_parts(database, &target, settings, findings);
        note_obstacle(found, "hashes of sections or imports", findings)?;
        conditions::decide(
            &mut PatternResolver::new(database, &target, search, blocks),
            settings,
            findings,
        )
    }

    fn search_blocks(&mut self, bytes: &[u8], is_last: bool) {
        let Matcher { database, settings, blocks, search, coverage, .. } = self;
        let groups = first_pass_groups(database, self.kind, *coverage);
        if groups.clone().next().is_none() {
            return;
        }
        let searched = blocks.feed(bytes, is_last, |block| {
            if settings.first && search.table.is_decided {
                *coverage = PassCoverage::Partial;
                return Ok(());
            }
            search.search_block(database, groups.clone(), block)
        });
        self.fault = searched.err();
    }
}

/// Turns an obstacle into the reason why `what` could not be decided.
fn note_obstacle(
    outcome: Result<(), Halt>,
    what: &str,
    findings: &mut Findings,
) -> Result<(), Fault> {
    match outcome {
        Ok(()) => {}
        Err(Halt::Obstacle(obstacle)) => findings.reasons.push(obstacle.reason(what)),
        Err(Halt::Fault(fault)) => return Err(fault),
    }
    Ok(())
}

/// The groups of atoms that the first pass searches for.
fn first_pass_groups(
    database: &Database,
    kind: Kind,
    coverage: PassCoverage,
) -> impl Iterator<Item = AtomGroup<'_>> + Clone {
    let plan = database.plan(kind);
    let (first_pass, deferred): (&[u32], &[u32]) = match coverage {
        PassCoverage::Partial => (&[], &[]),
        PassCoverage::FirstPass(class) => (&plan.first_pass[class], &[]),
        PassCoverage::Everything => (&plan.first_pass[0], &plan.deferred),
    };
    let is_built_now = plan.builds_deferred && coverage == PassCoverage::Everything;
    let stored = first_pass.iter().chain(deferred).map(|&group| AtomGroup::Stored(group));
    stored.chain(is_built_now.then_some(AtomGroup::Deferred(kind)))
}
