//! Regular expressions: as plain patterns where they are small enough, else with a hint.

mod hint;
mod respell;
mod term;
mod variants;

use std::convert::Infallible;

use boreal_parser::regex::Regex as Parse;

use super::CompileBudget;
use super::strings::widths;
use crate::rule::{Body, Hint, Regex, RegexPattern};
use crate::syntax::literal::{Modifiers, Spelling};
use crate::syntax::{Parsed, SyntaxProblem};
pub(super) use respell::respell;
use term::{RegexTerm, Unit};

/// YARA follows a match for this many bytes each way from its atom, and no further. (In 4.5.3 and
/// 4.5.4 it was 1024, by a slip that 4.5.5 undid.)
const SCAN_LIMIT: u32 = 4096;
/// Except across a lazy repeat of `.` that may be longer than this, which it takes for a jump.
const JUMP_THRESHOLD: u32 = 200;
/// The most states in an expression's automaton.
const LARGEST: u32 = 100_000;
/// What a state counts for in the budget. A scan builds the automaton, and keeps it.
const COST_OF_STATE: usize = 4;

/// An expression that is tried on a value, as with `matches`.
pub(super) fn value(parse: &Parse, budget: &mut CompileBudget) -> Parsed<Regex> {
    finish(&RegexTerm::new(parse, false)?, parse, budget)
}

pub(super) fn pattern(
    parse: &Parse,
    modifiers: Modifiers,
    budget: &mut CompileBudget,
) -> Parsed<Body> {
    let mut term = RegexTerm::new(parse, modifiers.nocase)?;
    // Spelling it out takes memory for each state, so what cannot pass is refused before.
    budget.spend(checked_size(&term, SCAN_LIMIT, parse)?, parse.span.start)?;
    if let Some(variants) = variants::of(&term).filter(|all| variants::are_unambiguous(all)) {
        let forms = variants.iter().flat_map(|variant| {
            let spell = |spelling: Spelling| Ok(variants::spell(variant, spelling.wide));
            let Ok(forms) = modifiers.forms::<Infallible>(spell);
            forms
        });
        return Ok(Body::Bytes(forms.collect()));
    }
    let (narrow, wide) = (modifiers.ascii || !modifiers.wide, modifiers.wide);
    let (required, longest, jumps) = (hint::choose(&term), term.longest(), jumps(&term));
    let sides =
        required.as_ref().map_or([0, longest], |required| [required.before, required.onward]);
    let reach = [1, 2].map(|width: u32| {
        let followed: u32 =
            sides.iter().map(|side| side.saturating_mul(width).min(SCAN_LIMIT)).sum();
        let jumped = followed.saturating_add(jumps.saturating_mul(width));
        jumped.min(longest.saturating_mul(width)).min(RegexPattern::MOST_REACH)
    });
    let widest = usize::from(wide);
    let hint = required.map(|required| {
        let spell =
            |wide| required.variants.iter().map(move |variant| variants::spell(variant, wide));
        let lead_in = required.before.saturating_mul(1 << widest).min(reach[widest]);
        Hint { forms: widths(narrow, wide).flat_map(spell).collect(), lead_in }
    });
    let exceeds_reach = longest.saturating_mul(1 << widest) > reach[widest];
    term.lift_bounds(reach[0]);
    let (regex, fullword) = (finish(&term, parse, budget)?, modifiers.fullword);
    let pattern = RegexPattern { regex, narrow, wide, fullword, reach, exceeds_reach, hint };
    Ok(Body::Regex(Box::new(pattern)))
}

/// How many characters the jumps in the expression add to its reach.
fn jumps(term: &RegexTerm) -> u32 {
    let inner = term.parts().get(1..term.parts().len().saturating_sub(1)).unwrap_or_default();
    let length = |part: &RegexTerm| match *part {
        RegexTerm::Repeat { ref term, max: Some(max), is_greedy: false, .. }
            if max > JUMP_THRESHOLD =>
        {
            matches!(**term, RegexTerm::Unit(Unit::Set(set)) if set.len() >= 255).then_some(max)
        }
        _ => None,
    };
    inner.iter().filter_map(length).fold(0, u32::saturating_add)
}

fn finish(term: &RegexTerm, parse: &Parse, budget: &mut CompileBudget) -> Parsed<Regex> {
    budget.spend(checked_size(term, u32::MAX, parse)? * COST_OF_STATE, parse.span.start)?;
    Ok(Regex::new(term.to_string()))
}

fn checked_size(term: &RegexTerm, reach: u32, parse: &Parse) -> Parsed<usize> {
    match term.size(reach) {
        size @ ..=LARGEST => Ok(size as usize),
        _ => {
            let message = format!("this regular expression is too large: over {LARGEST} states");
            Err(SyntaxProblem::malformed(parse.span.start, message))
        }
    }
}
