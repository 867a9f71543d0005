//! Finds a group's atoms in a block, by the filter where it is willing and else by the automaton.

use std::sync::OnceLock;

use super::window::Block;
use crate::automaton::{Atom, AutomatonTables, FilterTables, Hit, Kernel, Scratch};
use crate::database::{Arranged, Database, Fault, Group, Use};

#[derive(Clone, Copy)]
pub(super) enum Finder<'a> {
    /// The group of this number in the database.
    Stored(u32),
    Improvised(&'a Improvised),
}

/// A group made for the few patterns that one object's undecided rules ask about.
pub(super) struct Improvised {
    arranged: Arranged,
    filter: FilterTables,
    automaton: OnceLock<AutomatonTables>,
}

impl Improvised {
    pub(super) fn new(uses: Vec<(Atom, Use)>) -> Improvised {
        let arranged = Arranged::new(uses);
        Improvised {
            filter: FilterTables::build(&arranged.atoms),
            arranged,
            automaton: OnceLock::new(),
        }
    }
}

impl<'a> Finder<'a> {
    /// The uses that the ids of its hits point into.
    pub(super) fn uses(self, database: &'a Database) -> Result<&'a [Use], Fault> {
        match self {
            Finder::Stored(number) => database.envelope().table(stored(database, number)?.uses),
            Finder::Improvised(group) => Ok(&group.arranged.uses),
        }
    }

    /// Sets `hits`. No kernel means no filter.
    pub(super) fn find(
        self,
        database: &'a Database,
        kernel: Option<Kernel>,
        block: &Block,
        scratch: &mut Scratch,
        hits: &mut Vec<Hit>,
    ) -> Result<(), Fault> {
        let filter = match self {
            Finder::Stored(number) => stored(database, number)?.filter(database.envelope())?,
            Finder::Improvised(group) => group.filter.view(),
        };
        hits.clear();
        let is_filtered = kernel.is_some_and(|kernel| {
            filter.find(kernel, block.text, block.range.clone(), scratch, hits)
        });
        if !is_filtered {
            let automaton = match self {
                Finder::Stored(number) => {
                    stored(database, number)?.automaton(database.envelope())?
                }
                Finder::Improvised(group) => group
                    .automaton
                    .get_or_init(|| AutomatonTables::build(&group.arranged.atoms))
                    .view(),
            };
            automaton.find(block.text, block.range.clone(), hits);
        }
        if let Some(mut costs) = database.costs() {
            costs.searched += block.range.len() as u64;
            costs.unfiltered += if is_filtered { 0 } else { block.range.len() as u64 };
            let uses = self.uses(database)?;
            for place in hits.iter().flat_map(|hit| Use::of_atom(uses, hit.id)) {
                *costs.hits.entry(place.pattern).or_default() += 1;
            }
        }
        Ok(())
    }
}

fn stored(database: &Database, number: u32) -> Result<&Group, Fault> {
    database.catalog().groups.get(number as usize).ok_or(Fault::Inconsistent)
}
