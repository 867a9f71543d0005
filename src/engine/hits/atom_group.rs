//! Finds a group's atoms in a block, by the prefilter or, where that declines, by the automaton.

use super::blocks::Block;
use crate::automaton::{Hit, Kernel, Scratch};
use crate::content::Kind;
use crate::database::{AtomRef, BuiltGroup, Database, Fault, StoredAtomGroup};

/// A set of atoms that are searched for together, with its prefilter and its automaton.
#[derive(Clone, Copy)]
pub(crate) enum AtomGroup<'a> {
    /// The group of this number in the database.
    Stored(u32),
    /// All deferred patterns for this kind of content, in a database that stores no group for them.
    Deferred(Kind),
    /// The deferred patterns that undecided rules ask about.
    AdHoc(&'a BuiltGroup),
}

impl<'a> AtomGroup<'a> {
    /// The table that the ids of its hits point into, which says what patterns an atom is part of.
    pub(crate) fn atom_refs(self, database: &'a Database) -> Result<&'a [AtomRef], Fault> {
        match self {
            AtomGroup::Stored(number) => {
                database.envelope().table(stored(database, number)?.atom_refs)
            }
            AtomGroup::Deferred(kind) => Ok(database.deferred_group(kind)?.atom_refs()),
            AtomGroup::AdHoc(group) => Ok(group.atom_refs()),
        }
    }

    /// Sets `hits` to those in `block`. Without a kernel, the prefilter is not tried.
    pub(crate) fn find(
        self,
        database: &'a Database,
        kernel: Option<Kernel>,
        block: &Block,
        scratch: &mut Scratch,
        hits: &mut Vec<Hit>,
    ) -> Result<(), Fault> {
        let prefilter = match self {
            AtomGroup::Stored(number) => {
                stored(database, number)?.prefilter(database.envelope())?
            }
            AtomGroup::Deferred(kind) => database.deferred_group(kind)?.prefilter(),
            AtomGroup::AdHoc(group) => group.prefilter(),
        };
        hits.clear();
        let is_filtered = kernel.is_some_and(|kernel| {
            prefilter.find(kernel, block.text, block.range.clone(), scratch, hits)
        });
        if !is_filtered {
            let automaton = match self {
                AtomGroup::Stored(number) => {
                    stored(database, number)?.automaton(database.envelope())?
                }
                AtomGroup::Deferred(kind) => database.deferred_group(kind)?.automaton(),
                AtomGroup::AdHoc(group) => group.automaton(),
            };
            automaton.find(block.text, block.range.clone(), hits);
        }
        if let Some(mut costs) = database.costs() {
            costs.searched += block.range.len() as u64;
            costs.unfiltered += if is_filtered { 0 } else { block.range.len() as u64 };
            let atom_refs = self.atom_refs(database)?;
            for atom_ref in hits.iter().flat_map(|hit| AtomRef::of_atom(atom_refs, hit.id)) {
                *costs.hits.entry(atom_ref.pattern).or_default() += 1;
            }
        }
        Ok(())
    }
}

fn stored(database: &Database, number: u32) -> Result<&StoredAtomGroup, Fault> {
    database.catalog().groups.get(number as usize).ok_or(Fault::Inconsistent)
}
