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

use super::{Filter, Scratch, Search, TooDense, padded, set_bits};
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
    /// The [`neighbour_bits`] of the text there; later, those of them that its slot lacks.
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
        for phase in (0..4).step_by(self.shape.stride.max(1).into()) {
            let first = starts.start + phase;
            let count = starts.end.saturating_sub(first).div_ceil(4);
            let text = search.text.get(first..).unwrap_or_default();
            search.kernel.test_grams(
                Bloom { hash: self.hash, seed: self.seed, words },
                text,
                count,
                &mut scratch.passed,
            );
            self.list_candidates(slots.len() - 1, search.text, first, scratch);
            for &Candidate { position, entries: [first, end], .. } in
                test_neighbours(&mut scratch.candidates, slots, filter.entries)
            {
                search.confirm(
                    position as usize,
                    filter.entries.get(first as usize..end as usize).unwrap_or_default(),
                )?;
            }
        }
        Ok(())
    }

    /// Lists the positions that passed the first test.
    fn list_candidates(&self, slot_count: usize, text: &[u8], first: usize, scratch: &mut Scratch) {
        let Scratch { passed, candidates } = scratch;
        let byte_at = |position: usize| Some(text.get(position).copied().unwrap_or(0));
        candidates.clear();
        for (index, &word) in passed.iter().enumerate() {
            for bit in set_bits(word) {
                let position = first + 4 * (index * 64 + bit);
                let slot = slot_index(self.hash.of(padded(text, position)), slot_count) as u32;
                let after = position + usize::from(self.shape.gram);
                let neighbours = neighbour_bits(byte_at(position.wrapping_sub(1)), byte_at(after));
                candidates.push(Candidate {
                    position: position as u32,
                    neighbours,
                    entries: [slot, slot + 1],
                });
            }
        }
    }
}

/// The candidates that pass the second test. No branch in these loops depends on a table, so their
/// cache misses overlap.
fn test_neighbours<'a>(
    candidates: &'a mut [Candidate],
    slots: &[Slot],
    atoms: &[Atom],
) -> &'a [Candidate] {
    for Candidate { neighbours, entries, .. } in candidates.iter_mut() {
        *neighbours &= !slots[entries[0] as usize].neighbours;
        *entries = entries.map(|slot| slots[slot as usize].first_entry);
    }
    let mut kept = 0;
    for index in 0..candidates.len() {
        let candidate = candidates[index];
        candidates[kept] = candidate;
        kept += usize::from(candidate.neighbours == 0);
    }
    // Brings the atoms that will be compared into the cache.
    let first_atoms =
        candidates[..kept].iter().filter_map(|candidate| atoms.get(candidate.entries[0] as usize));
    std::hint::black_box(first_atoms.fold(0, |all, atom| all ^ atom.id));
    &candidates[..kept]
}
