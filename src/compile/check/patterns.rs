//! What the compiler makes of one rule's patterns: which it refuses, and which are slow.

use crate::automaton::Atom;
use crate::automaton::rarity::BIT;
use crate::compile::patterns::{PatternCompiler, cost_of, trigger_of};
use crate::compile::triggers::TriggerPlanner;
use crate::database::Lookup;
use crate::rule::Rule;
use crate::syntax::lint::{Code, Diagnostic, SourceSpan};

/// A pattern that costs more than this is hit about once in every few hundred bytes, or more often.
const SLOW: u64 = cost_of(9 * BIT, 1);

/// `declared` says where the pattern with an index is written, unless it is another rule's.
pub(super) fn check(
    mut rule: Rule,
    declared: impl Fn(usize) -> Option<SourceSpan>,
) -> Vec<Diagnostic<SourceSpan>> {
    let (mut compiler, mut ids, mut found) = (PatternCompiler::default(), Vec::new(), Vec::new());
    for (index, pattern) in rule.patterns.iter().enumerate() {
        match compiler.add(pattern.clone()) {
            Ok(id) => ids.push(id),
            Err(error) => found.extend(
                declared(index)
                    .map(|span| Diagnostic::new(Code::Malformed, error.to_string(), span, "")),
            ),
        }
    }
    if ids.len() < rule.patterns.len() {
        return found;
    }
    let compiled = &compiler.compiled[..];
    let cover = TriggerPlanner { ids: &ids, compiled }.cover(&mut rule.condition);
    let slow = ids.iter().enumerate().filter_map(|(index, &id)| {
        let searched_id = trigger_of(compiled, id);
        let searched = &compiled[searched_id as usize];
        // A pattern that is no trigger is searched for in few files, so it has to be worse.
        let is_slow = |atom_refs: &[(Atom, _)]| {
            let is_trivial =
                |(atom, _): &(Atom, _)| atom.bytes().windows(2).all(|pair| pair[0] == pair[1]);
            searched.cost > SLOW
                && (cover.patterns.contains(&searched_id) || atom_refs.iter().all(is_trivial))
        };
        let (message, advice) = match &searched.record.lookup {
            Lookup::Search(atom_refs) if is_slow(atom_refs) => (
                "a slow pattern: the bytes that it is found by are very common",
                "give it a longer or rarer run of fixed bytes, or a fixed offset",
            ),
            // Behind a trigger, it runs on so few files that it does not matter.
            Lookup::Regex(_) if cover.is_partial => (
                "a slow regular expression: it has to be run over whole files",
                "give it a few fixed characters in a row, or require another string with it",
            ),
            _ => return None,
        };
        Some(Diagnostic::new(Code::SlowPattern, message, declared(index)?, "").note(advice))
    });
    slow.collect()
}
