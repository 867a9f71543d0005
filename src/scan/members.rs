//! Opening a container, and gathering what is found in its members.

use std::cell::Cell;
use std::io::{self, Read};

use super::alerts::{self, CheckedContent};
use super::context::Level;
use super::detector::DetectedContainer;
use super::outcome::Outcome;
use super::recipe::{CHEAP_REPLAY, ContainerRun, MemberRecipe, Recipe, SourceRecipe};
use crate::content::{Ancestry, Container, Entry, Kind, Source, SourceReader};
use crate::engine::{Cause, ListingMatches, Reason};
use crate::unpack::{
    EmbeddedDetector, EmbeddedSearch, Flowing, Host, Opener, Problem, Rest, UnpackBudget, Visitor,
};

/// Passing over a member that an index leads to costs about as much as decoding this many bytes.
const INDEX_ENTRY_COST: u64 = 4 << 10;

/// What scans a member as an object of its own. It is a trait because that scan opens members too.
pub(super) trait ScanMember {
    /// `content` never fails: it ends where it can be read no further.
    fn scan_member(
        &mut self,
        content: &mut dyn Read,
        recipe: Option<&dyn Recipe>,
        level: Level,
        budget: &UnpackBudget,
    ) -> Outcome;
}

/// The members of one object, and what has been found in them so far.
pub(super) struct MemberScan<'a> {
    /// The level of the container. Its members are one deeper.
    pub(super) level: Level<'a>,
    budget: &'a UnpackBudget,
    scanner: &'a mut dyn ScanMember,
    /// The containers around the one that is being opened. For one that is embedded, such as the
    /// zip in a self-extractor, these include the object that it lies in.
    ancestry: Ancestry,
    outcome: Outcome,
    listing: ListingMatches,
    is_opened: bool,
}

impl<'a> MemberScan<'a> {
    pub(super) fn new(
        level: Level<'a>,
        budget: &'a UnpackBudget,
        scanner: &'a mut dyn ScanMember,
    ) -> MemberScan<'a> {
        let (outcome, listing) = Default::default();
        MemberScan {
            level,
            budget,
            scanner,
            ancestry: level.ancestry,
            outcome,
            listing,
            is_opened: false,
        }
    }

    /// Whether the one detection that was asked for has been made.
    pub(super) fn has_first_detection(&self) -> bool {
        self.level.options().first && self.outcome.is_infected()
    }

    /// Opens a container as `reader` gives it. `recipe` can give the same bytes again.
    pub(super) fn open_flowing(
        &mut self,
        format: Flowing,
        reader: &mut dyn Read,
        recipe: &dyn Recipe,
    ) -> Rest {
        format.open(reader, self.budget, &mut self.visitor(ContainerRun::Flowing(format, recipe)))
    }

    /// Opens `source`, and then whatever is embedded in the bytes that no container accounts for.
    pub(super) fn open(&mut self, opening: DetectedContainer, source: &dyn Source, host: Host) {
        let search = match opening {
            DetectedContainer::Embedded(offset) => {
                return self.open_embedded(EmbeddedSearch::new(offset, host), source);
            }
            DetectedContainer::Container(Opener::Seeking(format)) => {
                let run = ContainerRun::Seeking(format, host, source);
                format.open(source, host, self.budget, &mut self.visitor(run))
            }
            DetectedContainer::Container(Opener::Flowing(format)) => {
                let mut reader = Problem::unreadable_on_error(SourceReader::new(source));
                EmbeddedSearch::new(
                    self.open_flowing(format, &mut reader, &SourceRecipe(source)).offset,
                    host,
                )
            }
        };
        match self.first_embedded(search, source) {
            Ok(Some(offset)) => self.open_embedded(search.from(offset), source),
            Ok(None) => {}
            Err(error) => self.outcome.note(Reason::new(Cause::Failure, error)),
        }
    }

    fn first_embedded(
        &self,
        search: EmbeddedSearch,
        source: &dyn Source,
    ) -> io::Result<Option<u64>> {
        let (mut detector, mut found) = (EmbeddedDetector::new(search.offset, search.host), None);
        source.stream(search.offset..source.size(), &mut |piece| {
            found = detector.feed(piece);
            found.is_none() && !self.is_done()
        })?;
        Ok(found
            .or_else(|| detector.finish())
            .filter(|_| !self.is_done())
            .map(|start| start.offset))
    }

    fn open_embedded(&mut self, search: EmbeddedSearch, source: &dyn Source) {
        let host = if search.host.kind == Kind::Pe { Container::Program } else { Container::Other };
        self.ancestry = self.level.ancestry.within(host);
        search.open(source, self.budget, &mut self.visitor(ContainerRun::Embedded(search, source)));
    }

    fn visitor<'v>(&'v mut self, run: ContainerRun<'v>) -> MemberVisitor<'v, 'a> {
        self.is_opened = true;
        MemberVisitor {
            damage_at_start: self.budget.damage_count(),
            members: self,
            run,
            bytes_so_far: 0,
            bytes_replayed: 0,
            earlier_omissions: 0,
        }
    }

    fn is_done(&self) -> bool {
        self.has_first_detection() || self.level.deadline.check().is_err()
    }

    /// Ends the members of an object of `size` bytes.
    pub(super) fn finish(mut self, size: u64) -> Outcome {
        if !self.is_opened {
            return self.outcome;
        }
        if let Err(interrupt) = self.level.deadline.check() {
            self.outcome.note(Reason::interrupted(interrupt));
        }
        let options = self.level.options();
        for mut detection in self.listing.finish(size) {
            (detection.count, detection.matches) =
                (options.count.then_some(1), options.matches.then(Vec::new));
            self.outcome.detect(detection);
        }
        self.outcome
    }
}

