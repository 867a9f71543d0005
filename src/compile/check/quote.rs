//! Fetches the source lines that diagnostics point at, as text that is short and safe to print.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::{CheckResult, Located};
use crate::compile::load::{decoded, unreadable};
use crate::compile::sources::Bundle;
use crate::error::Error;
use crate::printable::Printable;
use crate::syntax::lint::{Code, Diagnostic, SourceSpan};
use crate::syntax::text::{Lines, printable};
use crate::syntax::{SignatureFormat, SourceId};

/// A line longer than this many bytes is cut down to the part around the marked span.
const LONGEST_WHOLE: usize = 160;
/// How many bytes are then kept before the span, and from its start on.
const KEPT_BEFORE: usize = 40;
const KEPT_ONWARD: usize = 80;
/// The longest message. One can quote a name, and a name can have a kilobyte.
const LONGEST_MESSAGE: usize = 400;

/// An error or a warning, ready to be shown. None of its text has control characters.
pub(crate) struct Problem {
    pub(crate) file: String,
    /// The name of the signature that it is about, if that is known.
    pub(crate) signature: Option<String>,
    pub(crate) diagnostic: Diagnostic<Quote>,
}

/// A span of a source file, with the text of its first line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Quote {
    /// A line and a column in characters, both from 1.
    pub(crate) start: (u32, u32),
    /// Just past its last character.
    pub(crate) end: (u32, u32),
    pub(crate) text: String,
    /// The bytes of `text` that are within the span.
    pub(crate) marked: Range<usize>,
}

/// What is wanted of one file, and then what was found there.
#[derive(Default)]
struct FileQuotes {
    /// By line. A line without spans is read for its `suppress` comment.
    wanted: BTreeMap<u32, Vec<SourceSpan>>,
    quotes: HashMap<SourceSpan, Quote>,
    /// Each code that a comment suppresses, with the line on which it does.
    suppressed: HashSet<(u32, Code)>,
}

/// Adds the problems to `result`, and takes those that a comment suppresses off its counts.
pub(super) fn attach(
    bundle: &Bundle,
    mut found: Vec<Located>,
    result: &mut CheckResult,
) -> Result<(), Error> {
    found.sort_by_key(|located| {
        let start = located.diagnostic.span().start;
        (start.file.0, start.line, start.column)
    });
    let formats: HashMap<SourceId, SignatureFormat> = bundle.formats().collect();
    let file_of = |located: &Located| located.diagnostic.span().start.file;
    for of_file in found.chunk_by(|one, other| file_of(one) == file_of(other)) {
        let (file, mut quotes) = (file_of(&of_file[0]), FileQuotes::default());
        of_file.iter().for_each(|located| quotes.want(located));
        let format = formats.get(&file).copied().unwrap_or(SignatureFormat::Yara);
        match quotes.read(bundle, file, format) {
            // A file that is no text has its error already, and no lines to show.
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {}
            outcome => outcome.map_err(|error| unreadable(bundle, file, error))?,
        }
        for located in of_file {
            match quotes.problem(located, bundle.describe(file).name) {
                Some(problem) => result.problems.push(problem),
                None => *result.count_of(located.diagnostic.code) -= 1,
            }
        }
    }
    Ok(())
}

impl FileQuotes {
    fn want(&mut self, Located { diagnostic, first_line, .. }: &Located) {
        for line in [diagnostic.span().start.line, *first_line] {
            self.wanted.entry(line).or_default();
            self.wanted.entry(line - 1).or_default();
        }
        for (span, _) in &diagnostic.labels {
            self.wanted.entry(span.start.line).or_default().push(*span);
        }
    }

    fn read(&mut self, bundle: &Bundle, file: SourceId, format: SignatureFormat) -> io::Result<()> {
        let mut lines = Lines::new(decoded(bundle, file)?);
        let last = self.wanted.keys().next_back().copied().unwrap_or(0);
        while let Some(line) = lines.next()?.filter(|line| line.number <= last) {
            let Some(spans) = self.wanted.get(&line.number) else { continue };
            let is_first = |&at: &usize| line.text[at] & 0xc0 != 0x80;
            let characters: Vec<usize> = (0..line.text.len()).filter(is_first).collect();
            let quoted =
                spans.iter().map(|&span| (span, quote(line.text, &characters, span, format)));
            self.quotes.extend(quoted);
            // A comment on a line of its own is about the next line.
            let is_alone =
                matches!(line.text.trim_ascii_start(), [b'/', b'/', ..] | [b'#', b' ', ..]);
            let target = line.number.saturating_add(is_alone.into());
            self.suppressed
                .extend(suppressed_codes(line.text).into_iter().map(|code| (target, code)));
        }
        Ok(())
    }

