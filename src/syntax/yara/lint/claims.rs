//! What a test says about a file if it is true.
//!
//! `uint16(0) == 0x5a4d` claims that the file begins with `MZ`, and so does `$mz at 0`. Two tests
//! whose claims exclude each other cannot both be true.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::rule::script::{self, Binary, Node, NodeId, Quota, Relation, Unary};
use crate::rule::{Body, Element, Placement};
use crate::syntax::yara::assume::prefix;
use crate::syntax::yara::lower::Lowered;

/// How many of a string's first bytes are compared with other claims.
const MOST_BYTES: usize = 32;

/// Something that has a number for a value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    FileSize,
    /// How often the rule's own string with this index occurs.
    Count(usize),
    /// The first node that computes it.
    Value(NodeId),
}

/// One thing that is so of a file.
#[derive(Clone, PartialEq)]
pub(super) enum Claim {
    Within(Quantity, RangeInclusive<i64>),
    /// These bytes stand at this offset.
    Bytes(i64, Vec<u8>),
    /// This node, the first of its kind, is true; or it is false or undefined.
    Truth(NodeId, bool),
}

impl Claim {
    pub(super) fn excludes(&self, other: &Claim) -> bool {
        match (self, other) {
            (Claim::Within(own, range), Claim::Within(subject, other)) => {
                own == subject && (range.end() < other.start() || other.end() < range.start())
            }
            (Claim::Bytes(start, bytes), Claim::Bytes(other_start, others)) => {
                let shared = *start.max(other_start);
                let own = bytes.iter().skip(shared.abs_diff(*start) as usize);
                own.zip(others.iter().skip(shared.abs_diff(*other_start) as usize))
                    .any(|(a, b)| a != b)
            }
            (Claim::Truth(own, truth), Claim::Truth(node, other)) => own == node && truth != other,
            _ => false,
        }
    }
}

/// A claim, with the expression that makes it. That is `None` for one of a global rule.
pub(super) type Sourced = (Claim, Option<NodeId>);

/// Works out the claims of one rule's nodes.
pub(super) struct ClaimFinder<'a> {
    rule: &'a Lowered,
    /// For each node, the first one that computes the same.
    first_alike: Vec<NodeId>,
    /// How much more work may be done. Rules share nodes, so the work could be exponential.
    pub(super) steps_left: usize,
}

