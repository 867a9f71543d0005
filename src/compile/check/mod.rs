//! Runs the front ends over the sources for `weir check`, and builds no tables.
//!
//! A [`Checker`] stands where the loader does in a compilation. It keeps what is wrong with the
//! signatures and drops the signatures themselves. `patterns` adds what only the compiler can know,
//! and `quote` then fetches the lines that the problems are in.

mod patterns;
mod quote;

use std::io;

use foldhash::HashSet;

use super::Compiler;
use super::load::{decoded, unreadable};
use super::sources::Bundle;
use crate::error::Error;
use crate::rule::{HashRule, Rule, Supplement};
use crate::syntax::lint::{Code, Diagnostic, SourceSpan};
use crate::syntax::text::read_document;
use crate::syntax::{
    FrontEnds, IgnoreList, RuleSink, SignatureFormat, SkipCause, SourceId, SourceLocation,
    YaraCheck,
};
pub(crate) use quote::{Problem, Quote};

/// How many errors are listed, and how many warnings. The rest are only counted.
pub(crate) const MOST_LISTED: u64 = 5_000;

/// What a check found.
#[derive(Default)]
pub(crate) struct CheckResult {
    /// In the order of files and lines.
    pub(crate) problems: Vec<Problem>,
    pub(crate) files: u64,
    pub(crate) signatures: u64,
    pub(crate) errors: u64,
    pub(crate) warnings: u64,
}

/// A diagnostic, with the signature that it is about if that is known.
struct Located {
    diagnostic: Diagnostic<SourceSpan>,
    name: Option<String>,
    /// The line on which the signature begins.
    first_line: u32,
}

impl Compiler {
    /// Finds what is wrong with the sources, apart from the `allowed` kinds.
    pub(crate) fn check_sources(&self, allowed: &[Code]) -> Result<CheckResult, Error> {
        let bundle = self.read_sources()?;
        let mut files: Vec<(SourceId, SignatureFormat)> = bundle.formats().collect();
        files.sort_by_key(|(_, format)| format.turn());
        let mut checker = Checker {
            bundle,
            allowed,
            ignored: IgnoreList::default(),
            supplement: Supplement::default(),
            included: HashSet::default(),
            yara_rules: HashSet::default(),
            listed: HashSet::default(),
            found: Vec::new(),
            result: CheckResult::default(),
        };
        let mut front_ends = FrontEnds::default();
        for &(file, format) in &files {
            match checker.read(file, format, &mut front_ends) {
                Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                    let start = SourceLocation { file, line: 1, column: 1 };
                    checker.skip(None, start, SkipCause::Malformed(error.to_string()));
                }
                outcome => outcome.map_err(|error| unreadable(&checker.bundle, file, error))?,
            }
        }
        let Checker { bundle, found, mut result, mut included, .. } = checker;
        included.extend(files.iter().map(|(file, _)| *file));
        result.files = included.len() as u64;
        quote::attach(&bundle, found, &mut result)?;
        Ok(result)
    }
}

/// The [`RuleSink`] of a check.
struct Checker<'a> {
    bundle: Bundle,
    allowed: &'a [Code],
    ignored: IgnoreList,
    /// The front ends of some formats write here, and nothing reads it.
    supplement: Supplement,
    /// The files that an `include` has led to.
    included: HashSet<SourceId>,
    /// A file that several others include is checked with each, but its rules count once, and so
    /// do its problems.
    yara_rules: HashSet<SourceLocation>,
    listed: HashSet<(SourceLocation, String)>,
    found: Vec<Located>,
    result: CheckResult,
}

impl Checker<'_> {
    fn read(
        &mut self,
        file: SourceId,
        format: SignatureFormat,
        front_ends: &mut FrontEnds,
    ) -> io::Result<()> {
        let (input, settings) = (decoded(&self.bundle, file)?, self.bundle.settings(file));
        match format {
            SignatureFormat::Ignore => return self.ignored.read(input),
            SignatureFormat::Yara => {}
            _ => return front_ends.read(format, file, input, &settings, self),
        }
        let namespace = YaraCheck::read(file, read_document(input)?, self);
        for diagnostic in namespace.imports() {
            self.add(None, diagnostic.span().start, diagnostic);
        }
        for checked in namespace.rules(&settings) {
            self.result.signatures += u64::from(self.yara_rules.insert(checked.place));
            let declared = |pattern: usize| checked.declarations[pattern];
            let compiled = checked.rule.map(|rule| patterns::check(rule, declared));
            for diagnostic in checked.diagnostics.into_iter().chain(compiled.unwrap_or_default()) {
                self.add(Some(&checked.name), checked.place, diagnostic);
            }
        }
        Ok(())
    }

    /// Records a diagnostic about the signature that begins at `place`.
    fn add(
        &mut self,
        name: Option<&str>,
        place: SourceLocation,
        diagnostic: Diagnostic<SourceSpan>,
    ) {
        let key = (diagnostic.span().start, diagnostic.message.clone());
        if self.allowed.contains(&diagnostic.code) || self.listed.contains(&key) {
            return;
        }
        let count = self.result.count_of(diagnostic.code);
        *count += 1;
        if *count <= MOST_LISTED {
            self.listed.insert(key);
            let name = name.map(str::to_owned);
            self.found.push(Located { diagnostic, name, first_line: place.line });
        }
    }
}

impl CheckResult {
    fn count_of(&mut self, code: Code) -> &mut u64 {
        if code.is_error() { &mut self.errors } else { &mut self.warnings }
    }
}

impl RuleSink for Checker<'_> {
    fn ignores(&mut self, name: &str, text: &[u8]) -> bool {
        self.ignored.contains(name, text)
    }

    fn rule(&mut self, rule: Rule, place: SourceLocation) -> bool {
        self.result.signatures += 1;
        let name = rule.name.clone();
        let diagnostics = patterns::check(rule, |_| Some(place.into()));
        let loads = !diagnostics.iter().any(|diagnostic| diagnostic.code.is_error());
        diagnostics.into_iter().for_each(|diagnostic| self.add(Some(&name), place, diagnostic));
        loads
    }

    fn hash(&mut self, _: HashRule<'_>, _: SourceLocation) {
        self.result.signatures += 1;
    }

    fn supplement(&mut self, _: SourceLocation) -> &mut Supplement {
        self.result.signatures += 1;
        &mut self.supplement
    }

    fn skip(&mut self, name: Option<&str>, place: SourceLocation, cause: SkipCause) {
        self.result.signatures += u64::from(name.is_some());
        self.add(name, place, Diagnostic::skipped(&cause, place.into()));
    }

    fn warn(&mut self, place: SourceLocation, message: &str) {
        self.add(None, place, Diagnostic::new(Code::SuspiciousText, message, place.into(), ""));
    }

    fn leave_out(&mut self) {
        self.result.signatures += 1;
    }

    fn include(&mut self, from: SourceId, path: &[u8]) -> io::Result<SourceId> {
        self.bundle.include(from, path).inspect(|&file| _ = self.included.insert(file))
    }

    fn document(&self, file: SourceId) -> io::Result<Vec<u8>> {
        read_document(decoded(&self.bundle, file)?)
    }
}
