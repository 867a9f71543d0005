//! Teddy, the SIMD search from Hyperscan and `aho-corasick` for a handful of literals. Its tables
//! fit in vector registers.
//!
//! The atoms are dealt into eight buckets, one for each bit of a byte. For each of three
//! neighbouring bytes and each of its two nibbles, a table of 16 masks says which buckets allow
//! that value there. If bucket 0 has the gram `foo`, then `f` (0x66) sets bit 0 of mask 6 in both
//! tables of the first byte. A byte shuffle looks up 32 positions at once. Where a bit survives the
//! AND of all six lookups, the atoms of that bucket are compared with the text.

use serde::{Deserialize, Serialize};

use super::{PrefilterSearch, Scratch, TooDense, portable, set_bits};
use crate::automaton::{Atom, rarity};

/// How many neighbouring bytes of each atom are tested.
pub(super) const WIDTH: usize = 3;
const BUCKETS: usize = 8;

/// For each tested byte, the bucket masks by its low nibble and by its high nibble.
pub(super) type NibbleMasks = [[[u8; 16]; 2]; WIDTH];

/// A Teddy searcher: its masks, and the atoms with which to confirm a candidate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Teddy {
    nibbles: NibbleMasks,
    /// The atoms in the order of their buckets. Every bucket but the last has the same number.
    atoms: Vec<Atom>,
}

impl Teddy {
    /// Works for any number of atoms, and is fast for up to a few dozen.
    pub(super) fn new(atoms: impl IntoIterator<Item = Atom>) -> Teddy {
        let mut atoms: Vec<Atom> = atoms.into_iter().map(with_rarest_gram).collect();
        // Similar atoms share a bucket, so that its masks let the fewest other bytes through.
        atoms.sort_by(|a, b| (gram(a).len(), gram(a)).cmp(&(gram(b).len(), gram(b))));
        let mut nibbles = NibbleMasks::default();
        let per_bucket = atoms.len().div_ceil(BUCKETS);
        for (index, atom) in atoms.iter().enumerate() {
            let bucket = 1 << (index / per_bucket);
            for (offset, [low, high]) in nibbles.iter_mut().enumerate() {
                let mut allow = |byte: u8| {
                    low[usize::from(byte & 15)] |= bucket;
                    high[usize::from(byte >> 4)] |= bucket;
                };
                match gram(atom).get(offset) {
                    Some(&byte) if atom.is_caseless() => {
                        [byte, byte.to_ascii_uppercase()].into_iter().for_each(allow)
                    }
                    Some(&byte) => allow(byte),
                    None => (0..16).for_each(|nibble| allow(nibble * 0x11)),
                }
            }
        }
        Teddy { nibbles, atoms }
    }

    pub(super) fn atoms(&self) -> &[Atom] {
        &self.atoms
    }

    pub(super) fn search(
        &self,
        search: &mut PrefilterSearch,
        scratch: &mut Scratch,
    ) -> Result<(), TooDense> {
        let starts = search.gram_starts();
        search.kernel.test_nibbles(
            &self.nibbles,
            &search.text[starts.start..],
            starts.len(),
            &mut scratch.passed,
        );
        if scratch.passed.iter().map(|word| word.count_ones() as usize).sum::<usize>()
            > search.comparisons_left
        {
            return Err(TooDense);
        }
        let per_bucket = self.atoms.len().div_ceil(BUCKETS);
        for (index, &word) in scratch.passed.iter().enumerate() {
            for bit in set_bits(word) {
                let position = starts.start + index * 64 + bit;
                if self.atoms.len() <= 2 {
                    search.confirm(position, &self.atoms)?;
                    continue;
                }
                for bucket in
                    set_bits(portable::buckets_at(&self.nibbles, search.text, position).into())
                {
                    let atoms = self.atoms.get(bucket * per_bucket..).unwrap_or_default();
                    search.confirm(position, &atoms[..per_bucket.min(atoms.len())])?;
                }
            }
        }
        Ok(())
    }
}

fn with_rarest_gram(mut atom: Atom) -> Atom {
    let grams = atom.bytes().windows(WIDTH).zip(0..);
    atom.gram_offset =
        grams.max_by_key(|(gram, _)| rarity::of(gram)).map_or(0, |(_, offset)| offset);
    atom
}

fn gram(atom: &Atom) -> &[u8] {
    let rest = &atom.bytes()[atom.gram_offset as usize..];
    &rest[..rest.len().min(WIDTH)]
}
