//! Sharing atoms out among *groups*, each of which takes one pass over an object.
//!
//! One pass is quicker than two, so each kind of content gets one group of all the atoms that apply
//! to it. The group for PE files has the atoms for PE files and a copy of those for any file. A set
//! that is too large to copy for each kind becomes a group of its own, which the kinds share.
//!
//! For the same reason an update builds a small group of the base again, with the new atoms in it.
//! Beside a large group, one more small one costs little.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::progress::{ProgressListener, ProgressMeter, Stage};
use crate::automaton::Atom;
use crate::content::Kind;
use crate::database::{
    AtomRef, BuiltGroup, DatabaseWriter, Envelope, Fault, SIZE_CLASSES, StoredAtomGroup,
};
use crate::pool::ThreadPool;
use crate::rule::Scope;

/// A set of atoms gets a group of its own if copying it would add more atoms than this.
const MOST_COPIED: usize = 96 << 10;
/// A group of the base is built again only if it has at most this many atoms.
const MOST_REBUILT: usize = 64 << 10;

/// Where an atom is searched for: the kinds of content, for each size class.
pub(super) type Audience = [Scope; SIZE_CLASSES];
/// Atoms with their references, in sets that are searched for in the same objects.
pub(super) type AtomsByAudience = BTreeMap<Audience, Vec<(Atom, AtomRef)>>;
/// For each kind of content and size class, the numbers of the groups to search.
pub(super) type Assignment = [[Vec<u32>; SIZE_CLASSES]; Kind::ALL.len()];

/// Decides which groups there are to be, and then builds them.
pub(super) struct GroupPlanner<'a> {
    /// Those of the base, and at the end the new ones too.
    groups: &'a mut Vec<StoredAtomGroup>,
    planned: Vec<PlannedGroup<'a>>,
}

/// What goes into a group that has yet to be built.
#[derive(Clone)]
struct PlannedGroup<'a> {
    sets: Vec<&'a [(Atom, AtomRef)]>,
    /// The group of the base whose atoms it has as well.
    replaces: Option<u32>,
}

impl<'a> GroupPlanner<'a> {
    pub(super) fn new(groups: &'a mut Vec<StoredAtomGroup>) -> GroupPlanner<'a> {
        GroupPlanner { groups, planned: Vec::new() }
    }

    /// Plans groups for these atoms.
    pub(super) fn plan(&mut self, atoms: &'a AtomsByAudience) -> Assignment {
        let mix_of = |kind: Kind, class: usize| -> Vec<Audience> {
            atoms.keys().copied().filter(|audience| audience[class].contains(kind)).collect()
        };
        let mixes: BTreeSet<Vec<Audience>> = Kind::ALL
            .into_iter()
            .flat_map(|kind| (0..SIZE_CLASSES).map(move |class| mix_of(kind, class)))
            .collect();
        let stands_alone = |audience: &Audience| {
            let copies = mixes.iter().filter(|mix| mix.contains(audience)).count();
            atoms[audience].len() * copies.saturating_sub(1) > MOST_COPIED
        };
        let mut numbers: BTreeMap<Vec<Audience>, u32> = BTreeMap::new();
        let mut numbers_of = |mix: Vec<Audience>| {
            let (alone, merged): (Vec<Audience>, Vec<Audience>) =
                mix.into_iter().partition(stands_alone);
            let mixes = alone.into_iter().map(|audience| vec![audience]).chain([merged]);
            let number_of = |mix: Vec<Audience>| {
                *numbers.entry(mix).or_insert_with_key(|mix| {
                    let sets = mix.iter().map(|audience| &atoms[audience][..]).collect();
                    self.add(PlannedGroup { sets, replaces: None })
                })
            };
            mixes.filter(|mix| !mix.is_empty()).map(number_of).collect()
        };
        Kind::ALL.map(|kind| std::array::from_fn(|class| numbers_of(mix_of(kind, class))))
    }

    /// Adds the groups that were planned as `added` to those that the base has `assigned`.
    pub(super) fn join(&mut self, assigned: &mut Assignment, added: &Assignment) {
        let mut joined: BTreeMap<(u32, u32), u32> = BTreeMap::new();
        for (assigned, added) in assigned.iter_mut().flatten().zip(added.iter().flatten()) {
            let size = |number: u32| Some(self.groups.get(number as usize)?.atom_refs.len());
            let small = assigned.iter().filter_map(|&number| Some((size(number)?, number))).min();
            let small = small.filter(|&(size, _)| size <= MOST_REBUILT);
            assigned.extend(added);
            let (Some((_, old)), Some(&new)) = (small, added.last()) else { continue };
            assigned.retain(|&number| number != old && number != new);
            assigned.push(*joined.entry((old, new)).or_insert_with(|| {
                let sets = self.planned[new as usize - self.groups.len()].sets.clone();
                self.add(PlannedGroup { sets, replaces: Some(old) })
            }));
        }
    }

    /// Builds and writes the planned groups.
    pub(super) fn write(
        self,
        base: Option<&Envelope>,
        writer: &mut DatabaseWriter,
        pool: &ThreadPool,
        listener: Option<&ProgressListener>,
    ) -> Result<(), Fault> {
        let size =
            |group: &PlannedGroup| group.sets.iter().map(|set| set.len() as u64).sum::<u64>();
        let meter =
            ProgressMeter::start(listener, Stage::Indexing, self.planned.iter().map(size).sum());
        let build = |group: &PlannedGroup| -> Result<BuiltGroup, Fault> {
            let mut pairs = group.sets.concat();
            if let Some((old, base)) = group.replaces.zip(base) {
                pairs.extend(self.groups[old as usize].pairs(base)?);
            }
            let built = BuiltGroup::to_store(pairs);
            meter.advance(size(group));
            Ok(built)
        };
        // The largest go first, so that the small ones fill the time beside them.
        let mut order: Vec<usize> = (0..self.planned.len()).collect();
        order.sort_by_key(|&index| Reverse(size(&self.planned[index])));
        let mut stored = BTreeMap::new();
        pool.map_in_order(
            &order,
            |&index| (index, build(&self.planned[index])),
            |(index, built)| {
                StoredAtomGroup::write(writer, &built?).map(|group| _ = stored.insert(index, group))
            },
        )?;
        self.groups.extend(stored.into_values());
        Ok(())
    }

    fn add(&mut self, group: PlannedGroup<'a>) -> u32 {
        self.planned.push(group);
        (self.groups.len() + self.planned.len() - 1) as u32
    }
}
