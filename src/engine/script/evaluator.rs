//! Works out the value of a script's nodes.

use super::Halt;
use super::object::{self, Object};
use crate::database::Fault;
use crate::engine::judge::Judge;
use crate::modules::{Arguments, FieldRef, Value};
use crate::rule::script::{
    Binary, Bounds, Items, MOST_DEPTH, Node, NodeId, Quantifier, Quota, Tally,
};

/// What evaluating one node costs.
const WORK_PER_NODE: u64 = 16;

/// `None` is YARA's undefined.
type Outcome<T> = Result<Option<T>, Halt>;

/// Gives the value, or makes the result undefined too.
macro_rules! defined {
    ($outcome:expr) => {
        match $outcome? {
            Some(value) => value,
            None => return Ok(None),
        }
    };
}

pub(super) struct Evaluator<'v, 'j, 'e> {
    judge: &'v mut Judge<'j, 'e>,
    nodes: &'v [Node],
    object: &'v Object<'e>,
    /// The items that the enclosing loops are at.
    variables: Vec<Option<Value<'v>>>,
    /// Whether the rules hold that have been referred to, by their nodes.
    rules: foldhash::HashMap<NodeId, bool>,
    depth: usize,
}

impl<'v, 'j, 'e> Evaluator<'v, 'j, 'e> {
    pub(super) fn new(
        judge: &'v mut Judge<'j, 'e>,
        nodes: &'v [Node],
        object: &'v Object<'e>,
    ) -> Self {
        Evaluator {
            judge,
            nodes,
            object,
            variables: Vec::new(),
            rules: Default::default(),
            depth: 0,
        }
    }

    pub(super) fn holds(mut self) -> Result<bool, Halt> {
        self.is_true((self.nodes.len() as NodeId).wrapping_sub(1))
    }

    fn is_true(&mut self, id: NodeId) -> Result<bool, Halt> {
        Ok(self.value(id)?.is_some_and(|value| value.is_true()))
    }

    fn integer(&mut self, id: NodeId) -> Outcome<i64> {
        Ok(defined!(self.value(id)).integer())
    }

    fn bounds(&mut self, [first, last]: Bounds) -> Outcome<[i64; 2]> {
        Ok(Some([defined!(self.integer(first)), defined!(self.integer(last))]))
    }

