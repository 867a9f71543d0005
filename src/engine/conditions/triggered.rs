//! ClamAV's regular expressions, comparisons of numbers and image hashes, which run once their
//! trigger holds.
//!
//! *Trigger* is ClamAV's own word here, for the condition before the slash in `0&1/expression/`. It is
//! not the pattern by which the compiler has a whole rule looked at.

use foldhash::HashMap;

use super::patterns::RulePatterns;
use crate::content::{Source, fuzzy_hash};
use crate::database::Fault;
use crate::engine::second_look::{Halt, Knowledge, Obstacle, PcreSubject, Target};
use crate::rule::{NumberTest, Pcre, Test, Triggered};

/// What the tests that have been run on one object gave.
#[derive(Default)]
pub(super) struct TestResults {
    /// How often each regular expression occurs, or `None` if an obstacle was in the way. The key
    /// is the rule's address, the test's id in it, and whether all occurrences were counted.
    counts: HashMap<(usize, u32, bool), Option<u64>>,
    image_hash: ImageHash,
}

/// What is known of the object's fuzzy image hash.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum ImageHash {
    #[default]
    NotComputed,
    /// An obstacle was in the way.
    Unknown,
    Absent,
    Known(u64),
}

impl TestResults {
    /// For an object that is to be taken for no image.
    pub(super) fn without_image_hash() -> TestResults {
        TestResults { image_hash: ImageHash::Absent, ..TestResults::default() }
    }

    /// How often the test occurs, if that can be known. At most 1 unless `counts`.
    pub(super) fn count(
        &mut self,
        triggered: &Triggered,
        counts: bool,
        patterns: &mut RulePatterns,
    ) -> Result<Option<u64>, Fault> {
        let target = patterns.resolver.target;
        let Some(bytes) = target.searchable() else { return Ok(None) };
        let pcre = match &triggered.test {
            Test::Number(test) => return Ok(compare(test, bytes, patterns)?.map(u64::from)),
            Test::ImageHash(hash) => {
                return Ok(self.has_hash(*hash, bytes, patterns)?.map(u64::from));
            }
            Test::Pcre(pcre) => pcre,
        };
        let key = (std::ptr::from_ref(patterns.rule).addr(), triggered.id, counts);
        if let Some(&count) = self.counts.get(&key) {
            return Ok(count);
        }
        let count = target.budget.task(|| count_pcre(pcre, counts, target, bytes));
        let count = patterns.resolver.unless_blocked(count)?;
        self.counts.insert(key, count);
        Ok(count)
    }

    /// Whether the object is an image with this hash. It is decoded for the first rule that asks.
    fn has_hash(
        &mut self,
        hash: u64,
        bytes: &dyn Source,
        patterns: &mut RulePatterns,
    ) -> Result<Option<bool>, Fault> {
        if self.image_hash == ImageHash::NotComputed {
            let computed = fuzzy_hash(bytes, patterns.resolver.target.surroundings.deadline);
            self.image_hash = match patterns.resolver.unless_blocked(computed)? {
                None => ImageHash::Unknown,
                Some(hash) => hash.map_or(ImageHash::Absent, ImageHash::Known),
            };
        }
        Ok((self.image_hash != ImageHash::Unknown)
            .then(|| self.image_hash == ImageHash::Known(hash)))
    }
}

fn count_pcre(pcre: &Pcre, counts: bool, target: &Target, bytes: &dyn Source) -> Result<u64, Halt> {
    let size = target.size;
    let (range, last_start) = match pcre.placement {
        None => (0..size, size),
        Some(placement) => {
            let Some(starts) = target.starts(placement)?.into_iter().next() else { return Ok(0) };
            match starts.into_inner() {
                (start, end) if start == end => (start..size, size),
                (start, end) if pcre.encompass => (start..end.min(size), size),
                (start, end) => (start..size, end - start),
            }
        }
    };
    PcreSubject::new(bytes, range, last_start, target.budget).count(pcre, counts)
}

/// Whether the number at some distance from a pattern's last occurrence passes the test.
fn compare(
    test: &NumberTest,
    bytes: &dyn Source,
    patterns: &mut RulePatterns,
) -> Result<Option<bool>, Fault> {
    let Knowledge::Counted(found) = patterns.ask(test.pattern)? else { return Ok(None) };
    let Some(last) = found.matches.last().filter(|_| found.lists_all()) else {
        patterns.resolver.obstacle = Some(Obstacle::TooManyMatches);
        return Ok(None);
    };
    let Some(offset) = last.offset.checked_add_signed(test.offset) else { return Ok(Some(false)) };
    let number = patterns.resolver.unless_blocked(bytes.read(offset, test.length.into()))?;
    Ok(number.map(|number| number.len() == usize::from(test.length) && test.holds(&number)))
}
