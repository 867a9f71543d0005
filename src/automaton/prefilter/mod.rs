//! The prefilter, which is the fast way to find atoms: rule out nearly every position with SIMD
//! code, and compare whole atoms at the few candidates that remain.
//!
//! It tests only a *gram* of each atom: a few consecutive bytes, such as `rsh` in `powershell`.
//! Atoms are shared out by length among these parts, each of which makes one pass over the text:
//!
//! - up to three [`Lane`]s, which hash a gram at every fourth, every second or every position and
//!   look it up in a Bloom filter, and suit thousands of atoms;
//! - one [`Teddy`], which suits a handful of atoms of any length.
//!
//! Unlike the prefilters of `aho-corasick`, this one confirms its own candidates, so its hits are
//! exact. Text with too many candidates would make that slow, so it then gives up.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod bloom;
mod grams;
mod kernel;
mod lane;
mod plan;
mod portable;
mod teddy;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Atom, Hit, MAX_ATOM};
use bloom::GramContext;
pub(crate) use kernel::Kernel;
pub(crate) use lane::Slot;
use lane::{Candidate, Lane};
pub(crate) use plan::PrefilterTables;
use teddy::Teddy;

/// With more entries than this, the automaton for the same atoms no longer stays in the cache.
const MANY_ENTRIES: usize = 16 << 10;

/// The small part of a prefilter: which lanes it has, where their tables lie, and its Teddy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PrefilterPlan {
    lanes: Vec<Lane>,
    teddy: Option<Teddy>,
}

/// A prefilter over borrowed tables. Each lane has its own range of each table.
#[derive(Clone, Copy)]
pub(crate) struct Prefilter<'a> {
    pub(crate) plan: &'a PrefilterPlan,
    /// The lanes' Bloom filters.
    pub(crate) words: &'a [u32],
    /// The lanes' hash tables, which lead from a gram to a range of `entries`.
    pub(crate) slots: &'a [Slot],
    /// A copy of each atom for each gram under which it is entered.
    pub(crate) entries: &'a [Atom],
}

/// Buffers that searches reuse.
#[derive(Default)]
pub(crate) struct Scratch {
    /// One bit for each position tested.
    passed: Vec<u64>,
    positions: Vec<u32>,
    candidates: Vec<Candidate>,
}

/// The state of one call of [`Prefilter::find`], which all its passes share.
struct PrefilterSearch<'a> {
    text: &'a [u8],
    /// Where the last byte of a wanted hit lies.
    range: Range<usize>,
    kernel: Kernel,
    hits: &'a mut Vec<Hit>,
    /// How many more candidates may be compared before the search gives up.
    comparisons_left: usize,
}

/// Candidates are so dense that the automaton should take over.
struct TooDense;

impl Prefilter<'_> {
    /// The atoms that it was built from, by their ids.
    pub(crate) fn atoms(&self) -> Vec<Atom> {
        let of_teddy = self.plan.teddy.iter().flat_map(Teddy::atoms);
        let mut ids = foldhash::HashSet::default();
        let distinct = self.entries.iter().chain(of_teddy).filter(|atom| ids.insert(atom.id));
        let mut atoms: Vec<Atom> =
            distinct.map(|atom| Atom::new(atom.bytes(), atom.is_caseless(), atom.id)).collect();
        atoms.sort_unstable_by_key(|atom| atom.id);
        atoms
    }

    /// Adds every occurrence whose last byte lies in `text[range]` to `hits`, in no set order.
    /// Returns `false`, having added none, if the automaton would be faster on this text.
    pub(crate) fn find(
        &self,
        kernel: Kernel,
        text: &[u8],
        range: Range<usize>,
        scratch: &mut Scratch,
        hits: &mut Vec<Hit>,
    ) -> bool {
        let earlier_hits = hits.len();
        // Give up after about as many comparisons as would take the automaton's time for this text.
        let comparisons_left = 2 * MAX_ATOM
            + if self.entries.len() > MANY_ENTRIES { 4 * range.len() } else { range.len() / 3 };
        let mut search = PrefilterSearch { text, range, kernel, hits, comparisons_left };
        let finished = (self
            .plan
            .teddy
            .iter()
            .all(|teddy| teddy.search(&mut search, scratch).is_ok()))
            && self.plan.lanes.iter().all(|lane| lane.search(self, &mut search, scratch).is_ok());
        if !finished {
            hits.truncate(earlier_hits);
        }
        finished
    }
}

impl PrefilterSearch<'_> {
    /// The positions at which a gram of a wanted hit can begin.
    fn gram_starts(&self) -> Range<usize> {
        self.range.start.saturating_sub(MAX_ATOM)..self.range.end
    }

    /// Compares the atoms that have a gram like the one at `position`.
    #[inline]
    fn confirm(&mut self, position: usize, atoms: &[Atom]) -> Result<(), TooDense> {
        self.spend(atoms.len())?;
        atoms.iter().for_each(|atom| self.take(position, atom));
        Ok(())
    }

    #[inline]
    fn spend(&mut self, comparisons: usize) -> Result<(), TooDense> {
        self.comparisons_left = self.comparisons_left.checked_sub(comparisons).ok_or(TooDense)?;
        Ok(())
    }

    /// Adds a hit if the atom stands with its gram at `position`.
    #[inline(always)]
    fn take(&mut self, position: usize, atom: &Atom) {
        let start = position.wrapping_sub(atom.gram_offset as usize);
        if atom.starts_at(self.text, start) && self.range.contains(&(start + atom.len() - 1)) {
            self.hits.push(Hit { end: (start + atom.len()) as u32, id: atom.id });
        }
    }
}

/// The indexes of the bits set in `word`.
#[inline]
pub(crate) fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

/// Shows `look` the gram at `position` and its surroundings, with zeros for those outside the text.
#[inline(always)]
fn around<T>(text: &[u8], position: usize, look: impl FnOnce(&GramContext) -> T) -> T {
    #[cold]
    fn at_edge(text: &[u8], start: usize) -> GramContext {
        std::array::from_fn(|i| text.get(start.wrapping_add(i)).copied().unwrap_or(0))
    }
    let start = position.wrapping_sub(1);
    let spare;
    look(match text.get(start..).and_then(<[u8]>::first_chunk) {
        Some(around) => around,
        None => {
            spare = at_edge(text, start);
            &spare
        }
    })
}

/// The `N` bytes at `position`, with zeros for those past the end of the text.
#[inline]
fn padded<const N: usize>(text: &[u8], position: usize) -> [u8; N] {
    let rest = text.get(position..).unwrap_or_default();
    rest.first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0)))
}
