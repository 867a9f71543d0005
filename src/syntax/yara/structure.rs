//! Expresses as much of a rule as possible in plain conditions, from which the compiler can choose
//! triggers. What cannot be expressed so stays a script.

use std::collections::BTreeMap;

use boreal_parser::rule::Rule as Parse;

use super::assume::{Assumption, MAGICS, Prover};
use super::lower::Lowered;
use super::{CompileBudget, details};
use crate::content::Kind;
use crate::modules::Module;
use crate::rule::script::{self, Binary, Items, Node, NodeId, Quota, Relation, Script, Unary};
use crate::rule::{Comparison, Condition, Rule, Scope};
use crate::syntax::Parsed;

const ALWAYS: Condition = Condition::All(Vec::new());
const NEVER: Condition = Condition::Any(Vec::new());

/// A test is tried without each of its strings in turn if it has no more than this many.
const MOST_TRIED: usize = 32;
/// References are spelled out until a rule has this many conditions; a script shares them instead.
const MOST_SPELLED_OUT: usize = 50_000;

pub(super) fn rule(
    lowered: Lowered,
    parse: &Parse,
    on_views: bool,
    budget: &mut CompileBudget,
) -> Parsed<Rule> {
    let root = lowered.nodes.len() as NodeId - 1;
    // ClamAV refuses rules with modules, file names or no strings, so it runs none on a view.
    let is_about_file = |node: &Node| matches!(node, Node::Field(..) | Node::Name(_));
    let on_views =
        on_views && !lowered.patterns.is_empty() && !lowered.nodes.iter().any(is_about_file);
    let widest = if on_views { Scope::EVERYTHING } else { Scope::OWN_BYTES };
    let others = MAGICS.iter().fold(widest, |scope, (kind, _)| scope.without(Scope::only(*kind)));
    let classes = [
        (Some(Kind::Pe), Scope::only(Kind::Pe)),
        (Some(Kind::Elf), Scope::only(Kind::Elf)),
        (None, others),
    ];
    let (mut scope, mut provers) = (Scope::default(), Vec::new());
    for (kind, class) in classes {
        let mut prover = Prover::new(&lowered, Assumption::Kind(kind));
        if !prover.outcome(root).is_false() {
            scope = scope.union(class);
            provers.push(prover);
        }
    }
    let condition =
        Structure { rule: &lowered, provers, budget, spelled_out: 0 }.condition(root)?;
    let Lowered { patterns, labels, .. } = lowered;
    Ok(Rule {
        name: parse.name.clone(),
        scope,
        patterns,
        condition,
        details: details(parse, labels),
    })
}

struct Structure<'a> {
    rule: &'a Lowered,
    /// One for each class of objects in the rule's scope.
    provers: Vec<Prover<'a>>,
    budget: &'a mut CompileBudget,
    spelled_out: usize,
}

