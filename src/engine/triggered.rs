//! Running a regular expression or a comparison of numbers once its trigger holds.

use super::evidence::Knowledge;
use super::judge::{Effort, Judge, Truth};
use super::pcre::{Stop, Subject};
use crate::content::Source;
use crate::database::Fault;
use crate::rule::{NumberTest, Pcre, Test, Triggered};

/// A rule's address, the test's id in it, and whether all occurrences were counted.
pub(super) type TestKey = (usize, u32, bool);

impl Judge<'_, '_> {
    /// How often the test occurs, if that is known. At most 1 unless `counts`.
    pub(super) fn triggered(
        &mut self,
        triggered: &Triggered,
        counts: bool,
    ) -> Result<Option<u64>, Fault> {
        match self.truth(&triggered.trigger)? {
            Truth::Yes => {}
            Truth::No => return Ok(Some(0)),
            Truth::Unknown => return Ok(None),
        }
        let Some(source) = self.evidence.whole_source() else { return Ok(None) };
        let pcre = match &triggered.test {
            Test::Number(test) => return self.compare(test, source),
            // Until then, a cheaper part may yet decide the rule.
            Test::Pcre(_) if self.effort < Effort::Full => return Ok(None),
            Test::Pcre(pcre) => pcre,
        };
        let key = (std::ptr::from_ref(self.rule).addr(), triggered.id, counts);
        if let Some(&count) = self.evidence.tested.get(&key) {
            return Ok(count);
        }
        let count = match self
            .subject(pcre, source)?
            .map_or(Ok(0), |mut subject| subject.count(pcre, counts))
        {
            Ok(count) => Some(count),
            Err(Stop::Io(error)) => return Err(error.into()),
            Err(limit) => {
                self.evidence.obstacle = Some(limit.to_string());
                None
            }
        };
        self.evidence.tested.insert(key, count);
        Ok(count)
    }

    /// `None` if the expression is placed outside the object.
    fn subject<'s>(
        &mut self,
        pcre: &Pcre,
        source: &'s dyn Source,
    ) -> Result<Option<Subject<'s>>, Fault> {
        let size = source.size();
        let Some(placement) = pcre.placement else {
            return Ok(Some(Subject::new(source, 0..size, size)));
        };
        Ok(self.evidence.starts(placement)?.first().map(|starts| {
            let (start, end) = (*starts.start(), *starts.end());
            match end - start {
                0 => Subject::new(source, start..size, size),
                _ if pcre.encompass => Subject::new(source, start..end.min(size), size),
                slack => Subject::new(source, start..size, slack),
            }
        }))
    }

    fn compare(&mut self, test: &NumberTest, source: &dyn Source) -> Result<Option<u64>, Fault> {
        let Knowledge::Counted(tally) = self.ask(test.pattern)? else { return Ok(None) };
        let Some(last) = tally.matches.last().filter(|_| tally.lists_all()) else {
            self.evidence.obstacle = Some("a pattern matches too often".to_owned());
            return Ok(None);
        };
        let Some(offset) = last.offset.checked_add_signed(test.offset) else {
            return Ok(Some(0));
        };
        let bytes = source.read(offset, test.length.into())?;
        Ok(Some((bytes.len() == usize::from(test.length) && test.holds(&bytes)).into()))
    }
}
