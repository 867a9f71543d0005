//! Whether a hit on an atom is a match of what stands around it.

use std::ops::{Range, RangeInclusive};

use foldhash::HashMap;

use super::sequence::SequenceMatcher;
use crate::content::AddressMap;
use crate::database::{AtomRef, Database, Fault, PatternId, Segment};
use crate::engine::hits::Block;
use crate::rule::{Anchor, Element, Placement};

/// Where a placed pattern may start in one object.
pub(crate) type Starts = Vec<RangeInclusive<u64>>;

/// Matches the parts of a link that lie around its core, and checks where it may start.
#[derive(Default)]
pub(crate) struct Verifier {
    /// Where each pattern of this pass may start that is placed from an entry point or the like.
    pub(crate) anchored: HashMap<PatternId, Starts>,
    /// For the memory of a process, in which a fixed position is an address.
    pub(crate) addresses: Option<AddressMap>,
    /// Where what was last verified can start and end, ascending.
    pub(crate) starts: Vec<u64>,
    pub(crate) ends: Vec<u64>,
    /// Where the segment being tried may start, if it is placed.
    allowed: Starts,
    sequences: SequenceMatcher,
    lengths: Vec<usize>,
}

impl Verifier {
    /// Call before trying a segment in a block. Returns whether it may start anywhere near.
    #[inline]
    pub(crate) fn admit(&mut self, pattern: PatternId, segment: &Segment, block: &Block) -> bool {
        let Some(placement) = segment.placement else { return true };
        self.allowed.clear();
        match placement {
            Placement { anchor: Anchor::Start, offset, slack } => {
                self.allowed.extend(fixed_starts(offset, slack, self.addresses.as_ref()))
            }
            _ => self.allowed.extend(self.anchored.get(&pattern).into_iter().flatten().cloned()),
        }
        self.allowed.retain(|starts| {
            *starts.end() >= block.base && *starts.start() < block.position(block.text.len())
        });
        !self.allowed.is_empty()
    }

    /// Sets where the segment can start and end around its core, and returns whether it matches.
    #[inline]
    pub(crate) fn around(&mut self, core: Range<usize>, segment: &Segment, block: &Block) -> bool {
        self.starts.clear();
        if segment.before.is_empty() {
            self.starts.push(block.position(core.start));
        } else {
            self.sequences.backward(&segment.before, block.text, core.start, &mut self.lengths);
            self.starts.extend(
                self.lengths.iter().rev().map(|length| block.position(core.start - length)),
            );
        }
        if segment.placement.is_some() {
            self.starts.retain(|start| self.allowed.iter().any(|allowed| allowed.contains(start)));
        }
        !self.starts.is_empty() && self.onwards(&segment.after, core.end, block)
    }

    /// Sets where the sequence can end if it starts at `start`, and returns whether it can.
    #[inline]
    pub(crate) fn onwards(&mut self, sequence: &[Element], start: usize, block: &Block) -> bool {
        self.ends.clear();
        if sequence.is_empty() {
            self.ends.push(block.position(start));
        } else {
            self.sequences.forward(sequence, block.text, start, &mut self.lengths);
            self.ends.extend(self.lengths.iter().map(|length| block.position(start + length)));
        }
        !self.ends.is_empty()
    }
}

/// Where a match may start, given where its anchor is. What lies before the object is cut off.
pub(crate) fn starts_from(anchor: u64, offset: i64, slack: u64) -> Option<RangeInclusive<u64>> {
    let first = i128::from(anchor) + i128::from(offset);
    let last = u64::try_from((first + i128::from(slack)).min(u64::MAX.into())).ok()?;
    Some(u64::try_from(first.max(0)).ok()?..=last)
}

/// Where a match may start that is placed from the object's start, or in a process from address 0.
pub(crate) fn fixed_starts(
    offset: i64,
    slack: u64,
    addresses: Option<&AddressMap>,
) -> Option<RangeInclusive<u64>> {
    let starts = starts_from(0, offset, slack)?;
    match addresses {
        Some(addresses) => addresses.offsets_of(starts),
        None => Some(starts),
    }
}

/// Where in the text the core stands, if it matches with its atom ending at `atom_end`.
#[inline]
pub(crate) fn core(
    database: &Database,
    atom_ref: &AtomRef,
    atom_end: usize,
    text: &[u8],
) -> Result<Option<Range<usize>>, Fault> {
    let Some(start) = atom_end.checked_sub(atom_ref.atom_end as usize) else { return Ok(None) };
    let range = start..start + atom_ref.core_length as usize;
    let Some(bytes) = text.get(range.clone()) else { return Ok(None) };
    Ok((atom_ref.is(AtomRef::WHOLE) || equals_stored(database, atom_ref, bytes)?).then_some(range))
}

fn equals_stored(database: &Database, atom_ref: &AtomRef, bytes: &[u8]) -> Result<bool, Fault> {
    let (start, is_masked) = (atom_ref.core as usize, atom_ref.is(AtomRef::MASKED));
    let stored =
        database.catalog().pool.part(start..start + (bytes.len() << usize::from(is_masked)))?;
    let (values, masks) = database.envelope().table(stored)?.split_at(bytes.len());
    if !is_masked {
        return Ok(bytes == values);
    }
    // A branch for each 32 bytes rather than for each byte lets the compiler use vectors.
    let mut pieces = bytes.chunks(32).zip(values.chunks(32)).zip(masks.chunks(32));
    Ok(pieces.all(|((bytes, values), masks)| {
        let differences =
            bytes.iter().zip(values).zip(masks).map(|((byte, value), mask)| byte & mask ^ value);
        differences.fold(0, |all, difference| all | difference) == 0
    }))
}
