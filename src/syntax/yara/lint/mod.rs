//! The errors and warnings of YARA rules, for `weir check`. A scan runs none of this.
//!
//! | Module | What it looks at | An example of what it finds |
//! |---|---|---|
//! | `declarations` | The strings, as they are written | One that the condition does not use |
//! | `comparisons` | Each test by itself | `uint8(0) == 0x5a4d` |
//! | `logic` | Tests that must hold together, by their `claims` | `filesize < 10 and filesize > 20` |

mod claims;
mod comparisons;
mod declarations;
mod logic;

use std::ops::Range;

use boreal_parser::rule::Rule as Parse;
use foldhash::HashSet;

use super::lower::{Lowered, Lowering, missing};
use super::namespace::{Namespace, NamespaceRule};
use super::{CompileBudget, YaraSettings, structure};
use crate::modules::Module;
use crate::rule::{Condition, Rule, Scope};
use crate::syntax::lint::{Code, Diagnostic, SourceSpan};
use crate::syntax::{Parsed, RuleSink, SkipCause, SourceId, SourceLocation, SyntaxProblem};

/// One rule, with what is wrong with it.
pub(crate) struct CheckedRule {
    pub(crate) name: String,
    /// Where it begins.
    pub(crate) place: SourceLocation,
    pub(crate) diagnostics: Vec<Diagnostic<SourceSpan>>,
    /// `None` if it does not load.
    pub(crate) rule: Option<Rule>,
    /// Where each of the rule's patterns is declared; `None` for those of the rules it refers to.
    pub(crate) declarations: Vec<Option<SourceSpan>>,
}

/// The rules of one namespace, parsed and ready to be checked.
pub(crate) struct YaraCheck(Namespace);

impl YaraCheck {
    /// What is wrong outside any rule, such as an `include` that leads nowhere, goes to `sink`.
    pub(crate) fn read(file: SourceId, document: Vec<u8>, sink: &mut dyn RuleSink) -> YaraCheck {
        YaraCheck(Namespace::read(file, document, sink))
    }

    pub(crate) fn imports(&self) -> impl Iterator<Item = Diagnostic<SourceSpan>> {
        let mut seen = HashSet::default();
        self.0.import_statements.iter().filter_map(move |(name, [start, end])| {
            let span = SourceSpan { start: *start, end: Some(*end) };
            if !seen.insert((start.file, name)) {
                let message = "this module is imported already";
                return Some(Diagnostic::new(Code::DuplicateImport, message, span, ""));
            }
            // A module that only weir lacks does no harm until a rule uses it.
            match Module::named(name).is_none().then(|| missing::module(name))? {
                SkipCause::Malformed(message) => {
                    Some(Diagnostic::new(Code::UnknownModule, message, span, ""))
                }
                SkipCause::Unsupported(_) => None,
            }
        })
    }

    /// Every rule that `settings` select, the private ones too.
    pub(crate) fn rules<'a>(
        &'a self,
        settings: &'a YaraSettings,
    ) -> impl Iterator<Item = CheckedRule> {
        let entries = &self.0.entries;
        let budget = CompileBudget::for_file(self.0.length);
        let mut linter = Linter {
            namespace: &self.0,
            settings,
            budget,
            steps_left: logic::MOST_STEPS,
            globals: Vec::new(),
        };
        let is_sound_global =
            |&index: &usize| entries[index].is_global && linter.lower(index).is_ok();
        let globals = (0..entries.len()).filter(is_sound_global).collect();
        linter.globals = globals;
        let is_wanted =
            |(_, entry): &(usize, &NamespaceRule)| entry.is_global || settings.wants(entry);
        entries.iter().enumerate().filter(is_wanted).map(move |(index, _)| linter.check(index))
    }
}

/// Lowers and checks the rules of a namespace, one after another.
struct Linter<'a> {
    namespace: &'a Namespace,
    settings: &'a YaraSettings,
    budget: CompileBudget,
    /// What is left for the proofs of `logic`.
    steps_left: usize,
    /// The global rules that load. One that does not is one error, and not one for every rule.
    globals: Vec<usize>,
}

