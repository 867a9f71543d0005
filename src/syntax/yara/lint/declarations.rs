//! Lints on a rule as it is written. They need no lowering, so they also run on a rule with errors.

use std::collections::hash_map::Entry;
use std::ops::Range;

use boreal_parser::expression::{
    Expression, ExpressionKind, ForIterator, ForSelection, Identifier, IdentifierOperationType,
};
use boreal_parser::regex::{BracketedClassItem, ClassKind, Literal, Node};
use boreal_parser::rule::{Rule as Parse, VariableDeclaration, VariableDeclarationValue};
use foldhash::{HashMap, HashSet};

use crate::syntax::lint::{Code, Diagnostic};
use crate::syntax::literal_lint::TEXT_LINTS;
use crate::syntax::yara::lower::operators;
use crate::syntax::yara::{self, CompileBudget};

pub(super) fn check(parse: &Parse) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    let used = condition(&parse.condition, &mut found);
    let mut values = HashMap::default();
    for string in &parse.variables {
        let (name, span) = (string.name.as_str(), string.span.clone());
        if !used.has(name) && !name.starts_with('_') {
            let message = format!("string ${name} is not used in the condition");
            let identifier = span.start..span.start + 1 + name.len();
            let advice = format!("use it, remove it, or name it $_{name} to keep it unused");
            found.push(Diagnostic::new(Code::UnusedString, message, identifier, "").note(advice));
        }
        match values.entry(meaning(string)) {
            Entry::Vacant(place) => _ = place.insert(string),
            Entry::Occupied(first) => found.push(duplicate(string, first.get())),
        }
        match &string.value {
            VariableDeclarationValue::Bytes(text) => text_string(text, &span, &mut found),
            VariableDeclarationValue::Regex(parse) => regex(&parse.ast, &mut found),
            VariableDeclarationValue::HexString(_) => {}
        }
    }
    found
}

/// The strings that a condition names, outright or as `$prefix*`.
#[derive(Default)]
struct UsedNames<'a> {
    names: HashSet<&'a str>,
    prefixes: HashSet<&'a str>,
}

impl UsedNames<'_> {
    fn has(&self, name: &str) -> bool {
        self.names.contains(name)
            || (0..=name.len()).any(|end| self.prefixes.contains(&name[..end]))
    }
}

/// Goes through a condition for its own lints, and for the strings that it uses.
fn condition<'a>(root: &'a Expression, found: &mut Vec<Diagnostic>) -> UsedNames<'a> {
    use ExpressionKind as Kind;
    let (mut used, mut waiting) = (UsedNames::default(), vec![root]);
    while let Some(Expression { expr: kind, span }) = waiting.pop() {
        match kind {
            Kind::Variable(name)
            | Kind::Count(name)
            | Kind::VariableAt { variable_name: name, .. }
            | Kind::VariableIn { variable_name: name, .. }
            | Kind::CountInRange { variable_name: name, .. }
            | Kind::Offset { variable_name: name, .. }
            | Kind::Length { variable_name: name, .. } => _ = used.names.insert(name),
            Kind::For { set, .. } | Kind::ForIn { set, .. } | Kind::ForAt { set, .. } => {
                used.prefixes.extend(set.elements.is_empty().then_some(""));
                for element in &set.elements {
                    let all =
                        if element.is_wildcard { &mut used.prefixes } else { &mut used.names };
                    all.insert(&element.name);
                }
            }
            Kind::Matches(_, parse) => regex(&parse.ast, found),
            Kind::Entrypoint => found.push(
                Diagnostic::new(Code::Deprecated, "`entrypoint` is deprecated", span.clone(), "")
                    .note("use `pe.entry_point` or `elf.entry_point`"),
            ),
            _ => {}
        }
        if let Some(amount) = amount(kind) {
            if amount.expr == Kind::Integer(0) {
                let (message, span) = ("`0 of` is ambiguous", amount.span.clone());
                let label = "this means `none`, and not \"at least 0\"";
                found.push(Diagnostic::new(Code::AmbiguousExpr, message, span, label));
            }
            waiting.push(amount);
        }
        waiting.extend(operands(kind));
    }
    used
}

/// The number before `of`, or after `for`.
fn amount(kind: &ExpressionKind) -> Option<&Expression> {
    use ExpressionKind as Kind;
    let (Kind::For { selection, .. }
    | Kind::ForIn { selection, .. }
    | Kind::ForAt { selection, .. }
    | Kind::ForRules { selection, .. }
    | Kind::ForIdentifiers { selection, .. }) = kind
    else {
        return None;
    };
    match selection {
        ForSelection::Expr { expr, .. } => Some(expr),
        _ => None,
    }
}

