//! From hits on atoms to matches of patterns, one block at a time.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use super::Settings;
use super::backlog::Backlog;
use super::chains::Chains;
use super::finder::Finder;
use super::tally::Tallies;
use super::walk::Walker;
use super::window::Block;
use crate::automaton::{Hit, Kernel, Scratch};
use crate::database::{Database, Fault, PatternId, Repeats, Segment, Use};
use crate::rule::{Anchor, Placement, Sequence};

/// Where a placed pattern may start in one object.
pub(super) type Starts = Vec<RangeInclusive<u64>>;

pub(super) struct Search {
    pub(super) tallies: Tallies,
    pub(super) chains: Chains,
    /// For the anchored patterns of the present pass.
    pub(super) anchored: HashMap<PatternId, Starts>,
    backlog: Backlog,
    kernel: Option<Kernel>,
    scratch: Scratch,
    hits: Vec<Hit>,
    /// The block's matching cores of links. These must be taken in order, and hits come in none.
    links: Vec<Core>,
    walker: Walker,
    lengths: Vec<usize>,
    starts: Vec<u64>,
    ends: Vec<u64>,
}

/// A core that matches, by its place in a block's text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Core {
    atom_end: u32,
    segment: u32,
    start: usize,
    end: usize,
    pattern: PatternId,
}

