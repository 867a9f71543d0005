//! A piece of source text that remembers where it stands.

use std::ops::RangeInclusive;

use super::text::excerpt;
use super::{Parsed, SkipCause, SyntaxProblem};

/// A slice of a signature file with its offset, so that an error can point at it. Parsers also use
/// it as a cursor, by taking bytes off its front.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SourceText<'a> {
    pub(crate) text: &'a [u8],
    /// Where `text` begins in its line or document.
    pub(crate) offset: usize,
}

impl<'a> SourceText<'a> {
    pub(crate) fn new(text: &'a [u8]) -> SourceText<'a> {
        SourceText { text, offset: 0 }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.text.is_empty()
    }

    pub(crate) fn first(self) -> Option<u8> {
        self.text.first().copied()
    }

    pub(crate) fn take(self, length: usize) -> SourceText<'a> {
        SourceText { text: &self.text[..length], ..self }
    }

    pub(crate) fn skip(self, length: usize) -> SourceText<'a> {
        SourceText { text: &self.text[length..], offset: self.offset + length }
    }

    pub(crate) fn trim(self) -> SourceText<'a> {
        let rest = self.skip(self.text.len() - self.text.trim_ascii_start().len());
        rest.take(rest.text.trim_ascii_end().len())
    }

    pub(crate) fn strip_prefix(self, prefix: &str) -> Option<SourceText<'a>> {
        self.text.starts_with(prefix.as_bytes()).then(|| self.skip(prefix.len()))
    }

    pub(crate) fn strip_suffix(self, suffix: &str) -> Option<SourceText<'a>> {
        self.text.strip_suffix(suffix.as_bytes()).map(|text| SourceText { text, ..self })
    }

    /// Moves past `prefix`, if it comes next.
    pub(crate) fn eat(&mut self, prefix: &str) -> bool {
        self.strip_prefix(prefix).map(|rest| *self = rest).is_some()
    }

    /// Moves past the bytes that `belongs` accepts, and returns them.
    pub(crate) fn eat_while(&mut self, belongs: impl Fn(&u8) -> bool) -> SourceText<'a> {
        let eaten = self.take(self.text.iter().take_while(|byte| belongs(byte)).count());
        *self = self.skip(eaten.text.len());
        eaten
    }

    pub(crate) fn split_once(self, separator: u8) -> Option<(SourceText<'a>, SourceText<'a>)> {
        memchr::memchr(separator, self.text).map(|at| (self.take(at), self.skip(at + 1)))
    }

    pub(crate) fn rsplit_once(self, separator: u8) -> Option<(SourceText<'a>, SourceText<'a>)> {
        memchr::memrchr(separator, self.text).map(|at| (self.take(at), self.skip(at + 1)))
    }

    /// The trimmed pieces between separators.
    pub(crate) fn split(self, separator: u8) -> impl Iterator<Item = SourceText<'a>> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let field = rest?;
            let halves = field.split_once(separator);
            rest = halves.map(|(_, after)| after);
            Some(halves.map_or(field, |(before, _)| before).trim())
        })
    }

    /// A decimal number that fits `T`; `what` names it for the message.
    pub(crate) fn number<T: TryFrom<u64>>(self, what: &str) -> Parsed<T> {
        if self.is_empty() || !self.text.iter().all(u8::is_ascii_digit) {
            return Err(self.expected(what));
        }
        let append = |sum: u64, digit: &u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let value = self.text.iter().try_fold(0, append).and_then(|sum| T::try_from(sum).ok());
        value.ok_or_else(|| self.malformed(format!("`{}` is too large", excerpt(self.text))))
    }

    /// `min-max`, both included.
    pub(crate) fn range(self) -> Parsed<RangeInclusive<u64>> {
        const WHAT: &str = "a range such as `10-20`";
        let (min, max) = self.split_once(b'-').ok_or_else(|| self.expected(WHAT))?;
        let range = min.trim().number(WHAT)?..=max.trim().number(WHAT)?;
        if range.is_empty() {
            return Err(self.malformed("the range ends before it starts"));
        }
        Ok(range)
    }

    pub(crate) fn expected(self, what: &str) -> SyntaxProblem {
        self.malformed(match self.text {
            [] => format!("expected {what}"),
            text => format!("expected {what}, found `{}`", excerpt(text)),
        })
    }

    pub(crate) fn malformed(self, message: impl Into<String>) -> SyntaxProblem {
        SyntaxProblem::malformed(self.offset, message)
    }

    pub(crate) fn unsupported(self, kind: &'static str) -> SyntaxProblem {
        SyntaxProblem::new(self.offset, SkipCause::Unsupported(kind))
    }
}
