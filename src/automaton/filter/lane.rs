//! A filter for many atoms of like length.
//!
//! A lane reads a *gram* of the text at every `stride`th position. Whatever an atom's alignment,
//! one of its own grams falls on such a position, so each atom is entered `stride` times. A position
//! goes through three tests, each slower and rarer than the one before:
//!
//! 1. two bits of one word of a Bloom filter that stays in the cache, eight positions at a time;
//! 2. the bytes on either side of the gram, against the gram's [`Slot`];
//! 3. the slot's atoms, whole.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{Filter, Scratch, Search, TooDense, padded};
use crate::automaton::atom::{Atom, CASE_FOLD};

pub(super) const MULTIPLIERS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca77];
/// Mixes a hash again, so that its Bloom bits have nothing to do with its word.
pub(super) const BIT_MULTIPLIER: u32 = 0xc2b2_ae3d;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lane {
    pub(super) shape: Shape,
    pub(super) hash: GramHash,
    /// This lane's part of the filter's words; a power of two.
    pub(super) words: Range<usize>,
    /// Is added to a hash to get its Bloom bits; chosen so that padding does not pass by chance.
    pub(super) seed: u32,
    /// Its part of the slots; a power of two, and one more to end the last.
    pub(super) slots: Range<usize>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Shape {
    /// The bytes in a gram, from 1 to 8.
    pub(super) gram: u8,
    /// 1, 2 or 4.
    pub(super) stride: u8,
}

/// A position that may hold an atom.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    position: u32,
    /// The [`neighbour_bits`] of the text there; later, nonzero if it has failed a test.
    neighbours: u32,
    /// The numbers of its slot and the next; later, where their entries begin.
    entries: [u32; 2],
}

/// The atoms whose grams share a hash.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Slot {
    /// The union of their [`neighbour_bits`].
    pub(super) neighbours: u32,
    /// They run from here to the next slot's first entry.
    pub(super) first_entry: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct GramHash {
    /// The bits that count in the first and the second four bytes.
    pub(super) masks: [u32; 2],
}

impl GramHash {
    pub(super) fn new(gram: usize, folds_case: bool) -> GramHash {
        let mask =
            u64::from_le_bytes([if folds_case { CASE_FOLD } else { 0xff }; 8]) >> (64 - 8 * gram);
        GramHash { masks: [mask as u32, (mask >> 32) as u32] }
    }

    #[inline]
    pub(super) fn of(self, bytes: [u8; 8]) -> u32 {
        let bytes = u64::from_le_bytes(bytes);
        let half =
            |i: usize| ((bytes >> (32 * i)) as u32 & self.masks[i]).wrapping_mul(MULTIPLIERS[i]);
        half(0).wrapping_add(half(1))
    }
}

/// An index into a table whose length is a power of two.
#[inline]
pub(super) fn top_bits(hash: u32, table_length: usize) -> usize {
    ((u64::from(hash) * table_length as u64) >> 32) as usize
}

/// Counted from the top, where vector code can read them off as signs.
#[inline]
pub(super) fn bloom_bits(hash: u32, seed: u32) -> u32 {
    let mixed = hash.wrapping_add(seed).wrapping_mul(BIT_MULTIPLIER);
    1 << 31 >> (mixed >> 27) | 1 << 31 >> (mixed >> 22 & 31)
}

/// The first test of a lane.
#[derive(Clone, Copy)]
pub(super) struct Bloom<'a> {
    pub(super) hash: GramHash,
    pub(super) seed: u32,
    /// A power of two of them.
    pub(super) words: &'a [u32],
}

impl Bloom<'_> {
    #[inline]
    pub(super) fn passes(self, gram: [u8; 8]) -> bool {
        let hash = self.hash.of(gram);
        self.words
            .get(top_bits(hash, self.words.len()))
            .is_some_and(|word| bloom_bits(hash, self.seed) & !word == 0)
    }
}

/// Mixed again, so that grams which collide in the Bloom filter part here.
#[inline]
pub(super) fn slot_index(hash: u32, slot_count: usize) -> usize {
    top_bits(hash.rotate_left(15).wrapping_mul(MULTIPLIERS[0]), slot_count)
}

/// One bit of the low half for the byte before a gram and one of the high half for the byte after
/// it; the whole half where the byte is unknown.
#[inline]
pub(super) fn neighbour_bits(before: Option<u8>, after: Option<u8>) -> u32 {
    let half = |byte: Option<u8>| {
        byte.map_or(0xffff, |byte| 1 << ((byte & CASE_FOLD).wrapping_mul(0x9d) >> 4))
    };
    half(before) | half(after) << 16
}

