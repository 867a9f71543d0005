//! Splitting a pattern at its wide gaps into a *chain* of *links*.
//!
//! `aabbccdd * eeff0011` becomes two links that are found on their own and joined by position, so
//! that the bytes between them need not be kept. A narrow gap such as `{2-8}` stays inside its
//! link. The *slack* of a gap is its longest length less its shortest: 6 in that example.

use super::CompileError;
use super::atoms;
use crate::database::Gap;
use crate::rule::{ByteSet, Element, LengthBounds, Sequence};

/// A gap up to this slack and length is cheaper to verify within one link than to split at.
const NARROW_SLACK: u64 = 32;
const NARROW_LENGTH: u64 = 256;
/// A link that would exceed this slack or length is split at its next wide gap, even if that leaves
/// a link with a poor atom.
const WIDEST_SLACK: u64 = 1024;
const WIDEST_LENGTH: u64 = 16 << 10;

/// One part of a split pattern, and the gap between it and the next part, if there is one.
pub(super) struct Link {
    pub(super) elements: Sequence,
    pub(super) gap_after: Option<Gap>,
}

/// The same sequence with each element in its plainest form, and each run of wildcards as one gap.
pub(super) fn simplify(sequence: Sequence) -> Result<Sequence, CompileError> {
    let is_plain = |element: &Element| matches!(*element, Element::Byte { value, mask } if mask != 0 && value & !mask == 0);
    if sequence.iter().all(is_plain) { Ok(sequence) } else { simplified(&sequence) }
}

fn simplified(sequence: &[Element]) -> Result<Sequence, CompileError> {
    let mut plain = Sequence::with_capacity(sequence.len());
    for element in sequence {
        push_simplified(element, &mut plain)?;
    }
    Ok(plain)
}

fn push_simplified(element: &Element, plain: &mut Sequence) -> Result<(), CompileError> {
    match *element {
        Element::Byte { mask: 0, .. } => push_gap(1, Some(1), plain),
        Element::Byte { value, mask } => plain.push(Element::Byte { value: value & mask, mask }),
        Element::Gap { min, max } if max.is_some_and(|max| max < min) => {
            return Err(CompileError::Backwards);
        }
        Element::Class { min, max, .. } if max < min => return Err(CompileError::Backwards),
        Element::Gap { min, max } => push_gap(min, max, plain),
        Element::Class { ref set, min, max } if **set == ByteSet::ANY => {
            push_gap(min.into(), Some(max.into()), plain)
        }
        Element::Class { ref set, min, max } => match as_masked_byte(set) {
            Some(byte) if u64::from(min) <= NARROW_LENGTH => {
                plain.extend(std::iter::repeat_n(byte, min as usize));
                plain.extend((max > min).then(|| Element::Class {
                    set: set.clone(),
                    min: 0,
                    max: max - min,
                }));
            }
            _ => plain.push(element.clone()),
        },
        Element::Either(ref branches) => {
            let branches: Vec<Sequence> =
                branches.iter().map(|branch| simplified(branch)).collect::<Result<_, _>>()?;
            if let [only] = &branches[..] {
                only.iter().try_for_each(|element| push_simplified(element, plain))?;
            } else if let Some(set) = as_byte_set(&branches) {
                push_simplified(&Element::one_of(set), plain)?;
            } else {
                plain.push(Element::Either(branches));
            }
        }
        Element::Look(_) => plain.push(element.clone()),
    }
    Ok(())
}

fn push_gap(more_min: u64, more_max: Option<u64>, plain: &mut Sequence) {
    if let Some(Element::Gap { min, max }) = plain.last_mut() {
        *min = min.saturating_add(more_min);
        *max = max.zip(more_max).and_then(|(max, more)| max.checked_add(more));
    } else if more_max != Some(0) {
        plain.push(Element::Gap { min: more_min, max: more_max });
    }
}

/// The set as one byte under a mask, if it is one: `0x30..=0x3f` is `3?`.
fn as_masked_byte(set: &ByteSet) -> Option<Element> {
    let first = set.members().next()?;
    let varying = set.members().fold(0, |varying, member| varying | (member ^ first));
    (set.len() == 1 << varying.count_ones())
        .then_some(Element::Byte { value: first, mask: !varying })
}

