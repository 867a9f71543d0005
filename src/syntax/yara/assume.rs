//! What a condition comes to under an assumption: "the file is a PE", or "`$a` does not occur".
//!
//! A rule that is false for a kind of file is not run on it, and a test that is false without a
//! string lets that string trigger the rule.

use foldhash::HashMap;

use super::lower::Lowered;
use crate::content::Kind;
use crate::modules::Module;
use crate::rule::script::{
    Binary, IntegerFormat, Items, Node, NodeId, Quantifier, Quota, Relation, Unary,
};
use crate::rule::{Anchor, Body, Element, Placement, Side};

/// The kinds that are exactly the objects with these first bytes.
pub(super) const MAGICS: [(Kind, &[u8]); 2] = [(Kind::Pe, b"MZ"), (Kind::Elf, b"\x7fELF")];
const LONGEST_MAGIC: usize = 4;

#[derive(Clone, Copy)]
pub(super) enum Assumption<'a> {
    /// The object is of this kind; `None` is any that is not in [`MAGICS`].
    Kind(Option<Kind>),
    /// None of these patterns, in ascending order, occurs.
    Absent(&'a [u32]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Is(i64),
    Undefined,
    ZeroOrUndefined,
    Unknown,
}

impl Outcome {
    pub(super) fn is_false(self) -> bool {
        matches!(self, Outcome::Is(0) | Outcome::Undefined | Outcome::ZeroOrUndefined)
    }

    pub(super) fn is_true(self) -> bool {
        matches!(self, Outcome::Is(value) if value != 0)
    }
}

pub(super) struct Prover<'a> {
    rule: &'a Lowered,
    assumption: Assumption<'a>,
    known: HashMap<NodeId, Outcome>,
}

