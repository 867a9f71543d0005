//! Checks the names and types in a rule's condition, and turns it into nodes.

pub(super) mod missing;
mod names;
mod occurrences;
pub(super) mod operators;
mod sets;

use std::collections::BTreeMap;
use std::ops::Range;

use boreal_parser::expression::{Expression, ExpressionKind, ReadIntegerType};
use boreal_parser::rule::Rule as Parse;
use foldhash::HashMap;

use super::namespace::Namespace;
use super::{CompileBudget, YaraReporting, YaraSettings, regex};
use crate::modules::Type;
use crate::rule::script::{self, IntegerFormat, MOST_DEPTH, Node, NodeId};
use crate::rule::{Label, Pattern};
use crate::syntax::{Parsed, SkipCause, SyntaxProblem};
use names::Binding;
use occurrences::Strings;

/// A rule with everything that it depends on.
#[derive(Default)]
pub(super) struct Lowered {
    /// The last one is the rule's condition.
    pub(super) nodes: Vec<Node>,
    pub(super) patterns: Vec<Pattern>,
    /// The identifier of each pattern whose matches are reported.
    pub(super) labels: Vec<Option<Label>>,
    pub(super) map: SourceMap,
}

/// Where the parts of a lowered rule come from, for `weir check`. It leaves out the rules that were
/// copied in.
#[derive(Default)]
pub(super) struct SourceMap {
    /// The text of each node that is an expression.
    pub(super) spans: BTreeMap<NodeId, Range<usize>>,
    /// For each pattern, the index of its string.
    pub(super) strings: Vec<Option<usize>>,
    /// Whether a value from `--define` is among the nodes.
    pub(super) has_external: bool,
}

pub(super) struct Lowering<'a> {
    namespace: &'a Namespace,
    settings: &'a YaraSettings,
    budget: &'a mut CompileBudget,
    lowered: Lowered,
    /// How deep the nodes nest from each one down.
    heights: Vec<usize>,
    /// The rules that have been copied in, by their index in the namespace.
    copied: HashMap<usize, NodeId>,
    depth: usize,
    /// Where the expression that is being lowered begins, for problems.
    offset: usize,
}

/// What the names in one rule's condition stand for.
struct RuleFrame<'a> {
    /// The rule's index in the namespace.
    index: usize,
    strings: Strings<'a>,
    variables: Vec<(&'a str, Binding)>,
    /// How many loops over numbers or items enclose the expression.
    loops: u8,
}

type Typed = (NodeId, Type);

