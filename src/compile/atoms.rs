//! Choosing the atoms by which a link is found.
//!
//! An atom is the rarest window of known bytes. Where there is no good one, alternatives are
//! expanded into *variants*: `(aabb|ccdd) ee` has only `ee`, but its two variants have `aabbee` and
//! `ccddee`.

use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashMap;

use super::CompileError;
use crate::automaton::rarity::{self, BIT};
use crate::automaton::{Atom, MAX_ATOM};
use crate::rule::{ByteSet, Element, LengthBounds, Sequence};

/// From this score up, an atom is rare in files and quick for the prefilter to find.
pub(super) const GOOD: u32 = 32 * BIT;
/// The most variants that a link is expanded into to get a better atom.
const MOST_VARIANTS: usize = 32;
/// The most variants for a link that would otherwise have no atom at all.
const MOST_VARIANTS_IN_NEED: usize = 4096;
/// How many elements of a link are tried for expansion.
const MOST_TRIALS: usize = 48;
/// What an atom loses each time the number of patterns that use it doubles.
const SHARING_PENALTY: u32 = 8 * BIT;
/// What a run of zeros loses. It is hit at every byte of padding, so a much shared atom is better.
const PADDING_PENALTY: u32 = 4 * SHARING_PENALTY;

/// One way in which a link can match, with its atom.
pub(super) struct LinkVariant {
    pub(super) elements: Sequence,
    pub(super) window: AtomWindow,
}

/// An atom, where it lies in its link, and how good it is.
#[derive(Clone)]
pub(super) struct AtomWindow {
    /// Which elements the atom is made of.
    pub(super) range: Range<usize>,
    pub(super) atom: Atom,
    /// Its rarity plus a bonus for its length. Higher is better.
    pub(super) score: u32,
}

/// Picks atoms, and counts how many links use each. It steers away from shared atoms, since every
/// hit on one has to be verified for each link that uses it.
#[derive(Default)]
pub(super) struct AtomChooser {
    /// By [`key_of`] the atom, which takes far less of the processor's cache than atoms would.
    users: HashMap<u32, u32>,
    scratch: Scratch,
}

/// Buffers that the search for a window reuses.
#[derive(Default)]
struct Scratch {
    scores: rarity::WindowScores,
    /// The score of each window of a run, by where it starts.
    windows: Vec<u32>,
}

impl AtomChooser {
    /// The variants of a link, each with its atom. Most links have just one.
    pub(super) fn choose(&mut self, link: Sequence) -> Result<Vec<LinkVariant>, CompileError> {
        let (mut chosen, mut undecided) = (Vec::with_capacity(1), Vec::new());
        let mut link = Some((link, MOST_VARIANTS));
        while let Some((elements, allowance)) = link.take().or_else(|| undecided.pop()) {
            let penalty = |atom: &Atom| {
                self.users
                    .get(&key_of(atom))
                    .map_or(0, |users| (users + 1).ilog2() * SHARING_PENALTY)
            };
            let window = best_window(&elements, &mut self.scratch, penalty);
            let score = window.as_ref().map(|window| window.score);
            match (expand_best(&elements, score, allowance), window) {
                (Some(variants), _) => {
                    let allowance = allowance / variants.len().max(1);
                    undecided.extend(variants.into_iter().map(|variant| (variant, allowance)));
                }
                (None, Some(window)) => {
                    *self.users.entry(key_of(&window.atom)).or_default() += 1;
                    chosen.push(LinkVariant { elements, window });
                }
                (None, None) => return Err(CompileError::NoAtom),
            }
            if chosen.len() + undecided.len() > MOST_VARIANTS_IN_NEED {
                return Err(CompileError::NoAtom);
            }
        }
        Ok(chosen)
    }

    pub(super) fn has_chosen(&self, atom: &Atom) -> bool {
        self.users.contains_key(&key_of(atom))
    }
}

/// Two atoms seldom share a key, and then only seem more used than they are.
fn key_of(atom: &Atom) -> u32 {
    xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(atom)) as u32
}

/// Whether the elements have an atom of at least four bytes, enough for a link of their own.
pub(super) fn has_fair_atom(elements: &[Element]) -> bool {
    plain_atom(elements).is_some_and(|window| window.atom.len() >= 4)
}

pub(super) fn has_good_atom(elements: &[Element]) -> bool {
    plain_score(elements) >= GOOD
}

/// The best atom that needs no expansion.
pub(super) fn plain_atom(elements: &[Element]) -> Option<AtomWindow> {
    best_window(elements, &mut Scratch::default(), |_| 0)
}

fn plain_score(elements: &[Element]) -> u32 {
    plain_atom(elements).map_or(0, |window| window.score)
}

/// The byte that an atom would hold for this element, and whether it may have either case.
fn known_byte(element: &Element) -> Option<(u8, bool)> {
    match *element {
        Element::Byte { value, mask: 0xff } => Some((value, false)),
        Element::Byte { value, mask: 0xdf } if value.is_ascii_alphabetic() => {
            Some((value.to_ascii_lowercase(), true))
        }
        _ => None,
    }
}