impl<'a> Prover<'a> {
    pub(super) fn new(rule: &'a Lowered, assumption: Assumption<'a>) -> Prover<'a> {
        Prover { rule, assumption, known: HashMap::default() }
    }

    pub(super) fn outcome(&mut self, id: NodeId) -> Outcome {
        if let Some(&outcome) = self.known.get(&id) {
            return outcome;
        }
        let outcome = self.work_out(&self.rule.nodes[id as usize]);
        self.known.insert(id, outcome);
        outcome
    }

    fn work_out(&mut self, node: &Node) -> Outcome {
        match *node {
            Node::Integer(value) => Outcome::Is(value),
            Node::Read(format, offset) => self.read(format, offset),
            Node::Field(field, ref arguments) => {
                match (Module::of(field.0.path).and_then(|module| module.kind), self.assumption) {
                    _ if self.any_undefined(arguments) => Outcome::Undefined,
                    (Some(needed), Assumption::Kind(kind)) if kind != Some(needed) => {
                        Outcome::ZeroOrUndefined
                    }
                    _ => Outcome::Unknown,
                }
            }
            Node::Unary(operator, operand) => match self.outcome(operand) {
                Outcome::Is(value) => operator
                    .apply(&value.into())
                    .and_then(|value| value.integer())
                    .map_or(Outcome::Undefined, Outcome::Is),
                Outcome::Undefined => Outcome::Undefined,
                _ => Outcome::Unknown,
            },
            Node::Binary(operator, left, right) => self.binary(operator, left, right),
            Node::Defined(operand) => match self.outcome(operand) {
                Outcome::Is(_) => Outcome::Is(1),
                Outcome::Undefined => Outcome::Is(0),
                _ => Outcome::Unknown,
            },
            Node::All(ref parts) => self.at_least(parts.len(), parts),
            Node::Any(ref parts) => self.at_least(1, parts),
            Node::Rule(root) => self.at_least(1, &[root]),
            Node::Found(pattern, bounds) | Node::Count(pattern, bounds) => match bounds {
                Some(bounds) if self.any_undefined(&bounds) => Outcome::Undefined,
                Some(_) if self.is_absent(pattern) => Outcome::ZeroOrUndefined,
                None if self.is_absent(pattern) => Outcome::Is(0),
                _ => Outcome::Unknown,
            },
            Node::Offset(pattern, number) | Node::Length(pattern, number)
                if self.is_absent(pattern) || self.any_undefined(&[number]) =>
            {
                Outcome::Undefined
            }
            Node::Of(quantifier, ref parts, bounds) => match self.of(quantifier, parts) {
                Outcome::Is(0) if bounds.is_some() => Outcome::ZeroOrUndefined,
                outcome if bounds.is_none() => outcome,
                _ => Outcome::Unknown,
            },
            Node::Loop(quantifier, ref items, body) => self.repetition(quantifier, items, body),
            _ => Outcome::Unknown,
        }
    }

    fn any_undefined(&mut self, nodes: &[NodeId]) -> bool {
        nodes.iter().any(|&node| self.outcome(node) == Outcome::Undefined)
    }

    fn is_absent(&self, index: u32) -> bool {
        let pattern = &self.rule.patterns[index as usize];
        match (self.assumption, &pattern.body, pattern.placement) {
            (Assumption::Absent(absent), ..) => absent.binary_search(&index).is_ok(),
            (
                _,
                Body::Bytes(forms),
                Some(Placement { anchor: Anchor::Start, offset: 0, slack: 0 }),
            ) => forms.iter().all(|form| self.cannot_start_with(&prefix(form))),
            _ => false,
        }
    }

    /// The first bytes of the object, as far as the assumption gives them.
    fn magic(&self) -> &'static [u8] {
        let Assumption::Kind(Some(assumed)) = self.assumption else { return &[] };
        MAGICS.iter().find(|(kind, _)| *kind == assumed).map_or(&[], |(_, magic)| magic)
    }

    fn cannot_start_with(&self, bytes: &[u8]) -> bool {
        match self.assumption {
            Assumption::Kind(None) => MAGICS.iter().any(|(_, magic)| bytes.starts_with(magic)),
            _ => self.magic().iter().zip(bytes).any(|(own, other)| own != other),
        }
    }

    fn read(&mut self, format: IntegerFormat, offset: NodeId) -> Outcome {
        match self.outcome(offset) {
            Outcome::Undefined | Outcome::Is(..0) => Outcome::Undefined,
            Outcome::Is(offset) => {
                let value =
                    self.magic().get(offset as usize..).and_then(|bytes| format.decode(bytes));
                value.map_or(Outcome::Unknown, Outcome::Is)
            }
            _ => Outcome::Unknown,
        }
    }

    fn binary(&mut self, operator: Binary, left: NodeId, right: NodeId) -> Outcome {
        let is_text = |node: NodeId| matches!(self.rule.nodes[node as usize], Node::Text(_));
        let has_text = is_text(left) || is_text(right);
        match [self.outcome(left), self.outcome(right)] {
            [Outcome::Undefined, _] | [_, Outcome::Undefined] => Outcome::Undefined,
            [Outcome::Is(left), Outcome::Is(right)] => {
                operator.on_integers(left, right).map_or(Outcome::Undefined, Outcome::Is)
            }
            [Outcome::ZeroOrUndefined, Outcome::Is(right)] => {
                zero_or_unknown(operator.on_integers(0, right))
            }
            [Outcome::Is(left), Outcome::ZeroOrUndefined] => {
                zero_or_unknown(operator.on_integers(left, 0))
            }
            // A string cannot be zero.
            [Outcome::ZeroOrUndefined, _] | [_, Outcome::ZeroOrUndefined]
                if has_text || operator == Binary::Matches =>
            {
                Outcome::Undefined
            }
            [_, Outcome::Is(value)] if self.is_ruled_out(operator, left, value) => {
                Outcome::ZeroOrUndefined
            }
            [Outcome::Is(value), _] if self.is_ruled_out(operator, right, value) => {
                Outcome::ZeroOrUndefined
            }
            _ => Outcome::Unknown,
        }
    }

    /// Whether this is a test like `uint16(0) == 0x5a4d` that the object must fail.
    fn is_ruled_out(&mut self, operator: Binary, read: NodeId, value: i64) -> bool {
        let Node::Read(format, offset) = self.rule.nodes[read as usize] else { return false };
        operator == Binary::Compare(Relation::Equal)
            && self.outcome(offset) == Outcome::Is(0)
            && format.encode(value).is_none_or(|bytes| self.cannot_start_with(&bytes))
    }

    fn at_least(&mut self, needed: usize, parts: &[NodeId]) -> Outcome {
        let outcomes: Vec<Outcome> = parts.iter().map(|&part| self.outcome(part)).collect();
        if outcomes.iter().filter(|outcome| outcome.is_true()).count() >= needed {
            Outcome::Is(1)
        } else if outcomes.iter().filter(|outcome| !outcome.is_false()).count() < needed {
            Outcome::Is(0)
        } else {
            Outcome::Unknown
        }
    }

    fn of(&mut self, quantifier: Quantifier, parts: &[NodeId]) -> Outcome {
        match self.rule.quota(quantifier, parts) {
            Some(Quota::All) => self.at_least(parts.len(), parts),
            Some(Quota::AtLeast(needed)) => self.at_least(needed as usize, parts),
            Some(Quota::None) => match self.at_least(1, parts) {
                Outcome::Is(any) => Outcome::Is(1 - any),
                _ => Outcome::Unknown,
            },
            None => Outcome::Unknown,
        }
    }

    fn repetition(&mut self, quantifier: Quantifier, items: &Items, body: NodeId) -> Outcome {
        let is_empty = match *items {
            Items::Range(bounds) => match bounds.map(|bound| self.outcome(bound)) {
                [Outcome::Undefined, _] | [_, Outcome::Undefined] => true,
                [Outcome::Is(first), Outcome::Is(last)] => first > last,
                [Outcome::Is(first), Outcome::ZeroOrUndefined] => first > 0,
                _ => false,
            },
            Items::List(_) => false,
        };
        let needs_one =
            matches!(self.rule.quota(quantifier, &[]), Some(Quota::All | Quota::AtLeast(_)));
        if is_empty || needs_one && self.outcome(body).is_false() {
            Outcome::Is(0)
        } else {
            Outcome::Unknown
        }
    }
}

