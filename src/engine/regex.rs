//! Finding where a regular expression matches, by a second look around its hints.
//!
//! Every start of a match counts, as in YARA. One backward run over a stretch finds them all, in
//! time linear in its length; where only a few starts are possible they are tried forwards.

use std::ops::Range;

use super::evidence::Evidence;
use super::tally::Tally;
use crate::content::Source;
use crate::database::{Fault, Lookup, Need, PatternId};
use crate::rule::{RegexPattern, Runner};

/// The most starts that are dealt with at a time.
const STRETCH: u64 = 32 << 10;
/// Up to this many starts are tried one by one.
const FEW_STARTS: usize = 8;
/// What is read on either side, for `\b` and `fullword`: one wide character at either alignment.
const MARGIN: usize = 3;
/// How often an automaton's cache may fill up for one object, besides once for so many bytes.
const FREE_RESTARTS: usize = 2000;
const BYTES_PER_RESTART: u64 = 4 << 10;

impl Evidence<'_> {
    /// Looking around hints is quick and is done at once. Anything more becomes wanted.
    pub(super) fn is_ready_to_run(
        &mut self,
        id: PatternId,
        hint: Option<PatternId>,
    ) -> Result<bool, Fault> {
        let wanted = match hint {
            Some(hint) if !self.is_searched(hint)? => hint,
            _ if self.listed(hint).is_some() => return Ok(true),
            _ => id,
        };
        self.wanted.push(wanted);
        Ok(false)
    }

    /// Runs the regular expressions among these patterns, and takes them out.
    pub(super) fn run_regexes(
        &mut self,
        patterns: &mut Vec<PatternId>,
        source: &dyn Source,
    ) -> Result<(), Fault> {
        for id in std::mem::take(patterns) {
            match &self.database.pattern(id)?.lookup {
                Lookup::Regex(regex) => self.run_regex(id, regex, source)?,
                _ => patterns.push(id),
            }
        }
        Ok(())
    }

    fn listed(&self, hint: Option<PatternId>) -> Option<&Tally> {
        self.search.tallies.get(hint?).filter(|tally| tally.lists_all())
    }

    fn give_up_on(&mut self, id: PatternId) {
        self.obstacle = Some("a regular expression takes too long on this input".to_owned());
        self.search.tallies.mark_partial(id);
        self.given_up.push(id);
    }

    /// Records the matches of a regular expression, looking only near its hint if all of that
    /// pattern's occurrences are listed.
    pub(super) fn run_regex(
        &mut self,
        id: PatternId,
        regex: &RegexPattern,
        source: &dyn Source,
    ) -> Result<(), Fault> {
        let record = self.database.pattern(id)?;
        let need = record.need.max(self.search.tallies.least_need);
        let mut hunt = Hunt::new(regex, need)?;
        let mut stretches = self.stretches(record.hint, regex).into_iter().flat_map(|stretch| {
            let piece = move |start| start..stretch.end.min(start + STRETCH);
            stretch.step_by(STRETCH as usize).map(piece)
        });
        let (mut buffer, most_restarts) =
            (Vec::new(), FREE_RESTARTS + (self.size / BYTES_PER_RESTART) as usize);
        self.looked_for.insert(id);
        while let Some(starts) = stretches
            .next()
            .filter(|_| need > Need::Presence || self.search.tallies.get(id).is_none())
        {
            if hunt.restarts() > most_restarts {
                self.give_up_on(id);
                break;
            }
            let base = starts.start.saturating_sub(MARGIN as u64);
            let starts = (starts.start - base) as usize..(starts.end - base) as usize;
            let length = starts.end + regex.reach[usize::from(regex.wide)] as usize + MARGIN;
            let text = source.piece(base, length, &mut buffer)?;
            let edges = [base == 0, base + text.len() as u64 == self.size];
            for found in hunt.matches(text, starts, edges)? {
                let [start, end] = [found.start, found.end].map(|offset| base + offset as u64);
                self.search.tallies.record(self.database, id, &[start], &[end])?;
            }
            self.search.tallies.conclude(self.database)?;
        }
        Ok(())
    }

    /// Where matches may start, in ascending order.
    fn stretches(&self, hint: Option<PatternId>, regex: &RegexPattern) -> Vec<Range<u64>> {
        let Some((tally, hint)) = self.listed(hint).zip(regex.hint.as_ref()) else {
            return Vec::from_iter(Some(0..self.size));
        };
        // Each stretch costs up to the reach on top of its length, so close ones are joined.
        let least_gap = u64::from(regex.reach[1]) / 32;
        let mut stretches: Vec<Range<u64>> = Vec::new();
        for found in &tally.matches {
            let first = found.offset.saturating_sub(hint.lead_in.into());
            match stretches.last_mut() {
                Some(last) if first <= last.end + least_gap => last.end = found.offset + 1,
                _ => stretches.push(first..found.offset + 1),
            }
        }
        stretches
    }
}

/// The search for one pattern in one object.
struct Hunt<'a> {
    regex: &'a RegexPattern,
    need: Need,
    /// Forward and backward, each with how often its cache had filled up before.
    runners: [Option<(Runner<'a>, usize)>; 2],
    /// The low bytes of wide text.
    narrowed: Vec<u8>,
    found: Vec<Range<usize>>,
}

/// Text with one byte to a character, and where its characters stand in the bytes that were read.
struct View<'a> {
    text: &'a [u8],
    /// The part that a match must lie in, and the part that it must start in.
    span: Range<usize>,
    starts: Range<usize>,
    reach: usize,
}

