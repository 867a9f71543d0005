//! Decides conditions, with a third answer for what is not known yet.

use super::patterns::RulePatterns;
use super::script::{self, ScriptContext};
use super::triggered::TestResults;
use crate::content::Kind;
use crate::database::Fault;
use crate::rule::{Comparison, Condition, Test, Triggered};

/// The value of a condition.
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

impl From<Option<bool>> for Truth {
    fn from(holds: Option<bool>) -> Truth {
        holds.map_or(Truth::Unknown, Truth::from)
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
    /// Want only as many patterns as could make the rule false: of `$a and $b`, only `$a`.
    Frugal,
    /// Want every pattern that may matter.
    Thorough,
    /// Also do what may cost more than a pass: regular expressions for PCRE2, loops, digests.
    Full,
}

/// Decides the condition of one rule, as far as its effort allows.
pub(super) struct ConditionEvaluator<'r, 'a> {
    pub(super) patterns: RulePatterns<'r, 'a>,
    pub(super) tests: &'r mut TestResults,
    pub(super) scripts: &'r ScriptContext<'a>,
    pub(super) effort: Effort,
}

/// The occurrences that part of a condition contributes to a count.
#[derive(Default)]
struct OccurrenceSum {
    count: u64,
    /// The indexes of the patterns that they are of.
    patterns: Vec<u32>,
}

impl OccurrenceSum {
    /// Adds the occurrences of one pattern, and returns whether they are known.
    fn take(&mut self, index: u32, count: Option<u64>) -> bool {
        self.count = self.count.saturating_add(count.unwrap_or(0));
        self.patterns.extend((count > Some(0)).then_some(index));
        count.is_some()
    }
}

impl ConditionEvaluator<'_, '_> {
    /// If the result is unknown, the patterns that could decide it have become wanted.
    pub(super) fn evaluate(&mut self, condition: &Condition) -> Result<Truth, Fault> {
        let (target, wanted_before) = (self.patterns.resolver.target, self.wanted_count());
        let truth = match condition {
            Condition::Found(index) => self.patterns.is_found(*index)?.into(),
            Condition::All(parts) => self.at_least(parts.len(), parts)?,
            Condition::Any(parts) => self.at_least(1, parts)?,
            Condition::AtLeast(needed, parts) => self.at_least(*needed as usize, parts)?,
            // A process's `filesize` is undefined, and so is the opposite of a test of it.
            Condition::Size { .. } if target.addresses().is_some() => Truth::No,
            Condition::Not(part)
                if matches!(**part, Condition::Size { .. }) && target.addresses().is_some() =>
            {
                Truth::No
            }
            Condition::Not(part) => !self.evaluate(part)?,
            Condition::Count { of, comparison, count, distinct } => {
                self.count(of, *comparison, *count, *distinct)?
            }
            Condition::Size { min, max } => {
                target.bytes.map(|_| (*min..=*max).contains(&target.size)).into()
            }
            Condition::Header { .. } if target.searchable().is_none() => Truth::Unknown,
            Condition::Header { header, min, max } => {
                let value = self.patterns.resolver.unless_blocked(target.header(*header))?;
                value.map(|value| value.is_some_and(|value| (*min..=*max).contains(&value))).into()
            }
            Condition::Triggered(triggered) => {
                self.triggered(triggered, false)?.map(|count| count > 0).into()
            }
            Condition::Within(containers) => {
                target.surroundings.ancestry.ends_with(containers).into()
            }
            Condition::Listed(_) => Truth::No,
            Condition::Script(script) if script.is_costly && self.effort < Effort::Full => {
                Truth::Unknown
            }
            Condition::Script(script) => {
                script::holds(script, &mut self.patterns, self.scripts)?.into()
            }
        };
        // What its parts wanted on the way is of no use to a condition that is decided.
        if truth != Truth::Unknown {
            self.patterns.resolver.truncate_wanted(wanted_before);
        }
        Ok(truth)
    }

    fn wanted_count(&self) -> usize {
        self.patterns.resolver.wanted_count()
    }

    /// How often a test occurs that is run only if its trigger holds. At most 1 unless `counts`.
    fn triggered(&mut self, triggered: &Triggered, counts: bool) -> Result<Option<u64>, Fault> {
        match (self.evaluate(&triggered.trigger)?, &triggered.test) {
            (Truth::No, _) => Ok(Some(0)),
            (Truth::Unknown, _) => Ok(None),
            (_, Test::ImageHash(_)) if self.patterns.resolver.target.kind != Kind::Graphics => {
                Ok(Some(0))
            }
            // Until then, a cheaper part may yet decide the rule.
            (Truth::Yes, Test::Pcre(_) | Test::ImageHash(_)) if self.effort < Effort::Full => {
                Ok(None)
            }
            (Truth::Yes, _) => self.tests.count(triggered, counts, &mut self.patterns),
        }
    }

    fn at_least(&mut self, needed: usize, parts: &[Condition]) -> Result<Truth, Fault> {
        let (mut held, mut possible) = (0, parts.len());
        // How many patterns were wanted after each unknown part that asked for some.
        let mut wanted_counts = Vec::new();
        for part in parts {
            if held >= needed || possible < needed {
                break;
            }
            let wanted_before = self.wanted_count();
            match self.evaluate(part)? {
                Truth::Yes => held += 1,
                Truth::No => possible -= 1,
                Truth::Unknown if self.wanted_count() > wanted_before => {
                    wanted_counts.push(self.wanted_count())
                }
                Truth::Unknown => {}
            }
        }
        if held >= needed || possible < needed {
            return Ok((held >= needed).into());
        }
        // The whole is false as soon as enough parts are, so the later parts can wait for that.
        if let Some(&enough) =
            wanted_counts.get(possible - needed).filter(|_| self.effort == Effort::Frugal)
        {
            self.patterns.resolver.truncate_wanted(enough);
        }
        Ok(Truth::Unknown)
    }

    /// ClamAV's `(0|1)>2,1`: the occurrences of all patterns in `of`, and how many differ.
    fn count(
        &mut self,
        of: &Condition,
        comparison: Comparison,
        count: u64,
        distinct: u32,
    ) -> Result<Truth, Fault> {
        let mut sum = OccurrenceSum::default();
        if !self.add(of, &mut sum)? {
            return Ok(Truth::Unknown);
        }
        sum.patterns.sort_unstable();
        sum.patterns.dedup();
        Ok((comparison.holds(sum.count, count) && sum.patterns.len() >= distinct as usize).into())
    }

    /// Adds what the part contributes, and returns whether all of that is known.
    fn add(&mut self, part: &Condition, sum: &mut OccurrenceSum) -> Result<bool, Fault> {
        let parts = match part {
            Condition::Found(index) => return Ok(sum.take(*index, self.patterns.count(*index)?)),
            Condition::Triggered(triggered) => {
                return Ok(sum.take(triggered.id, self.triggered(triggered, true)?));
            }
            Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
                &parts[..]
            }
            Condition::Not(of) | Condition::Count { of, .. } => std::slice::from_ref(&**of),
            _ => return Ok(true),
        };
        match self.evaluate(part)? {
            Truth::Yes => {
                parts.iter().try_fold(true, |known, part| Ok(self.add(part, sum)? && known))
            }
            truth => Ok(truth == Truth::No),
        }
    }
}
