//! Running the Aho-Corasick automaton.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::{Atom, Hit, MAX_ATOM};

/// The longest suffix of the text so far that is a prefix of some atom. States are numbered in
/// breadth-first order, so a state's children are neighbours and its suffix link points backwards.
pub(super) type State = u32;
pub(super) const ROOT: State = 0;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    /// The children run from here to the next node's first child.
    pub(super) first_child: State,
    pub(super) suffix: State,
    /// One more than the index of the first atom that ends here, or 0.
    pub(super) output: u32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Output {
    pub(super) atom: Atom,
    /// The next atom that ends at the same place, numbered as in [`Node::output`].
    pub(super) next: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Automaton<'a> {
    /// Whether the trie is in lower case and the text is read so.
    pub(crate) folds_case: bool,
    /// Full transitions for the first, shallowest states.
    pub(crate) rows: &'a [[State; 256]],
    pub(crate) nodes: &'a [Node],
    /// The byte that leads into each state.
    pub(crate) labels: &'a [u8],
    pub(crate) outputs: &'a [Output],
}

impl Automaton<'_> {
    /// Adds every occurrence whose last byte lies in `text[range]` to `hits`.
    pub(crate) fn find(&self, text: &[u8], range: Range<usize>, hits: &mut Vec<Hit>) {
        // No state is deeper than an atom, so these few bytes restore the one we left off in.
        let before = &text[range.start.saturating_sub(MAX_ATOM - 1)..range.start];
        let mut state = before.iter().fold(ROOT, |state, &byte| self.step(state, byte));
        let (text, mut end) = (&text[..range.end], range.start);
        while let Some(&byte) = text.get(end) {
            let previous = state;
            (state, end) = (self.step(state, byte), end + 1);
            let output = self.nodes.get(state as usize).map_or(0, |node| node.output);
            if output == 0 {
                continue;
            }
            let earlier_hits = hits.len();
            self.report(output, text, end, hits);
            if state == previous && text[..end].last_chunk() == Some(&[byte; MAX_ATOM]) {
                // Deep in a run of one byte, every position has the same hits.
                let run = text[end..].iter().take_while(|&&next| next == byte).count();
                for index in earlier_hits..hits.len() {
                    let id = hits[index].id;
                    hits.extend((end + 1..end + 1 + run).map(|end| Hit { end: end as u32, id }));
                }
                end += run;
            }
        }
    }

    #[inline]
    pub(super) fn step(&self, mut state: State, byte: u8) -> State {
        let byte = if self.folds_case { byte.to_ascii_lowercase() } else { byte };
        loop {
            let index = state as usize;
            if let Some(row) = self.rows.get(index) {
                return row[usize::from(byte)];
            }
            let Some([node, next]) = self.nodes.get(index..index + 2) else { return ROOT };
            let children = node.first_child as usize..next.first_child as usize;
            let labels = self.labels.get(children).unwrap_or_default();
            let child = match labels.len() {
                0..16 => labels.iter().position(|&label| label == byte),
                _ => memchr::memchr(byte, labels),
            };
            match child {
                Some(child) => return node.first_child + child as State,
                // Only a forged table fails this test, and it must not make us loop.
                None if node.suffix < state => state = node.suffix,
                None => return ROOT,
            }
        }
    }

    #[inline]
    fn report(&self, mut output: u32, text: &[u8], end: usize, hits: &mut Vec<Hit>) {
        while let Some(Output { atom, next }) = self.outputs.get((output as usize).wrapping_sub(1))
        {
            let is_exact = !self.folds_case || atom.is_caseless();
            if is_exact || atom.starts_at(text, end.wrapping_sub(atom.len())) {
                hits.push(Hit { end: end as u32, id: atom.id });
            }
            output = (*next).min(output - 1);
        }
    }
}
