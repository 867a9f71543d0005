//! What is known of an object at its end, and the second look that finds out more.

use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::finder::{Finder, Improvised};
use super::relay::Relay;
use super::scout::{Scout, Survey};
use super::script::Object;
use super::search::Search;
use super::tally::Tally;
use super::triggered::TestKey;
use super::window::{Block, Window};
use crate::content::{Ancestry, Executable, Kind, Source};
use crate::database::{Database, Fault, Lookup, PatternId, PatternRecord, Reach};
use crate::rule::{Anchor, Placement, Sequence};

/// How much is read at a time in a second pass.
const PIECE: usize = 128 << 10;

/// How far the first pass went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coverage {
    /// It stopped early, so a pattern that it did not find may still occur.
    Partial,
    /// The lead for this class of sizes.
    Lead(usize),
    LeadAndRest,
}

pub(super) enum Knowledge<'a> {
    Absent,
    /// Found, and searched for to the end.
    Counted(&'a Tally),
    /// Found, in a search that stopped early.
    Seen,
    Unknown,
}

pub(super) struct Evidence<'a> {
    pub(super) database: &'a Database,
    pub(super) kind: Kind,
    pub(super) size: u64,
    /// `None` if the bytes cannot be read again.
    pub(super) source: Option<&'a dyn Source>,
    /// The head and tail of a stream that was too long to keep; only what is in memory can be read.
    pub(super) ends: Option<&'a dyn Source>,
    pub(super) coverage: Coverage,
    pub(super) search: &'a mut Search,
    pub(super) window: &'a mut Window,
    /// The patterns that a second look has been taken for.
    pub(super) looked_for: HashSet<PatternId>,
    /// The patterns that the next pass is to search for.
    pub(super) wanted: Vec<PatternId>,
    /// What last kept a question from being answered.
    pub(super) obstacle: Option<String>,
    /// The patterns whose search was cut short by a limit before they were found.
    pub(super) given_up: Vec<PatternId>,
    /// The object's name; empty if it has none.
    pub(super) path: &'a [u8],
    pub(super) ancestry: Ancestry,
    /// How often each test occurs that has been run; `None` if it hit a limit.
    pub(super) tested: HashMap<TestKey, Option<u64>>,
    /// Its headers, once they have been read.
    pub(super) executable: Option<Option<Rc<Executable>>>,
    pub(super) object: Option<Rc<Object<'a>>>,
}