/// The expressions directly within this one, apart from its [`amount`].
fn operands(kind: &ExpressionKind) -> Vec<&Expression> {
    use ExpressionKind as Kind;
    match kind {
        Kind::And(parts) | Kind::Or(parts) => parts.iter().collect(),
        Kind::Not(only)
        | Kind::Neg(only)
        | Kind::BitwiseNot(only)
        | Kind::Defined(only)
        | Kind::Matches(only, _)
        | Kind::ReadInteger { addr: only, .. }
        | Kind::Offset { occurence_number: only, .. }
        | Kind::Length { occurence_number: only, .. }
        | Kind::VariableAt { offset: only, .. }
        | Kind::ForAt { offset: only, .. }
        | Kind::For { body: Some(only), .. } => vec![only],
        Kind::CountInRange { from, to, .. }
        | Kind::VariableIn { from, to, .. }
        | Kind::ForIn { from, to, .. } => vec![from, to],
        Kind::Identifier(identifier) => arguments(identifier).collect(),
        Kind::ForIdentifiers { iterator, body, .. } => match iterator {
            ForIterator::Identifier(identifier) => arguments(identifier).chain([&**body]).collect(),
            ForIterator::Range { from, to } => vec![from, to, body],
            ForIterator::List(items) => items.iter().chain([&**body]).collect(),
        },
        _ => operators::binary(kind).map_or_else(Vec::new, |(_, left, right)| vec![left, right]),
    }
}

fn arguments(identifier: &Identifier) -> impl Iterator<Item = &Expression> {
    identifier.operations.iter().flat_map(|operation| match &operation.op {
        IdentifierOperationType::Subscript(subscript) => std::slice::from_ref(&**subscript),
        IdentifierOperationType::FunctionCall(arguments) => &arguments[..],
        IdentifierOperationType::Subfield(_) => &[],
    })
}

/// A text that is the same for two strings only if they are written alike. The parser's types
/// cannot be hashed, and its regular expressions carry their positions.
fn meaning(string: &VariableDeclaration) -> String {
    let mut modifiers = string.modifiers.clone();
    modifiers.ascii |= !modifiers.wide;
    match &string.value {
        VariableDeclarationValue::Regex(parse) => {
            let mut budget = CompileBudget::for_file(0);
            budget.begin_rule();
            format!("{:?} {modifiers:?}", yara::regex::value(parse, &mut budget))
        }
        other => format!("{other:?} {modifiers:?}"),
    }
}

fn duplicate(string: &VariableDeclaration, first: &VariableDeclaration) -> Diagnostic {
    let message = format!("string ${} is the same as ${}", string.name, first.name);
    Diagnostic::new(Code::DuplicatePatternValue, message, string.span.clone(), "")
        .label(first.span.clone(), "first declared here")
        .note("in a set such as `2 of them`, one match counts for both")
}

fn text_string(text: &[u8], span: &Range<usize>, found: &mut Vec<Diagnostic>) {
    let warn = |message: &str| Diagnostic::new(Code::SuspiciousText, message, span.clone(), "");
    let holding = TEXT_LINTS.iter().filter(|(holds, _)| holds(text));
    found.extend(holding.map(|(_, message)| warn(message)));
    // In "C:\temp" the `\t` is a tab.
    if let [drive, b':', b'\t' | b'\n' | b'\r', next, ..] = text
        && drive.is_ascii_alphabetic()
        && next.is_ascii_lowercase()
    {
        let message = "this looks like a path, but its backslash begins an escape";
        found.push(warn(message).note(r"write `\\` for a backslash"));
    }
}

fn regex(node: &Node, found: &mut Vec<Diagnostic>) {
    match node {
        Node::Alternation(nodes) | Node::Concat(nodes) => {
            nodes.iter().for_each(|node| regex(node, found));
        }
        Node::Group(node) | Node::Repetition { node, .. } => regex(node, found),
        Node::Literal(literal) => found.extend(unknown_escape(literal)),
        Node::Class(ClassKind::Bracketed(class)) => {
            found.extend(class.items.iter().filter_map(|item| match item {
                BracketedClassItem::Literal(literal) => unknown_escape(literal),
                BracketedClassItem::Range(first, last) => mixed_case_range(first, last),
                BracketedClassItem::Perl(_) => None,
            }));
        }
        _ => {}
    }
}

/// YARA reads `\q` as `q`, so `/C:\Users/` lacks the backslash that its author meant.
fn unknown_escape(literal: &Literal) -> Option<Diagnostic> {
    let letter = char::from(literal.byte);
    (literal.escaped && letter.is_ascii_alphabetic()).then(|| {
        let (message, span) = (format!("`\\{letter}` is no escape"), literal.span.clone());
        Diagnostic::new(
            Code::SuspiciousRegex,
            message,
            span,
            &format!("this matches only `{letter}`"),
        )
        .note(r"write `\\` for a backslash")
    })
}

fn mixed_case_range(first: &Literal, last: &Literal) -> Option<Diagnostic> {
    (first.byte == b'A' && last.byte == b'z').then(|| {
        let (message, span) = ("`A-z` is more than the letters", first.span.start..last.span.end);
        Diagnostic::new(Code::SuspiciousRegex, message, span, r"this includes [ \ ] ^ _ and `")
            .note("write `A-Za-z` for letters alone")
    })
}
