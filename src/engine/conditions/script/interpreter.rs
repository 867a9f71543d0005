//! Works out the value of a script's nodes.

use super::context::{ScriptContext, Suspension, name_part};
use super::strings;
use crate::database::Fault;
use crate::engine::conditions::patterns::RulePatterns;
use crate::modules::{FieldArguments, FieldRef, Value};
use crate::rule::script::{
    Binary, Bounds, Items, MOST_DEPTH, Node, NodeId, Quantifier, Quota, QuotaCount,
};

/// What evaluating one node costs.
const WORK_PER_NODE: u64 = 16;

/// The value of a node. `None` is YARA's undefined.
type Evaluated<T> = Result<Option<T>, Suspension>;

/// Gives the value, or makes the result undefined too.
macro_rules! defined {
    ($outcome:expr) => {
        match $outcome? {
            Some(value) => value,
            None => return Ok(None),
        }
    };
}

/// One run of one script.
pub(super) struct Interpreter<'v, 'r, 'a> {
    patterns: &'v mut RulePatterns<'r, 'a>,
    nodes: &'v [Node],
    context: &'v ScriptContext<'a>,
    /// The items that the enclosing loops are at.
    variables: Vec<Option<Value<'v>>>,
    /// Whether the rules hold that have been referred to, by their nodes.
    rules: foldhash::HashMap<NodeId, bool>,
    depth: usize,
}

impl<'v, 'r, 'a> Interpreter<'v, 'r, 'a> {
    pub(super) fn new(
        patterns: &'v mut RulePatterns<'r, 'a>,
        nodes: &'v [Node],
        context: &'v ScriptContext<'a>,
    ) -> Self {
        Interpreter {
            patterns,
            nodes,
            context,
            variables: Vec::new(),
            rules: Default::default(),
            depth: 0,
        }
    }

    pub(super) fn holds(mut self) -> Result<bool, Suspension> {
        self.is_true((self.nodes.len() as NodeId).wrapping_sub(1))
    }

    fn is_true(&mut self, id: NodeId) -> Result<bool, Suspension> {
        Ok(self.value(id)?.is_some_and(|value| value.is_true()))
    }

    fn integer(&mut self, id: NodeId) -> Evaluated<i64> {
        Ok(defined!(self.value(id)).integer())
    }

    fn bounds(&mut self, [first, last]: Bounds) -> Evaluated<[i64; 2]> {
        Ok(Some([defined!(self.integer(first)), defined!(self.integer(last))]))
    }

    fn value(&mut self, id: NodeId) -> Evaluated<Value<'v>> {
        let node = self.nodes.get(id as usize).filter(|_| self.depth < MOST_DEPTH);
        let node = node.ok_or(Fault::Inconsistent)?;
        if let Node::Integer(integer) = *node {
            return Ok(Some(Value::Integer(integer)));
        }
        self.context.spend(WORK_PER_NODE)?;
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

    fn primary(&mut self, node: &'v Node) -> Evaluated<Value<'v>> {
        Ok(match node {
            Node::Float(bits) => Some(f64::from_bits(*bits).into()),
            Node::Text(text) => Some(text[..].into()),
            Node::Regex(regex) => Some(Value::Regex(regex.forward().ok_or(Fault::Inconsistent)?)),
            Node::FileSize => self.context.file_size().map(Value::from),
            Node::Name(part) => {
                Some(name_part(self.patterns.resolver.target.surroundings.path, *part).into())
            }
            Node::Variable(level) => self.variables.get(usize::from(*level)).cloned().flatten(),
            Node::Read(format, offset) => {
                self.context.integer(*format, defined!(self.integer(*offset)))?.map(Value::from)
            }
            Node::Unary(operator, operand) => operator.apply(&defined!(self.value(*operand))),
            Node::Defined(operand) => Some(self.value(*operand)?.is_some().into()),
            _ => None,
        })
    }

    fn occurrences(&mut self, node: &Node) -> Evaluated<Value<'v>> {
        Ok(match *node {
            Node::Found(pattern, None) => {
                Some(self.patterns.is_found(pattern)?.ok_or(Suspension::Pending)?.into())
            }
            Node::Count(pattern, None) => {
                Some(self.patterns.count(pattern)?.ok_or(Suspension::Pending)?.into())
            }
            Node::Found(pattern, Some(bounds)) => {
                let bounds = defined!(self.bounds(bounds));
                Some((strings::count_within(self.patterns, pattern, bounds, 1)? > 0).into())
            }
            Node::Count(pattern, Some(bounds)) => {
                let bounds = defined!(self.bounds(bounds));
                Some(strings::count_within(self.patterns, pattern, bounds, usize::MAX)?.into())
            }
            Node::Offset(pattern, number) | Node::Length(pattern, number) => {
                let number = defined!(self.integer(number));
                let found = defined!(strings::occurrence(self.patterns, pattern, number));
                if matches!(node, Node::Offset(..)) {
                    return Ok(Some(self.context.position_of(found.offset).into()));
                }
                let length = self.patterns.resolver.length(self.patterns.id(pattern)?, found)?;
                Some(length.ok_or(Suspension::Blocked)?.into())
            }
            _ => None,
        })
    }

