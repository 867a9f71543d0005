//! From hits on atoms to matches of patterns, one block at a time.

use std::ops::Range;

use super::Settings;
use super::backlog::Backlog;
use super::chains::Chains;
use super::finder::Finder;
use super::period::{self, Copies};
use super::scout::Surveys;
use super::tally::Tallies;
use super::verify::{self, Verifier};
use super::window::Block;
use crate::automaton::{Hit, Kernel, Scratch};
use crate::database::{Database, Fault, PatternId, Repeats, Segment, Use};
use crate::rule::Sequence;

const BYTES_PER_DENSE_HIT: usize = 8;

pub(super) struct Search {
    pub(super) tallies: Tallies,
    pub(super) chains: Chains,
    pub(super) verifier: Verifier,
    pub(super) surveys: Surveys,
    backlog: Backlog,
    pub(super) kernel: Option<Kernel>,
    scratch: Scratch,
    hits: Vec<Hit>,
    /// The hits that are taken use by use: those of links, which need the order of their chains, and
    /// those that are many or have many uses, where most uses can be dismissed for all hits at once.
    gathered: Vec<Hit>,
    /// Each of their uses, with its part of `gathered`.
    rounds: Vec<(Use, Range<usize>)>,
}

/// The block being searched.
#[derive(Clone, Copy)]
struct Scene<'a> {
    database: &'a Database,
    block: &'a Block<'a>,
    period: Option<usize>,
}

impl Search {
    pub(super) fn new(database: &Database, settings: &Settings) -> Search {
        Search {
            tallies: Tallies::new(database, settings),
            chains: Chains::default(),
            verifier: Verifier::default(),
            surveys: Surveys::default(),
            backlog: Backlog::default(),
            kernel: settings.kernel,
            scratch: Scratch::default(),
            hits: Vec::new(),
            gathered: Vec::new(),
            rounds: Vec::new(),
        }
    }

    /// Starts a pass over an object. What earlier passes over it found stays.
    pub(super) fn start(&mut self) {
        self.chains.clear();
        self.verifier.anchored.clear();
        self.backlog.clear();
        self.surveys.clear();
    }

    pub(super) fn finish(&mut self, database: &Database) -> Result<(), Fault> {
        self.backlog.resolve(database, &mut self.tallies)?;
        self.tallies.conclude(database)
    }