impl Structure<'_> {
    /// A condition that holds exactly when the node is true.
    fn condition(&mut self, id: NodeId) -> Parsed<Condition> {
        self.spelled_out += 1;
        self.budget.spend(1, 0)?;
        if self.provers.iter_mut().all(|prover| prover.outcome(id).is_false()) {
            return Ok(NEVER);
        }
        if self.provers.iter_mut().all(|prover| prover.outcome(id).is_true()) {
            return Ok(ALWAYS);
        }
        match self.rule.nodes[id as usize] {
            Node::All(ref parts) => self.at_least(parts.len(), parts),
            Node::Any(ref parts) => self.at_least(1, parts),
            Node::Rule(root) if self.spelled_out < MOST_SPELLED_OUT => self.condition(root),
            Node::Found(pattern, None) | Node::Count(pattern, None) => {
                Ok(Condition::Found(pattern))
            }
            Node::Unary(Unary::Not, operand) if self.is_always_defined(operand) => {
                self.condition(operand).map(not)
            }
            Node::Of(quantifier, ref parts, None) => match self.rule.quota(quantifier, parts) {
                Some(Quota::All) => self.at_least(parts.len(), parts),
                Some(Quota::None) => self.at_least(1, parts).map(not),
                Some(Quota::AtLeast(needed)) => self.at_least(needed as usize, parts),
                None => self.script(id),
            },
            _ => self.comparison(id).map_or_else(|| self.script(id), Ok),
        }
    }

    fn at_least(&mut self, mut needed: usize, nodes: &[NodeId]) -> Parsed<Condition> {
        let mut parts = Vec::with_capacity(nodes.len());
        for &node in nodes {
            match self.condition(node)? {
                part if part == ALWAYS => needed = needed.saturating_sub(1),
                part if part == NEVER => {}
                part => parts.push(part),
            }
        }
        Ok(at_least(needed, parts))
    }

    /// `not` leaves what is undefined undefined, and so false, which no condition can say.
    fn is_always_defined(&self, id: NodeId) -> bool {
        match self.rule.nodes[id as usize] {
            Node::All(_) | Node::Any(_) | Node::Rule(_) | Node::Defined(_) | Node::Loop(..) => true,
            Node::Found(_, bounds) | Node::Count(_, bounds) => bounds.is_none(),
            Node::Of(quantifier, ref parts, None) => self.rule.quota(quantifier, parts).is_some(),
            Node::Unary(Unary::Not, operand) => self.is_always_defined(operand),
            _ => self.comparison(id).is_some(),
        }
    }

    /// A comparison of `filesize` or of a count with a constant.
    fn comparison(&self, id: NodeId) -> Option<Condition> {
        let nodes = &self.rule.nodes;
        let Node::Binary(Binary::Compare(relation), left, right) = nodes[id as usize] else {
            return None;
        };
        let (subject, relation, value) = match script::constant(nodes, right) {
            Some(value) => (left, relation, value),
            None => (right, relation.mirrored(), script::constant(nodes, left)?),
        };
        let value = u64::try_from(value).ok()?;
        let range = match relation {
            Relation::Less => 0..value,
            Relation::AtMost => 0..value + 1,
            Relation::Equal | Relation::Unequal => value..value + 1,
            Relation::AtLeast => value..u64::MAX,
            Relation::Greater => value + 1..u64::MAX,
        };
        let within = match nodes[subject as usize] {
            Node::FileSize | Node::Count(_, None) if range.is_empty() => NEVER,
            Node::FileSize => Condition::Size { min: range.start, max: range.end - 1 },
            Node::Count(pattern, None) => {
                let of = Box::new(Condition::Found(pattern));
                let count =
                    |comparison, count| Condition::Count { of, comparison, count, distinct: 0 };
                match (range.start, range.end) {
                    (0, u64::MAX) => ALWAYS,
                    (0, 1) => not(Condition::Found(pattern)),
                    (1, u64::MAX) => Condition::Found(pattern),
                    (0, end) => count(Comparison::Less, end),
                    (start, u64::MAX) => count(Comparison::Greater, start - 1),
                    (start, _) => count(Comparison::Equal, start),
                }
            }
            _ => return None,
        };
        Some(if relation == Relation::Unequal { not(within) } else { within })
    }

    /// The node as a script, after the strings without which it cannot be true.
    fn script(&mut self, id: NodeId) -> Parsed<Condition> {
        let script = extract(&self.rule.nodes, id);
        let mut patterns: Vec<u32> = script.nodes.iter().filter_map(Node::pattern).collect();
        patterns.sort_unstable();
        patterns.dedup();
        self.budget.spend(script.nodes.len(), 0)?;
        let needs_one_of = |absent: &[u32]| {
            Prover::new(self.rule, Assumption::Absent(absent)).outcome(id).is_false()
        };
        let mut parts = Vec::new();
        if !patterns.is_empty() && needs_one_of(&patterns) {
            let tried = patterns.iter().filter(|_| patterns.len() <= MOST_TRIED);
            parts.extend(
                tried
                    .filter(|&&pattern| needs_one_of(&[pattern]))
                    .map(|&pattern| Condition::Found(pattern)),
            );
            if parts.is_empty() {
                parts.push(at_least(1, patterns.into_iter().map(Condition::Found).collect()));
            }
        }
        parts.push(Condition::Script(Box::new(script)));
        Ok(at_least(parts.len(), parts))
    }
}

fn not(condition: Condition) -> Condition {
    match condition {
        _ if condition == ALWAYS => NEVER,
        _ if condition == NEVER => ALWAYS,
        Condition::Not(inner) => *inner,
        other => Condition::Not(Box::new(other)),
    }
}

/// The plainest way to say that so many of the parts hold.
fn at_least(needed: usize, mut parts: Vec<Condition>) -> Condition {
    let needs_all = needed == parts.len();
    let flatten = |part: Condition| match part {
        Condition::All(inner) if needs_all => inner,
        Condition::Any(inner) if !needs_all => inner,
        other => vec![other],
    };
    match needed {
        0 => ALWAYS,
        _ if needed > parts.len() => NEVER,
        1 if needs_all => parts.remove(0),
        _ if needs_all => Condition::All(parts.into_iter().flat_map(flatten).collect()),
        1 => Condition::Any(parts.into_iter().flat_map(flatten).collect()),
        _ => Condition::AtLeast(needed as u32, parts),
    }
}

/// The nodes that `root` leads to, numbered afresh.
fn extract(nodes: &[Node], root: NodeId) -> Script {
    let (mut reached, mut waiting) = (BTreeMap::new(), vec![root]);
    while let Some(id) = waiting.pop() {
        reached.entry(id).or_insert_with(|| {
            let mut node = nodes[id as usize].clone();
            waiting.extend(node.children().into_iter().map(|child| *child));
            node
        });
    }
    let (ids, mut nodes): (Vec<NodeId>, Vec<Node>) = reached.into_iter().unzip();
    for child in nodes.iter_mut().flat_map(Node::children) {
        *child = ids.partition_point(|id| id < child) as NodeId;
    }
    let has_long_loop = nodes.contains(&Node::FileSize)
        && nodes.iter().any(|node| matches!(node, Node::Loop(_, Items::Range(_), _)));
    // The modules that are not about one kind of file go through bytes, or write to the log.
    let reads_much = |node: &Node| match node {
        Node::Field(field, arguments) if !arguments.is_empty() => {
            Module::of(field.0.path).is_some_and(|module| module.kind.is_none())
        }
        _ => false,
    };
    Script { is_costly: has_long_loop || nodes.iter().any(reads_much), nodes }
}