/// Receives the members from one opening of a container.
struct MemberVisitor<'v, 'a> {
    members: &'v mut MemberScan<'a>,
    run: ContainerRun<'v>,
    /// The budget's count of damage when this run began.
    damage_at_start: u64,
    /// The bytes in the members that have been scanned.
    bytes_so_far: u64,
    /// How much has been decoded again for second looks at members.
    bytes_replayed: u64,
    /// How many omissions were known before the last member was scanned.
    earlier_omissions: usize,
}

impl Visitor for MemberVisitor<'_, '_> {
    fn scan(&mut self, entry: &Entry, content: &mut dyn Read) {
        let MemberScan { level, budget, scanner, ancestry, outcome, .. } = &mut *self.members;
        // A `data:` URI or a program is a member of the object itself, with no archive in between,
        // so the object must not be counted among its containers a second time.
        let is_direct = matches!(entry.container, Container::Html | Container::Program);
        let level = level.of_member(entry, if is_direct { level.ancestry } else { *ancestry });
        let recipe = MemberRecipe {
            run: self.run,
            entry,
            budget,
            overhead: if entry.is_indexed {
                entry.position * INDEX_ENTRY_COST
            } else {
                self.bytes_so_far
            },
            prefers_spool: self.bytes_replayed > self.bytes_so_far + CHEAP_REPLAY,
            times_used: Cell::new(0),
        };
        // A replay has to meet the same members as this run, but scans none of them. So it would go
        // on where a limit has cut one short. And where damage inside one has steered the search for
        // embedded containers, it would search elsewhere.
        let was_steered = !matches!(self.run, ContainerRun::Flowing(..))
            && budget.damage_count() > self.damage_at_start;
        let can_replay = !outcome.has_reached_limit() && !was_steered;
        let mut content = CheckedContent::new(content, entry, level, outcome);
        let found = scanner.scan_member(&mut content, can_replay.then_some(&recipe), level, budget);
        content.finish(outcome);
        self.bytes_so_far += found.size;
        self.bytes_replayed += recipe.times_used.get() * (recipe.overhead + found.size);
        self.earlier_omissions = outcome.omission_count();
        outcome.adopt(entry, found);
    }

    fn excuse_last(&mut self) {
        self.members.outcome.forget_damage_after(self.earlier_omissions);
    }

    fn list(&mut self, entry: &Entry) {
        let MemberScan { level, listing, outcome, .. } = &mut *self.members;
        alerts::check_listed(entry, *level, outcome);
        if !entry.is_view
            && let Err(fault) = listing.add(level.database(), entry)
        {
            outcome.note(Reason::new(Cause::Failure, fault));
        }
    }

    fn report(&mut self, entry: Option<&Entry>, problem: Problem) {
        self.members.outcome.note_problem(entry, &problem);
    }

    fn is_done(&self) -> bool {
        self.members.is_done()
    }
}
