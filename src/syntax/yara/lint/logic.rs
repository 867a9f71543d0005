//! Tests that are wrong beside the others that must hold with them.
//!
//! In `a and (b or c)`, `b` matters only for files for which `a` is true. So the walk down a
//! condition assumes the claims of `a` while it looks at `b`, and those of `b or c` while it looks
//! at `a`. Every warning is a proof; what cannot be proved within the allowance of work is let be.

use std::ops::Range;

use boreal_parser::rule::Rule as Parse;
use foldhash::HashSet;

use super::claims::{Claim, ClaimFinder, Quantity, Sourced};
use super::comparisons::{self, never};
use crate::rule::script::{Binary, Items, Node, NodeId, Quota, Unary};
use crate::syntax::lint::{Code, Diagnostic};
use crate::syntax::yara::lower::Lowered;

/// A loop over every byte is no worry in files up to this size.
const SMALL_FILE: i64 = 1 << 20;

/// How many steps the proofs may take for one rule, and for all those of a namespace.
const MOST_STEPS_PER_RULE: usize = 1_000_000;
pub(super) const MOST_STEPS: usize = 200 * MOST_STEPS_PER_RULE;

/// Adds the warnings about a rule's condition, and says whether they prove that it never holds.
pub(super) fn check(
    rule: &Lowered,
    parse: &Parse,
    steps_left: &mut usize,
    found: &mut Vec<Diagnostic>,
) -> bool {
    let (mut warnings, mut impossible) = (Vec::new(), HashSet::default());
    for (&id, span) in &rule.map.spans {
        let warning = comparisons::check(rule, id, span);
        impossible.extend(warning.iter().filter(|w| w.code == Code::UnsatisfiableExpr).map(|_| id));
        warnings.extend(warning);
    }
    let granted = MOST_STEPS_PER_RULE.min(*steps_left);
    let finder = ClaimFinder::new(rule, granted);
    let mut walk = ConditionWalk { rule, parse, finder, assumed: Vec::new(), impossible, warnings };
    let never_holds = walk.visit(rule.nodes.len() as NodeId - 1, None);
    *steps_left -= granted - walk.finder.steps_left;
    // The body of a `for ... of` is lowered once for each string, but is written only once.
    let mut seen = HashSet::default();
    walk.warnings.retain(|warning| seen.insert((warning.code, warning.span().clone())));
    let mut causes = walk.warnings.iter_mut().filter(|w| w.code == Code::UnsatisfiableExpr);
    let is_explained = match (causes.next(), causes.next()) {
        (Some(only), None) if never_holds => {
            only.notes.push(format!("so the rule {} can never match", parse.name));
            true
        }
        (first, _) => never_holds && first.is_some(),
    };
    found.append(&mut walk.warnings);
    is_explained
}

/// The state of the walk down one rule's condition.
struct ConditionWalk<'a> {
    rule: &'a Lowered,
    parse: &'a Parse,
    finder: ClaimFinder<'a>,
    /// The claims of each test that must hold together with the one being visited.
    assumed: Vec<Vec<Sourced>>,
    /// The nodes that are known never to be true, and have their warning.
    impossible: HashSet<NodeId>,
    warnings: Vec<Diagnostic>,
}