/// The run of known bytes that makes the best atom, after `penalty` is taken off each score.
fn best_window(
    elements: &[Element],
    Scratch { scores, windows }: &mut Scratch,
    penalty: impl Fn(&Atom) -> u32,
) -> Option<AtomWindow> {
    let (mut best, mut start) = (None::<(i64, AtomWindow)>, 0);
    for run in elements.split(|element| known_byte(element).is_none()) {
        scores.set(run.iter().map(|element| known_byte(element).map_or(0, |(byte, _)| byte)));
        let text = scores.text();
        let length = text.len().min(MAX_ATOM);
        let (bonus, count) =
            (length_bonus(length), if length > 0 { text.len() - length + 1 } else { 0 });
        windows.clear();
        windows.extend((0..count).map(|first| scores.surprise(first..first + length) + bonus));
        // The rarest first, so that few penalties are looked up. Mostly the very first will do, so
        // the others are sorted only if it does not.
        let highest = windows.iter().copied().max();
        let rarest = windows.iter().position(|&score| Some(score) == highest);
        let others = std::iter::once_with(|| {
            let mut order: Vec<usize> = (0..count).collect();
            order.sort_unstable_by_key(|&first| (Reverse(windows[first]), first));
            order.into_iter().skip(1)
        });
        for first in rarest.into_iter().chain(others.flatten()) {
            let score = windows[first];
            if best.as_ref().is_some_and(|(merit, _)| *merit >= i64::from(score)) {
                break;
            }
            let (bytes, range) = (&text[first..][..length], start + first..start + first + length);
            let is_caseless =
                elements[range.clone()].iter().filter_map(known_byte).any(|(_, caseless)| caseless);
            let atom = Atom::new(bytes, is_caseless, 0);
            let is_padding = length > 2 && bytes.iter().all(|&byte| byte == 0);
            let merit = i64::from(score)
                - i64::from(penalty(&atom) + if is_padding { PADDING_PENALTY } else { 0 });
            if best.as_ref().is_none_or(|(best, _)| *best < merit) {
                best = Some((merit, AtomWindow { range, atom, score }));
            }
            if merit == i64::from(score) {
                break;
            }
        }
        start += run.len() + 1;
    }
    best.map(|(_, window)| window)
}

/// Longer atoms let the prefilter test fewer positions.
fn length_bonus(length: usize) -> u32 {
    BIT * match length {
        0..4 => 0,
        4 => 4,
        5..11 => 8,
        _ => 12,
    }
}

/// The variants from expanding the one element that helps most, if any helps.
fn expand_best(
    elements: &[Element],
    score: Option<u32>,
    allowance: usize,
) -> Option<Vec<Sequence>> {
    if score.is_some_and(|score| score >= GOOD) {
        return None;
    }
    let allowance = if score.is_some() { allowance } else { MOST_VARIANTS_IN_NEED };
    let trials = (0..elements.len())
        .filter_map(|index| Some((index, branches(&elements[index], allowance)?)));
    let merit = |(index, branches): &(usize, Vec<Sequence>)| {
        // Only its neighbours can share an atom with the element.
        let (left, right) =
            (&elements[index.saturating_sub(MAX_ATOM)..*index], &elements[index + 1..]);
        let right = &right[..right.len().min(MAX_ATOM)];
        let worst = branches
            .iter()
            .map(|branch| plain_score(&[left, branch, right].concat()))
            .min()
            .unwrap_or(GOOD);
        i64::from(worst) - i64::from(branches.len().max(1).ilog2() * BIT)
    };
    let (merit, (index, branches)) = trials
        .take(MOST_TRIALS)
        .map(|trial| (merit(&trial), trial))
        .max_by_key(|(merit, _)| *merit)?;
    score.is_none_or(|score| merit > i64::from(score + BIT)).then(|| {
        branches
            .iter()
            .map(|branch| [&elements[..index], branch, &elements[index + 1..]].concat())
            .collect()
    })
}

/// What can stand in the element's place, if that is no more than `most` sequences.
fn branches(element: &Element, most: usize) -> Option<Vec<Sequence>> {
    let each_of = |set: ByteSet, rest: Option<Element>| {
        (set.len() <= most).then(|| {
            set.members()
                .map(|byte| [Element::exact(byte)].into_iter().chain(rest.clone()).collect())
                .collect()
        })
    };
    match *element {
        _ if known_byte(element).is_some() || LengthBounds::of_element(element).min == 0 => None,
        Element::Byte { value, mask } if 1 << mask.count_zeros() <= most => {
            each_of(ByteSet::of(|byte| byte & mask == value), None)
        }
        Element::Class { ref set, min, max } => each_of(
            **set,
            (max > 1).then(|| Element::Class { set: set.clone(), min: min - 1, max: max - 1 }),
        ),
        Element::Gap { min, max } => {
            each_of(ByteSet::ANY, Some(Element::Gap { min: min - 1, max: max.map(|max| max - 1) }))
        }
        Element::Either(ref branches) => (branches.len() <= most).then(|| branches.clone()),
        Element::Byte { .. } | Element::Look(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atom_of(text: &[u8]) -> Vec<u8> {
        let variants =
            AtomChooser::default().choose(text.iter().copied().map(Element::exact).collect());
        variants.unwrap()[0].window.atom.bytes().to_vec()
    }

    #[test]
    fn zeros_do_not_stand_in_for_an_atom_that_several_patterns_share() {
        let mut link: Sequence = b"\0\x01\0\0\0".iter().copied().map(Element::exact).collect();
        link.push(Element::Byte { value: 0, mask: 0 });
        link.extend([0; 12].map(Element::exact));
        let mut chooser = AtomChooser::default();
        for _ in 0..8 {
            assert!(chooser.choose(link.clone()).unwrap()[0].window.atom.bytes().contains(&1));
        }
    }

    #[test]
    fn the_atom_of_a_run_has_the_byte_that_breaks_it() {
        for unit in [&b"a"[..], b"\0", b"ac", b"xyz"] {
            let run = unit.repeat(40);
            for text in [
                [&run, &b"b"[..]].concat(),
                [&b"b"[..], &run].concat(),
                [&run, &b"b"[..], &run].concat(),
            ] {
                assert!(atom_of(&text).contains(&b'b'), "{}", text.escape_ascii());
            }
        }
    }
}
