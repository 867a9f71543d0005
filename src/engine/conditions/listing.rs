//! Deciding the rules that look at a container's list of members.

use std::ops::RangeInclusive;

use foldhash::HashSet;

use crate::content::Entry;
use crate::database::{Database, Fault, RuleId};
use crate::engine::findings::Detection;
use crate::rule::Condition;

/// Past these, only a rule that has not matched yet is added.
const MOST_MATCHES: usize = 1000;

/// The matches among the members of one container.
#[derive(Default)]
pub(crate) struct ListingMatches {
    /// Each with the sizes of container for which it holds.
    matches: Vec<(Detection, RangeInclusive<u64>)>,
    rules: HashSet<RuleId>,
}

impl ListingMatches {
    pub(crate) fn add(&mut self, database: &Database, entry: &Entry) -> Result<(), Fault> {
        let mut fitting = Vec::new();
        for &id in database.envelope().table(database.catalog().rule_set.listing_rules)? {
            let rule = database.rule(id)?;
            if let Condition::Listed(test) = &rule.condition
                && test.fits(entry)
            {
                fitting.push((id, rule, &test.container_size));
            }
        }
        // The order of their ids differs between two databases of the same signatures.
        fitting.sort_by_key(|(_, rule, _)| (&rule.name, !rule.details.is_official));
        for (id, rule, sizes) in fitting {
            if self.rules.insert(id) || self.matches.len() < MOST_MATCHES {
                let member = vec![entry.name.clone()];
                let detection =
                    Detection { member, ..Detection::of_rule(&rule.name, &rule.details) };
                self.matches.push((detection, sizes.clone()));
            }
        }
        Ok(())
    }

    /// The detections, now that the container is known to have `size` bytes.
    pub(crate) fn finish(self, size: u64) -> impl Iterator<Item = Detection> {
        let matches = self.matches.into_iter();
        matches.filter_map(move |(detection, sizes)| sizes.contains(&size).then_some(detection))
    }
}
