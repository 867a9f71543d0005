//! Sets aside the bytes near the matches in a stream, while they are still at hand.
//!
//! The recorder holds the stream's latest bytes. At fixed steps it looks at what the first pass has
//! listed since, and copies the pages that those matches lie on. So what it keeps does not depend on
//! how the stream was cut into chunks, and the search itself does nothing for it.
//!
//! The start of a chain such as `a * b` may be long gone when `b` turns up. The pages of its first
//! link are therefore copied on the chance that a match will come of it.

use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;

use crate::content::{Ends, Source};
use crate::database::{PatternId, Reach};
use crate::engine::matches::PatternSearch;
use crate::engine::settings::{ExcerptSizes, MatcherSettings};

/// The unit in which bytes are kept, so that matches near each other share them.
const PAGE: u64 = 256;
/// How many bytes go by between two looks at the matches.
const STEP: u64 = 64 << 10;
/// A chain's match up to this length is kept whole, since others may start anywhere within it.
const LONGEST_WHOLE: u64 = 64 << 10;
/// How many matches of a chain's first link are kept on the chance, at the least.
const FIRST_LINKS: usize = 1000;

/// The most pages for all patterns, and for one.
const MOST_PAGES: usize = (32 << 20) / PAGE as usize;
const MOST_PAGES_OF_PATTERN: usize = MOST_PAGES / 4;
/// Once half of all pages are taken, a pattern gets only these, so that later ones get some too.
const FEW_PAGES: usize = 64;

/// How far the recorder has got with one pattern.
#[derive(Default)]
struct Progress {
    /// How many of its listed matches have been dealt with.
    matches: usize,
    /// How often its first link has matched. Only a chain has links.
    first_links: usize,
    pages: usize,
}

/// The bytes near the matches in one stream.
pub(crate) struct ExcerptRecorder {
    sizes: ExcerptSizes,
    /// How many matches of a pattern a report may list.
    most_matches: usize,
    /// At least the last `history` bytes.
    latest: Ends,
    history: u64,
    /// By their numbers.
    pages: HashMap<u64, Box<[u8]>>,
    /// The pages that are to be kept once all their bytes have come.
    wanted: BTreeSet<u64>,
    progress: HashMap<PatternId, Progress>,
}

impl ExcerptRecorder {
    pub(crate) fn new(
        sizes: ExcerptSizes,
        settings: &MatcherSettings,
        reach: Reach,
    ) -> ExcerptRecorder {
        // A match is listed only after the blocks around it have been searched.
        let delay = 2 * (reach.behind + settings.block_size + reach.ahead) as u64;
        let history = STEP + delay + LONGEST_WHOLE + sizes.context + 2 * PAGE;
        let mut latest = Ends::default();
        latest.start([0, history as usize]);
        let (pages, wanted, progress) = Default::default();
        let most_matches = settings.matches.unwrap_or(0);
        ExcerptRecorder { sizes, most_matches, latest, history, pages, wanted, progress }
    }

    /// The most bytes that the next [`ExcerptRecorder::push`] may bring.
    pub(crate) fn room(&self) -> usize {
        (STEP - self.latest.size() % STEP) as usize
    }

    /// Takes the next bytes, which have just been fed to the first pass.
    pub(crate) fn push(&mut self, bytes: &[u8], search: &mut PatternSearch) {
        self.latest.push(bytes);
        if !self.latest.size().is_multiple_of(STEP) {
            return;
        }
        self.want_first_links(search);
        self.want_new_matches(search);
        let to_come = self.wanted.split_off(&(self.latest.size() / PAGE));
        for page in std::mem::replace(&mut self.wanted, to_come) {
            let bytes = self.latest.in_memory(page * PAGE, PAGE as usize);
            self.pages.extend(bytes.map(|bytes| (page, bytes.into())));
        }
    }

    /// The bytes of `range`, if they are all here.
    pub(super) fn get(&self, range: Range<u64>) -> Option<Vec<u8>> {
        let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
        for page in pages_of(&range) {
            let (from, to) = (range.start.max(page * PAGE), range.end.min((page + 1) * PAGE));
            let length = (to - from) as usize;
            bytes.extend_from_slice(match self.pages.get(&page) {
                Some(kept) => &kept[(from % PAGE) as usize..][..length],
                None if from < self.oldest() => return None,
                None => self.latest.in_memory(from, length)?,
            });
        }
        Some(bytes)
    }

    /// `latest` may go further back than this, but how far depends on the chunks.
    fn oldest(&self) -> u64 {
        self.latest.size().saturating_sub(self.history)
    }

    fn want_first_links(&mut self, search: &mut PatternSearch) {
        let ExcerptSizes { matched, context } = self.sizes;
        for (pattern, start) in search.first_links.iter_mut().flat_map(|links| links.drain(..)) {
            let progress = self.progress.entry(pattern).or_default();
            progress.first_links += 1;
            if progress.first_links <= self.most_matches.max(FIRST_LINKS) {
                self.want(pattern, start.saturating_sub(context)..start + matched);
            }
        }
    }

    fn want_new_matches(&mut self, search: &PatternSearch) {
        let mut patterns: Vec<PatternId> = search.table.found().collect();
        // The last pages go to the same patterns in every run.
        patterns.sort_unstable();
        for pattern in patterns {
            let listed = search.table.get(pattern).map_or(&[][..], |found| &found.matches);
            let progress = self.progress.entry(pattern).or_default();
            // A chain's list has repeats until the pass ends, so any entry of it may be reported.
            let is_chain = progress.first_links > 0;
            let due = if is_chain { listed.len() } else { listed.len().min(self.most_matches) };
            let done = std::mem::replace(&mut progress.matches, due);
            for found in listed.get(done..due).unwrap_or_default() {
                let [before, matched, after] = self.sizes.ranges(found.offset, found.length);
                if is_chain && found.length <= LONGEST_WHOLE {
                    self.want(pattern, before.start..after.end);
                } else {
                    self.want(pattern, before.start..matched.end);
                    self.want(pattern, after);
                }
            }
        }
    }

    fn want(&mut self, pattern: PatternId, range: Range<u64>) {
        let oldest = self.oldest();
        let progress = self.progress.entry(pattern).or_default();
        for page in pages_of(&range).filter(|page| page * PAGE >= oldest) {
            let allowance = match self.pages.len() + self.wanted.len() {
                MOST_PAGES.. => 0,
                taken if taken >= MOST_PAGES / 2 => FEW_PAGES,
                _ => MOST_PAGES_OF_PATTERN,
            };
            if progress.pages >= allowance {
                return;
            }
            if !self.pages.contains_key(&page) && self.wanted.insert(page) {
                progress.pages += 1;
            }
        }
    }
}

/// The numbers of the pages that `range` touches.
fn pages_of(range: &Range<u64>) -> Range<u64> {
    if range.is_empty() { 0..0 } else { range.start / PAGE..range.end.div_ceil(PAGE) }
}
