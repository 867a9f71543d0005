//! Where a signature stands, and why it cannot be used.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// One source file among those being compiled. A file has one id however it is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceId(pub(crate) usize);

/// Lines and columns count from 1, and columns are in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceLocation {
    pub(crate) file: SourceId,
    pub(crate) line: u32,
    pub(crate) column: u32,
}

impl SourceLocation {
    /// The place `offset` bytes into the line with this number and text.
    pub(crate) fn in_line(file: SourceId, line: u32, text: &[u8], offset: usize) -> SourceLocation {
        SourceLocation { file, line, column: characters(&text[..offset.min(text.len())]) + 1 }
    }
}

/// Turns byte offsets in a whole document into places.
pub(crate) struct Locator<'a> {
    file: SourceId,
    text: Cow<'a, [u8]>,
    line_starts: Vec<u32>,
    /// How many characters come before each [`Locator::STRIDE`] bytes. Counting them along one huge
    /// line for each of its signatures would be quadratic.
    characters_before: Vec<u32>,
}

impl<'a> Locator<'a> {
    const STRIDE: usize = 1024;

    pub(crate) fn new(file: SourceId, text: impl Into<Cow<'a, [u8]>>) -> Locator<'a> {
        let text = text.into();
        let later_starts = memchr::memchr_iter(b'\n', &text).map(|end| end as u32 + 1);
        let line_starts = std::iter::once(0).chain(later_starts).collect();
        let mut characters_before = vec![0];
        for stride in text.chunks(Locator::STRIDE) {
            characters_before
                .push(characters_before[characters_before.len() - 1] + characters(stride));
        }
        Locator { file, text, line_starts, characters_before }
    }

    pub(crate) fn place(&self, offset: usize) -> SourceLocation {
        let line = self.line_starts.partition_point(|&start| start as usize <= offset);
        let column =
            self.character_at(offset) - self.character_at(self.line_starts[line - 1] as usize);
        SourceLocation { file: self.file, line: line as u32, column: column + 1 }
    }

    /// How many characters of the document come before this offset.
    fn character_at(&self, offset: usize) -> u32 {
        let offset = offset.min(self.text.len());
        let stride = offset / Locator::STRIDE;
        self.characters_before[stride] + characters(&self.text[stride * Locator::STRIDE..offset])
    }
}

fn characters(text: &[u8]) -> u32 {
    text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as u32
}

/// Why a signature is skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SkipCause {
    /// It is wrong, and the message says how.
    Malformed(String),
    /// It is of a kind that we do not run, named in the plural: "icon signatures".
    Unsupported(&'static str),
}

impl fmt::Display for SkipCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SkipCause::Malformed(message) => f.write_str(message),
            SkipCause::Unsupported(kind) => write!(f, "{kind} are not supported"),
        }
    }
}

/// A cause, at a byte offset in the line or document that is being parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SyntaxProblem {
    pub(crate) offset: usize,
    /// How many bytes are at fault; 0 if only their start is known.
    pub(crate) length: usize,
    pub(crate) cause: SkipCause,
}

impl SyntaxProblem {
    pub(crate) fn new(offset: usize, cause: SkipCause) -> SyntaxProblem {
        SyntaxProblem { offset, length: 0, cause }
    }

    pub(crate) fn malformed(offset: usize, message: impl Into<String>) -> SyntaxProblem {
        SyntaxProblem::new(offset, SkipCause::Malformed(message.into()))
    }

    /// Takes `span` for what is at fault, if it begins at the problem and no shorter one has.
    pub(crate) fn spanning(self, span: &Range<usize>) -> SyntaxProblem {
        let is_about_it = self.length == 0 && self.offset == span.start;
        SyntaxProblem { length: if is_about_it { span.len() } else { self.length }, ..self }
    }
}

pub(crate) type Parsed<T> = Result<T, SyntaxProblem>;

/// The one among `known` that `written` is most likely a misspelling of.
pub(crate) fn closest<'a>(written: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let written = written.to_lowercase();
    let scored = known.map(|known| (strsim::jaro_winkler(&written, &known.to_lowercase()), known));
    scored
        .filter(|(score, _)| *score >= 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, best)| best)
}
