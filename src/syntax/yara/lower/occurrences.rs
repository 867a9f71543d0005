//! What a condition asks about strings: `$a`, `#a`, `@a` and `!a`.

use boreal_parser::expression::{Expression, ExpressionKind, VariableSet};
use boreal_parser::hex_string::Token;
use boreal_parser::rule::{VariableDeclaration, VariableDeclarationValue};
use foldhash::{HashMap, HashSet};

use super::{Lowering, RuleFrame};
use crate::rule::script::{Bounds, Node};
use crate::rule::{Anchor, Body, Identity, Label, Pattern, Placement};
use crate::syntax::yara::{YaraReporting, strings};
use crate::syntax::{Parsed, SyntaxProblem};

/// The strings of one rule. Each becomes a pattern for each placement that it is used with.
pub(super) struct Strings<'a> {
    declarations: &'a [VariableDeclaration],
    by_name: HashMap<&'a str, usize>,
    patterns: HashMap<(usize, Option<Placement>), u32>,
    is_used: Vec<bool>,
    /// What `$` stands for in the body of a `for ... of`.
    pub(super) current: Option<usize>,
    /// Whether this is the rule that is being lowered, and not one that it refers to.
    pub(super) is_reported: bool,
}

impl<'a> Strings<'a> {
    pub(super) fn new(
        declarations: &'a [VariableDeclaration],
        is_reported: bool,
    ) -> Parsed<Strings<'a>> {
        let mut by_name = HashMap::default();
        for (index, string) in declarations.iter().enumerate() {
            if !string.name.is_empty() && by_name.insert(string.name.as_str(), index).is_some() {
                let message = format!("string ${} is declared twice", string.name);
                return Err(SyntaxProblem::malformed(string.span.start, message));
            }
        }
        let (patterns, is_used) = (HashMap::default(), vec![false; declarations.len()]);
        Ok(Strings { declarations, by_name, patterns, is_used, current: None, is_reported })
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn occurrences(
        &mut self,
        kind: &'a ExpressionKind,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Node> {
        Ok(match kind {
            ExpressionKind::Variable(name) => Node::Found(self.named(name, frame)?, None),
            ExpressionKind::VariableAt { variable_name, offset, .. } => {
                let offset = self.integer(offset, frame)?;
                self.found(self.string(variable_name, frame)?, Some([offset; 2]), frame)?
            }
            ExpressionKind::VariableIn { variable_name, from, to, .. } => {
                let bounds = self.bounds(from, to, frame)?;
                self.found(self.string(variable_name, frame)?, Some(bounds), frame)?
            }
            ExpressionKind::Count(name) => Node::Count(self.named(name, frame)?, None),
            ExpressionKind::CountInRange { variable_name, from, to, .. } => {
                Node::Count(self.named(variable_name, frame)?, Some(self.bounds(from, to, frame)?))
            }
            ExpressionKind::Offset { variable_name, occurence_number } => Node::Offset(
                self.named(variable_name, frame)?,
                self.integer(occurence_number, frame)?,
            ),
            ExpressionKind::Length { variable_name, occurence_number } => Node::Length(
                self.named(variable_name, frame)?,
                self.integer(occurence_number, frame)?,
            ),
            _ => return self.refuse("this expression is not part of YARA 4.5"),
        })
    }

    pub(super) fn bounds(
        &mut self,
        from: &'a Expression,
        to: &'a Expression,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Bounds> {
        let bounds = [self.integer(from, frame)?, self.integer(to, frame)?];
        match bounds.map(|bound| self.constant(bound)) {
            [Some(from), Some(to)] if from > to => self.refuse("the range ends before it begins"),
            [Some(..0), Some(_)] => self.refuse("the range begins below zero"),
            _ => Ok(bounds),
        }
    }