    fn binary(&mut self, operator: Binary, left: NodeId, right: NodeId) -> Evaluated<Value<'v>> {
        let (left, right) = (defined!(self.value(left)), defined!(self.value(right)));
        if let Some(text) = left.text() {
            self.context.spend((text.len() + right.text().map_or(0, <[u8]>::len)) as u64)?;
        }
        Ok(operator.apply(&left, &right))
    }

    /// `and` is decided by a part that is false, and `or` by one that is true.
    fn connect(&mut self, parts: &[NodeId], decisive: bool) -> Evaluated<Value<'v>> {
        self.context.spend(parts.len() as u64)?;
        for &part in parts {
            if self.is_true(part)? == decisive {
                return Ok(Some(decisive.into()));
            }
        }
        Ok(Some((!decisive).into()))
    }

    fn rule(&mut self, root: NodeId) -> Evaluated<Value<'v>> {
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

    fn field(&mut self, field: FieldRef, arguments: &[NodeId]) -> Evaluated<Value<'v>> {
        let mut values = Vec::with_capacity(arguments.len());
        for &argument in arguments {
            values.push(defined!(self.value(argument)));
        }
        Ok((field.0.get)(self.context.subject_of(field), FieldArguments(&values)))
    }

    fn start_counting(&mut self, quantifier: Quantifier, total: usize) -> Evaluated<QuotaCount> {
        Ok(Some(QuotaCount::new(match quantifier {
            Quantifier::All => Quota::All,
            Quantifier::Count(count) => Quota::of_count(self.integer(count)?),
            Quantifier::Percent(percent) => {
                Quota::of_percent(defined!(self.integer(percent)), total)
            }
        })))
    }

    /// Counts the node's value, and says whether to go on.
    fn count(&mut self, counted: &mut QuotaCount, id: NodeId) -> Result<bool, Suspension> {
        self.context.spend(WORK_PER_NODE)?;
        Ok(counted
            .add(self.value(id)?.map(|value| value.integer().unwrap_or(value.is_true().into()))))
    }

    fn of(
        &mut self,
        quantifier: Quantifier,
        parts: &[NodeId],
        bounds: Option<Bounds>,
    ) -> Evaluated<Value<'v>> {
        if let Some(bounds) = bounds {
            defined!(self.bounds(bounds));
        }
        self.context.spend(parts.len() as u64)?;
        let mut counted = defined!(self.start_counting(quantifier, parts.len()));
        for &part in parts {
            if !self.count(&mut counted, part)? {
                break;
            }
        }
        Ok(Some(counted.holds().into()))
    }

    fn repeat(
        &mut self,
        quantifier: Quantifier,
        items: &Items,
        body: NodeId,
    ) -> Evaluated<Value<'v>> {
        let mut counted = defined!(self.start_counting(quantifier, 0));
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
            let goes_on = self.count(&mut counted, body)?;
            self.variables.pop();
            if !goes_on {
                break;
            }
        }
        Ok(Some(counted.holds().into()))
    }
}
