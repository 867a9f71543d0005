//! What `weir check` tells an author: errors and warnings, each with the places that it is about.

use std::ops::Range;

use super::{SkipCause, SourceLocation};

/// The kinds of error and warning. Where YARA-X has the same warning, the name is the same, so
/// that the comments which suppress it there work here too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, clap::ValueEnum, serde::Serialize)]
#[value(rename_all = "snake_case")]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    #[value(skip)]
    Malformed,
    #[value(skip)]
    UnusedString,
    #[value(skip)]
    UnknownModule,
    Unsupported,
    UnsatisfiableExpr,
    InvariantExpr,
    AmbiguousExpr,
    ByteOrder,
    SlowPattern,
    PotentiallySlowLoop,
    DuplicatePatternValue,
    UnintendedPatternInSet,
    DuplicateImport,
    Deprecated,
    SuspiciousRegex,
    SuspiciousText,
}

impl Code {
    /// Whether the signature does not load, in weir or in YARA.
    pub(crate) fn is_error(self) -> bool {
        matches!(
            self,
            Code::Malformed | Code::UnusedString | Code::UnknownModule | Code::Unsupported
        )
    }

    /// The name by which users know it, such as `slow_pattern`.
    pub(crate) fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }
}

/// A stretch of a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceSpan {
    pub(crate) start: SourceLocation,
    /// Just past its last character. `None` stands for the one word or field at `start`.
    pub(crate) end: Option<SourceLocation>,
}

impl From<SourceLocation> for SourceSpan {
    fn from(start: SourceLocation) -> SourceSpan {
        SourceSpan { start, end: None }
    }
}

/// An error or a warning. `Span` is how it names places: by byte offsets while one rule is looked
/// at, then by lines and columns, and at last with the text that stands there.
#[derive(Clone, Debug)]
pub(crate) struct Diagnostic<Span = Range<usize>> {
    pub(crate) code: Code,
    pub(crate) message: String,
    /// The places to mark, each with a few words or none. The first is where the fault is.
    pub(crate) labels: Vec<(Span, String)>,
    pub(crate) notes: Vec<String>,
}

impl<Span> Diagnostic<Span> {
    pub(crate) fn new(code: Code, message: impl Into<String>, span: Span, label: &str) -> Self {
        let labels = vec![(span, label.to_owned())];
        Diagnostic { code, message: message.into(), labels, notes: Vec::new() }
    }

    /// The error for a signature that is skipped.
    pub(crate) fn skipped(cause: &SkipCause, span: Span) -> Self {
        let is_unsupported = matches!(cause, SkipCause::Unsupported(_));
        let code = if is_unsupported { Code::Unsupported } else { Code::Malformed };
        Diagnostic::new(code, cause.to_string(), span, "")
    }

    pub(crate) fn label(mut self, span: Span, label: &str) -> Self {
        self.labels.push((span, label.to_owned()));
        self
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Where the fault is.
    pub(crate) fn span(&self) -> &Span {
        &self.labels[0].0
    }

    pub(crate) fn map<New>(self, mut convert: impl FnMut(Span) -> New) -> Diagnostic<New> {
        let Diagnostic { code, message, labels, notes } = self;
        let labels = labels.into_iter().map(|(span, label)| (convert(span), label)).collect();
        Diagnostic { code, message, labels, notes }
    }
}
