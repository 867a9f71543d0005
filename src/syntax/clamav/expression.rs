//! Logical expressions over subsignatures: `(0|1)>5,2&2=0`.

use crate::rule::{Comparison, Condition};
use crate::syntax::{Field, Parsed};

/// The most levels of parentheses, and of changes between `&` and `|` within one.
const MAX_DEPTH: usize = 32;

/// Parses an expression that may name the subsignatures below `available`.
pub(super) fn parse(field: Field<'_>, available: usize) -> Parsed<Condition> {
    let mut parser = Parser { rest: field, available };
    let (condition, _) = parser.chain(0)?;
    if !parser.rest.is_empty() {
        return Err(parser.rest.expected("`&` or `|`"));
    }
    Ok(condition)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    And,
    Or,
}

/// A condition and the depth of its tree.
type Tree = (Condition, usize);

struct Parser<'a> {
    rest: Field<'a>,
    available: usize,
}

impl Parser<'_> {
    /// Operands joined by operators, of which neither binds tighter. ClamAV groups them from the
    /// right, except that within parentheses the last operator is applied last.
    fn chain(&mut self, depth: usize) -> Parsed<Tree> {
        let start = self.rest;
        let mut earlier = Vec::new();
        let mut last = self.operand(depth)?;
        while let Some(operator) = self.operator() {
            earlier.push((last, operator));
            last = self.operand(depth)?;
        }
        let mut outermost = None;
        if let Some((operand, operator)) = earlier.pop_if(|_| depth > 0) {
            outermost = Some((operator, std::mem::replace(&mut last, operand)));
        }
        let checked = |tree: Tree| if tree.1 > MAX_DEPTH { Err(too_deep(start)) } else { Ok(tree) };
        // Operands are gathered in reverse, so that a long chain takes linear time.
        for (operand, operator) in earlier.into_iter().rev() {
            last = checked(join(last, operator, operand))?;
        }
        match outermost {
            Some((operator, operand)) => checked(join(last, operator, operand)),
            None => Ok(last),
        }
    }

    fn operator(&mut self) -> Option<Operator> {
        let operators = [("&", Operator::And), ("|", Operator::Or)];
        operators.into_iter().find(|(sign, _)| self.eat(sign)).map(|(_, operator)| operator)
    }

    fn operand(&mut self, depth: usize) -> Parsed<Tree> {
        let start = self.rest;
        let (operand, height) = if self.eat("(") {
            if depth == MAX_DEPTH {
                return Err(too_deep(start));
            }
            let inner = self.chain(depth + 1)?;
            if !self.eat(")") {
                return Err(self.rest.expected("`&`, `|` or `)`"));
            }
            inner
        } else {
            let index: u32 = self.number("a subsignature's number or `(`")?;
            if index as usize >= self.available {
                return Err(
                    start.malformed(format!("there is no subsignature {index} to use here"))
                );
            }
            (Condition::Found(index), 0)
        };
        let signs = [("=", Comparison::Equal), (">", Comparison::Greater), ("<", Comparison::Less)];
        let Some((_, comparison)) = signs.into_iter().find(|(sign, _)| self.eat(sign)) else {
            return Ok((operand, height));
        };
        let count = self.number("a count")?;
        let distinct = if self.eat(",") { self.number("a number of subsignatures")? } else { 0 };
        // ClamAV asks for distinct subsignatures only of a block.
        let distinct = if matches!(operand, Condition::Found(_)) { 0 } else { distinct };
        Ok((Condition::Count { of: Box::new(operand), comparison, count, distinct }, height + 1))
    }

    fn number<T: TryFrom<u64>>(&mut self, what: &str) -> Parsed<T> {
        self.rest = self.rest.trim();
        let digits = self.rest.eat_while(u8::is_ascii_digit);
        if digits.is_empty() { Err(self.rest.expected(what)) } else { digits.number(what) }
    }

    fn eat(&mut self, sign: &str) -> bool {
        self.rest = self.rest.trim();
        self.rest.eat(sign)
    }
}

fn join((tree, height): Tree, operator: Operator, (operand, operand_height): Tree) -> Tree {
    let (mut parts, height) = match (operator, tree) {
        (Operator::And, Condition::All(parts)) | (Operator::Or, Condition::Any(parts)) => {
            (parts, height)
        }
        (_, other) => (vec![other], height + 1),
    };
    parts.push(operand);
    let joined = if operator == Operator::And { Condition::All } else { Condition::Any };
    (joined(parts), height.max(operand_height + 1))
}

fn too_deep(field: Field<'_>) -> crate::syntax::Problem {
    field.malformed(format!("the expression nests over {MAX_DEPTH} deep"))
}
