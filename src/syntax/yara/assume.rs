//! Abstract interpretation: what a condition comes to under an assumption: "the file is a PE", or
//! "`$a` does not occur".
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
pub(super) enum AbstractValue {
    Is(i64),
    Undefined,
    ZeroOrUndefined,
    Unknown,
}

impl AbstractValue {
    pub(super) fn is_false(self) -> bool {
        matches!(
            self,
            AbstractValue::Is(0) | AbstractValue::Undefined | AbstractValue::ZeroOrUndefined
        )
    }

    pub(super) fn is_true(self) -> bool {
        matches!(self, AbstractValue::Is(value) if value != 0)
    }
}

pub(super) struct Prover<'a> {
    rule: &'a Lowered,
    assumption: Assumption<'a>,
    known: HashMap<NodeId, AbstractValue>,
}

impl<'a> Prover<'a> {
    pub(super) fn new(rule: &'a Lowered, assumption: Assumption<'a>) -> Prover<'a> {
        Prover { rule, assumption, known: HashMap::default() }
    }

    pub(super) fn outcome(&mut self, id: NodeId) -> AbstractValue {
        if let Some(&outcome) = self.known.get(&id) {
            return outcome;
        }
        let outcome = self.work_out(&self.rule.nodes[id as usize]);
        self.known.insert(id, outcome);
        outcome
    }

    fn work_out(&mut self, node: &Node) -> AbstractValue {
        match *node {
            Node::Integer(value) => AbstractValue::Is(value),
            Node::Read(format, offset) => self.read(format, offset),
            Node::Field(field, ref arguments) => {
                match (Module::of(field.0.path).and_then(|module| module.kind), self.assumption) {
                    _ if self.any_undefined(arguments) => AbstractValue::Undefined,
                    (Some(needed), Assumption::Kind(kind)) if kind != Some(needed) => {
                        AbstractValue::ZeroOrUndefined
                    }
                    _ => AbstractValue::Unknown,
                }
            }
            Node::Unary(operator, operand) => match self.outcome(operand) {
                AbstractValue::Is(value) => operator
                    .apply(&value.into())
                    .and_then(|value| value.integer())
                    .map_or(AbstractValue::Undefined, AbstractValue::Is),
                AbstractValue::Undefined => AbstractValue::Undefined,
                _ => AbstractValue::Unknown,
            },
            Node::Binary(operator, left, right) => self.binary(operator, left, right),
            Node::Defined(operand) => match self.outcome(operand) {
                AbstractValue::Is(_) => AbstractValue::Is(1),
                AbstractValue::Undefined => AbstractValue::Is(0),
                _ => AbstractValue::Unknown,
            },
            Node::All(ref parts) => self.at_least(parts.len(), parts),
            Node::Any(ref parts) => self.at_least(1, parts),
            Node::Rule(root) => self.at_least(1, &[root]),
            Node::Found(pattern, bounds) | Node::Count(pattern, bounds) => match bounds {
                Some(bounds) if self.any_undefined(&bounds) => AbstractValue::Undefined,
                Some(_) if self.is_absent(pattern) => AbstractValue::ZeroOrUndefined,
                None if self.is_absent(pattern) => AbstractValue::Is(0),
                _ => AbstractValue::Unknown,
            },
            Node::Offset(pattern, number) | Node::Length(pattern, number)
                if self.is_absent(pattern) || self.any_undefined(&[number]) =>
            {
                AbstractValue::Undefined
            }
            Node::Of(quantifier, ref parts, bounds) => match self.of(quantifier, parts) {
                AbstractValue::Is(0) if bounds.is_some() => AbstractValue::ZeroOrUndefined,
                outcome if bounds.is_none() => outcome,
                _ => AbstractValue::Unknown,
            },
            Node::Loop(quantifier, ref items, body) => self.repetition(quantifier, items, body),
            _ => AbstractValue::Unknown,
        }
    }

    fn any_undefined(&mut self, nodes: &[NodeId]) -> bool {
        nodes.iter().any(|&node| self.outcome(node) == AbstractValue::Undefined)
    }

    fn is_absent(&self, index: u32) -> bool {
        let pattern = &self.rule.patterns[index as usize];
        match (self.assumption, &pattern.body, pattern.placement) {
            (Assumption::Absent(absent), ..) => absent.binary_search(&index).is_ok(),
            (
                _,
                Body::Bytes(forms),
                Some(Placement { anchor: Anchor::Start, offset: 0, slack: 0 }),
            ) => forms.iter().all(|form| self.cannot_start_with(&prefix(form, LONGEST_MAGIC))),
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

    fn read(&mut self, format: IntegerFormat, offset: NodeId) -> AbstractValue {
        match self.outcome(offset) {
            AbstractValue::Undefined | AbstractValue::Is(..0) => AbstractValue::Undefined,
            AbstractValue::Is(offset) => {
                let value =
                    self.magic().get(offset as usize..).and_then(|bytes| format.decode(bytes));
                value.map_or(AbstractValue::Unknown, AbstractValue::Is)
            }
            _ => AbstractValue::Unknown,
        }
    }

    fn binary(&mut self, operator: Binary, left: NodeId, right: NodeId) -> AbstractValue {
        let is_text = |node: NodeId| matches!(self.rule.nodes[node as usize], Node::Text(_));
        let has_text = is_text(left) || is_text(right);
        match [self.outcome(left), self.outcome(right)] {
            [AbstractValue::Undefined, _] | [_, AbstractValue::Undefined] => {
                AbstractValue::Undefined
            }
            [AbstractValue::Is(left), AbstractValue::Is(right)] => operator
                .on_integers(left, right)
                .map_or(AbstractValue::Undefined, AbstractValue::Is),
            [AbstractValue::ZeroOrUndefined, AbstractValue::Is(right)] => {
                zero_or_unknown(operator.on_integers(0, right))
            }
            [AbstractValue::Is(left), AbstractValue::ZeroOrUndefined] => {
                zero_or_unknown(operator.on_integers(left, 0))
            }
            // A string cannot be zero.
            [AbstractValue::ZeroOrUndefined, _] | [_, AbstractValue::ZeroOrUndefined]
                if has_text || operator == Binary::Matches =>
            {
                AbstractValue::Undefined
            }
            [_, AbstractValue::Is(value)] if self.is_ruled_out(operator, left, value) => {
                AbstractValue::ZeroOrUndefined
            }
            [AbstractValue::Is(value), _] if self.is_ruled_out(operator, right, value) => {
                AbstractValue::ZeroOrUndefined
            }
            _ => AbstractValue::Unknown,
        }
    }

    /// Whether this is a test like `uint16(0) == 0x5a4d` that the object must fail.
    fn is_ruled_out(&mut self, operator: Binary, read: NodeId, value: i64) -> bool {
        let Node::Read(format, offset) = self.rule.nodes[read as usize] else { return false };
        operator == Binary::Compare(Relation::Equal)
            && self.outcome(offset) == AbstractValue::Is(0)
            && format.encode(value).is_none_or(|bytes| self.cannot_start_with(&bytes))
    }

    fn at_least(&mut self, needed: usize, parts: &[NodeId]) -> AbstractValue {
        let outcomes: Vec<AbstractValue> = parts.iter().map(|&part| self.outcome(part)).collect();
        if outcomes.iter().filter(|outcome| outcome.is_true()).count() >= needed {
            AbstractValue::Is(1)
        } else if outcomes.iter().filter(|outcome| !outcome.is_false()).count() < needed {
            AbstractValue::Is(0)
        } else {
            AbstractValue::Unknown
        }
    }

    fn of(&mut self, quantifier: Quantifier, parts: &[NodeId]) -> AbstractValue {
        match self.rule.quota(quantifier, parts) {
            Some(Quota::All) => self.at_least(parts.len(), parts),
            Some(Quota::AtLeast(needed)) => self.at_least(needed as usize, parts),
            Some(Quota::None) => match self.at_least(1, parts) {
                AbstractValue::Is(any) => AbstractValue::Is(1 - any),
                _ => AbstractValue::Unknown,
            },
            None => AbstractValue::Unknown,
        }
    }

    fn repetition(&mut self, quantifier: Quantifier, items: &Items, body: NodeId) -> AbstractValue {
        let is_empty = match *items {
            Items::Range(bounds) => match bounds.map(|bound| self.outcome(bound)) {
                [AbstractValue::Undefined, _] | [_, AbstractValue::Undefined] => true,
                [AbstractValue::Is(first), AbstractValue::Is(last)] => first > last,
                [AbstractValue::Is(first), AbstractValue::ZeroOrUndefined] => first > 0,
                _ => false,
            },
            Items::List(_) => false,
        };
        let needs_one =
            matches!(self.rule.quota(quantifier, &[]), Some(Quota::All | Quota::AtLeast(_)));
        if is_empty || needs_one && self.outcome(body).is_false() {
            AbstractValue::Is(0)
        } else {
            AbstractValue::Unknown
        }
    }
}

/// The bytes that every match of a form starts with, up to `most` of them.
pub(super) fn prefix(form: &[Element], most: usize) -> Vec<u8> {
    let exact = |element: &Element| match *element {
        Element::Byte { value, mask: 0xff } => Some(value),
        _ => None,
    };
    let looks_behind =
        |element: &&Element| matches!(element, Element::Look(look) if look.side == Side::Behind);
    form.iter().skip_while(looks_behind).map_while(exact).take(most).collect()
}

fn zero_or_unknown(if_defined: Option<i64>) -> AbstractValue {
    if if_defined.unwrap_or(0) == 0 {
        AbstractValue::ZeroOrUndefined
    } else {
        AbstractValue::Unknown
    }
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