impl<'a> ClaimFinder<'a> {
    pub(super) fn new(rule: &'a Lowered, steps_left: usize) -> ClaimFinder<'a> {
        #[allow(
            clippy::mutable_key_type,
            reason = "a regular expression's hash leaves out its cache"
        )]
        let mut seen = HashMap::default();
        let mut first_alike: Vec<NodeId> = Vec::with_capacity(rule.nodes.len());
        for (id, mut node) in (0..).zip(rule.nodes.iter().cloned()) {
            node.children().into_iter().for_each(|child| *child = first_alike[*child as usize]);
            first_alike.push(*seen.entry(node).or_insert(id));
        }
        ClaimFinder { rule, first_alike, steps_left }
    }

    /// Takes from the allowance of work, and says whether there was enough.
    pub(super) fn spend(&mut self, steps: usize) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.steps_left > 0
    }

    /// What follows if the node is true. `source` stands in for it if it is no expression itself.
    pub(super) fn claims(&mut self, id: NodeId, source: Option<NodeId>) -> Vec<Sourced> {
        let (mut all, mut waiting) = (Vec::new(), vec![(id, true, source)]);
        while let Some((id, truth, source)) = waiting.pop() {
            let (parts, truth_of_parts) = self.decided_parts(id, truth);
            if !self.spend(1 + parts.len()) {
                break;
            }
            // What the operand of `not` claims is only right with the `not` before it.
            let source =
                if truth && self.rule.map.spans.contains_key(&id) { Some(id) } else { source };
            waiting.extend(parts.iter().map(|&part| (part, truth_of_parts, source)));
            let own = [Claim::Truth(self.first_alike[id as usize], truth)];
            all.extend(self.direct(id, truth).into_iter().chain(own).map(|claim| (claim, source)));
        }
        all
    }

    /// The parts whose truth follows from the node's, and that truth.
    pub(super) fn decided_parts(&self, id: NodeId, truth: bool) -> (&'a [NodeId], bool) {
        match (&self.rule.nodes[id as usize], truth) {
            (Node::All(parts), true) | (Node::Any(parts), false) => (parts, truth),
            (Node::Rule(root), _) => (std::slice::from_ref(root), truth),
            (Node::Unary(Unary::Not, operand), true) => (std::slice::from_ref(operand), false),
            (Node::Of(quantifier, parts, None), _) => {
                match (self.rule.quota(*quantifier, parts), truth) {
                    (Some(Quota::All), true) => (parts, true),
                    (Some(Quota::AtLeast(needed)), true) if needed == parts.len() as i64 => {
                        (parts, true)
                    }
                    (Some(Quota::None), true) | (Some(Quota::AtLeast(1)), false) => (parts, false),
                    _ => (&[], truth),
                }
            }
            _ => (&[], truth),
        }
    }

    /// The rule's own string that the node asks for, if it may be anywhere in the file.
    pub(super) fn plain_string(&self, id: NodeId) -> Option<usize> {
        let (Node::Found(pattern, None) | Node::Count(pattern, None)) =
            self.rule.nodes[id as usize]
        else {
            return None;
        };
        let is_anywhere = self.rule.patterns[pattern as usize].placement.is_none();
        self.rule.map.strings[pattern as usize].filter(|_| is_anywhere)
    }

    fn direct(&self, id: NodeId, truth: bool) -> Vec<Claim> {
        match self.rule.nodes[id as usize] {
            _ if !truth => Vec::from_iter(
                self.plain_string(id).map(|at| Claim::Within(Quantity::Count(at), 0..=0)),
            ),
            Node::Found(pattern, _) => self.of_match(pattern as usize),
            Node::Binary(Binary::Compare(relation), left, right) => self
                .of_comparison(left, relation, right)
                .or_else(|| self.of_comparison(right, relation.mirrored(), left))
                .unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    fn of_match(&self, index: usize) -> Vec<Claim> {
        let pattern = &self.rule.patterns[index];
        let occurs = |string| Claim::Within(Quantity::Count(string), 1..=i64::MAX);
        let mut claims = Vec::from_iter(self.rule.map.strings[index].map(occurs));
        if let Some(Placement { offset, slack, .. }) = pattern.placement {
            claims.push(reaches(offset, 1));
            if let (Body::Bytes(forms), 0) = (&pattern.body, slack) {
                claims.push(Claim::Bytes(offset, common_prefix(forms)));
            }
        }
        claims
    }

    fn of_comparison(
        &self,
        subject: NodeId,
        relation: Relation,
        value: NodeId,
    ) -> Option<Vec<Claim>> {
        let value = script::constant(&self.rule.nodes, value)?;
        let range = match relation {
            Relation::Less => i64::MIN..=value.checked_sub(1)?,
            Relation::AtMost => i64::MIN..=value,
            Relation::Equal => value..=value,
            Relation::AtLeast => value..=i64::MAX,
            Relation::Greater => value.checked_add(1)?..=i64::MAX,
            Relation::Unequal => return None,
        };
        let node = &self.rule.nodes[subject as usize];
        let quantity = match (node, self.plain_string(subject)) {
            (Node::FileSize, _) => Quantity::FileSize,
            (Node::Count(..), Some(string)) => Quantity::Count(string),
            _ => Quantity::Value(self.first_alike[subject as usize]),
        };
        let mut claims = vec![Claim::Within(quantity, range)];
        if let Node::Read(format, offset) = *node
            && let Some(offset @ 0..) = script::constant(&self.rule.nodes, offset)
        {
            claims.push(reaches(offset, format.width));
            let bytes = format.encode(value).filter(|_| relation == Relation::Equal);
            claims.extend(bytes.map(|bytes| Claim::Bytes(offset, bytes)));
        }
        Some(claims)
    }
}

/// The claim that the file has so many bytes at this offset.
fn reaches(offset: i64, length: u8) -> Claim {
    Claim::Within(Quantity::FileSize, offset.saturating_add(length.into())..=i64::MAX)
}

/// The bytes with which a match of any of the forms begins.
fn common_prefix(forms: &[Vec<Element>]) -> Vec<u8> {
    let shared = forms.iter().map(|form| prefix(form, MOST_BYTES)).reduce(|mut shared, other| {
        shared.truncate(shared.iter().zip(&other).take_while(|(a, b)| a == b).count());
        shared
    });
    shared.unwrap_or_default()
}
