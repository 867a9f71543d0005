//! Answers about where a pattern occurs, from as many of its occurrences as were kept.

use super::context::Suspension;
use crate::engine::conditions::patterns::RulePatterns;
use crate::engine::matches::{Occurrence, PatternMatches};
use crate::engine::second_look::{Knowledge, Obstacle};

/// How many occurrences start from `first` to `last`. Past `enough` the number may be too low.
pub(super) fn count_within(
    patterns: &mut RulePatterns,
    index: u32,
    [mut first, mut last]: [i64; 2],
    enough: usize,
) -> Result<usize, Suspension> {
    if let Some(addresses) = patterns.resolver.target.addresses() {
        let within = |last| addresses.offsets_of(first.max(0) as u64..=last);
        let Some(offsets) = u64::try_from(last).ok().and_then(within) else { return Ok(0) };
        (first, last) = (*offsets.start() as i64, *offsets.end() as i64);
    }
    consult(patterns, index, 0, |found| {
        let listed = &found.matches;
        let before = listed.partition_point(|found| (found.offset as i64) < first);
        let through = listed.partition_point(|found| found.offset as i64 <= last);
        let count = through.saturating_sub(before);
        let is_covered = !found.is_partial && through < listed.len();
        (count >= enough || is_covered || found.lists_all()).then_some(count)
    })
}

/// The occurrence with this number, counting from 1.
pub(super) fn occurrence(
    patterns: &mut RulePatterns,
    index: u32,
    number: i64,
) -> Result<Option<Occurrence>, Suspension> {
    consult(patterns, index, None, |found| match u64::try_from(number) {
        _ if found.is_partial => None,
        Ok(number @ 1..) if number <= found.count => {
            found.matches.get(number as usize - 1).copied().map(Some)
        }
        _ => Some(None),
    })
}

/// `answer` gives `None` if it would take occurrences that were not kept.
fn consult<T>(
    patterns: &mut RulePatterns,
    index: u32,
    if_absent: T,
    answer: impl FnOnce(&PatternMatches) -> Option<T>,
) -> Result<T, Suspension> {
    let answer = match patterns.ask(index)? {
        Knowledge::Absent => Some(if_absent),
        Knowledge::Counted(found) => answer(found),
        Knowledge::Seen | Knowledge::Unknown => return Err(Suspension::Pending),
    };
    answer.ok_or_else(|| {
        patterns.resolver.obstacle = Some(Obstacle::TooManyMatches);
        Suspension::Blocked
    })
}
