//! A group: a set of atoms that are searched for in one pass, with what each hit may mean.
//!
//! Several patterns can have the same atom. It is searched for once, and has one *atom reference*
//! for each of them. An atom's references lie side by side, and its id is the index of the first,
//! so a hit leads straight to the patterns to verify.

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{DatabaseWriter, Envelope, Fault, PatternId, Span};
use crate::automaton::{
    Atom, Automaton, AutomatonTables, OutputLink, Prefilter, PrefilterPlan, PrefilterTables, Slot,
    TrieNode,
};

/// An atom with more references than this is [`AtomRef::CROWDED`].
const FEW_ATOM_REFS: usize = 4;
/// The automaton for more atoms than this is not stored. It would take 100 bytes for each, and the
/// prefilter of so large a group hardly ever declines a block. It is built if that happens.
const MOST_ATOMS_WITH_AUTOMATON: usize = 64 << 10;

/// An atom reference: it says where in which pattern an atom stands. The atom lies within a *core*,
/// a run of single bytes that are each compared under a mask. Most patterns are just a core.
#[derive(Clone, Copy, Debug, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct AtomRef {
    pub(crate) pattern: PatternId,
    /// Where the core's values begin in the pool. Its masks follow if it is [`AtomRef::MASKED`].
    pub(crate) core: u32,
    pub(crate) core_length: u32,
    /// Where in the core the atom ends.
    pub(crate) atom_end: u32,
    /// The index of the segment that surrounds the core, or [`AtomRef::NO_SEGMENT`].
    pub(crate) segment: u32,
    pub(crate) flags: u32,
}

impl AtomRef {
    pub(crate) const NO_SEGMENT: u32 = u32::MAX;
    /// The atom is the whole core, so there is nothing to compare.
    pub(crate) const WHOLE: u32 = 1;
    /// Some byte of the core has a wildcard or may have either case.
    pub(crate) const MASKED: u32 = 2;
    /// The next reference in the table belongs to the same atom.
    pub(crate) const MORE: u32 = 4;
    /// The segment is a link of a chain. Such references come after the atom's others.
    pub(crate) const LINK: u32 = 8;
    /// The atom has more than a few references.
    pub(crate) const CROWDED: u32 = 16;

    #[inline]
    pub(crate) fn is(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    /// The references of one atom, from the one with the index `first` on.
    #[inline]
    pub(crate) fn of_atom(atom_refs: &[AtomRef], first: u32) -> impl Iterator<Item = &AtomRef> {
        let (rest, mut has_more) = (atom_refs.get(first as usize..).unwrap_or_default(), true);
        rest.iter().take_while(move |atom_ref| {
            std::mem::replace(&mut has_more, atom_ref.is(AtomRef::MORE))
        })
    }
}

/// Distinct atoms and their references. Each atom's id is the index of its first reference.
struct SortedAtoms {
    atoms: Vec<Atom>,
    atom_refs: Vec<AtomRef>,
}

impl SortedAtoms {
    fn new(mut pairs: Vec<(Atom, AtomRef)>) -> SortedAtoms {
        pairs.sort_by_key(|(atom, atom_ref)| (*atom, atom_ref.is(AtomRef::LINK)));
        let (mut atoms, mut atom_refs) = (Vec::new(), Vec::with_capacity(pairs.len()));
        for sharing in pairs.chunk_by(|a, b| a.0 == b.0) {
            let mut atom = sharing[0].0;
            atom.id = atom_refs.len() as u32;
            atoms.push(atom);
            let crowded = if sharing.len() > FEW_ATOM_REFS { AtomRef::CROWDED } else { 0 };
            atom_refs.extend(sharing.iter().zip(1..).map(|(&(_, atom_ref), number)| AtomRef {
                flags: atom_ref.flags
                    | crowded
                    | if number < sharing.len() { AtomRef::MORE } else { 0 },
                ..atom_ref
            }));
        }
        SortedAtoms { atoms, atom_refs }
    }
}

/// A group in memory: one that is about to be stored, or one that a scan builds for deferred patterns.
pub(crate) struct BuiltGroup {
    sorted: SortedAtoms,
    prefilter: PrefilterTables,
    automaton: OnceLock<AutomatonTables>,
}

impl BuiltGroup {
    pub(crate) fn new(pairs: Vec<(Atom, AtomRef)>) -> BuiltGroup {
        let sorted = SortedAtoms::new(pairs);
        let prefilter = PrefilterTables::build(&sorted.atoms);
        BuiltGroup { sorted, prefilter, automaton: OnceLock::new() }
    }