    pub(super) fn block<'a>(
        &mut self,
        database: &'a Database,
        finders: impl IntoIterator<Item = Finder<'a>>,
        block: &Block,
    ) -> Result<(), Fault> {
        self.surveys.drop_before(block.position(block.range.start));
        if self.tallies.settled_count == database.catalog().patterns.len() {
            return Ok(());
        }
        let period = block.is_inner.then(|| period::of(block)).flatten();
        let scene = Scene { database, block, period };
        let searched = Block {
            range: block.range.start
                ..period.map_or(block.range.end, |period| block.range.start + period),
            ..*block
        };
        for (index, finder) in finders.into_iter().enumerate() {
            if period.is_some() || self.surveys.recall(block, index, &mut self.hits).is_none() {
                finder.find(database, self.kernel, &searched, &mut self.scratch, &mut self.hits)?;
            }
            if self.hits.is_empty() {
                continue;
            }
            let uses = finder.uses(database)?;
            self.gathered.clear();
            if self.hits.len() > block.range.len() / BYTES_PER_DENSE_HIT {
                std::mem::swap(&mut self.hits, &mut self.gathered);
            }
            for index in 0..self.hits.len() {
                let Hit { end, id } = self.hits[index];
                for (place, id) in Use::of_atom(uses, id).zip(id..) {
                    if place.is(Use::LINK | Use::CROWDED) {
                        self.gathered.push(Hit { end, id });
                        break;
                    } else if !self.tallies.is_settled(place.pattern) {
                        self.take_whole(scene, place, Copies::of(end, period, block))?;
                    }
                }
            }
            if !self.gathered.is_empty() {
                self.take_gathered(scene, uses)?;
            }
        }
        self.tallies.advance(
            database,
            block.position(block.range.end),
            scene.horizon(block.range.end),
        )
    }

    /// Tries the forms of a pattern at each of `starts`. `text` holds all that they can reach.
    pub(super) fn probe(
        &mut self,
        database: &Database,
        pattern: PatternId,
        forms: &[Sequence],
        starts: &Block,
    ) -> Result<(), Fault> {
        for start in starts.range.clone() {
            for form in forms {
                self.verifier.onwards(form, start, starts);
                self.tallies.record(
                    database,
                    pattern,
                    &[starts.position(start)],
                    &self.verifier.ends,
                )?;
            }
        }
        Ok(())
    }

    /// Takes a hit on a form that has no wide gap.
    #[inline]
    fn take_whole(&mut self, scene: Scene, place: &Use, copies: Copies) -> Result<(), Fault> {
        let Scene { database, block, .. } = scene;
        let Some(core) = verify::core(database, place, copies.end(0), block.text)? else {
            return Ok(());
        };
        let segment = (place.segment != Use::NO_SEGMENT)
            .then(|| database.segment(place.segment))
            .transpose()?;
        if segment.is_some_and(|segment| !self.verifier.admit(place.pattern, segment, block)) {
            return Ok(());
        }
        let are_alike = segment.is_none_or(|segment| segment.placement.is_none());
        for copy in 0..copies.count {
            let core = core.start + copy * copies.period..core.end + copy * copies.period;
            match segment {
                None => self.tallies.record(
                    database,
                    place.pattern,
                    &[block.position(core.start)],
                    &[block.position(core.end)],
                )?,
                Some(segment)
                    if core.end <= block.text.len()
                        && self.verifier.around(core, segment, block) =>
                {
                    self.tallies.record(
                        database,
                        place.pattern,
                        &self.verifier.starts,
                        &self.verifier.ends,
                    )?;
                }
                Some(_) if are_alike => break,
                Some(_) => {}
            }
            let more = (copies.count - copy - 1) as u64;
            if more > 0 && are_alike && self.tallies.count_unseen(place.pattern, more) {
                break;
            }
        }
        Ok(())
    }

    fn take_gathered(&mut self, scene: Scene, uses: &[Use]) -> Result<(), Fault> {
        self.gathered.sort_unstable_by_key(|hit| u64::from(hit.id) << 32 | u64::from(hit.end));
        self.rounds.clear();
        let mut start = 0;
        for hits in self.gathered.chunk_by(|a, b| a.id == b.id) {
            let unsettled = Use::of_atom(uses, hits[0].id)
                .filter(|place| !self.tallies.is_settled(place.pattern));
            self.rounds.extend(unsettled.map(|place| (*place, start..start + hits.len())));
            start += hits.len();
        }
        self.rounds.sort_unstable_by_key(|(place, _)| place.segment);
        for index in 0..self.rounds.len() {
            let (place, hits) = self.rounds[index].clone();
            if !place.is(Use::LINK) {
                self.take_wholes(scene, &place, hits)?;
                continue;
            }
            let segment = scene.database.segment(place.segment)?;
            let horizon = scene.horizon(scene.block.range.start);
            if segment.gap_before.is_none_or(|gap| self.chains.awaits(segment.link, gap, horizon))
                && self.verifier.admit(place.pattern, segment, scene.block)
            {
                self.take_link(scene, &place, segment, hits)?;
            }
        }
        Ok(())
    }

    fn take_wholes(&mut self, scene: Scene, place: &Use, hits: Range<usize>) -> Result<(), Fault> {
        let is_bare =
            place.is(Use::WHOLE) && place.segment == Use::NO_SEGMENT && scene.period.is_none();
        for index in hits.clone() {
            let copies = Copies::of(self.gathered[index].end, scene.period, scene.block);
            // Asking costs about as much as verifying, so it is not done for every hit.
            let is_due = (index - hits.start) % 16 == 1;
            if is_due
                && self.tallies.has_all_before(place.pattern, scene.block.position(copies.end(0)))
                || is_due
                    && is_bare
                    && self.tallies.count_unseen(place.pattern, (hits.end - index) as u64)
            {
                break;
            }
            self.take_whole(scene, place, copies)?;
        }
        Ok(())
    }

    fn take_link(
        &mut self,
        scene: Scene,
        place: &Use,
        segment: &Segment,
        hits: Range<usize>,
    ) -> Result<(), Fault> {
        let wants_every_start =
            self.tallies.repeats(scene.database.pattern(place.pattern)?) == Repeats::ByStartOfChain;
        for index in hits {
            let copies = Copies::of(self.gathered[index].end, scene.period, scene.block);
            let wants_each = wants_every_start && self.backlog.has_room(place.pattern, segment);
            let position = scene.block.position(copies.end(0));
            if !wants_each
                && segment
                    .gap_after
                    .is_some_and(|gap| self.chains.is_open_for_good(segment.link, gap, position))
            {
                break;
            }
            if segment.gap_after.is_none() && self.tallies.has_all_before(place.pattern, position) {
                break;
            }
            let Some(core) = verify::core(scene.database, place, copies.end(0), scene.block.text)?
            else {
                continue;
            };
            let join = |search: &mut Search, copy: usize| {
                let core = core.start + copy * copies.period..core.end + copy * copies.period;
                search.join(scene, place.pattern, segment, core, wants_each)
            };
            // Two matches this many copies apart open all that those between them would.
            let stride = segment
                .gap_after
                .filter(|_| !wants_each)
                .map_or(1, |gap| gap.width() / copies.period as u64);
            let mut copy = 0;
            while copy < copies.count {
                if join(self, copy)? {
                    while let leap @ 2.. = (copies.count - copy - 1).min(stride as usize)
                        && join(self, copy + leap)?
                    {
                        copy += leap;
                    }
                    if segment.gap_after.is_none() && !self.tallies.counts(place.pattern) {
                        break;
                    }
                }
                copy += 1;
            }
        }
        Ok(())
    }

    /// Joins one matching core of a link to its chain. Returns whether it fitted.
    #[inline]
    fn join(
        &mut self,
        scene: Scene,
        pattern: PatternId,
        segment: &Segment,
        core: Range<usize>,
        wants_each: bool,
    ) -> Result<bool, Fault> {
        if core.end > scene.block.text.len() || !self.verifier.around(core, segment, scene.block) {
            return Ok(false);
        }
        let Verifier { starts, ends, .. } = &self.verifier;
        let origin_of = |&start: &u64| {
            segment
                .gap_before
                .map_or(Some(start), |gap| self.chains.origin(segment.link, gap, start))
        };
        let Some(origin) = starts.iter().filter_map(origin_of).min() else { return Ok(false) };
        if wants_each {
            self.backlog.push(pattern, segment, starts, ends);
        }
        match segment.gap_after {
            None => self.tallies.record(scene.database, pattern, &[origin], ends)?,
            Some(gap) => self.chains.open(
                segment.link,
                gap,
                ends,
                origin,
                scene.horizon(scene.block.range.start),
            ),
        }
        Ok(true)
    }
}

impl Scene<'_> {
    /// No match with an atom that ends after `index` starts before this position.
    fn horizon(self, index: usize) -> u64 {
        self.block.position(index).saturating_sub(self.database.catalog().reach.behind as u64)
    }
}