impl ConditionWalk<'_> {
    fn span(&self, expression: Option<NodeId>) -> Range<usize> {
        let span = expression.and_then(|id| self.rule.map.spans.get(&id));
        span.unwrap_or(&self.parse.condition.span).clone()
    }

    /// Warns of what is wrong in a node, and says whether it can never be true. `outer` is the
    /// expression around it.
    fn visit(&mut self, id: NodeId, outer: Option<NodeId>) -> bool {
        let rule = self.rule;
        let at = Some(id).filter(|id| rule.map.spans.contains_key(id)).or(outer);
        match rule.nodes[id as usize] {
            _ if self.impossible.contains(&id) => true,
            Node::All(ref parts) => self.conjunction(parts, at),
            Node::Any(ref parts) => {
                parts.iter().filter(|&&part| self.visit(part, at)).count() == parts.len()
            }
            Node::Of(quantifier, ref parts, None) => match rule.quota(quantifier, parts) {
                Some(Quota::All) => self.conjunction(parts, at),
                Some(Quota::AtLeast(needed)) => self.set(needed as usize, parts, at),
                _ => self.contradiction(id, at),
            },
            Node::Loop(_, ref items, body) => {
                self.slow_loop(items);
                self.visit(body, at);
                false
            }
            Node::Unary(Unary::Not, operand) => {
                // An exclusion that the other tests make needless is no mistake.
                let around = std::mem::take(&mut self.assumed);
                self.visit(operand, at);
                self.assumed = around;
                self.contradiction(id, at)
            }
            _ => self.contradiction(id, at),
        }
    }

    fn conjunction(&mut self, parts: &[NodeId], at: Option<NodeId>) -> bool {
        let (first, mut never_holds) = (self.assumed.len(), false);
        self.assumed.extend(parts.iter().map(|&part| self.finder.claims(part, at)));
        for (index, &part) in parts.iter().enumerate().rev() {
            // A global rule is only assumed: what is wrong with it is reported where it stands.
            if at.is_none() && !self.rule.map.spans.contains_key(&part) {
                continue;
            }
            // The claims of a part that is refuted stay out, so that a pair has one warning.
            let own = std::mem::take(&mut self.assumed[first + index]);
            match self.visit(part, at) {
                true => never_holds = true,
                false => self.assumed[first + index] = own,
            }
        }
        self.assumed.truncate(first);
        never_holds
    }

    /// The first assumed claim that `is_wanted`.
    fn find_assumed(&mut self, is_wanted: impl Fn(&Claim) -> bool) -> Option<Sourced> {
        let has_steps = self.finder.steps_left > 0
            && self.finder.spend(self.assumed.iter().map(|claims| 1 + claims.len()).sum());
        has_steps
            .then(|| self.assumed.iter().flatten().find(|(claim, _)| is_wanted(claim)).cloned())?
    }

    /// An assumed claim that rules the node out.
    fn objection(&mut self, id: NodeId) -> Option<Sourced> {
        let claims = self.finder.claims(id, None);
        claims.iter().find_map(|(claim, _)| self.find_assumed(|other| other.excludes(claim)))
    }

    fn contradiction(&mut self, id: NodeId, at: Option<NodeId>) -> bool {
        let objection = self.objection(id);
        objection.map(|objection| self.warn_of_objection(objection, at)).is_some()
    }

    fn warn_of_objection(&mut self, (claim, source): Sourced, at: Option<NodeId>) {
        let label = match claim {
            Claim::Bytes(..) => "this needs other bytes in the same place".to_owned(),
            Claim::Within(Quantity::FileSize, _) => "this needs a file of another size".to_owned(),
            Claim::Within(Quantity::Count(string), counts) => {
                let name = &self.parse.variables[string].name;
                match counts.into_inner() {
                    (_, ..=0) => format!("this needs ${name} to be absent"),
                    (1, i64::MAX) => format!("this needs ${name} to occur"),
                    _ => format!("this needs another count of ${name}"),
                }
            }
            Claim::Within(Quantity::Value(_), _) => "this needs another value".to_owned(),
            Claim::Truth(..) => "this needs the opposite".to_owned(),
        };
        let span = self.span(at);
        self.warnings.push(match source {
            None => never(&span, "a global rule contradicts it"),
            _ if source == at => never(&span, "it asks for things that exclude each other"),
            _ => never(&span, "").label(self.span(source), &label),
        });
    }

    /// Visits `needed of (parts)`.
    fn set(&mut self, needed: usize, parts: &[NodeId], at: Option<NodeId>) -> bool {
        if needed == parts.len() {
            return self.conjunction(parts, at);
        }
        let mut objections: Vec<_> =
            parts.iter().filter_map(|&part| self.objection(part)).collect();
        if parts.len() - objections.len() < needed {
            objections.pop().into_iter().for_each(|last| self.warn_of_objection(last, at));
            return true;
        }
        if needed > 1 && self.exclude_each_other(parts) {
            self.warnings.push(never(&self.span(at), "no two of these can stand at one offset"));
            return true;
        }
        self.foregone_set(needed, parts, at);
        false
    }

    fn exclude_each_other(&mut self, parts: &[NodeId]) -> bool {
        let claims: Vec<_> = parts.iter().map(|&part| self.finder.claims(part, None)).collect();
        let mut exclude = |some: &[Sourced], others: &[Sourced]| {
            self.finder.spend(1 + some.len() * others.len())
                && some.iter().any(|(one, _)| others.iter().any(|(other, _)| one.excludes(other)))
        };
        (1..claims.len()).all(|at| claims[..at].iter().all(|earlier| exclude(earlier, &claims[at])))
    }

    /// Warns of `$mz at 0 and any of them`, where `$mz` is enough for the set.
    fn foregone_set(&mut self, needed: usize, parts: &[NodeId], at: Option<NodeId>) {
        let mut known = Vec::new();
        for &part in parts {
            let Some(string) = self.finder.plain_string(part) else { continue };
            let occurs = |claim: &Claim| matches!(claim, Claim::Within(Quantity::Count(of), counts) if *of == string && *counts.start() > 0);
            known.extend(self.find_assumed(occurs).map(|(_, source)| (string, source)));
        }
        if let (Some(&(string, source)), true) = (known.first(), known.len() >= needed) {
            let name = &self.parse.variables[string].name;
            let message = "this set adds nothing to the condition";
            let label = format!("it includes ${name}, so it always holds here");
            self.warnings.push(
                Diagnostic::new(Code::UnintendedPatternInSet, message, self.span(at), &label)
                    .label(self.span(source), &format!("this already needs ${name}")),
            );
        }
    }

    fn slow_loop(&mut self, items: &Items) {
        let Items::Range([first, last]) = *items else { return };
        let is_small = |claim: &Claim| matches!(claim, Claim::Within(Quantity::FileSize, sizes) if *sizes.end() <= SMALL_FILE);
        let is_fixed = matches!(self.rule.nodes[first as usize], Node::Integer(_));
        if is_fixed && self.grows_with_file(last) && self.find_assumed(is_small).is_none() {
            let (message, label) =
                ("this loop may be slow", "it runs once for each byte of a file");
            self.warnings.push(
                Diagnostic::new(Code::PotentiallySlowLoop, message, self.span(Some(last)), label)
                    .note("go through a string's matches instead, or test `filesize` first"),
            );
        }
    }

    fn grows_with_file(&self, id: NodeId) -> bool {
        match self.rule.nodes[id as usize] {
            Node::FileSize => true,
            Node::Binary(Binary::Add | Binary::Subtract | Binary::Divide, left, right) => {
                self.grows_with_file(left)
                    && matches!(self.rule.nodes[right as usize], Node::Integer(_))
            }
            _ => false,
        }
    }
}