impl<'a> Evidence<'a> {
    /// All of the bytes, if they were all seen and can be read again.
    pub(super) fn whole_source(&self) -> Option<&'a dyn Source> {
        self.source.filter(|_| self.coverage != Coverage::Partial)
    }

    /// What is known of a pattern. If a pass could tell more, the pattern becomes wanted.
    pub(super) fn ask(&mut self, id: PatternId) -> Result<Knowledge<'_>, Fault> {
        let record = self.database.pattern(id)?;
        if !self.is_searched(id)? {
            if self.lacks_hint(record)? {
                return Ok(Knowledge::Absent);
            }
            let source = match (&record.lookup, self.ends) {
                (Lookup::Probe { placement, reach, .. }, Some(ends))
                    if self.is_within(ends, *placement, *reach)? =>
                {
                    Some(ends)
                }
                _ => self.whole_source(),
            };
            match (&record.lookup, source) {
                (Lookup::Probe { placement, forms, reach }, Some(source)) => {
                    self.probe(id, *placement, forms, *reach, source)?
                }
                (Lookup::Regex(regex), Some(source)) => {
                    if !self.is_ready_to_run(id, record.hint)? {
                        return Ok(Knowledge::Unknown);
                    }
                    self.run_regex(id, regex, source)?;
                }
                (_, Some(_)) => {
                    self.wanted.push(id);
                    return Ok(Knowledge::Unknown);
                }
                (_, None) => {
                    return Ok(self
                        .search
                        .tallies
                        .get(id)
                        .map_or(Knowledge::Unknown, |_| Knowledge::Seen));
                }
            }
        }
        let unfound =
            if self.given_up.contains(&id) { Knowledge::Unknown } else { Knowledge::Absent };
        Ok(self.search.tallies.get(id).map_or(unfound, Knowledge::Counted))
    }

    fn lacks_hint(&self, record: &PatternRecord) -> Result<bool, Fault> {
        let mut next = record.hint;
        // A hint may have a hint, and only in a forged table does that go on for long.
        for _ in 0..3 {
            let Some(hint) = next else { break };
            if self.is_searched(hint)? {
                return Ok(self.search.tallies.get(hint).is_none());
            }
            next = self.database.pattern(hint)?.hint;
        }
        Ok(false)
    }

    pub(super) fn is_searched(&self, id: PatternId) -> Result<bool, Fault> {
        let record = self.database.pattern(id)?;
        let in_first_pass = match self.coverage {
            Coverage::Partial => false,
            Coverage::Lead(class) => record.lead[class].contains(self.kind),
            Coverage::LeadAndRest => matches!(record.lookup, Lookup::Search(_)),
        };
        Ok(in_first_pass || self.looked_for.contains(&id))
    }

    /// The position and length of the text that a probe reads, and where in it the starts lie.
    fn probed_text(&self, starts: RangeInclusive<u64>, reach: Reach) -> (u64, usize, Range<usize>) {
        let (first, last) = (*starts.start(), (self.size - 1).min(*starts.end()));
        let base = first.saturating_sub(reach.behind as u64);
        let end = self.size.min(last.saturating_add(reach.ahead.max(1) as u64));
        (base, (end - base) as usize, (first - base) as usize..(last + 1 - base) as usize)
    }

    /// Whether all that a probe would read is in the ends of a stream.
    fn is_within(
        &mut self,
        ends: &dyn Source,
        placement: Placement,
        reach: Reach,
    ) -> Result<bool, Fault> {
        let is_fixed = matches!(placement.anchor, Anchor::Start | Anchor::End);
        Ok(is_fixed
            && self.starts(placement)?.into_iter().all(|starts| {
                let (base, length, _) = self.probed_text(starts, reach);
                ends.in_memory(base, length).is_some()
            }))
    }

    fn probe(
        &mut self,
        id: PatternId,
        placement: Placement,
        forms: &[Sequence],
        reach: Reach,
        source: &dyn Source,
    ) -> Result<(), Fault> {
        for starts in self.starts(placement)? {
            let (base, length, range) = self.probed_text(starts, reach);
            let text = source.read(base, length)?;
            self.search.probe(
                self.database,
                id,
                forms,
                &Block { text: &text, base, range, is_inner: false },
            )?;
        }
        self.looked_for.insert(id);
        self.search.tallies.conclude(self.database)
    }

    /// Searches for all wanted patterns in one pass. Returns whether there were any.
    pub(super) fn search_wanted(&mut self) -> Result<bool, Fault> {
        let (database, mut wanted) = (self.database, std::mem::take(&mut self.wanted));
        wanted.retain(|&id| self.looked_for.insert(id));
        let Some(source) = self.source.filter(|_| !wanted.is_empty()) else { return Ok(false) };
        self.run_regexes(&mut wanted, source)?;
        if wanted.is_empty() {
            return Ok(true);
        }
        self.search.start();
        let (mut all_uses, mut first, mut last) = (Vec::new(), self.size, 0);
        for &id in &wanted {
            match &database.pattern(id)?.lookup {
                Lookup::Search(uses) => {
                    all_uses.extend(uses);
                    (first, last) = (0, self.size);
                }
                Lookup::Anchored { placement, uses } => {
                    let starts = self.starts(*placement)?;
                    for range in &starts {
                        (first, last) = (first.min(*range.start()), last.max(*range.end()));
                    }
                    all_uses.extend(uses);
                    self.search.verifier.anchored.insert(id, starts);
                }
                _ => {}
            }
        }
        let group = Improvised::new(all_uses);
        let Evidence { search, window, size, .. } = self;
        let all_settled = search.tallies.settled_count + wanted.len();
        let (mut position, mut buffer) = (window.start(first), Vec::new());
        let (kernel, block_size) = (search.kernel, window.block_size());
        let mut feed = |piece: &[u8], survey: Option<Survey>, position: &mut u64| {
            *position += piece.len() as u64;
            database
                .costs()
                .into_iter()
                .for_each(|mut costs| costs.read_again += piece.len() as u64);
            survey.into_iter().for_each(|survey| search.surveys.push(survey));
            window.feed(piece, position == size, |block| {
                search.block(database, [Finder::Improvised(&group)], block)
            })?;
            let can_match = window.horizon() <= last || !search.chains.is_empty();
            let is_unsettled = search.tallies.settled_count < all_settled;
            Ok::<bool, Fault>(*position < *size && can_match && is_unsettled)
        };
        let scout =
            || Scout { database, finders: vec![Finder::Improvised(&group)], kernel, block_size };
        let mut goes_on = first < *size;
        while goes_on {
            if let Some(relay) = Relay::new(source, position, scout) {
                relay.run(|piece: &[u8], survey| feed(piece, Some(survey), &mut position))?;
                break;
            }
            let piece =
                source.piece(position, PIECE - (position % PIECE as u64) as usize, &mut buffer)?;
            goes_on = feed(piece, None, &mut position)?;
        }
        search.finish(database)?;
        Ok(true)
    }
}
