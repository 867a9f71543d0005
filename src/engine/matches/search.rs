//! From hits on atoms to matches of patterns, one block at a time.

use std::ops::Range;

use super::chain_starts::ChainStarts;
use super::chains::Chains;
use super::table::MatchTable;
use super::verify::{self, Verifier};
use crate::automaton::{Hit, Kernel, Scratch};
use crate::database::{AtomRef, Database, Fault, PatternId, Repeats, Segment};
use crate::engine::hits::period::{self, Copies};
use crate::engine::hits::{AtomGroup, Block, HitQueue};
use crate::engine::settings::MatcherSettings;
use crate::rule::Sequence;

/// A block with more hits than one for this many bytes has them all grouped by atom.
const BYTES_PER_DENSE_HIT: usize = 8;

/// The state of a pass over one run of bytes, which goes on from block to block.
pub(crate) struct PatternSearch {
    pub(crate) table: MatchTable,
    pub(crate) chains: Chains,
    pub(crate) verifier: Verifier,
    /// The hits that other threads have found in the blocks to come.
    pub(crate) batches: HitQueue,
    chain_starts: ChainStarts,
    /// Where the first links of chains have matched, if someone asks and takes them away.
    pub(crate) first_links: Option<Vec<(PatternId, u64)>>,
    pub(crate) kernel: Option<Kernel>,
    scratch: Scratch,
    hits: Vec<Hit>,
    /// The hits that are sorted by atom before they are verified, and not verified as they come.
    ///
    /// The links of a chain are among them, since they must be tried in the chain's order. So are
    /// hits that are very many, or whose atom is in many patterns: a pattern that is settled can
    /// then be passed over once for all of them.
    grouped: Vec<Hit>,
    /// Each pattern that one of those atoms is in, with the atom's part of `grouped`.
    grouped_refs: Vec<(AtomRef, Range<usize>)>,
}

/// The block that is being searched, and its period if it repeats itself.
#[derive(Clone, Copy)]
struct BlockScan<'a> {
    database: &'a Database,
    block: &'a Block<'a>,
    period: Option<usize>,
}

impl PatternSearch {
    pub(crate) fn new(database: &Database, settings: &MatcherSettings) -> PatternSearch {
        PatternSearch {
            table: MatchTable::new(database, settings),
            chains: Chains::default(),
            verifier: Verifier::default(),
            batches: HitQueue::default(),
            chain_starts: ChainStarts::default(),
            first_links: None,
            kernel: settings.kernel,
            scratch: Scratch::default(),
            hits: Vec::new(),
            grouped: Vec::new(),
            grouped_refs: Vec::new(),
        }
    }

    /// Starts a pass over an object. What earlier passes over it found stays.
    pub(crate) fn start(&mut self) {
        self.chains.clear();
        self.verifier.anchored.clear();
        self.chain_starts.clear();
        self.first_links = None;
        self.batches.clear();
    }

    /// Ends a pass, after which the table has all its counts.
    pub(crate) fn finish(&mut self, database: &Database) -> Result<(), Fault> {
        self.chain_starts.resolve(database, &mut self.table)?;
        self.table.conclude(database)
    }

