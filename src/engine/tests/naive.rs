//! The meaning of rules, written down as plainly as it can be.

use std::collections::BTreeSet;

use crate::rule::{Anchor, Body, Condition, Element, Identity, Pattern, Side};

/// The start and end of every match.
pub(super) fn matches(pattern: &Pattern, text: &[u8]) -> BTreeSet<(usize, usize)> {
    let forms = [&pattern.body].into_iter().flat_map(|body| match body {
        Body::Bytes(forms) => forms,
        _ => unreachable!("only byte patterns are generated"),
    });
    let may_start = |&start: &usize| {
        pattern.placement.is_none_or(|placement| {
            let first = placement.offset
                + if placement.anchor == Anchor::End { text.len() as i64 } else { 0 };
            (first..=first + placement.slack as i64).contains(&(start as i64))
        })
    };
    let mut all = BTreeSet::new();
    for form in forms {
        for start in (0..text.len()).filter(may_start) {
            all.extend(ends(form, text, [start].into()).into_iter().map(|end| (start, end)));
        }
    }
    all
}

/// The positions that tell the pattern's occurrences apart.
pub(super) fn occurrences(pattern: &Pattern, text: &[u8]) -> BTreeSet<usize> {
    matches(pattern, text)
        .into_iter()
        .map(|(start, end)| if pattern.identity == Identity::End { end } else { start })
        .collect()
}

fn ends(sequence: &[Element], text: &[u8], mut positions: BTreeSet<usize>) -> BTreeSet<usize> {
    for element in sequence {
        positions = positions.into_iter().flat_map(|at| step(element, text, at)).collect();
    }
    positions
}

fn step(element: &Element, text: &[u8], at: usize) -> Vec<usize> {
    let rest = &text[at..];
    match element {
        Element::Byte { value, mask } => {
            rest.first().filter(|&byte| byte & mask == *value).map(|_| at + 1).into_iter().collect()
        }
        Element::Gap { min, max } => {
            (at + *min as usize..=at + rest.len().min(max.unwrap_or(u64::MAX) as usize)).collect()
        }
        Element::Class { set, min, max } => {
            let run = rest.iter().take_while(|&&byte| set.contains(byte)).count();
            (at + *min as usize..=at + run.min(*max as usize)).collect()
        }
        Element::Either(branches) => {
            branches.iter().flat_map(|branch| ends(branch, text, [at].into())).collect()
        }
        Element::Look(look) => {
            let seen = match look.side {
                Side::Ahead => rest.get(..look.bytes.len()),
                Side::Behind => at.checked_sub(look.bytes.len()).map(|start| &text[start..at]),
            };
            let answer = seen.is_some_and(|seen| {
                seen.iter().zip(&look.bytes).all(|(&byte, set)| set.contains(byte))
            });
            (answer == look.expected).then_some(at).into_iter().collect()
        }
    }
}

/// `counts` has the occurrences of each pattern.
pub(super) fn holds(condition: &Condition, counts: &[u64], size: u64) -> bool {
    let held = |parts: &[Condition]| parts.iter().filter(|part| holds(part, counts, size)).count();
    match condition {
        Condition::Found(index) => counts[*index as usize] > 0,
        Condition::All(parts) => held(parts) == parts.len(),
        Condition::Any(parts) => held(parts) > 0,
        Condition::AtLeast(needed, parts) => held(parts) >= *needed as usize,
        Condition::Not(part) => !holds(part, counts, size),
        Condition::Within(_)
        | Condition::Listed(_)
        | Condition::Script(_)
        | Condition::Header { .. }
        | Condition::Triggered(_) => {
            unreachable!("no scripts are generated")
        }
        Condition::Size { min, max } => (*min..=*max).contains(&size),
        Condition::Count { of, comparison, count, distinct } => {
            let counted = counted(of, counts, size);
            let sum: u64 = counted.iter().map(|&index| counts[index]).sum();
            comparison.holds(sum, *count)
                && BTreeSet::from_iter(counted).len() >= *distinct as usize
        }
    }
}

fn counted(part: &Condition, counts: &[u64], size: u64) -> Vec<usize> {
    match part {
        _ if !holds(part, counts, size) => Vec::new(),
        Condition::Found(index) => vec![*index as usize],
        Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
            parts.iter().flat_map(|part| counted(part, counts, size)).collect()
        }
        Condition::Not(of) | Condition::Count { of, .. } => counted(of, counts, size),
        _ => Vec::new(),
    }
}