    /// `None` if a comment suppresses it.
    fn problem(&self, located: &Located, file: String) -> Option<Problem> {
        let Located { diagnostic, name, first_line } = located;
        let lines = [diagnostic.span().start.line, *first_line];
        if lines.iter().any(|&line| self.suppressed.contains(&(line, diagnostic.code))) {
            return None;
        }
        let mut diagnostic = diagnostic.clone().map(|span| {
            let start = (span.start.line, span.start.column);
            self.quotes.get(&span).cloned().unwrap_or(Quote {
                start,
                end: start,
                ..Quote::default()
            })
        });
        let labels = diagnostic.labels.iter_mut().map(|(_, label)| label);
        for text in labels.chain(&mut diagnostic.notes).chain([&mut diagnostic.message]) {
            *text = Printable::shortened(text.as_bytes(), LONGEST_MESSAGE);
        }
        let signature = name.as_ref().map(|name| printable(name.as_bytes()).into_owned());
        Some(Problem { file, signature, diagnostic })
    }
}

/// The codes in a comment such as `// suppress: slow_pattern, byte_order`.
fn suppressed_codes(line: &[u8]) -> Vec<Code> {
    const KEYWORD: &[u8] = b"suppress:";
    let at = memchr::memmem::rfind(line, KEYWORD);
    let at = at.filter(|&at| matches!(line[..at].trim_ascii_end(), [.., b'/', b'/'] | [.., b'#']));
    let list =
        at.map(|at| String::from_utf8_lossy(&line[at + KEYWORD.len()..])).unwrap_or_default();
    let names: Vec<&str> = list.split([',', ' ', '\t']).collect();
    let all = <Code as clap::ValueEnum>::value_variants().iter().copied();
    all.filter(|code| !list.is_empty() && names.contains(&&*code.name())).collect()
}

/// `characters` has the offset of each character of the line.
fn quote(line: &[u8], characters: &[usize], span: SourceSpan, format: SignatureFormat) -> Quote {
    let offset = |column: u32| characters.get(column as usize - 1).copied().unwrap_or(line.len());
    let from = offset(span.start.column);
    let to = match span.end {
        Some(end) if end.line == span.start.line => offset(end.column).max(from),
        Some(_) => line.trim_ascii_end().len().max(from),
        None => from + word_length(&line[from..], format),
    };
    let start = (span.start.line, span.start.column);
    let length =
        characters.partition_point(|&at| at < to) - characters.partition_point(|&at| at < from);
    let end = span.end.map_or((start.0, start.1 + length as u32), |end| (end.line, end.column));

    let kept = match line.len() {
        ..=LONGEST_WHOLE => 0..line.len(),
        _ => from.saturating_sub(KEPT_BEFORE)..line.len().min(from + KEPT_ONWARD),
    };
    let to = to.min(kept.end);
    // Tabs are common in rules, and harmless as spaces.
    let shown = |range: Range<usize>| {
        let parts: Vec<_> = line[range].split(|&byte| byte == b'\t').map(printable).collect();
        parts.join("    ")
    };
    let ellipsis = |is_cut: bool| if is_cut { "..." } else { "" };
    let before = format!("{}{}", ellipsis(kept.start > 0), shown(kept.start..from));
    let (within, after) = (shown(from..to), shown(to..kept.end));
    let text = format!("{before}{within}{after}{}", ellipsis(kept.end < line.len()));
    Quote { start, end, text, marked: before.len()..before.len() + within.len() }
}

/// How much to mark where a front end says only where a fault begins.
fn word_length(rest: &[u8], format: SignatureFormat) -> usize {
    let run = |from: usize, belongs: &dyn Fn(u8) -> bool| {
        from + rest[from..].iter().take_while(|&&byte| belongs(byte)).count()
    };
    match (format, rest) {
        (_, []) => 0,
        (SignatureFormat::ClamAv(_), _) => run(1, &|byte| !b":;".contains(&byte)),
        (SignatureFormat::Yara | SignatureFormat::Native, &[mark @ (b'"' | b'\''), ..]) => {
            rest.len().min(run(1, &|byte| byte != mark) + 1)
        }
        (SignatureFormat::Native, [b'[', ..]) => rest.trim_ascii_end().len(),
        (SignatureFormat::Yara | SignatureFormat::Native, _) => {
            run(1, &|byte| byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii())
        }
        _ => rest.len(),
    }
}
