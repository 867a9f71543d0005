//! Choosing the patterns that trigger each rule.
//!
//! A *cover* of a condition is a set of patterns of which one must occur for it to hold. Only the
//! cheapest cover is searched for in the first pass, and a rule is evaluated only if that finds one.

use super::patterns::Compiled;
use crate::database::{Lookup, Need, PatternId};
use crate::rule::{Comparison, Condition};

#[derive(Default)]
pub(super) struct Cover {
    pub(super) patterns: Vec<PatternId>,
    pub(super) cost: u64,
}

/// A rule's patterns, by the indexes that its condition uses.
#[derive(Clone, Copy)]
pub(super) struct Planner<'a> {
    pub(super) ids: &'a [PatternId],
    pub(super) compiled: &'a [Compiled],
}

impl Planner<'_> {
    /// The cheapest cover, if there is any. Puts the parts of each `All` in the order to try them.
    pub(super) fn cover(self, condition: &mut Condition) -> Option<Cover> {
        match condition {
            Condition::Found(index) => self.cover_of_pattern(self.ids[*index as usize]),
            Condition::All(parts) => self.sort(parts).into_iter().flatten().next(),
            Condition::Any(parts) => union(self.sort(parts)),
            Condition::AtLeast(0, _) | Condition::Size { .. } | Condition::Script(_) => None,
            Condition::Header { .. } | Condition::Within(_) | Condition::Listed(_) => None,
            Condition::Triggered(triggered) => self.cover(&mut triggered.trigger),
            Condition::AtLeast(needed, parts) => {
                // If none of these holds, too few are left.
                let enough = (parts.len() + 1).saturating_sub(*needed as usize);
                union(self.sort(parts).into_iter().take(enough))
            }
            Condition::Not(part) => self.cover(part).filter(|_| false),
            Condition::Count { of, comparison, count, distinct } => {
                self.cover(of).filter(|_| *distinct > 0 || !comparison.holds(0, *count))
            }
        }
    }

    fn cover_of_pattern(self, id: PatternId) -> Option<Cover> {
        let id = self.compiled[id as usize].record.hint.unwrap_or(id);
        let Compiled { record, cost, users, .. } = &self.compiled[id as usize];
        // What many rules have in common, many files have too.
        let cost = cost.saturating_add(u64::from(users.saturating_sub(1)).min(1 << 10) << 20);
        matches!(record.lookup, Lookup::Search(_)).then(|| Cover { patterns: vec![id], cost })
    }

    /// Sorts the parts by the cost of their covers, those without one last, and returns the covers.
    fn sort(self, parts: &mut Vec<Condition>) -> Vec<Option<Cover>> {
        let mut covered: Vec<_> =
            parts.drain(..).map(|mut part| (self.cover(&mut part), part)).collect();
        covered.sort_by_key(|(cover, _)| (cover.is_none(), cover.as_ref().map(|cover| cover.cost)));
        let covers;
        (covers, *parts) = covered.into_iter().unzip();
        covers
    }
}

fn union(covers: impl IntoIterator<Item = Option<Cover>>) -> Option<Cover> {
    covers.into_iter().try_fold(Cover::default(), |mut all, cover| {
        let cover = cover?;
        all.patterns.extend(cover.patterns);
        all.cost = all.cost.saturating_add(cover.cost);
        Some(all)
    })
}

/// Tells `note` what the condition asks of each pattern that it names.
pub(super) fn needs(condition: &Condition, need: Need, note: &mut impl FnMut(u32, Need)) {
    match condition {
        Condition::Found(index) => note(*index, need),
        Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
            parts.iter().for_each(|part| needs(part, need, note));
        }
        Condition::Not(part) => needs(part, need, note),
        Condition::Count { of, comparison: Comparison::Greater, count: 0, .. } => {
            needs(of, need, note)
        }
        Condition::Count { of, .. } => needs(of, need.max(Need::Count), note),
        Condition::Size { .. } => {}
        Condition::Header { .. } | Condition::Within(_) | Condition::Listed(_) => {}
        Condition::Triggered(triggered) => needs(&triggered.trigger, Need::Presence, note),
        Condition::Script(script) => super::script::needs(script, note),
    }
}

/// Tells `note` of each pattern whose presence alone makes the condition hold.
pub(super) fn decisive(condition: &Condition, note: &mut impl FnMut(u32)) {
    match condition {
        Condition::Found(index) => note(*index),
        Condition::Any(parts) | Condition::AtLeast(1, parts) => {
            parts.iter().for_each(|part| decisive(part, note))
        }
        Condition::All(parts) if parts.len() == 1 => decisive(&parts[0], note),
        _ => {}
    }
}
