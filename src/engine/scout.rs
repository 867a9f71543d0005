//! Finds the hits in a piece of an object ahead of the search, on any thread.
//!
//! Finding hits is most of the work, and depends on nothing but the bytes. All that depends on
//! earlier bytes stays with the one search, so the result is the same however many threads help.

use std::collections::VecDeque;
use std::ops::Range;

use super::finder::Finder;
use super::period;
use super::window::Block;
use crate::automaton::{Hit, Kernel, MAX_ATOM, Scratch};
use crate::database::Database;

/// How many bytes before a piece a scout needs.
pub(super) const LEAD_IN: usize = MAX_ATOM;
/// The hits of a block are not kept if it has more than this many for each byte.
const MOST_HITS_PER_BYTE: usize = 2;

pub(crate) struct Scout<'a> {
    pub(super) database: &'a Database,
    pub(super) finders: Vec<Finder<'a>>,
    pub(super) kernel: Option<Kernel>,
    pub(super) block_size: usize,
}

/// The hits in some whole blocks.
#[derive(Default)]
pub(crate) struct Survey {
    span: Range<u64>,
    block_size: u64,
    finders: usize,
    /// Each ends so far from the start of its block.
    hits: Vec<Hit>,
    /// For each block and finder, its part of `hits`; `None` where the search is left to find them.
    parts: Vec<Option<Range<usize>>>,
}

/// The surveys of blocks that the search has yet to reach, in order.
#[derive(Default)]
pub(super) struct Surveys(VecDeque<Survey>);

impl Scout<'_> {
    /// `text` is [`LEAD_IN`] bytes and then the piece, which starts a block at `position`.
    pub(super) fn survey(&self, text: &[u8], position: u64, scratch: &mut Scratch) -> Survey {
        let span = position..position + (text.len() - LEAD_IN) as u64;
        let mut survey = Survey {
            span,
            block_size: self.block_size as u64,
            finders: self.finders.len(),
            ..Survey::default()
        };
        let mut hits = Vec::new();
        for start in (0..text.len() - LEAD_IN).step_by(self.block_size) {
            let range = LEAD_IN..(text.len() - start).min(LEAD_IN + self.block_size);
            let block =
                Block { text: &text[start..], base: 0, range: range.clone(), is_inner: false };
            let is_flood =
                period::of(&Block { text: &block.text[..range.end], range, ..block }).is_some();
            for finder in &self.finders {
                // A damaged table is for the search to meet and report.
                let is_found = !is_flood
                    && finder.find(self.database, self.kernel, &block, scratch, &mut hits).is_ok();
                survey.parts.push(
                    (is_found && hits.len() <= MOST_HITS_PER_BYTE * self.block_size).then(|| {
                        survey.hits.extend(
                            hits.iter().map(|hit| Hit { end: hit.end - LEAD_IN as u32, ..*hit }),
                        );
                        survey.hits.len() - hits.len()..survey.hits.len()
                    }),
                );
            }
        }
        survey
    }
}

impl Survey {
    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }
}

impl Surveys {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn push(&mut self, survey: Survey) {
        self.0.push_back(survey);
    }

    /// Forgets those that end by `position`.
    pub(super) fn drop_before(&mut self, position: u64) {
        while self.0.pop_front_if(|survey| survey.span.end <= position).is_some() {}
    }

    /// Sets `hits` to what the finder with this index would find, if that is known.
    #[inline]
    pub(super) fn recall(&self, block: &Block, finder: usize, hits: &mut Vec<Hit>) -> Option<()> {
        let survey = self.0.front()?;
        let index = (block.position(block.range.start).checked_sub(survey.span.start)?
            / survey.block_size) as usize;
        let known = &survey.hits[survey.parts.get(index * survey.finders + finder)?.clone()?];
        hits.clear();
        hits.extend(
            known.iter().map(|hit| Hit { end: hit.end + block.range.start as u32, ..*hit }),
        );
        Some(())
    }
}
