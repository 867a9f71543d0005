//! Choosing the grams under which a lane knows each atom.

use super::lane::{GramHash, Shape, neighbour_bits, slot_index};
use super::padded;
use crate::automaton::{Atom, rarity};

/// An atom under one of its grams.
pub(super) struct Entry {
    pub(super) hash: u32,
    pub(super) neighbours: u32,
    pub(super) atom: Atom,
}

/// For each atom and alignment, the rarest gram. An atom may be one byte too short for an alignment,
/// and is then entered with every possible last byte.
pub(super) fn choose(atoms: &[Atom], shape: Shape, hash: GramHash) -> Vec<Entry> {
    let (gram, stride) = (usize::from(shape.gram), usize::from(shape.stride));
    let popularity = Popularity::count(atoms, gram, hash);
    let mut entries = Vec::with_capacity(atoms.len() * stride);
    for atom in atoms {
        let bytes = atom.bytes();
        let hash_at = |offset: usize| hash.of(padded(bytes, offset));
        let score = |&offset: &usize| {
            let with_neighbours =
                &bytes[offset.saturating_sub(1)..bytes.len().min(offset + gram + 1)];
            let surprise = rarity::of(&bytes[offset..offset + gram]) + rarity::of(with_neighbours);
            i64::from(surprise) - i64::from(popularity.penalty(hash_at(offset)))
        };
        let mut enter = |offset: usize, hash: u32| {
            let before = offset.checked_sub(1).map(|index| bytes[index]);
            let neighbours = neighbour_bits(before, bytes.get(offset + gram).copied());
            let mut atom = *atom;
            atom.gram_offset = offset as u16;
            entries.push(Entry { hash, neighbours, atom });
        };
        for alignment in 0..stride {
            match (alignment..(bytes.len() + 1).saturating_sub(gram))
                .step_by(stride)
                .max_by_key(score)
            {
                Some(offset) => enter(offset, hash_at(offset)),
                None => {
                    let mut completed: [u8; 8] = padded(bytes, alignment);
                    for last in 0..=u8::MAX {
                        completed[gram - 1] = last;
                        enter(alignment, hash.of(completed));
                    }
                }
            }
        }
    }
    entries
}

/// Roughly how many atoms hold each gram. What many signatures share is common in files as well,
/// and would crowd its slot besides.
struct Popularity(Vec<u16>);

impl Popularity {
    fn count(atoms: &[Atom], gram: usize, hash: GramHash) -> Popularity {
        let mut counts = vec![0u16; (atoms.len() * 16).next_power_of_two()];
        for gram in atoms.iter().flat_map(|atom| atom.bytes().windows(gram)) {
            let index = slot_index(hash.of(padded(gram, 0)), counts.len());
            counts[index] = counts[index].saturating_add(1);
        }
        Popularity(counts)
    }

    fn penalty(&self, hash: u32) -> u32 {
        self.0[slot_index(hash, self.0.len())].max(1).ilog2() * 6 * rarity::BIT
    }
}
