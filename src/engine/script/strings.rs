//! Answers about a pattern's occurrences, from as many of them as were kept.

use super::Halt;
use crate::engine::evidence::Knowledge;
use crate::engine::judge::Judge;
use crate::engine::tally::{MOST_POSITIONS, Tally};

impl Judge<'_, '_> {
    pub(super) fn is_found(&mut self, index: u32) -> Result<bool, Halt> {
        match self.ask(index)? {
            Knowledge::Absent => Ok(false),
            Knowledge::Counted(_) | Knowledge::Seen => Ok(true),
            Knowledge::Unknown => Err(Halt::Pending),
        }
    }

    /// How many occurrences start from `first` to `last`. Past `enough` the number may be too low.
    pub(super) fn count_within(
        &mut self,
        index: u32,
        [first, last]: [i64; 2],
        enough: usize,
    ) -> Result<usize, Halt> {
        self.consult(index, 0, |tally| {
            let listed = &tally.matches;
            let before = listed.partition_point(|found| (found.offset as i64) < first);
            let through = listed.partition_point(|found| found.offset as i64 <= last);
            let count = through.saturating_sub(before);
            let is_covered = !tally.is_partial && through < listed.len();
            (count >= enough || is_covered || tally.lists_all()).then_some(count)
        })
    }

    /// The offset and length of the occurrence with this number, counting from 1.
    pub(super) fn occurrence(&mut self, index: u32, number: i64) -> Result<Option<[u64; 2]>, Halt> {
        self.consult(index, None, |tally| match u64::try_from(number) {
            _ if tally.is_partial => None,
            Ok(number @ 1..) if number <= tally.count => tally
                .matches
                .get(number as usize - 1)
                .map(|found| Some([found.offset, found.length])),
            _ => Some(None),
        })
    }

    /// `answer` gives `None` if it would take occurrences that were not kept.
    fn consult<T>(
        &mut self,
        index: u32,
        if_absent: T,
        answer: impl FnOnce(&Tally) -> Option<T>,
    ) -> Result<T, Halt> {
        let answer = match self.ask(index)? {
            Knowledge::Absent => Some(if_absent),
            Knowledge::Counted(tally) => answer(tally),
            Knowledge::Seen | Knowledge::Unknown => return Err(Halt::Pending),
        };
        answer.ok_or_else(|| {
            let limit =
                format!("a string matches too often: at most {MOST_POSITIONS} positions are kept");
            self.evidence.obstacle = Some(limit);
            Halt::Blocked
        })
    }
}