/// The bytes that every match of a form starts with, as far as a magic goes.
fn prefix(form: &[Element]) -> Vec<u8> {
    let exact = |element: &Element| match *element {
        Element::Byte { value, mask: 0xff } => Some(value),
        _ => None,
    };
    let looks_behind =
        |element: &&Element| matches!(element, Element::Look(look) if look.side == Side::Behind);
    form.iter().skip_while(looks_behind).map_while(exact).take(LONGEST_MAGIC).collect()
}

fn zero_or_unknown(if_defined: Option<i64>) -> Outcome {
    if if_defined.unwrap_or(0) == 0 { Outcome::ZeroOrUndefined } else { Outcome::Unknown }
}

impl Lowered {
    /// How many of the parts must hold, if that is a constant and each counts for one at most.
    pub(super) fn quota(&self, quantifier: Quantifier, parts: &[NodeId]) -> Option<Quota> {
        let constant = |node| crate::rule::script::constant(&self.nodes, node);
        parts.iter().all(|&part| self.is_truth_value(part)).then_some(())?;
        Some(match quantifier {
            Quantifier::All => Quota::All,
            Quantifier::Count(count) => Quota::of_count(Some(constant(count)?)),
            Quantifier::Percent(percent) => Quota::of_percent(constant(percent)?, parts.len()),
        })
    }

    fn is_truth_value(&self, node: NodeId) -> bool {
        match self.nodes[node as usize] {
            Node::Integer(0 | 1)
            | Node::Unary(Unary::Not, _)
            | Node::Defined(_)
            | Node::Rule(_) => true,
            Node::All(_) | Node::Any(_) | Node::Found(..) | Node::Of(..) | Node::Loop(..) => true,
            Node::Binary(operator, ..) => operator.is_test(),
            _ => false,
        }
    }
}
