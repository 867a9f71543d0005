//! Operators: their types, and their results where the operands are constants.

use boreal_parser::expression::{Expression, ExpressionKind};

use super::{Lowering, RuleFrame, Typed};
use crate::modules::Type;
use crate::rule::script::{Binary, Node, Relation, TextRelation, Unary};
use crate::syntax::Parsed;

/// The operator and operands of an expression that has two.
pub(in crate::syntax::yara) fn binary(
    kind: &ExpressionKind,
) -> Option<(Binary, &Expression, &Expression)> {
    let text =
        |relation, ignores_case: &bool| Binary::Text { relation, ignores_case: *ignores_case };
    let (operator, left, right) = match kind {
        ExpressionKind::Add(left, right) => (Binary::Add, left, right),
        ExpressionKind::Sub(left, right) => (Binary::Subtract, left, right),
        ExpressionKind::Mul(left, right) => (Binary::Multiply, left, right),
        ExpressionKind::Div(left, right) => (Binary::Divide, left, right),
        ExpressionKind::Mod(left, right) => (Binary::Remainder, left, right),
        ExpressionKind::BitwiseAnd(left, right) => (Binary::And, left, right),
        ExpressionKind::BitwiseOr(left, right) => (Binary::Or, left, right),
        ExpressionKind::BitwiseXor(left, right) => (Binary::Xor, left, right),
        ExpressionKind::ShiftLeft(left, right) => (Binary::ShiftLeft, left, right),
        ExpressionKind::ShiftRight(left, right) => (Binary::ShiftRight, left, right),
        ExpressionKind::Eq(left, right) => (Binary::Compare(Relation::Equal), left, right),
        ExpressionKind::NotEq(left, right) => (Binary::Compare(Relation::Unequal), left, right),
        ExpressionKind::Cmp { left, right, less_than, can_be_equal } => {
            let relation = if *can_be_equal { Relation::AtMost } else { Relation::Less };
            (Binary::Compare(if *less_than { relation } else { relation.mirrored() }), left, right)
        }
        ExpressionKind::IEquals(left, right) => (text(TextRelation::Equals, &true), left, right),
        ExpressionKind::Contains { haystack, needle, case_insensitive } => {
            (text(TextRelation::Contains, case_insensitive), haystack, needle)
        }
        ExpressionKind::StartsWith { expr, prefix, case_insensitive } => {
            (text(TextRelation::StartsWith, case_insensitive), expr, prefix)
        }
        ExpressionKind::EndsWith { expr, suffix, case_insensitive } => {
            (text(TextRelation::EndsWith, case_insensitive), expr, suffix)
        }
        _ => return None,
    };
    Some((operator, left, right))
}

/// The type of the result, if the operator takes these.
fn result(operator: Binary, left: Type, right: Type) -> Option<Type> {
    match (operator, left, right) {
        (Binary::Compare(_) | Binary::Text { .. }, Type::Text, Type::Text) => Some(Type::Integer),
        (Binary::Text { .. }, ..)
        | (_, Type::Text | Type::Regex, _)
        | (.., Type::Text | Type::Regex) => None,
        (Binary::Compare(_), ..) | (_, Type::Integer, Type::Integer) => Some(Type::Integer),
        (Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide, ..) => {
            Some(Type::Float)
        }
        _ => None,
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: &'a Expression,
        right: &'a Expression,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        let left = self.expression(left, frame)?;
        let right = self.expression(right, frame)?;
        self.combine(operator, left, right)
    }

    pub(super) fn combine(
        &mut self,
        operator: Binary,
        (left, left_type): Typed,
        (right, right_type): Typed,
    ) -> Parsed<Typed> {
        let Some(result) = result(operator, left_type, right_type) else {
            return self
                .refuse(format!("wrong types for this operator: {left_type} and {right_type}"));
        };
        match (operator, self.constant(right), result) {
            (Binary::Divide | Binary::Remainder, Some(0), Type::Integer) => {
                return self.refuse("division by zero");
            }
            (Binary::ShiftLeft | Binary::ShiftRight, Some(..0), _) => {
                return self.refuse("shift by a negative amount");
            }
            _ => {}
        }
        let operands = self.constant(left).zip(self.constant(right));
        let folded = operands.and_then(|(left, right)| operator.on_integers(left, right));
        Ok((self.push(folded.map_or(Node::Binary(operator, left, right), Node::Integer))?, result))
    }

    pub(super) fn unary(
        &mut self,
        operator: Unary,
        operand: &'a Expression,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        let (operand, operand_type) = self.expression(operand, frame)?;
        let result = match (operator, operand_type) {
            (Unary::Not, _) | (_, Type::Integer) => Type::Integer,
            (Unary::Negate, Type::Float) => Type::Float,
            _ => return self.refuse(format!("wrong type for this operator: {operand_type}")),
        };
        let folded =
            self.constant(operand).and_then(|value| operator.apply(&value.into())?.integer());
        Ok((self.push(folded.map_or(Node::Unary(operator, operand), Node::Integer))?, result))
    }
}