impl<'a> Lowering<'a> {
    pub(super) fn new(
        namespace: &'a Namespace,
        settings: &'a YaraSettings,
        budget: &'a mut CompileBudget,
    ) -> Lowering<'a> {
        let (lowered, heights, copied) = Default::default();
        Lowering { namespace, settings, budget, lowered, heights, copied, depth: 0, offset: 0 }
    }

    /// The rule with this index, which holds only if these global rules do.
    pub(super) fn rule(mut self, index: usize, globals: &[usize]) -> Parsed<Lowered> {
        let mut parts = vec![self.condition_of(index, true)?];
        self.offset = 0;
        for &global in globals.iter().filter(|&&global| global != index) {
            parts.push(self.reference(global)?);
        }
        let root = self.push(Node::All(parts))?;
        if self.settings.reporting == YaraReporting::Unsatisfied {
            self.push(Node::Unary(script::Unary::Not, root))?;
        }
        Ok(self.lowered)
    }

    fn condition_of(&mut self, index: usize, is_reported: bool) -> Parsed<NodeId> {
        let parse: &'a Parse =
            self.namespace.entries[index].parse.as_ref().map_err(Clone::clone)?;
        self.budget.spend(parse.variables.len(), self.offset)?;
        let strings = Strings::new(&parse.variables, is_reported)?;
        let mut frame = RuleFrame { index, strings, variables: Vec::new(), loops: 0 };
        let (root, _) = self.expression(&parse.condition, &mut frame)?;
        self.add_remaining_strings(&mut frame.strings)?;
        Ok(root)
    }

    /// Whether the rule with this index holds.
    fn reference(&mut self, index: usize) -> Parsed<NodeId> {
        if let Some(&node) = self.copied.get(&index) {
            return Ok(node);
        }
        let (offset, name) = (self.offset, &self.namespace.entries[index].name);
        let root = self.condition_of(index, false).map_err(|problem| match problem.cause {
            cause if cause == too_deep() || self.budget.is_spent() => {
                SyntaxProblem::new(offset, cause)
            }
            _ => {
                SyntaxProblem::malformed(offset, format!("it depends on {name}, which was skipped"))
            }
        })?;
        self.offset = offset;
        let node = self.push(Node::Rule(root))?;
        self.copied.insert(index, node);
        Ok(node)
    }

    fn push(&mut self, mut node: Node) -> Parsed<NodeId> {
        let text = if let Node::Text(text) = &node { text.len() / 32 } else { 0 };
        let children = node.children();
        self.budget.spend(1 + text + children.len(), self.offset)?;
        let below = children.into_iter().map(|child| self.heights[*child as usize]).max();
        let height = below.unwrap_or(0) + 1;
        if height > MOST_DEPTH {
            return Err(SyntaxProblem::new(self.offset, too_deep()));
        }
        self.heights.push(height);
        self.lowered.nodes.push(node);
        Ok(self.lowered.nodes.len() as NodeId - 1)
    }

    fn integer_node(&mut self, node: Node) -> Parsed<Typed> {
        Ok((self.push(node)?, Type::Integer))
    }

    fn constant(&self, node: NodeId) -> Option<i64> {
        script::constant(&self.lowered.nodes, node)
    }

    fn refuse<T>(&self, message: impl Into<String>) -> Parsed<T> {
        Err(SyntaxProblem::malformed(self.offset, message))
    }

    fn typed(
        &mut self,
        expression: &'a Expression,
        wanted: Type,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<NodeId> {
        match self.expression(expression, frame)? {
            (node, found) if found == wanted => Ok(node),
            (_, found) => {
                let message = format!("wrong type: expected {wanted}, found {found}");
                let span = &expression.span;
                Err(SyntaxProblem::malformed(span.start, message).spanning(span))
            }
        }
    }

    fn integer(&mut self, expression: &'a Expression, frame: &mut RuleFrame<'a>) -> Parsed<NodeId> {
        self.typed(expression, Type::Integer, frame)
    }

    fn expression(
        &mut self,
        expression: &'a Expression,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        let outer = std::mem::replace(&mut self.offset, expression.span.start);
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(SyntaxProblem::new(self.offset, too_deep()));
        }
        let typed = match operators::binary(&expression.expr) {
            Some((operator, left, right)) => self.binary(operator, left, right, frame),
            None => self.other(&expression.expr, frame),
        };
        self.depth -= 1;
        self.offset = outer;
        let (node, found) = typed.map_err(|problem| problem.spanning(&expression.span))?;
        if frame.strings.is_reported {
            self.lowered.map.spans.entry(node).or_insert_with(|| expression.span.clone());
        }
        Ok((node, found))
    }

    fn other(&mut self, kind: &'a ExpressionKind, frame: &mut RuleFrame<'a>) -> Parsed<Typed> {
        match kind {
            ExpressionKind::And(parts) => self.connect(Node::All, parts, frame),
            ExpressionKind::Or(parts) => self.connect(Node::Any, parts, frame),
            ExpressionKind::Identifier(identifier) => self.identifier(identifier, frame),
            ExpressionKind::Not(operand) => self.unary(script::Unary::Not, operand, frame),
            ExpressionKind::Neg(operand) => self.unary(script::Unary::Negate, operand, frame),
            ExpressionKind::BitwiseNot(operand) => {
                self.unary(script::Unary::Invert, operand, frame)
            }
            _ => self.primary(kind, frame),
        }
    }

    fn primary(&mut self, kind: &'a ExpressionKind, frame: &mut RuleFrame<'a>) -> Parsed<Typed> {
        let node = match kind {
            ExpressionKind::Double(float) => {
                return Ok((self.push(Node::Float(float.to_bits()))?, Type::Float));
            }
            ExpressionKind::Bytes(text) => {
                return Ok((self.push(Node::Text(text.clone()))?, Type::Text));
            }
            ExpressionKind::Regex(parse) => return Ok((self.regex(parse)?, Type::Regex)),
            ExpressionKind::Integer(integer) => Node::Integer(*integer),
            ExpressionKind::Boolean(truth) => Node::Integer((*truth).into()),
            ExpressionKind::Filesize => Node::FileSize,
            ExpressionKind::Entrypoint => return self.entry_point(),
            ExpressionKind::ReadInteger { ty, addr } => {
                Node::Read(format(*ty), self.integer(addr, frame)?)
            }
            ExpressionKind::Defined(operand) => Node::Defined(self.expression(operand, frame)?.0),
            ExpressionKind::Matches(text, parse) => {
                let text = self.typed(text, Type::Text, frame)?;
                Node::Binary(script::Binary::Matches, text, self.regex(parse)?)
            }
            _ => self.quantified(kind, frame)?,
        };
        self.integer_node(node)
    }

    fn connect(
        &mut self,
        node: fn(Vec<NodeId>) -> Node,
        parts: &'a [Expression],
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        let mut nodes = Vec::with_capacity(parts.len());
        for part in parts {
            nodes.push(self.expression(part, frame)?.0);
        }
        self.integer_node(node(nodes))
    }

    fn regex(&mut self, parse: &boreal_parser::regex::Regex) -> Parsed<NodeId> {
        self.budget.spend(parse.span.len(), self.offset)?;
        let regex = regex::value(parse, self.budget)?;
        self.push(Node::Regex(Box::new(regex)))
    }
}

fn too_deep() -> SkipCause {
    SkipCause::Malformed(format!(
        "the condition nests more than {MOST_DEPTH} deep, with the rules that it refers to"
    ))
}

fn format(kind: ReadIntegerType) -> IntegerFormat {
    use ReadIntegerType::{
        Int8, Int16, Int16BE, Int32, Int32BE, Uint8, Uint16, Uint16BE, Uint32, Uint32BE,
    };
    let width = match kind {
        Int8 | Uint8 => 1,
        Int16 | Int16BE | Uint16 | Uint16BE => 2,
        Int32 | Int32BE | Uint32 | Uint32BE => 4,
    };
    IntegerFormat {
        width,
        is_signed: matches!(kind, Int8 | Int16 | Int16BE | Int32 | Int32BE),
        is_big_endian: matches!(kind, Int16BE | Uint16BE | Int32BE | Uint32BE),
    }
}
