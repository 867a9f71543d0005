//! One more pass over an object, for the deferred patterns that undecided rules ask about.

use std::ops::RangeInclusive;

use super::obstacle::Halt;
use super::target::Target;
use crate::budget::Deadline;
use crate::content::Source;
use crate::database::{BuiltGroup, Database, Lookup, PatternId};
use crate::engine::hits::{AtomGroup, BlockBuffer, OrderedPipeline, ParallelPrefilter};
use crate::engine::matches::PatternSearch;

/// The state of such a pass.
struct SecondPass<'a> {
    database: &'a Database,
    group: &'a BuiltGroup,
    search: &'a mut PatternSearch,
    blocks: &'a mut BlockBuffer,
    deadline: &'a Deadline,
    position: u64,
    size: u64,
    /// The last position at which one of the patterns may start.
    last_start: u64,
    /// What the table's count of settled patterns will be when all that this pass is for have been
    /// found. The pass can stop there.
    settled_at_end: usize,
    is_over: bool,
}

/// Searches `bytes` for `patterns`, and records their matches in `search`.
pub(super) fn search_for(
    patterns: &[PatternId],
    database: &Database,
    target: &Target,
    bytes: &dyn Source,
    search: &mut PatternSearch,
    blocks: &mut BlockBuffer,
) -> Result<(), Halt> {
    search.start();
    let (group, starts) = prepare(patterns, database, target, search)?;
    let (kernel, block_size, size) = (search.kernel, blocks.block_size(), target.size);
    let mut pass = SecondPass {
        database,
        group: &group,
        deadline: target.surroundings.deadline,
        position: blocks.start(*starts.start()),
        size,
        last_start: *starts.end(),
        settled_at_end: search.table.settled_count + patterns.len(),
        is_over: *starts.start() >= size,
        search,
        blocks,
    };
    let pool = target.surroundings.pool;
    let prefilter = || ParallelPrefilter {
        database,
        groups: vec![AtomGroup::AdHoc(&group)],
        kernel,
        block_size,
    };
    while !pass.is_over {
        if let Some(pipeline) = OrderedPipeline::new(bytes, pass.position, pool, prefilter) {
            pipeline.run(|piece: &[u8], hits| {
                pass.search.batches.push(hits);
                pass.feed(piece).map(|()| !pass.is_over)
            })?;
            break;
        }
        let mut fed = Ok(());
        bytes.stream(pass.position..size, &mut |piece| {
            fed = pass.feed(piece);
            let can_be_shared = bytes.as_sync().is_some() && pool.has_idle_thread();
            fed.is_ok() && !pass.is_over && !can_be_shared
        })?;
        fed?;
    }
    Ok(pass.search.finish(database)?)
}

/// The atoms of `patterns`, and the positions between which their matches can start.
fn prepare(
    patterns: &[PatternId],
    database: &Database,
    target: &Target,
    search: &mut PatternSearch,
) -> Result<(BuiltGroup, RangeInclusive<u64>), Halt> {
    let (mut atoms, mut first, mut last) = (Vec::new(), target.size, 0);
    for &id in patterns {
        match &database.pattern(id)?.lookup {
            Lookup::Search(atom_refs) => {
                atoms.extend(atom_refs);
                (first, last) = (0, target.size);
            }
            Lookup::Anchored { placement, atom_refs } => {
                let starts = target.starts(*placement)?;
                for range in &starts {
                    (first, last) = (first.min(*range.start()), last.max(*range.end()));
                }
                atoms.extend(atom_refs);
                search.verifier.anchored.insert(id, starts);
            }
            Lookup::Probe { .. } | Lookup::Regex(_) => {}
        }
    }
    Ok((BuiltGroup::new(atoms), first..=last))
}

impl SecondPass<'_> {
    fn feed(&mut self, piece: &[u8]) -> Result<(), Halt> {
        let SecondPass { database, group, search, blocks, position, .. } = self;
        self.deadline.check()?;
        *position += piece.len() as u64;
        if let Some(mut costs) = database.costs() {
            costs.read_again += piece.len() as u64;
        }
        blocks.feed(piece, *position == self.size, |block| {
            search.search_block(database, [AtomGroup::AdHoc(group)], block)
        })?;
        let can_match = blocks.horizon() <= self.last_start || !search.chains.is_empty();
        let is_settled = search.table.settled_count >= self.settled_at_end;
        self.is_over = *position >= self.size || !can_match || is_settled;
        Ok(())
    }
}
