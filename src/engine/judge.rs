//! Decides conditions, with a third answer for what is not known yet.

use super::evidence::{Evidence, Knowledge};
use super::tally::MOST_POSITIONS;
use crate::database::{Fault, PatternId, RuleRecord};
use crate::rule::{Comparison, Condition};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Truth {
    No,
    Unknown,
    Yes,
}

impl From<bool> for Truth {
    fn from(holds: bool) -> Truth {
        if holds { Truth::Yes } else { Truth::No }
    }
}

impl std::ops::Not for Truth {
    type Output = Truth;

    fn not(self) -> Truth {
        if self == Truth::Unknown { self } else { (self == Truth::No).into() }
    }
}

/// How much an evaluation may spend. A rule is tried with each in turn until it is decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effort {
    /// Want only as many patterns as could rule the rule out.
    Frugal,
    /// Want every pattern that may matter.
    Thorough,
    /// Also do what costs more than a pass.
    Full,
}

pub(super) struct Judge<'a, 'e> {
    pub(super) evidence: &'a mut Evidence<'e>,
    pub(super) rule: &'a RuleRecord,
    pub(super) effort: Effort,
}

/// The occurrences that part of a condition contributes to a count.
#[derive(Default)]
struct Sum {
    count: u64,
    /// The indexes of the patterns that they are of.
    patterns: Vec<u32>,
}

impl Sum {
    /// Adds the occurrences of one pattern, and returns whether they are known.
    fn take(&mut self, index: u32, count: Option<u64>) -> bool {
        self.count = self.count.saturating_add(count.unwrap_or(0));
        self.patterns.extend((count > Some(0)).then_some(index));
        count.is_some()
    }
}

impl Judge<'_, '_> {
    pub(super) fn truth(&mut self, condition: &Condition) -> Result<Truth, Fault> {
        let wanted_before = self.evidence.wanted.len();
        let truth = match condition {
            Condition::Found(index) => match self.ask(*index)? {
                Knowledge::Absent => Truth::No,
                Knowledge::Counted(_) | Knowledge::Seen => Truth::Yes,
                Knowledge::Unknown => Truth::Unknown,
            },
            Condition::All(parts) => self.at_least(parts.len(), parts)?,
            Condition::Any(parts) => self.at_least(1, parts)?,
            Condition::AtLeast(needed, parts) => self.at_least(*needed as usize, parts)?,
            Condition::Not(part) => !self.truth(part)?,
            Condition::Count { of, comparison, count, distinct } => {
                self.count(of, *comparison, *count, *distinct)?
            }
            Condition::Size { min, max } => self.evidence.size_is_within(*min, *max),
            Condition::Header { header, min, max } => {
                self.evidence.header_is_within(*header, *min, *max)?
            }
            Condition::Triggered(triggered) => {
                self.triggered(triggered, false)?.map_or(Truth::Unknown, |count| (count > 0).into())
            }
            Condition::Within(containers) => self.evidence.ancestry.ends_with(containers).into(),
            Condition::Listed(_) => Truth::No,
            Condition::Script(script) => self.script(script)?,
        };
        if truth != Truth::Unknown {
            self.evidence.wanted.truncate(wanted_before);
        }
        Ok(truth)
    }

    /// What is known of the rule's pattern with this index.
    pub(super) fn ask(&mut self, index: u32) -> Result<Knowledge<'_>, Fault> {
        let id: PatternId = *self.rule.patterns.get(index as usize).ok_or(Fault::Inconsistent)?;
        self.evidence.ask(id)
    }

    /// How often the rule's pattern with this index occurs, if that is known.
    pub(super) fn occurrences(&mut self, index: u32) -> Result<Option<u64>, Fault> {
        Ok(match self.ask(index)? {
            Knowledge::Absent => Some(0),
            Knowledge::Counted(tally) if !tally.is_partial => Some(tally.count),
            Knowledge::Counted(_) => {
                self.evidence.obstacle =
                    Some(format!("a pattern with gaps matches more than {MOST_POSITIONS} times"));
                None
            }
            Knowledge::Seen | Knowledge::Unknown => None,
        })
    }

    fn at_least(&mut self, needed: usize, parts: &[Condition]) -> Result<Truth, Fault> {
        let (mut held, mut possible) = (0, parts.len());
        // Where each undecided part's wants end.
        let mut wants = Vec::new();
        for part in parts {
            if held >= needed || possible < needed {
                break;
            }
            let wanted_before = self.evidence.wanted.len();
            match self.truth(part)? {
                Truth::Yes => held += 1,
                Truth::No => possible -= 1,
                Truth::Unknown if self.evidence.wanted.len() > wanted_before => {
                    wants.push(self.evidence.wanted.len())
                }
                Truth::Unknown => {}
            }
        }
        if held >= needed || possible < needed {
            return Ok((held >= needed).into());
        }
        if let Some(&enough) =
            wants.get(possible - needed).filter(|_| self.effort == Effort::Frugal)
        {
            self.evidence.wanted.truncate(enough);
        }
        Ok(Truth::Unknown)
    }

    fn count(
        &mut self,
        of: &Condition,
        comparison: Comparison,
        count: u64,
        distinct: u32,
    ) -> Result<Truth, Fault> {
        let mut sum = Sum::default();
        if !self.add(of, &mut sum)? {
            return Ok(Truth::Unknown);
        }
        sum.patterns.sort_unstable();
        sum.patterns.dedup();
        Ok((comparison.holds(sum.count, count) && sum.patterns.len() >= distinct as usize).into())
    }

    /// Adds what the part contributes, and returns whether all of that is known.
    fn add(&mut self, part: &Condition, sum: &mut Sum) -> Result<bool, Fault> {
        let parts = match part {
            Condition::Found(index) => return Ok(sum.take(*index, self.occurrences(*index)?)),
            Condition::Triggered(triggered) => {
                return Ok(sum.take(triggered.id, self.triggered(triggered, true)?));
            }
            Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
                &parts[..]
            }
            Condition::Not(of) | Condition::Count { of, .. } => std::slice::from_ref(&**of),
            _ => return Ok(true),
        };
        match self.truth(part)? {
            Truth::Yes => {
                parts.iter().try_fold(true, |known, part| Ok(self.add(part, sum)? && known))
            }
            truth => Ok(truth == Truth::No),
        }
    }
}
