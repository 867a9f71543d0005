//! Profiling for `--stats`: what each signature has cost in the scans so far.

use std::sync::MutexGuard;
use std::time::Duration;

use foldhash::HashMap;

#[cfg(feature = "cli")]
use super::Fault;
use super::{Database, PatternId, RuleId};
use crate::sync::lock;

/// Counters that all scans with one database add to, once [`Database::keep_costs`] has been called.
#[derive(Default)]
pub(crate) struct Costs {
    /// The bytes searched in all passes.
    pub(crate) searched: u64,
    /// Those of them that the prefilter left to the automaton.
    pub(crate) unfiltered: u64,
    /// The bytes read again in second passes.
    pub(crate) read_again: u64,
    /// How often an atom of each pattern was hit.
    pub(crate) hits: HashMap<PatternId, u64>,
    /// The time taken to decide each rule, with its share of second passes.
    pub(crate) deciding: HashMap<RuleId, Duration>,
}

/// Names with their costs, the highest first.
#[cfg(feature = "cli")]
pub(crate) type Ranking<T> = Vec<(String, T)>;

impl Database {
    #[inline]
    pub(crate) fn keeps_costs(&self) -> bool {
        self.0.costs.get().is_some()
    }

    #[inline]
    pub(crate) fn costs(&self) -> Option<MutexGuard<'_, Costs>> {
        self.0.costs.get().map(lock)
    }
}

#[cfg(feature = "cli")]
impl Database {
    pub(crate) fn keep_costs(&self) {
        self.0.costs.get_or_init(Default::default);
    }

    /// The signatures whose atoms were hit most, and those that took longest to decide.
    pub(crate) fn costliest(
        &self,
        costs: &Costs,
        most: usize,
    ) -> Result<(Ranking<u64>, Ranking<Duration>), Fault> {
        let mut hits = Vec::new();
        for id in self.rules_in_use()? {
            let mut sum = 0;
            for pattern in self.decode_rule(id)?.patterns {
                let hint = self.decode_pattern(pattern)?.hint;
                sum +=
                    hint.iter().chain([&pattern]).filter_map(|id| costs.hits.get(id)).sum::<u64>();
            }
            hits.extend((sum > 0).then_some((id, sum)));
        }
        let deciding = costs.deciding.iter().map(|(&id, &time)| (id, time)).collect();
        Ok((self.rank(hits, most)?, self.rank(deciding, most)?))
    }

    fn rank<T: Ord + Copy>(
        &self,
        mut costs: Vec<(RuleId, T)>,
        most: usize,
    ) -> Result<Ranking<T>, Fault> {
        costs.sort_unstable_by_key(|&(id, cost)| (std::cmp::Reverse(cost), id));
        costs
            .into_iter()
            .take(most)
            .map(|(id, cost)| Ok((self.rule(id)?.name.clone(), cost)))
            .collect()
    }
}