impl<'a> Hunt<'a> {
    fn new(regex: &'a RegexPattern, need: Need) -> Result<Hunt<'a>, Fault> {
        if regex.reach[1] > RegexPattern::MOST_REACH || regex.reach[0] > regex.reach[1] {
            return Err(Fault::Inconsistent);
        }
        Ok(Hunt { regex, need, runners: [None, None], narrowed: Vec::new(), found: Vec::new() })
    }

    fn runner(&mut self, is_backward: bool) -> Result<&mut Runner<'a>, Fault> {
        let regex = &self.regex.regex;
        let (runner, _) = match &mut self.runners[usize::from(is_backward)] {
            Some(known) => known,
            slot => {
                let machine = if is_backward { regex.backward() } else { regex.forward() };
                let mut runner = machine.ok_or(Fault::Inconsistent)?.runner();
                let restarts = runner.restarts();
                slot.insert((runner, restarts))
            }
        };
        Ok(runner)
    }

    fn restarts(&mut self) -> usize {
        self.runners.iter_mut().flatten().map(|(runner, before)| runner.restarts() - *before).sum()
    }

    /// The matches with these starts. `edges` says whether `text` begins and ends the object.
    fn matches(
        &mut self,
        text: &[u8],
        starts: Range<usize>,
        edges: [bool; 2],
    ) -> Result<&[Range<usize>], Fault> {
        self.found.clear();
        // Where both forms match at one start, the wide one counts.
        let high_bytes = text.get(starts.start + 1..text.len().min(starts.end + 1));
        if self.regex.wide && high_bytes.is_some_and(|bytes| bytes.contains(&0)) {
            (0..2).try_for_each(|alignment| self.search_wide(text, &starts, alignment, edges))?;
        }
        if self.regex.narrow {
            let reach = self.regex.reach[0] as usize;
            let span = starts.start..text.len().min(starts.end + reach);
            self.search(&View { text, span, starts: starts.clone(), reach }, |index| index)?;
        }
        self.found.sort_by_key(|found| found.start);
        self.found.dedup_by_key(|found| found.start);
        if self.need == Need::Presence {
            self.found.truncate(1);
        }
        Ok(&self.found)
    }

    /// Searches each run of wide characters as narrow text, between bytes that are in no word.
    fn search_wide(
        &mut self,
        bytes: &[u8],
        starts: &Range<usize>,
        alignment: usize,
        edges: [bool; 2],
    ) -> Result<(), Fault> {
        let (pairs, odd_byte) = bytes.get(alignment..).unwrap_or_default().as_chunks::<2>();
        let padding = usize::from(!edges[0] || alignment > 0);
        let mut text = std::mem::take(&mut self.narrowed);
        text.clear();
        text.resize(padding, 0);
        text.extend(pairs.iter().map(|&[low, high]| if high == 0 { low } else { 0 }));
        text.extend((!edges[1] || !odd_byte.is_empty()).then_some(0));

        let index_of = |offset: usize| offset.saturating_sub(alignment).div_ceil(2) + padding;
        let (starts, reach) =
            (index_of(starts.start)..index_of(starts.end), self.regex.reach[1] as usize / 2);
        let mut end = padding;
        for run in pairs.split(|[_, high]| *high != 0) {
            let span = end.max(starts.start)..(end + run.len()).min(starts.end + reach);
            end += run.len() + 1;
            let starts = span.start..span.end.min(starts.end);
            if !starts.is_empty() {
                self.search(&View { text: &text, span, starts, reach }, |index| {
                    (index - padding) * 2 + alignment
                })?;
            }
        }
        self.narrowed = text;
        Ok(())
    }

    fn search(&mut self, view: &View, offset_of: impl Fn(usize) -> usize) -> Result<(), Fault> {
        let View { text, span, starts, reach } = view;
        let is_sure = starts.len() > FEW_STARTS;
        let candidates: Vec<usize> = match is_sure {
            true => self
                .runner(true)?
                .starts(text, span.clone())
                .filter(|start| *start < starts.end)
                .collect(),
            false => starts.clone().rev().collect(),
        };
        let RegexPattern { fullword, exceeds_reach, .. } = *self.regex;
        let needs_end = fullword || self.need == Need::Positions;
        let is_in_word = |index: Option<usize>| {
            fullword
                && index.and_then(|index| text.get(index)).is_some_and(u8::is_ascii_alphanumeric)
        };
        for start in candidates.into_iter().rev().filter(|start| !is_in_word(start.checked_sub(1)))
        {
            let end = match is_sure && !needs_end && !exceeds_reach {
                true => Some(start),
                false => {
                    self.runner(false)?.end(text, start..span.end.min(start + reach), !needs_end)
                }
            };
            if let Some(end) = end.filter(|&end| !is_in_word(Some(end))) {
                self.found.push(offset_of(start)..offset_of(end));
                if self.need == Need::Presence {
                    break;
                }
            }
        }
        Ok(())
    }
}
