//! Sharing atoms out among a filter's parts, and building their tables.

use super::lane::{GramHash, Lane, Shape, bloom_bits, slot_index, top_bits};
use super::{Few, Filter, FilterPlan, Slot, grams};
use crate::automaton::Atom;

/// Up to this many atoms, [`Few`] beats a lane that could take them.
const FEW: usize = 16;
/// Up to this many, it beats a lane that must test every position.
const FEW_TINY: usize = 48;
/// The most atoms that a lane takes although they are a byte too short for it.
const MOST_COMPLETED: usize = 2048;
/// 256 KiB: half of a small second-level cache.
const MOST_WORDS: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct FilterTables {
    plan: FilterPlan,
    words: Vec<u32>,
    slots: Vec<Slot>,
    entries: Vec<Atom>,
}

impl FilterTables {
    pub(crate) fn build(atoms: &[Atom]) -> FilterTables {
        let mut atoms = atoms.to_vec();
        atoms.sort_by_key(Atom::len);
        let shorter_than = |length: usize| atoms.partition_point(|atom| atom.len() < length);
        let suits_one_lane = |&cut: &usize| cut <= FEW && atoms[cut].len() >= 8;
        // Each lane costs a pass over the text, so the cuts leave a lane empty where they can.
        let (tiny, short) = if atoms.len() <= FEW {
            (atoms.len(), atoms.len())
        } else if let Some(cut) =
            [0, shorter_than(11), shorter_than(8)].into_iter().find(suits_one_lane)
        {
            (cut, cut)
        } else {
            let (below_four, below_five) = (shorter_than(4), shorter_than(5));
            let completes = below_five > FEW && below_five - below_four <= MOST_COMPLETED;
            (if completes { below_four } else { below_five }, shorter_than(11))
        };
        let mut tables = FilterTables::default();
        match &atoms[..tiny] {
            [] => {}
            tiny if tiny.len() <= FEW_TINY => {
                tables.plan.few = Some(Few::new(tiny.iter().copied()))
            }
            tiny => {
                // Single bytes would blind a lane to everything else in it.
                let (single, rest) = tiny.split_at(shorter_than(2));
                tables.plan.few = (!single.is_empty()).then(|| Few::new(single.iter().copied()));
                tables.add_lane(rest, 1);
            }
        }
        tables.add_lane(&atoms[tiny..short], 2);
        tables.add_lane(&atoms[short..], 4);
        tables
    }

    pub(crate) fn view(&self) -> Filter<'_> {
        let FilterTables { plan, words, slots, entries } = self;
        Filter { plan, words, slots, entries }
    }

    /// `atoms` are in order of length.
    fn add_lane(&mut self, atoms: &[Atom], stride: u8) {
        let Some(shortest) = atoms.first() else { return };
        let least_gram = if stride == 1 { 1 } else { 4 };
        let shape =
            Shape { gram: (shortest.len() as u8 + 1 - stride).clamp(least_gram, 8), stride };
        let hash = GramHash::new(shape.gram.into(), atoms.iter().any(Atom::is_caseless));
        let mut entries = grams::choose(atoms, shape, hash);

        let mut words = vec![0; (entries.len() * 2).next_power_of_two().clamp(1024, MOST_WORDS)];
        let slot_count = (entries.len() * 3 / 2).next_power_of_two().max(256);
        entries.sort_unstable_by_key(|entry| (slot_index(entry.hash, slot_count), entry.atom));
        let mut slots = vec![Slot::default(); slot_count + 1];
        let mut entries = entries.iter().peekable();
        for (index, slot) in slots.iter_mut().enumerate() {
            let first_entry = self.entries.len();
            slot.first_entry = first_entry as u32;
            while let Some(entry) =
                entries.next_if(|entry| slot_index(entry.hash, slot_count) == index)
            {
                let word = top_bits(entry.hash, words.len());
                words[word] |= bloom_bits(entry.hash);
                slot.neighbours |= entry.neighbours;
                // Two completions of one atom may share a slot, and must not report it twice.
                if self.entries[first_entry..].last() != Some(&entry.atom) {
                    self.entries.push(entry.atom);
                }
            }
        }
        let (words, slots) = (append(&mut self.words, words), append(&mut self.slots, slots));
        self.plan.lanes.push(Lane { shape, hash, words, slots });
    }
}

fn append<T>(table: &mut Vec<T>, items: Vec<T>) -> std::ops::Range<usize> {
    let start = table.len();
    table.extend(items);
    start..table.len()
}
