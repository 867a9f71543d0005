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
use crate::automaton::atom::CASE_FOLD;

pub(super) const MULTIPLIERS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca77];
/// Where in a hash the numbers of its two Bloom bits begin.
pub(super) const BLOOM_SHIFTS: [u32; 2] = [5, 10];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lane {
    pub(super) shape: Shape,
    pub(super) hash: GramHash,
    /// This lane's part of the filter's words; a power of two.
    pub(super) words: Range<usize>,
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
pub(super) fn bloom_bits(hash: u32) -> u32 {
    BLOOM_SHIFTS.iter().fold(0, |bits, shift| bits | 1 << 31 >> (hash >> shift & 31))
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
            search.kernel.test_grams(self.hash, words, text, count, &mut scratch.passed);
            let kept = self.test_neighbours(slots, search.text, first, scratch);
            for &[position, slot] in &scratch.candidates[..kept] {
                let entries = slots[slot as usize].first_entry as usize
                    ..slots[slot as usize + 1].first_entry as usize;
                search
                    .confirm(position as usize, filter.entries.get(entries).unwrap_or_default())?;
            }
        }
        Ok(())
    }

    /// Writes the positions that pass as candidates, and returns their number. No branch depends on
    /// a slot, so the cache misses on them overlap.
    fn test_neighbours(
        &self,
        slots: &[Slot],
        text: &[u8],
        first: usize,
        scratch: &mut Scratch,
    ) -> usize {
        let Scratch { passed, candidates } = scratch;
        if candidates.len() < passed.len() * 64 {
            candidates.resize(passed.len() * 64, [0; 2]);
        }
        let byte_at = |position: usize| Some(text.get(position).copied().unwrap_or(0));
        let mut kept = 0;
        for (index, &word) in passed.iter().enumerate() {
            for bit in set_bits(word) {
                let position = first + 4 * (index * 64 + bit);
                let slot = slot_index(self.hash.of(padded(text, position)), slots.len() - 1);
                let after = position + usize::from(self.shape.gram);
                let neighbours = neighbour_bits(byte_at(position.wrapping_sub(1)), byte_at(after));
                candidates[kept] = [position as u32, slot as u32];
                kept += usize::from(neighbours & !slots[slot].neighbours == 0);
            }
        }
        kept
    }
}
