//! From the patterns that were found to the rules that hold.

use std::sync::Arc;
use std::time::Instant;

use super::chains::MOST_OPENINGS;
use super::evidence::{Coverage, Evidence};
use super::judge::{Effort, Judge, Truth};
use super::{Cause, Detection, Findings, Match, Metadata, Reason, Settings};
use crate::database::{Fault, RuleId, RuleRecord};

impl Evidence<'_> {
    pub(super) fn decide(
        &mut self,
        settings: &Settings,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        let (mut open, mut held) = (self.candidates()?, Vec::new());
        let mut has_overflowed = self.search.chains.has_overflowed;
        let mut effort = Effort::Frugal;
        while !open.is_empty() {
            let mut undecided = Vec::new();
            let mut wanting = Vec::new();
            for id in open {
                let (wanted_before, started) = (self.wanted.len(), self.stopwatch());
                let truth = self.judge(id, effort)?;
                self.charge(&[id], started);
                wanting.extend(started.filter(|_| self.wanted.len() > wanted_before).map(|_| id));
                match truth {
                    Truth::Yes => held.push(id),
                    Truth::Unknown => undecided.push(id),
                    Truth::No => {}
                }
            }
            open = undecided;
            let started = self.stopwatch();
            let has_searched = self.search_wanted()?;
            self.charge(&wanting, started);
            has_overflowed |= self.search.chains.has_overflowed;
            effort = match effort {
                Effort::Frugal => Effort::Thorough,
                Effort::Full if !has_searched => break,
                Effort::Thorough | Effort::Full => Effort::Full,
            };
        }
        // What is reported of a rule must not depend on which patterns it took to decide it.
        loop {
            for &id in &held {
                let reported = self.database.rule(id)?.reported_patterns();
                reported.into_iter().try_for_each(|(pattern, _)| self.ask(pattern).map(drop))?;
            }
            if !self.search_wanted()? {
                break;
            }
        }
        for id in held {
            findings.detections.push(self.detection(self.database.rule(id)?, settings));
        }
        if has_overflowed {
            let text =
                format!("more than {MOST_OPENINGS} parts of patterns were waiting for their rest");
            findings.reasons.push(Reason::new(Cause::Limit, text));
        }
        if self.coverage != Coverage::Partial {
            findings.reasons.extend(self.reason_for(&open)?);
        }
        Ok(())
    }

    fn stopwatch(&self) -> Option<Instant> {
        self.database.keeps_costs().then(Instant::now)
    }

    /// Shares the time since `started` out among the rules.
    fn charge(&self, rules: &[RuleId], started: Option<Instant>) {
        if let Some((time, mut costs)) =
            started.and_then(|started| Some((started.elapsed(), self.database.costs()?)))
        {
            rules.iter().for_each(|&id| {
                *costs.deciding.entry(id).or_default() += time / rules.len() as u32
            });
        }
    }

    /// The rules that can hold, given the triggers that were found.
    fn candidates(&self) -> Result<Vec<RuleId>, Fault> {
        let mut rules = Vec::new();
        for (containers, always) in &self.database.plan(self.kind).always {
            if self.ancestry.ends_with(containers) {
                rules.extend(self.database.envelope().table(*always)?);
            }
        }
        for pattern in self.search.tallies.found() {
            rules.extend(&self.database.pattern(pattern)?.triggers);
        }
        rules.sort_unstable();
        rules.dedup();
        Ok(rules)
    }

    fn judge(&mut self, id: RuleId, effort: Effort) -> Result<Truth, Fault> {
        let rule = self.database.rule(id)?;
        if !rule.scope.contains(self.kind) {
            return Ok(Truth::No);
        }
        Judge { evidence: self, rule, effort }.truth(&rule.condition)
    }

    pub(super) fn size_is_within(&self, min: u64, max: u64) -> Truth {
        match self.coverage {
            // Reading stopped early, so the object may be larger.
            Coverage::Partial if self.source.is_none() => Truth::Unknown,
            _ => (min..=max).contains(&self.size).into(),
        }
    }

    fn detection(&self, rule: &RuleRecord, settings: &Settings) -> Detection {
        let reported = rule.reported_patterns();
        let tallies = || {
            reported.iter().filter_map(|&(id, label)| Some((self.search.tallies.get(id)?, label)))
        };
        let mut detection = Detection {
            description: rule.details.description.clone(),
            tags: rule.details.tags.clone(),
            metadata: rule.details.metadata.iter().map(Metadata::of).collect(),
            offset: tallies().map(|(tally, _)| tally.first.offset).min(),
            count: settings.count.then(|| tallies().map(|(tally, _)| tally.count).sum()),
            ..Detection::named(&rule.name)
        };
        if let Some(most) = settings.matches {
            detection.matches_capped = !tallies().all(|(tally, _)| tally.lists_all());
            let matches = tallies().flat_map(|(tally, label)| {
                let identifier: Option<Arc<str>> = label.map(Arc::from);
                tally.matches.iter().take(most.saturating_add(1)).map(move |found| Match {
                    offset: found.offset,
                    length: found.length,
                    identifier: identifier.clone(),
                })
            });
            detection.list(matches, most);
        }
        detection
    }

    fn reason_for(&self, undecided: &[RuleId]) -> Result<Option<Reason>, Fault> {
        let [first, others @ ..] = undecided else { return Ok(None) };
        let name = &self.database.rule(*first)?.name;
        let which = match others.len() {
            0 => format!("signature {name}"),
            more => format!("signature {name} and {more} more"),
        };
        let obstacle = self.obstacle.as_deref().unwrap_or("the bytes could not be read again");
        Ok(Some(Reason::new(Cause::Limit, format!("{which} could not be decided: {obstacle}"))))
    }
}
