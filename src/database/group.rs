//! A set of atoms that are searched for in one pass, with what each hit may mean.

use std::thread;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{Envelope, Fault, PatternId, Span, Writer};
use crate::automaton::{
    Atom, Automaton, AutomatonTables, Filter, FilterPlan, FilterTables, Node, Output, Slot,
};

const FEW_USES: usize = 4;
const ATOMS_WORTH_A_THREAD: usize = 4 << 10;

/// One place where an atom stands in a pattern. The atom lies within a *core*: a run of single
/// bytes, each under a mask, which is all there is to most patterns.
#[derive(Clone, Copy, Debug, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Use {
    pub(crate) pattern: PatternId,
    /// Where the core's values begin in the pool. Its masks follow if it is [`Use::MASKED`].
    pub(crate) core: u32,
    pub(crate) core_length: u32,
    /// Where in the core the atom ends.
    pub(crate) atom_end: u32,
    /// What surrounds the core, or [`Use::NO_SEGMENT`].
    pub(crate) segment: u32,
    pub(crate) flags: u32,
}

impl Use {
    pub(crate) const NO_SEGMENT: u32 = u32::MAX;
    /// The atom is the whole core, so there is nothing to compare.
    pub(crate) const WHOLE: u32 = 1;
    pub(crate) const MASKED: u32 = 2;
    /// The next use is of the same atom.
    pub(crate) const MORE: u32 = 4;
    /// The segment is one of a chain. Such uses of an atom come after its others.
    pub(crate) const LINK: u32 = 8;
    /// The atom has more than a few uses.
    pub(crate) const CROWDED: u32 = 16;

    #[inline]
    pub(crate) fn is(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    /// The uses of one atom, from the one with this number on.
    #[inline]
    pub(crate) fn of_atom(uses: &[Use], first: u32) -> impl Iterator<Item = &Use> {
        let (rest, mut has_more) = (uses.get(first as usize..).unwrap_or_default(), true);
        rest.iter().take_while(move |place| std::mem::replace(&mut has_more, place.is(Use::MORE)))
    }
}

/// Distinct atoms, each numbered by the first of its uses.
pub(crate) struct Arranged {
    pub(crate) atoms: Vec<Atom>,
    pub(crate) uses: Vec<Use>,
}

impl Arranged {
    pub(crate) fn new(mut pairs: Vec<(Atom, Use)>) -> Arranged {
        pairs.sort_by_key(|(atom, place)| (*atom, place.is(Use::LINK)));
        let (mut atoms, mut uses) = (Vec::new(), Vec::with_capacity(pairs.len()));
        for sharing in pairs.chunk_by(|a, b| a.0 == b.0) {
            let mut atom = sharing[0].0;
            atom.id = uses.len() as u32;
            atoms.push(atom);
            let crowded = if sharing.len() > FEW_USES { Use::CROWDED } else { 0 };
            uses.extend(sharing.iter().zip(1..).map(|(&(_, place), number)| Use {
                flags: place.flags | crowded | if number < sharing.len() { Use::MORE } else { 0 },
                ..place
            }));
        }
        Arranged { atoms, uses }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) uses: Span<Use>,
    plan: FilterPlan,
    words: Span<u32>,
    slots: Span<Slot>,
    entries: Span<Atom>,
    folds_case: bool,
    rows: Span<[u32; 256]>,
    nodes: Span<Node>,
    labels: Span<u8>,
    outputs: Span<Output>,
}

impl Group {
    pub(crate) fn write(writer: &mut Writer, Arranged { atoms, uses }: Arranged) -> Group {
        let (filter, automaton) = build_tables(&atoms);
        let (filter, automaton) = (filter.view(), automaton.view());
        Group {
            uses: writer.table(&uses),
            plan: filter.plan.clone(),
            words: writer.table(filter.words),
            slots: writer.table(filter.slots),
            entries: writer.table(filter.entries),
            folds_case: automaton.folds_case,
            rows: writer.table(automaton.rows),
            nodes: writer.table(automaton.nodes),
            labels: writer.table(automaton.labels),
            outputs: writer.table(automaton.outputs),
        }
    }

    pub(crate) fn filter<'a>(&'a self, envelope: &'a Envelope) -> Result<Filter<'a>, Fault> {
        Ok(Filter {
            plan: &self.plan,
            words: envelope.table(self.words)?,
            slots: envelope.table(self.slots)?,
            entries: envelope.table(self.entries)?,
        })
    }

    pub(crate) fn automaton<'a>(&self, envelope: &'a Envelope) -> Result<Automaton<'a>, Fault> {
        Ok(Automaton {
            folds_case: self.folds_case,
            rows: envelope.table(self.rows)?,
            nodes: envelope.table(self.nodes)?,
            labels: envelope.table(self.labels)?,
            outputs: envelope.table(self.outputs)?,
        })
    }
}

#[cfg(feature = "cli")]
impl Group {
    pub(super) fn filter_lengths(&self) -> [u64; 4] {
        [
            self.uses.byte_length(),
            self.words.byte_length(),
            self.slots.byte_length(),
            self.entries.byte_length(),
        ]
    }

    pub(super) fn automaton_lengths(&self) -> [u64; 4] {
        [
            self.rows.byte_length(),
            self.nodes.byte_length(),
            self.labels.byte_length(),
            self.outputs.byte_length(),
        ]
    }
}

fn build_tables(atoms: &[Atom]) -> (FilterTables, AutomatonTables) {
    let build_automaton = || AutomatonTables::build(atoms);
    thread::scope(|scope| {
        let helper = (atoms.len() >= ATOMS_WORTH_A_THREAD)
            .then(|| thread::Builder::new().spawn_scoped(scope, build_automaton).ok());
        let filter = FilterTables::build(atoms);
        let automaton = helper.flatten().map_or_else(build_automaton, |helper| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        (filter, automaton)
    })
}