    /// A group with all the tables that are to be stored of it.
    pub(crate) fn to_store(pairs: Vec<(Atom, AtomRef)>) -> BuiltGroup {
        let group = BuiltGroup::new(pairs);
        if group.sorted.atoms.len() <= MOST_ATOMS_WITH_AUTOMATON {
            group.automaton();
        }
        group
    }

    pub(crate) fn atom_refs(&self) -> &[AtomRef] {
        &self.sorted.atom_refs
    }

    pub(crate) fn prefilter(&self) -> Prefilter<'_> {
        self.prefilter.view()
    }

    /// It is built only now, since the prefilter seldom declines a block.
    pub(crate) fn automaton(&self) -> Automaton<'_> {
        self.automaton.get_or_init(|| AutomatonTables::build(&self.sorted.atoms)).view()
    }
}

/// A stored group: where its atom references, its [`Prefilter`] and its [`Automaton`] lie.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredAtomGroup {
    pub(crate) atom_refs: Span<AtomRef>,
    plan: PrefilterPlan,
    words: Span<u32>,
    slots: Span<Slot>,
    entries: Span<Atom>,
    folds_case: bool,
    rows: Span<[u32; 256]>,
    nodes: Span<TrieNode>,
    labels: Span<u8>,
    outputs: Span<OutputLink>,
    /// The automaton, if none is stored and it has been needed.
    #[serde(skip)]
    built: OnceLock<AutomatonTables>,
}

impl StoredAtomGroup {
    pub(crate) fn write(
        writer: &mut DatabaseWriter,
        group: &BuiltGroup,
    ) -> Result<StoredAtomGroup, Fault> {
        let none = AutomatonTables::default();
        let automaton = group.automaton.get().unwrap_or(&none).view();
        let (prefilter, atom_refs) = (group.prefilter(), group.atom_refs());
        Ok(StoredAtomGroup {
            atom_refs: writer.table(atom_refs)?,
            plan: prefilter.plan.clone(),
            words: writer.table(prefilter.words)?,
            slots: writer.table(prefilter.slots)?,
            entries: writer.table(prefilter.entries)?,
            folds_case: automaton.folds_case,
            rows: writer.table(automaton.rows)?,
            nodes: writer.table(automaton.nodes)?,
            labels: writer.table(automaton.labels)?,
            outputs: writer.table(automaton.outputs)?,
            built: OnceLock::new(),
        })
    }

    /// What it was made of, so that it can be made again with more.
    pub(crate) fn pairs(&self, envelope: &Envelope) -> Result<Vec<(Atom, AtomRef)>, Fault> {
        let atom_refs = envelope.table(self.atom_refs)?;
        let pairs = self.prefilter(envelope)?.atoms().into_iter().flat_map(|atom| {
            let unnumbered = Atom::new(atom.bytes(), atom.is_caseless(), 0);
            AtomRef::of_atom(atom_refs, atom.id).map(move |atom_ref| {
                let flags = atom_ref.flags & !(AtomRef::MORE | AtomRef::CROWDED);
                (unnumbered, AtomRef { flags, ..*atom_ref })
            })
        });
        Ok(pairs.take(atom_refs.len()).collect())
    }

    pub(crate) fn prefilter<'a>(&'a self, envelope: &'a Envelope) -> Result<Prefilter<'a>, Fault> {
        Ok(Prefilter {
            plan: &self.plan,
            words: envelope.table(self.words)?,
            slots: envelope.table(self.slots)?,
            entries: envelope.table(self.entries)?,
        })
    }

    pub(crate) fn automaton<'a>(&'a self, envelope: &'a Envelope) -> Result<Automaton<'a>, Fault> {
        if self.nodes.len() == 0 {
            let prefilter = self.prefilter(envelope)?;
            return Ok(self
                .built
                .get_or_init(|| AutomatonTables::build(&prefilter.atoms()))
                .view());
        }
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
impl StoredAtomGroup {
    pub(super) fn prefilter_lengths(&self) -> [u64; 4] {
        [
            self.atom_refs.byte_length(),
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
