//! The loop that all formats with one signature to a line share.

use std::borrow::Cow;
use std::io::{self, BufRead};

use super::text::{Lines, MAX_LINE, excerpt, printable};
use super::{Parsed, RuleSink, SourceId, SourceLocation, SourceText, SyntaxProblem};
use crate::content::Digest;
use crate::rule::{HashRule, Rule, Subject, Supplement};

pub(super) const MAX_NAME: usize = 1024;

/// One line of such a file, and where its signature goes.
pub(crate) struct SignatureLine<'a> {
    /// The line as it is written.
    pub(crate) line: SourceText<'a>,
    pub(crate) place: SourceLocation,
    pub(crate) name: Option<Cow<'a, str>>,
    sink: &'a mut dyn RuleSink,
}

impl<'a> SignatureLine<'a> {
    /// Names the signature, and says whether it is wanted: an ignore list may silence it.
    pub(crate) fn is_wanted(&mut self, name: SourceText<'a>) -> Parsed<bool> {
        check_name(name)?;
        Ok(self.is_wanted_as(printable(name.text)))
    }

    pub(crate) fn is_wanted_as(&mut self, name: Cow<'a, str>) -> bool {
        !self.sink.ignores(self.name.insert(name), self.line.trim().text)
    }

    /// Adds the rule that `make` builds from the signature's name.
    pub(crate) fn add_rule(&mut self, make: impl FnOnce(String) -> Rule) {
        self.sink.rule(make(self.name.take().unwrap_or_default().into_owned()), self.place);
    }

    /// Counts the line as loaded, and gives the supplement to add it to.
    pub(crate) fn supplement(&mut self) -> &mut Supplement {
        self.sink.supplement(self.place)
    }

    pub(crate) fn warn(&mut self, message: &str) {
        self.sink.warn(self.place, message);
    }

    /// Counts the signature as one that is meant for other releases of ClamAV.
    pub(crate) fn leave_out(&mut self) {
        self.sink.leave_out();
    }

    pub(crate) fn add_hash(&mut self, subject: Subject, digest: Digest, size: Option<u64>) {
        let name = self.name.as_deref().unwrap_or_default();
        self.sink.hash(HashRule { name, subject, digest, size }, self.place);
    }
}

pub(crate) fn check_name(name: SourceText<'_>) -> Parsed<()> {
    match name.text.len() {
        0 => Err(name.malformed("the signature has no name")),
        1..=MAX_NAME => Ok(()),
        _ => Err(name.malformed(format!("the name is longer than {MAX_NAME} bytes"))),
    }
}

/// The name of a pattern that is named by its own text.
pub(crate) fn name_for(text: &[u8]) -> String {
    if text.len() <= MAX_NAME { printable(text).into_owned() } else { excerpt(text) }
}

/// Whether `#` starts a line that is no signature.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comments {
    Allowed,
    None,
}

/// Hands every line that is not blank to `parse`, and skips those that it rejects.
pub(crate) fn for_each(
    file: SourceId,
    input: impl BufRead,
    comments: Comments,
    sink: &mut dyn RuleSink,
    mut parse: impl FnMut(&mut SignatureLine<'_>) -> Parsed<()>,
) -> io::Result<()> {
    let mut lines = Lines::new(input);
    while let Some(line) = lines.next()? {
        let first = line.text.trim_ascii_start().first();
        if first.is_none() && !line.cut_short
            || first == Some(&b'#') && comments == Comments::Allowed
        {
            continue;
        }
        let place = SourceLocation { file, line: line.number, column: 1 };
        let mut entry = SignatureLine { line: SourceText::new(line.text), place, name: None, sink };
        let parsed = if line.cut_short {
            Err(SyntaxProblem::malformed(
                0,
                format!("the line is longer than {} MiB", MAX_LINE >> 20),
            ))
        } else {
            parse(&mut entry)
        };
        if let Err(problem) = parsed {
            let place = SourceLocation::in_line(file, line.number, line.text, problem.offset);
            entry.sink.skip(entry.name.as_deref(), place, problem.cause);
        }
    }
    Ok(())
}