    fn value(&mut self, id: NodeId) -> Outcome<Value<'v>> {
        let node = self.nodes.get(id as usize).filter(|_| self.depth < MOST_DEPTH);
        let node = node.ok_or(Fault::Inconsistent)?;
        if let Node::Integer(integer) = *node {
            return Ok(Some(Value::Integer(integer)));
        }
        self.object.spend(WORK_PER_NODE)?;
        self.depth += 1;
        let value = match *node {
            Node::Binary(operator, left, right) => self.binary(operator, left, right),
            Node::All(ref parts) => self.connect(parts, false),
            Node::Any(ref parts) => self.connect(parts, true),
            Node::Rule(root) => self.rule(root),
            Node::Field(field, ref arguments) => self.field(field, arguments),
            Node::Of(quantifier, ref parts, bounds) => self.of(quantifier, parts, bounds),
            Node::Loop(quantifier, ref items, body) => self.repeat(quantifier, items, body),
            Node::Found(..) | Node::Count(..) | Node::Offset(..) | Node::Length(..) => {
                self.occurrences(node)
            }
            _ => self.primary(node),
        };
        self.depth -= 1;
        value
    }

    fn primary(&mut self, node: &'v Node) -> Outcome<Value<'v>> {
        Ok(match node {
            Node::Float(bits) => Some(f64::from_bits(*bits).into()),
            Node::Text(text) => Some(text[..].into()),
            Node::Regex(regex) => Some(Value::Regex(regex.forward().ok_or(Fault::Inconsistent)?)),
            Node::FileSize => Some(self.object.size.into()),
            Node::Name(part) => Some(object::name_part(self.judge.evidence.path, *part).into()),
            Node::Variable(level) => self.variables.get(usize::from(*level)).cloned().flatten(),
            Node::Read(format, offset) => {
                self.object.integer(*format, defined!(self.integer(*offset)))?.map(Value::from)
            }
            Node::Unary(operator, operand) => operator.apply(&defined!(self.value(*operand))),
            Node::Defined(operand) => Some(self.value(*operand)?.is_some().into()),
            _ => None,
        })
    }

    fn occurrences(&mut self, node: &Node) -> Outcome<Value<'v>> {
        Ok(match *node {
            Node::Found(pattern, None) => Some(self.judge.is_found(pattern)?.into()),
            Node::Count(pattern, None) => {
                Some(self.judge.occurrences(pattern)?.ok_or(Halt::Pending)?.into())
            }
            Node::Found(pattern, Some(bounds)) => {
                let bounds = defined!(self.bounds(bounds));
                Some((self.judge.count_within(pattern, bounds, 1)? > 0).into())
            }
            Node::Count(pattern, Some(bounds)) => {
                let bounds = defined!(self.bounds(bounds));
                Some(self.judge.count_within(pattern, bounds, usize::MAX)?.into())
            }
            Node::Offset(pattern, number) | Node::Length(pattern, number) => {
                let number = defined!(self.integer(number));
                let [offset, length] = defined!(self.judge.occurrence(pattern, number));
                Some(if matches!(node, Node::Offset(..)) { offset } else { length }.into())
            }
            _ => None,
        })
    }

    fn binary(&mut self, operator: Binary, left: NodeId, right: NodeId) -> Outcome<Value<'v>> {
        let (left, right) = (defined!(self.value(left)), defined!(self.value(right)));
        if let Some(text) = left.text() {
            self.object.spend((text.len() + right.text().map_or(0, <[u8]>::len)) as u64)?;
        }
        Ok(operator.apply(&left, &right))
    }

    /// `and` is decided by a part that is false, and `or` by one that is true.
    fn connect(&mut self, parts: &[NodeId], decisive: bool) -> Outcome<Value<'v>> {
        self.object.spend(parts.len() as u64)?;
        for &part in parts {
            if self.is_true(part)? == decisive {
                return Ok(Some(decisive.into()));
            }
        }
        Ok(Some((!decisive).into()))
    }

    fn rule(&mut self, root: NodeId) -> Outcome<Value<'v>> {
        if let Some(&holds) = self.rules.get(&root) {
            return Ok(Some(holds.into()));
        }
        // The other rule numbers its loops from 0.
        let variables = std::mem::take(&mut self.variables);
        let holds = self.is_true(root)?;
        self.variables = variables;
        self.rules.insert(root, holds);
        Ok(Some(holds.into()))
    }

    fn field(&mut self, field: FieldRef, arguments: &[NodeId]) -> Outcome<Value<'v>> {
        let mut values = Vec::with_capacity(arguments.len());
        for &argument in arguments {
            values.push(defined!(self.value(argument)));
        }
        Ok((field.0.get)(self.object.context()?, Arguments(&values)))
    }

    fn tally(&mut self, quantifier: Quantifier, total: usize) -> Outcome<Tally> {
        Ok(Some(Tally::new(match quantifier {
            Quantifier::All => Quota::All,
            Quantifier::Count(count) => Quota::of_count(self.integer(count)?),
            Quantifier::Percent(percent) => {
                Quota::of_percent(defined!(self.integer(percent)), total)
            }
        })))
    }

    /// Counts the node's value, and says whether to go on.
    fn count(&mut self, tally: &mut Tally, id: NodeId) -> Result<bool, Halt> {
        self.object.spend(WORK_PER_NODE)?;
        Ok(tally
            .add(self.value(id)?.map(|value| value.integer().unwrap_or(value.is_true().into()))))
    }

    fn of(
        &mut self,
        quantifier: Quantifier,
        parts: &[NodeId],
        bounds: Option<Bounds>,
    ) -> Outcome<Value<'v>> {
        if let Some(bounds) = bounds {
            defined!(self.bounds(bounds));
        }
        self.object.spend(parts.len() as u64)?;
        let mut tally = defined!(self.tally(quantifier, parts.len()));
        for &part in parts {
            if !self.count(&mut tally, part)? {
                break;
            }
        }
        Ok(Some(tally.holds().into()))
    }

    fn repeat(
        &mut self,
        quantifier: Quantifier,
        items: &Items,
        body: NodeId,
    ) -> Outcome<Value<'v>> {
        let mut tally = defined!(self.tally(quantifier, 0));
        let [first, last] = match items {
            Items::Range(bounds) => self.bounds(*bounds)?.unwrap_or([1, 0]),
            Items::List(nodes) => [0, nodes.len() as i64 - 1],
        };
        for position in first..=last {
            let item = match items {
                Items::Range(_) => Some(position.into()),
                Items::List(nodes) => self.value(nodes[position as usize])?,
            };
            self.variables.push(item);
            let goes_on = self.count(&mut tally, body)?;
            self.variables.pop();
            if !goes_on {
                break;
            }
        }
        Ok(Some(tally.holds().into()))
    }
}