    /// Finds the atoms of `groups` in the next block, and verifies each hit.
    pub(crate) fn search_block<'a>(
        &mut self,
        database: &'a Database,
        groups: impl IntoIterator<Item = AtomGroup<'a>>,
        block: &Block,
    ) -> Result<(), Fault> {
        self.batches.drop_before(block.position(block.range.start));
        if self.table.settled_count == database.catalog().patterns.len() {
            return Ok(());
        }
        let period = block.is_inner.then(|| period::of(block)).flatten();
        let scan = BlockScan { database, block, period };
        let searched = Block {
            range: block.range.start
                ..period.map_or(block.range.end, |period| block.range.start + period),
            ..*block
        };
        for (index, group) in groups.into_iter().enumerate() {
            if period.is_some() || self.batches.recall(block, index, &mut self.hits).is_none() {
                group.find(database, self.kernel, &searched, &mut self.scratch, &mut self.hits)?;
            }
            if self.hits.is_empty() {
                continue;
            }
            let atom_refs = group.atom_refs(database)?;
            self.grouped.clear();
            if self.hits.len() > block.range.len() / BYTES_PER_DENSE_HIT {
                std::mem::swap(&mut self.hits, &mut self.grouped);
            }
            for index in 0..self.hits.len() {
                let Hit { end, id } = self.hits[index];
                for (atom_ref, id) in AtomRef::of_atom(atom_refs, id).zip(id..) {
                    if atom_ref.is(AtomRef::LINK | AtomRef::CROWDED) {
                        self.grouped.push(Hit { end, id });
                        break;
                    } else if !self.table.is_settled(atom_ref.pattern) {
                        self.verify_gapless(scan, atom_ref, Copies::of(end, period, block))?;
                    }
                }
            }
            if !self.grouped.is_empty() {
                self.verify_grouped(scan, atom_refs)?;
            }
        }
        self.table.advance(database, block.position(block.range.end), scan.horizon(block.range.end))
    }

    /// Tries the forms of a pattern at each of `starts`. `text` holds all that they can reach.
    pub(crate) fn probe(
        &mut self,
        database: &Database,
        pattern: PatternId,
        forms: &[Sequence],
        starts: &Block,
    ) -> Result<(), Fault> {
        for start in starts.range.clone() {
            for form in forms {
                self.verifier.onwards(form, start, starts);
                self.table.record(
                    database,
                    pattern,
                    &[starts.position(start)],
                    &self.verifier.ends,
                )?;
            }
        }
        Ok(())
    }

    /// Verifies and records a hit on a pattern that has no wide gap, and so is only one link.
    #[inline]
    fn verify_gapless(
        &mut self,
        scan: BlockScan,
        atom_ref: &AtomRef,
        copies: Copies,
    ) -> Result<(), Fault> {
        let BlockScan { database, block, .. } = scan;
        let Some(core) = verify::core(database, atom_ref, copies.end(0), block.text)? else {
            return Ok(());
        };
        let segment = (atom_ref.segment != AtomRef::NO_SEGMENT)
            .then(|| database.segment(atom_ref.segment))
            .transpose()?;
        if segment.is_some_and(|segment| !self.verifier.admit(atom_ref.pattern, segment, block)) {
            return Ok(());
        }
        let are_alike = segment.is_none_or(|segment| segment.placement.is_none());
        for copy in 0..copies.count {
            let core = core.start + copy * copies.period..core.end + copy * copies.period;
            match segment {
                None => self.table.record(
                    database,
                    atom_ref.pattern,
                    &[block.position(core.start)],
                    &[block.position(core.end)],
                )?,
                Some(segment)
                    if core.end <= block.text.len()
                        && self.verifier.around(core, segment, block) =>
                {
                    self.table.record(
                        database,
                        atom_ref.pattern,
                        &self.verifier.starts,
                        &self.verifier.ends,
                    )?;
                }
                Some(_) if are_alike => break,
                Some(_) => {}
            }
            let more = (copies.count - copy - 1) as u64;
            if more > 0 && are_alike && self.table.count_unseen(atom_ref.pattern, more) {
                break;
            }
        }
        Ok(())
    }

    /// Verifies the grouped hits, pattern by pattern and link by link.
    fn verify_grouped(&mut self, scan: BlockScan, atom_refs: &[AtomRef]) -> Result<(), Fault> {
        self.grouped.sort_unstable_by_key(|hit| u64::from(hit.id) << 32 | u64::from(hit.end));
        self.grouped_refs.clear();
        let mut start = 0;
        for hits in self.grouped.chunk_by(|a, b| a.id == b.id) {
            let unsettled = AtomRef::of_atom(atom_refs, hits[0].id)
                .filter(|atom_ref| !self.table.is_settled(atom_ref.pattern));
            self.grouped_refs
                .extend(unsettled.map(|atom_ref| (*atom_ref, start..start + hits.len())));
            start += hits.len();
        }
        self.grouped_refs.sort_unstable_by_key(|(atom_ref, _)| atom_ref.segment);
        for index in 0..self.grouped_refs.len() {
            let (atom_ref, hits) = self.grouped_refs[index].clone();
            if !atom_ref.is(AtomRef::LINK) {
                self.verify_gapless_hits(scan, &atom_ref, hits)?;
                continue;
            }
            let segment = scan.database.segment(atom_ref.segment)?;
            let horizon = scan.horizon(scan.block.range.start);
            if segment.gap_before.is_none_or(|gap| self.chains.awaits(segment.link, gap, horizon))
                && self.verifier.admit(atom_ref.pattern, segment, scan.block)
            {
                self.verify_link(scan, &atom_ref, segment, hits)?;
            }
        }
        Ok(())
    }

    /// Verifies one atom's hits for one pattern, until more could add nothing to what is known.
    fn verify_gapless_hits(
        &mut self,
        scan: BlockScan,
        atom_ref: &AtomRef,
        hits: Range<usize>,
    ) -> Result<(), Fault> {
        let is_bare = atom_ref.is(AtomRef::WHOLE)
            && atom_ref.segment == AtomRef::NO_SEGMENT
            && scan.period.is_none();
        for index in hits.clone() {
            let copies = Copies::of(self.grouped[index].end, scan.period, scan.block);
            // Asking costs about as much as verifying, so it is not done for every hit.
            let is_due = (index - hits.start) % 16 == 1;
            if is_due
                && self.table.has_all_before(atom_ref.pattern, scan.block.position(copies.end(0)))
                || is_due
                    && is_bare
                    && self.table.count_unseen(atom_ref.pattern, (hits.end - index) as u64)
            {
                break;
            }
            self.verify_gapless(scan, atom_ref, copies)?;
        }
        Ok(())
    }

    /// Verifies one atom's hits for one link of a chain.
    fn verify_link(
        &mut self,
        scan: BlockScan,
        atom_ref: &AtomRef,
        segment: &Segment,
        hits: Range<usize>,
    ) -> Result<(), Fault> {
        let wants_every_start =
            self.table.repeats(scan.database.pattern(atom_ref.pattern)?) == Repeats::ByStartOfChain;
        for index in hits {
            let copies = Copies::of(self.grouped[index].end, scan.period, scan.block);
            let wants_each =
                wants_every_start && self.chain_starts.has_room(atom_ref.pattern, segment);
            let position = scan.block.position(copies.end(0));
            if !wants_each
                && segment
                    .gap_after
                    .is_some_and(|gap| self.chains.is_open_for_good(segment.link, gap, position))
            {
                break;
            }
            if segment.gap_after.is_none() && self.table.has_all_before(atom_ref.pattern, position)
            {
                break;
            }
            let Some(core) = verify::core(scan.database, atom_ref, copies.end(0), scan.block.text)?
            else {
                continue;
            };
            let join = |search: &mut PatternSearch, copy: usize| {
                let core = core.start + copy * copies.period..core.end + copy * copies.period;
                search.join(scan, atom_ref.pattern, segment, core, wants_each)
            };
            // After a match, the next link may start anywhere within the gap. For copies that are
            // closer together than the gap is wide these ranges overlap, so only every
            // `stride`-th copy has to be tried.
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
                    if segment.gap_after.is_none() && !self.table.counts(atom_ref.pattern) {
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
        scan: BlockScan,
        pattern: PatternId,
        segment: &Segment,
        core: Range<usize>,
        wants_each: bool,
    ) -> Result<bool, Fault> {
        if core.end > scan.block.text.len() || !self.verifier.around(core, segment, scan.block) {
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
            self.chain_starts.push(pattern, segment, starts, ends);
        }
        if let (Some(first_links), None) = (&mut self.first_links, segment.gap_before) {
            first_links.extend(starts.iter().map(|&start| (pattern, start)));
        }
        match segment.gap_after {
            None => self.table.record(scan.database, pattern, &[origin], ends)?,
            Some(gap) => self.chains.open(
                segment.link,
                gap,
                ends,
                origin,
                scan.horizon(scan.block.range.start),
            ),
        }
        Ok(true)
    }
}

impl BlockScan<'_> {
    /// No match with an atom that ends after `index` starts before this position.
    fn horizon(self, index: usize) -> u64 {
        self.block.position(index).saturating_sub(self.database.catalog().reach.behind as u64)
    }
}
