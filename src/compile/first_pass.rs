//! Deciding which patterns are *first-pass patterns*, searched for in every object, and which are
//! *deferred patterns*, searched for only when a rule needs them.
//!
//! Each rule's triggers must be in the first pass. For `$rare and $common` that is `$rare`, and
//! `$common` can wait for a second pass, which few objects will need. But a rare pattern costs the
//! first pass next to nothing and may save a second one, so rare patterns are added too, for as
//! long as the prefilter stays small.

use std::cmp::Reverse;

use super::patterns::{CompiledPattern, RARE, WEAK, trigger_of};
use super::triggers::{self, Cover, TriggerPlanner};
use crate::content::Kind;
use crate::database::{Lookup, PatternId, RuleId, RuleRecord, SIZE_CLASSES, size_class};
use crate::rule::{Condition, Scope};

/// How many atoms that trigger nothing may join the first pass, for each kind of content.
const MOST_EXTRA_ATOMS: usize = 32 << 10;

/// The rules that slow a scan down, because they are evaluated for all objects or for many.
#[derive(Default)]
pub(super) struct SlowRules {
    /// These can hold although no pattern was found.
    pub(super) untriggered: Vec<RuleId>,
    /// These have a trigger whose atoms are common in files.
    pub(super) weakly_triggered: Vec<RuleId>,
}

/// Chooses each rule's triggers and the first-pass patterns, and notes both in the patterns'
/// records. `share` is how much of all rules these are, and so of the room in the first pass.
pub(super) fn choose(
    rules: &mut [RuleRecord],
    patterns: &mut [CompiledPattern],
    share: f64,
) -> SlowRules {
    let plan = |rule: &mut RuleRecord| {
        TriggerPlanner { ids: &rule.patterns, compiled: patterns }.cover(&mut rule.condition)
    };
    let covers: Vec<Cover> = rules.iter_mut().map(plan).collect();
    let classes = size_classes(rules, &covers);
    let mut slow = SlowRules::default();
    for (id, (rule, cover)) in (0..).zip(rules.iter().zip(&covers)) {
        if matches!(rule.condition, Condition::Listed(_)) {
            continue;
        }
        for &pattern in &cover.patterns {
            let pattern = &mut patterns[pattern as usize];
            if !cover.is_partial || pattern.cost <= WEAK {
                admit(pattern, rule.scope, classes[id as usize]);
            }
        }
        if cover.is_partial {
            slow.untriggered.push(id);
            continue;
        }
        if cover.patterns.iter().any(|&pattern| patterns[pattern as usize].cost > WEAK) {
            slow.weakly_triggered.push(id);
        }
        for &pattern in &cover.patterns {
            let triggers = &mut patterns[pattern as usize].record.triggers;
            triggers.extend((triggers.last() != Some(&id)).then_some(id));
        }
        triggers::decisive(&rule.condition, &mut |index| {
            let record = &mut patterns[rule.patterns[index as usize] as usize].record;
            record.decisive = record.decisive.union(rule.scope);
        });
    }

    // The rules that are evaluated most often have the first claim.
    let mut order: Vec<usize> =
        (0..rules.len()).filter(|&id| rules[id].patterns.len() > 1).collect();
    order.sort_by_key(|&id| Reverse((covers[id].is_partial, covers[id].cost)));
    let mut room = [(MOST_EXTRA_ATOMS as f64 * share).ceil() as usize; Kind::ALL.len()];
    for id in order {
        let extras: Vec<PatternId> =
            rules[id].patterns.iter().map(|&pattern| trigger_of(patterns, pattern)).collect();
        for extra in extras {
            let pattern = &mut patterns[extra as usize];
            let Lookup::Search(atom_refs) = &pattern.record.lookup else { continue };
            let (scope, atoms) =
                (rules[id].scope.without(pattern.record.first_pass[0]), atom_refs.len());
            let kinds = || Kind::ALL.into_iter().filter(|&kind| scope.contains(kind));
            if pattern.cost <= RARE && kinds().all(|kind| atoms <= room[kind as usize]) {
                kinds().for_each(|kind| room[kind as usize] -= atoms);
                admit(pattern, rules[id].scope, classes[id]);
            }
        }
    }
    slow
}

/// Puts a pattern in the first pass for these kinds of content, in size classes up to `last_class`.
fn admit(pattern: &mut CompiledPattern, scope: Scope, last_class: usize) {
    for scopes in &mut pattern.record.first_pass[..=last_class] {
        *scopes = scopes.union(scope);
    }
}

/// For each rule, the size class of the largest objects that it is run on.
///
/// A rule with `filesize < 100KB` need not be searched for in large files. But each class needs
/// tables of its own, so classes are used only if that spares the largest objects at least a third
/// of the triggers.
fn size_classes(rules: &[RuleRecord], covers: &[Cover]) -> Vec<usize> {
    let mut classes: Vec<usize> =
        rules.iter().map(|rule| size_class(triggers::largest_size(&rule.condition))).collect();
    let triggers = |is_counted: fn(usize) -> bool| -> usize {
        covers
            .iter()
            .zip(&classes)
            .filter(|(_, class)| is_counted(**class))
            .map(|(cover, _)| cover.patterns.len())
            .sum()
    };
    if 3 * triggers(|class| class < SIZE_CLASSES - 1) < triggers(|_| true) {
        classes.fill(SIZE_CLASSES - 1);
    }
    classes
}
