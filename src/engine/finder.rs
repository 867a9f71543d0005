//! Finds a group's atoms in a block, by the filter where it is willing and else by the automaton.

use std::cell::OnceCell;

use super::window::Block;
use crate::automaton::{Atom, AutomatonTables, FilterTables, Hit, Kernel, Scratch};
use crate::database::{Arranged, Database, Fault, Use};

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
    automaton: OnceCell<AutomatonTables>,
}

impl Improvised {
    pub(super) fn new(uses: Vec<(Atom, Use)>) -> Improvised {
        let arranged = Arranged::new(uses);
        Improvised {
            filter: FilterTables::build(&arranged.atoms),
            arranged,
            automaton: OnceCell::new(),
        }
    }
}

impl<'a> Finder<'a> {
    /// Sets `hits`, and returns the uses that their ids point into. No kernel means no filter.
    pub(super) fn find(
        self,
        database: &'a Database,
        kernel: Option<Kernel>,
        block: &Block,
        scratch: &mut Scratch,
        hits: &mut Vec<Hit>,
    ) -> Result<&'a [Use], Fault> {
        let envelope = database.envelope();
        let group =
            |number: u32| database.catalog().groups.get(number as usize).ok_or(Fault::Inconsistent);
        let (filter, uses) = match self {
            Finder::Stored(number) => {
                (group(number)?.filter(envelope)?, envelope.table(group(number)?.uses)?)
            }
            Finder::Improvised(group) => (group.filter.view(), &group.arranged.uses[..]),
        };
        hits.clear();
        if !kernel.is_some_and(|kernel| {
            filter.find(kernel, block.text, block.range.clone(), scratch, hits)
        }) {
            let automaton = match self {
                Finder::Stored(number) => group(number)?.automaton(envelope)?,
                Finder::Improvised(group) => group
                    .automaton
                    .get_or_init(|| AutomatonTables::build(&group.arranged.atoms))
                    .view(),
            };
            automaton.find(block.text, block.range.clone(), hits);
        }
        Ok(uses)
    }
}