impl Linter<'_> {
    fn lower(&mut self, index: usize) -> Parsed<Lowered> {
        self.budget.begin_rule();
        Lowering::new(self.namespace, self.settings, &mut self.budget).rule(index, &self.globals)
    }

    fn check(&mut self, index: usize) -> CheckedRule {
        let namespace = self.namespace;
        let entry = &namespace.entries[index];
        let mut found = entry.parse.as_deref().map(declarations::check).unwrap_or_default();
        let parse = entry.parse.as_deref().map_err(Clone::clone);
        let built = parse.and_then(|parse| self.build(index, parse, &mut found));
        let (rule, strings) =
            built.map_err(|problem| add_error(entry, &problem, &mut found)).ok().unzip();
        let locate = |span: Range<usize>| {
            // The end is found from the last byte, since a comment may have been cut out after it.
            let last = (!span.is_empty()).then(|| namespace.place(entry, span.end - 1));
            let end = last.map(|last| SourceLocation { column: last.column + 1, ..last });
            SourceSpan { start: namespace.place(entry, span.start), end }
        };
        CheckedRule {
            name: entry.name.clone(),
            place: namespace.place(entry, 0),
            diagnostics: found.into_iter().map(|diagnostic| diagnostic.map(locate)).collect(),
            rule,
            declarations: strings.into_iter().flatten().map(|span| span.map(locate)).collect(),
        }
    }

    /// The rule as it would load, and the declaration of each of its patterns.
    fn build(
        &mut self,
        index: usize,
        parse: &Parse,
        found: &mut Vec<Diagnostic>,
    ) -> Parsed<(Rule, Vec<Option<Range<usize>>>)> {
        let lowered = self.lower(index)?;
        // What holds for the value that an external variable has now says nothing about the rule.
        let is_fixed = !lowered.map.has_external;
        let never_holds = is_fixed && logic::check(&lowered, parse, &mut self.steps_left, found);
        let declared = |string: &Option<usize>| string.map(|at| parse.variables[at].span.clone());
        let strings = lowered.map.strings.iter().map(declared).collect();
        let rule = structure::rule(lowered, parse, false, &mut self.budget)?;
        if is_fixed && !never_holds {
            found.extend(invariant(&rule, parse));
        }
        Ok((rule, strings))
    }
}

/// Adds the reason why a rule is skipped, unless a lint has given it already.
fn add_error(entry: &NamespaceRule, problem: &SyntaxProblem, found: &mut Vec<Diagnostic>) {
    let SyntaxProblem { offset, length, ref cause } = *problem;
    let is_same = |known: &Diagnostic| known.code.is_error() && known.span().start == offset;
    let at = found.iter().position(is_same).unwrap_or_else(|| {
        let mut strings = entry.parse.iter().flat_map(|parse| &parse.variables);
        let declared = strings.find(|string| string.span.start == offset);
        let span = declared.map_or(offset..offset + length, |string| string.span.clone());
        found.push(Diagnostic::skipped(cause, span));
        found.len() - 1
    });
    if entry.is_global {
        found[at].notes.push("this rule is global, so no rule of its namespace loads".to_owned());
    }
}

/// The warning for a rule that lowering has reduced to `true` or to `false`.
fn invariant(rule: &Rule, parse: &Parse) -> Option<Diagnostic> {
    let span = parse.condition.span.clone();
    match &rule.condition {
        Condition::Any(parts) if parts.is_empty() => {
            let label = "this is false for every file";
            Some(Diagnostic::new(Code::UnsatisfiableExpr, "this rule can never match", span, label))
        }
        // A private rule that is always true is a common way to write a switch.
        Condition::All(parts)
            if parts.is_empty() && rule.scope == Scope::OWN_BYTES && !parse.is_private =>
        {
            let label = "this is always true";
            Some(Diagnostic::new(Code::InvariantExpr, "this rule matches every file", span, label))
        }
        _ => None,
    }
}