impl Lane {
    pub(super) fn search(
        &self,
        filter: &Filter,
        search: &mut Search,
        scratch: &mut Scratch,
    ) -> Result<(), TooDense> {
        // A plan that does not fit its tables is left to the automaton.
        let words = filter.words.get(self.words.clone()).ok_or(TooDense)?;
        let slots =
            filter.slots.get(self.slots.clone()).filter(|slots| slots.len() > 1).ok_or(TooDense)?;
        let starts = search.gram_starts();
        let Scratch { passed, positions, candidates, likely } = scratch;
        let mut listed = 0;
        for phase in (0..4).step_by(self.shape.stride.max(1).into()) {
            let first = starts.start + phase;
            let count = starts.end.saturating_sub(first).div_ceil(4);
            let text = search.text.get(first..).unwrap_or_default();
            let bloom = Bloom { hash: self.hash, seed: self.seed, words };
            search.kernel.test_grams(bloom, text, count, passed);
            listed = list_positions(passed, first as u32, positions, listed);
        }
        candidates.clear();
        candidates.extend(
            positions[..listed]
                .iter()
                .map(|&position| self.candidate(search.text, position, slots.len() - 1)),
        );
        test_neighbours(candidates, slots);
        test_atoms(candidates, filter.entries, search, likely)
    }

    #[inline]
    fn candidate(&self, text: &[u8], position: u32, slot_count: usize) -> Candidate {
        // The byte before the gram, the gram, and what follows it.
        let start = (position as usize).wrapping_sub(1);
        let around: [u8; 16] = match text.get(start..).and_then(<[u8]>::first_chunk) {
            Some(around) => *around,
            None => std::array::from_fn(|i| text.get(start.wrapping_add(i)).copied().unwrap_or(0)),
        };
        let slot = slot_index(self.hash.of(padded(&around, 1)), slot_count) as u32;
        let after = around[1 + usize::from(self.shape.gram.min(8))];
        Candidate {
            position,
            neighbours: neighbour_bits(Some(around[0]), Some(after)),
            entries: [slot, slot + 1],
        }
    }
}

// In the loops below, hardly a branch depends on the text or a table. So there is little to
// mispredict, and their cache misses overlap.

/// Writes the positions that passed the first test after the `listed` ones, and returns how many
/// there are now.
fn list_positions(passed: &[u64], first: u32, positions: &mut Vec<u32>, listed: usize) -> usize {
    positions.resize(positions.len().max(listed + 64 * passed.len() + 1), 0);
    let is_sparse = passed.iter().filter(|&&word| word != 0).count() < passed.len() / 4;
    (if is_sparse { list_by::<1> } else { list_by::<4> })(passed, first, positions, listed)
}

/// Takes `STEP` bits of a word at a time, whether or not it has as many.
#[inline]
fn list_by<const STEP: usize>(
    passed: &[u64],
    first: u32,
    positions: &mut [u32],
    mut listed: usize,
) -> usize {
    for (&(mut word), base) in passed.iter().zip((first..).step_by(4 * 64)) {
        loop {
            for _ in 0..STEP {
                positions[listed] = base + 4 * word.trailing_zeros();
                listed += usize::from(word != 0);
                word &= word.wrapping_sub(1);
            }
            if word == 0 {
                break;
            }
        }
    }
    listed
}

/// Keeps the candidates that pass the second test.
fn test_neighbours(candidates: &mut Vec<Candidate>, slots: &[Slot]) {
    for Candidate { neighbours, entries, .. } in candidates.iter_mut() {
        *neighbours &= !slots[entries[0] as usize].neighbours;
        *entries = entries.map(|slot| slots[slot as usize].first_entry);
    }
    keep(candidates, |candidate| (candidate.neighbours == 0) & candidate.has_entries());
}

/// Compares each candidate with its first atom, then those that have one with their second, and so on.
fn test_atoms(
    candidates: &mut Vec<Candidate>,
    atoms: &[Atom],
    search: &mut Search,
    likely: &mut Vec<Candidate>,
) -> Result<(), TooDense> {
    while !candidates.is_empty() {
        search.spend(candidates.len())?;
        likely.clear();
        likely.extend(candidates.iter_mut().map(|candidate| {
            let (position, entry) = (candidate.position as usize, candidate.entries[0]);
            candidate.entries[0] += 1;
            let differs = !atoms
                .get(entry as usize)
                .is_some_and(|atom| atom.may_have_gram_at(search.text, position));
            Candidate { neighbours: differs.into(), entries: [entry, entry + 1], ..*candidate }
        }));
        keep(likely, |candidate| candidate.neighbours == 0);
        for candidate in likely.iter() {
            search.take(candidate.position as usize, &atoms[candidate.entries[0] as usize]);
        }
        keep(candidates, Candidate::has_entries);
    }
    Ok(())
}

/// Like `Vec::retain`, without its branch.
#[inline]
fn keep(candidates: &mut Vec<Candidate>, is_kept: impl Fn(&Candidate) -> bool) {
    let (all, mut kept) = (&mut candidates[..], 0);
    for index in 0..all.len() {
        let candidate = all[index];
        all[kept] = candidate;
        kept += usize::from(is_kept(&candidate));
    }
    candidates.truncate(kept);
}

impl Candidate {
    #[inline]
    fn has_entries(&self) -> bool {
        self.entries[0] < self.entries[1]
    }
}