/// The set that the branches make, if each is one byte.
fn as_byte_set(branches: &[Sequence]) -> Option<ByteSet> {
    let bytes = branches.iter().map(|branch| match branch[..] {
        [Element::Byte { value, mask }] => Some((value, mask)),
        _ => None,
    });
    let bytes: Vec<(u8, u8)> = bytes.collect::<Option<_>>()?;
    Some(ByteSet::of(|byte| bytes.iter().any(|&(value, mask)| byte & mask == value)))
}

/// Rewrites a simplified form that opens with an unbounded gap, for patterns whose start matters.
/// `* aa` becomes `?? * aa` and `aa`, which match in the same places but begin with a byte.
pub(super) fn with_first_byte(form: Sequence) -> Vec<Sequence> {
    let [Element::Gap { min, max: None }, rest @ ..] = &form[..] else { return vec![form] };
    let opening = [Element::ANY_BYTE, Element::Gap { min: min.saturating_sub(1), max: None }];
    [[&opening, rest].concat()].into_iter().chain((*min == 0).then(|| rest.to_vec())).collect()
}

/// Splits a simplified sequence at each wide gap that has a fair atom on both sides, and wherever a
/// link would otherwise grow too wide.
pub(super) fn split(mut sequence: Sequence) -> Vec<Link> {
    // Unless it matters where a match starts, an endless gap at either edge adds nothing.
    for edge in [0, sequence.len().saturating_sub(1)] {
        if let Some(Element::Gap { min, max: max @ None }) = sequence.get_mut(edge) {
            *max = Some(*min);
        }
    }
    if !has_wide_gap(&sequence) {
        return vec![Link { elements: sequence, gap_after: None }];
    }
    let mut links = Vec::new();
    let (mut current, mut extent, mut is_fair) = (Sequence::new(), LengthBounds::default(), false);
    for piece in sequence.chunk_by(|_, next| wide_gap(next).is_none()) {
        let gap = wide_gap(&piece[0]);
        let (whole, bytes) = (LengthBounds::of(piece), &piece[usize::from(gap.is_some())..]);
        let is_fair_piece = piece.len() < sequence.len() && atoms::has_fair_atom(bytes);
        let joined = extent.then(whole);
        let should_split =
            is_fair && is_fair_piece || joined.slack() > WIDEST_SLACK || joined.max > WIDEST_LENGTH;
        if gap.is_some() && should_split && extent.min > 0 && LengthBounds::of(bytes).min > 0 {
            links.push(Link {
                elements: std::mem::replace(&mut current, bytes.to_vec()),
                gap_after: gap,
            });
            (extent, is_fair) = (LengthBounds::of(bytes), is_fair_piece);
        } else {
            current.extend_from_slice(piece);
            (extent, is_fair) = (joined, is_fair || is_fair_piece);
        }
    }
    links.push(Link { elements: current, gap_after: None });
    links
}

pub(super) fn has_wide_gap(sequence: &[Element]) -> bool {
    sequence.iter().any(|element| wide_gap(element).is_some())
}

fn wide_gap(element: &Element) -> Option<Gap> {
    let &Element::Gap { min, max } = element else { return None };
    let max = max.unwrap_or(u64::MAX);
    (max - min > NARROW_SLACK || max > NARROW_LENGTH).then_some(Gap { min, max })
}

/// The same sequence with its short fixed gaps as single wildcards, which can be part of a core.
pub(super) fn spell_out_gaps(sequence: Sequence) -> Sequence {
    if !sequence.iter().any(|element| matches!(element, Element::Gap { .. })) {
        return sequence;
    }
    let mut spelt = Sequence::with_capacity(sequence.len());
    for element in sequence {
        match element {
            Element::Gap { min, max } if max == Some(min) && min <= NARROW_LENGTH => {
                spelt.extend(std::iter::repeat_n(Element::ANY_BYTE, min as usize));
            }
            other => spelt.push(other),
        }
    }
    spelt
}
