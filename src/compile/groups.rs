//! Sharing atoms out among the passes over each kind of content.
//!
//! One pass is quicker than two, so each kind gets one group of all the atoms that apply to it. A
//! large set that applies to several kinds is a group of its own instead of being stored for each.

use std::collections::{BTreeMap, BTreeSet};

use crate::automaton::Atom;
use crate::content::Kind;
use crate::database::{Arranged, Group, Use, Writer};
use crate::rule::Scope;

const MOST_COPIED: usize = 16 << 10;

/// Atoms by the kinds of content that they are for.
pub(super) type AtomsByScope = BTreeMap<Scope, Vec<(Atom, Use)>>;

/// Adds the groups to `groups`, and returns for each kind the numbers of its own.
pub(super) fn write(
    atoms: &AtomsByScope,
    writer: &mut Writer,
    groups: &mut Vec<Group>,
) -> [Vec<u32>; Kind::ALL.len()] {
    let scopes_of = |kind: Kind| -> Vec<Scope> {
        atoms.keys().copied().filter(|scope| scope.contains(kind)).collect()
    };
    let mixes: BTreeSet<Vec<Scope>> = Kind::ALL.into_iter().map(scopes_of).collect();
    let stands_alone = |scope: &Scope| {
        atoms[scope].len() > MOST_COPIED
            && mixes.iter().filter(|mix| mix.contains(scope)).count() > 1
    };
    let mut numbers: BTreeMap<Vec<Scope>, u32> = BTreeMap::new();
    Kind::ALL.map(|kind| {
        let (alone, merged): (Vec<Scope>, Vec<Scope>) =
            scopes_of(kind).into_iter().partition(stands_alone);
        let mixes = alone
            .into_iter()
            .map(|scope| vec![scope])
            .chain([merged])
            .filter(|mix| !mix.is_empty());
        let number_of = |mix: Vec<Scope>| {
            *numbers.entry(mix).or_insert_with_key(|mix| {
                let pairs = mix.iter().flat_map(|scope| &atoms[scope]).copied().collect();
                groups.push(Group::write(writer, Arranged::new(pairs)));
                groups.len() as u32 - 1
            })
        };
        mixes.map(number_of).collect()
    })
}