impl Search {
    pub(super) fn new(database: &Database, settings: &Settings) -> Search {
        Search {
            tallies: Tallies::new(database, settings),
            chains: Chains::default(),
            anchored: HashMap::default(),
            backlog: Backlog::default(),
            kernel: settings.kernel,
            scratch: Scratch::default(),
            hits: Vec::new(),
            links: Vec::new(),
            walker: Walker::default(),
            lengths: Vec::new(),
            starts: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Starts a pass over an object. What earlier passes over it found stays.
    pub(super) fn start(&mut self) {
        self.chains.clear();
        self.anchored.clear();
        self.backlog.clear();
        self.links.clear();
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
        for finder in finders {
            let uses =
                finder.find(database, self.kernel, block, &mut self.scratch, &mut self.hits)?;
            for index in 0..self.hits.len() {
                let Hit { end, id } = self.hits[index];
                for place in uses.get(id as usize..).unwrap_or_default() {
                    if !self.tallies.is_settled(place.pattern) {
                        self.verify(database, place, end, block)?;
                    }
                    if !place.is(Use::MORE) {
                        break;
                    }
                }
            }
        }
        self.links.sort_unstable();
        for index in 0..self.links.len() {
            let core = self.links[index];
            self.join(database, core, database.segment(core.segment)?, block)?;
        }
        self.links.clear();
        let end = block.position(block.range.end);
        self.tallies.advance(
            database,
            end,
            end.saturating_sub(database.catalog().reach.behind as u64),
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
                self.walk_to_ends(form, starts, start);
                self.tallies.record(database, pattern, &[starts.position(start)], &self.ends)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn verify(
        &mut self,
        database: &Database,
        place: &Use,
        atom_end: u32,
        block: &Block,
    ) -> Result<(), Fault> {
        let Some(start) = atom_end.checked_sub(place.atom_end).map(|start| start as usize) else {
            return Ok(());
        };
        let end = start + place.core_length as usize;
        let Some(bytes) = block.text.get(start..end) else { return Ok(()) };
        if !place.is(Use::WHOLE) && !core_matches(database, place, bytes)? {
            return Ok(());
        }
        if place.segment == Use::NO_SEGMENT {
            return self.tallies.record(
                database,
                place.pattern,
                &[block.position(start)],
                &[block.position(end)],
            );
        }
        let core = Core { atom_end, segment: place.segment, start, end, pattern: place.pattern };
        let segment = database.segment(place.segment)?;
        if segment.gap_before.or(segment.gap_after).is_some() {
            self.links.push(core);
        } else if self.walk_around(core, segment, block) {
            self.tallies.record(database, core.pattern, &self.starts, &self.ends)?;
        }
        Ok(())
    }

    fn join(
        &mut self,
        database: &Database,
        core: Core,
        segment: &Segment,
        block: &Block,
    ) -> Result<(), Fault> {
        if segment.gap_before.is_some() && !self.chains.awaits(segment.link) {
            return Ok(());
        }
        let wants_every_start = database.pattern(core.pattern)?.repeats == Repeats::ByStartOfChain;
        let is_open =
            |gap| self.chains.is_open_for_good(segment.link, gap, block.position(core.end) - 1);
        if !wants_every_start && segment.gap_after.is_some_and(is_open)
            || !self.walk_around(core, segment, block)
        {
            return Ok(());
        }
        let origin_of = |&start: &u64| {
            segment
                .gap_before
                .map_or(Some(start), |gap| self.chains.origin(segment.link, gap, start))
        };
        let Some(origin) = self.starts.iter().filter_map(origin_of).min() else { return Ok(()) };
        if wants_every_start {
            self.backlog.push(core.pattern, segment, &self.starts, &self.ends);
        }
        let Some(gap) = segment.gap_after else {
            return self.tallies.record(database, core.pattern, &[origin], &self.ends);
        };
        let horizon = block
            .position(block.range.start)
            .saturating_sub(database.catalog().reach.behind as u64);
        for &end in &self.ends {
            self.chains.open(segment.link, gap, end, origin, horizon);
        }
        Ok(())
    }

    /// Sets where the segment can start and end around its core, and returns whether it matches.
    fn walk_around(&mut self, core: Core, segment: &Segment, block: &Block) -> bool {
        self.walker.backward(&segment.before, block.text, core.start, &mut self.lengths);
        self.starts.clear();
        self.starts
            .extend(self.lengths.iter().rev().map(|length| block.position(core.start - length)));
        match segment.placement {
            None => {}
            Some(Placement { anchor: Anchor::Start, offset, slack }) => {
                let allowed = starts_from(0, offset, slack);
                self.starts.retain(|start| {
                    allowed.as_ref().is_some_and(|allowed| allowed.contains(start))
                });
            }
            Some(_) => {
                let allowed = self.anchored.get(&core.pattern).map_or(&[][..], Vec::as_slice);
                self.starts.retain(|start| allowed.iter().any(|allowed| allowed.contains(start)));
            }
        }
        if self.starts.is_empty() {
            return false;
        }
        self.walk_to_ends(&segment.after, block, core.end);
        !self.ends.is_empty()
    }

    fn walk_to_ends(&mut self, sequence: &Sequence, block: &Block, start: usize) {
        self.walker.forward(sequence, block.text, start, &mut self.lengths);
        self.ends.clear();
        self.ends.extend(self.lengths.iter().map(|length| block.position(start + length)));
    }
}

/// Where a match may start, given where its anchor is. What lies before the object is cut off.
pub(super) fn starts_from(anchor: u64, offset: i64, slack: u64) -> Option<RangeInclusive<u64>> {
    let first = i128::from(anchor) + i128::from(offset);
    let last = u64::try_from((first + i128::from(slack)).min(u64::MAX.into())).ok()?;
    Some(u64::try_from(first.max(0)).ok()?..=last)
}

#[inline]
fn core_matches(database: &Database, place: &Use, bytes: &[u8]) -> Result<bool, Fault> {
    let (start, is_masked) = (place.core as usize, place.is(Use::MASKED));
    let stored =
        database.catalog().pool.part(start..start + (bytes.len() << usize::from(is_masked)))?;
    let (values, masks) = database.envelope().table(stored)?.split_at(bytes.len());
    if !is_masked {
        return Ok(bytes == values);
    }
    // A branch for each 32 bytes rather than for each byte lets the compiler use vectors.
    let mut pieces = bytes.chunks(32).zip(values.chunks(32)).zip(masks.chunks(32));
    Ok(pieces.all(|((bytes, values), masks)| {
        bytes
            .iter()
            .zip(values)
            .zip(masks)
            .fold(0, |differences, ((byte, value), mask)| differences | byte & mask ^ value)
            == 0
    }))
}
