//! The rules of one file and of those that it includes.

use std::collections::BTreeMap;
use std::fmt::Display;

use boreal_parser::file::YaraFileComponent;
use boreal_parser::rule::Rule;
use foldhash::HashSet;

use super::split::{Origins, SourceItem, SourceItems};
use crate::syntax::text::excerpt;
use crate::syntax::{
    Locator, Parsed, RuleSink, SkipCause, SourceId, SourceLocation, SyntaxProblem,
};

/// How deep includes nest, as in YARA.
const MOST_INCLUDE_DEPTH: usize = 16;
/// The most rules, imports and includes in a namespace.
const MOST_ITEMS: usize = 500_000;

pub(super) struct NamespaceRule {
    pub(super) name: String,
    pub(super) is_global: bool,
    /// Silenced by an ignore list. Other rules can still refer to it.
    pub(super) is_ignored: bool,
    /// Offsets in it are those of its item's text.
    pub(super) parse: Parsed<Box<Rule>>,
    origins: Origins,
    /// Its index among the namespace's documents.
    document: usize,
}

#[derive(Default)]
pub(super) struct Namespace {
    pub(super) entries: Vec<NamespaceRule>,
    pub(super) by_name: BTreeMap<String, usize>,
    pub(super) imports: HashSet<String>,
    /// The module of each `import`, and where the statement begins and ends.
    pub(super) import_statements: Vec<(String, [SourceLocation; 2])>,
    /// The size of all its files.
    pub(super) length: usize,
    item_count: usize,
    documents: Vec<Locator<'static>>,
    /// The files that are being read, outermost first.
    open: Vec<SourceId>,
    /// The files that have been included.
    seen: HashSet<SourceId>,
}

impl Namespace {
    pub(super) fn read(file: SourceId, document: Vec<u8>, sink: &mut dyn RuleSink) -> Namespace {
        let mut namespace = Namespace::default();
        namespace.add_document(file, document, sink);
        if namespace.item_count <= MOST_ITEMS {
            return namespace;
        }
        // Not even the first rules load, since a global one may be among the rest.
        let message = format!("the file has more than {MOST_ITEMS} rules; split it");
        sink.skip(None, SourceLocation { file, line: 1, column: 1 }, SkipCause::Malformed(message));
        Namespace::default()
    }

    pub(super) fn place(&self, entry: &NamespaceRule, offset: usize) -> SourceLocation {
        self.documents[entry.document].place(entry.origins.in_file(offset))
    }

    fn add_document(&mut self, file: SourceId, text: Vec<u8>, sink: &mut dyn RuleSink) {
        let items: Vec<SourceItem> = SourceItems::new(&text).take(MOST_ITEMS + 1).collect();
        self.item_count += items.len();
        if self.item_count > MOST_ITEMS {
            return;
        }
        let document = self.documents.len();
        self.length += text.len();
        self.documents.push(Locator::new(file, text));
        self.open.push(file);
        for item in items {
            self.add_item(item, document, sink);
        }
        self.open.pop();
    }

    fn add_item(&mut self, item: SourceItem, document: usize, sink: &mut dyn RuleSink) {
        let SourceItem { text, name, is_global, problem, origins } = item;
        let (offset, result) = match (problem.map_or_else(|| parse(&text), Err), name) {
            (Ok(YaraFileComponent::Import(import)), _) => {
                let ends = [import.span.start, import.span.end];
                let ends = ends.map(|end| self.documents[document].place(origins.in_file(end)));
                self.import_statements.push((import.name.clone(), ends));
                self.imports.insert(import.name);
                return;
            }
            (Ok(YaraFileComponent::Include(include)), _) => (0, self.include(&include.path, sink)),
            (Err(SyntaxProblem { offset, cause, .. }), None) => (offset, Err(cause)),
            (component, name) => {
                let name = name.unwrap_or_default();
                let parse = component.and_then(|component| match component {
                    YaraFileComponent::Rule(rule) if !self.by_name.contains_key(&name) => Ok(rule),
                    _ => Err(SyntaxProblem::malformed(
                        0,
                        "an earlier rule of this file has the same name",
                    )),
                });
                let is_ignored = sink.ignores(&name, text.as_bytes());
                self.by_name.entry(name.clone()).or_insert(self.entries.len());
                return self.entries.push(NamespaceRule {
                    name,
                    is_global,
                    is_ignored,
                    parse,
                    origins,
                    document,
                });
            }
        };
        if let Err(cause) = result {
            sink.skip(None, self.documents[document].place(origins.in_file(offset)), cause);
        }
    }

    fn include(&mut self, path: &str, sink: &mut dyn RuleSink) -> Result<(), SkipCause> {
        let refuse = |why: &dyn Display| {
            SkipCause::Malformed(format!("cannot include \"{}\": {why}", excerpt(path.as_bytes())))
        };
        let Some(&from) = self.open.last().filter(|_| self.open.len() < MOST_INCLUDE_DEPTH) else {
            return Err(refuse(&format!("includes nest more than {MOST_INCLUDE_DEPTH} deep")));
        };
        let written = super::includes::with_slashes(path);
        let file = sink.include(from, written.as_bytes()).map_err(|why| refuse(&why))?;
        if self.open.contains(&file) {
            return Err(refuse(&"it includes itself"));
        }
        if self.seen.insert(file) {
            self.add_document(file, sink.document(file).map_err(|why| refuse(&why))?, sink);
        }
        Ok(())
    }
}

fn parse(text: &str) -> Parsed<YaraFileComponent> {
    let mut file = boreal_parser::parse(text).map_err(|error| {
        let diagnostic = error.to_diagnostic();
        let span = diagnostic.labels.first().map_or(0..0, |label| label.range.clone());
        let offset = span.start.min(text.len());
        let rest = text.as_bytes()[offset..].trim_ascii();
        let problem = SyntaxProblem::malformed(
            offset,
            match diagnostic.message.as_str() {
                "syntax error" if rest.is_empty() => {
                    "syntax error: the text ends too soon".to_owned()
                }
                "syntax error" => {
                    format!("syntax error at `{}`", excerpt(&rest[..rest.len().min(24)]))
                }
                other => other.replace("imbricated", "nested"),
            },
        );
        // The parser marks one byte where it does not know how much is wrong.
        if span.len() > 1 { problem.spanning(&span) } else { problem }
    })?;
    let only = file.components.pop().filter(|_| file.components.is_empty());
    only.ok_or_else(|| SyntaxProblem::malformed(0, "syntax error"))
}