    /// Constant bounds become a placement, so that matches elsewhere need not be kept.
    pub(super) fn found(
        &mut self,
        string: usize,
        bounds: Option<Bounds>,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Node> {
        if let Some([Some(from @ 0..), Some(to)]) =
            bounds.map(|both| both.map(|bound| self.constant(bound)))
        {
            let placement =
                Placement { anchor: Anchor::Start, offset: from, slack: to.abs_diff(from) };
            let pattern = self.pattern(string, Some(placement), &mut frame.strings)?;
            let is_placed = self.lowered.patterns[pattern as usize].placement.is_some();
            return Ok(Node::Found(pattern, bounds.filter(|_| !is_placed)));
        }
        Ok(Node::Found(self.pattern(string, None, &mut frame.strings)?, bounds))
    }

    fn string(&self, name: &str, frame: &RuleFrame) -> Parsed<usize> {
        match (name, frame.strings.current, frame.strings.by_name.get(name)) {
            ("", Some(string), _) | (_, _, Some(&string)) => Ok(string),
            ("", ..) => self.refuse("a string without a name stands outside any `for ... of`"),
            _ => self.refuse(format!("string ${name} is not declared")),
        }
    }

    fn named(&mut self, name: &str, frame: &mut RuleFrame<'a>) -> Parsed<u32> {
        self.pattern(self.string(name, frame)?, None, &mut frame.strings)
    }

    /// The strings in a set, as often as it names them.
    pub(super) fn members(
        &mut self,
        set: &VariableSet,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Vec<usize>> {
        let declarations = frame.strings.declarations;
        let them = set.elements.is_empty().then_some(("", true));
        let mut members = Vec::new();
        for (name, is_prefix) in set
            .elements
            .iter()
            .map(|element| (element.name.as_str(), element.is_wildcard))
            .chain(them)
        {
            let before = members.len();
            if is_prefix || name.is_empty() {
                self.budget.spend(declarations.len(), self.offset)?;
                let fits = |declared: &str| {
                    if is_prefix { declared.starts_with(name) } else { declared.is_empty() }
                };
                members.extend(
                    (0..declarations.len()).filter(|&index| fits(&declarations[index].name)),
                );
            } else {
                members.push(self.string(name, frame)?);
            }
            if members.len() == before {
                return self.refuse(format!("no string is declared that ${name}* could name"));
            }
        }
        members.iter().for_each(|&string| frame.strings.is_used[string] = true);
        Ok(members)
    }

    fn pattern(
        &mut self,
        string: usize,
        placement: Option<Placement>,
        strings: &mut Strings,
    ) -> Parsed<u32> {
        strings.is_used[string] = true;
        if let Some(&pattern) = strings.patterns.get(&(string, placement)) {
            return Ok(pattern);
        }
        let declaration = &strings.declarations[string];
        let body = strings::lower(declaration, self.budget)?;
        let pattern = if placement.is_some() && !matches!(body, Body::Bytes(_)) {
            self.pattern(string, None, strings)?
        } else {
            let is_reported = strings.is_reported && !declaration.modifiers.private;
            self.lowered.labels.push(is_reported.then(|| label(string, declaration)));
            self.lowered.map.strings.push(strings.is_reported.then_some(string));
            self.lowered.patterns.push(Pattern { body, placement, identity: Identity::Start });
            self.lowered.patterns.len() as u32 - 1
        };
        strings.patterns.insert((string, placement), pattern);
        Ok(pattern)
    }

    /// A string that the condition does not use is a mistake, unless its name begins with `$_`.
    pub(super) fn add_remaining_strings(&mut self, strings: &mut Strings) -> Parsed<()> {
        for (string, declaration) in strings.declarations.iter().enumerate() {
            if strings.is_used[string] {
                continue;
            }
            if !declaration.name.starts_with('_') {
                let message = format!("string ${} is not used in the condition", declaration.name);
                return Err(SyntaxProblem::malformed(declaration.span.start, message));
            }
            self.pattern(string, None, strings)?;
        }
        let lists_all = matches!(
            self.settings.reporting,
            YaraReporting::AllMatches | YaraReporting::Unsatisfied
        );
        if strings.is_reported && lists_all {
            self.report_all_matches(strings)?;
        }
        // In `$a at 0 and #a > 1`, the match at 0 is found by two patterns, and is reported by one.
        for (&(string, _), &pattern) in &strings.patterns {
            if strings.patterns.get(&(string, None)).is_some_and(|&anywhere| anywhere != pattern) {
                self.lowered.labels[pattern as usize] = None;
            }
        }
        Ok(())
    }

    /// Has the strings' matches listed as YARA lists them. It searches for each string everywhere,
    /// unless that is a literal which is asked for at one offset alone.
    fn report_all_matches(&mut self, strings: &mut Strings) -> Parsed<()> {
        let asks_where = |node: &&Node| !matches!(node, Node::Found(_, None));
        let located: HashSet<u32> =
            self.lowered.nodes.iter().filter(asks_where).filter_map(Node::pattern).collect();
        let mut uses = vec![Vec::new(); strings.declarations.len()];
        for (&(string, placement), &pattern) in &strings.patterns {
            uses[string].push((placement, pattern));
        }
        for (string, uses) in uses.into_iter().enumerate() {
            let is_at_one_offset = matches!(uses[..], [(Some(Placement { slack: 0, .. }), _)]);
            if is_at_one_offset && is_literal(&strings.declarations[string]) {
                continue;
            }
            let anywhere = self.pattern(string, None, strings)?;
            if let Some(label) = &mut self.lowered.labels[anywhere as usize] {
                label.needs_all_matches = uses
                    .iter()
                    .any(|(placement, pattern)| placement.is_some() || located.contains(pattern));
            }
        }
        Ok(())
    }
}

fn is_literal(declaration: &VariableDeclaration) -> bool {
    match &declaration.value {
        VariableDeclarationValue::Bytes(_) => declaration.modifiers.base64.is_none(),
        VariableDeclarationValue::HexString(tokens) => {
            tokens.iter().all(|token| matches!(token, Token::Byte(_)))
        }
        VariableDeclarationValue::Regex(_) => false,
    }
}

fn label(index: usize, declaration: &VariableDeclaration) -> Label {
    let first_before_xor = match &declaration.value {
        VariableDeclarationValue::Bytes(text) => {
            declaration.modifiers.xor.and(text.first().copied())
        }
        _ => None,
    };
    Label {
        index: index as u32,
        identifier: format!("${}", declaration.name),
        first_before_xor,
        is_hex: matches!(declaration.value, VariableDeclarationValue::HexString(_)),
        needs_all_matches: false,
    }
}
