//! A problem as one JSON object on a line.

use std::io::{self, Write};

use serde::Serialize;

use crate::cli::output::json_line;
use crate::compile::check::{Problem, Quote};
use crate::syntax::lint::Code;

/// A problem, with the fields of its first span as its own.
#[derive(Serialize)]
struct ProblemRow<'a> {
    severity: &'static str,
    code: Code,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<&'a str>,
    file: &'a str,
    #[serde(flatten)]
    place: LabelRow<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    related: Vec<LabelRow<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'a [String],
}

/// A marked span.
#[derive(Serialize)]
struct LabelRow<'a> {
    line: u32,
    column: u32,
    end_line: u32,
    end_column: u32,
    source: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    label: &'a str,
}

pub(super) fn write(out: &mut impl Write, problem: &Problem) -> io::Result<()> {
    let Problem { file, signature, diagnostic } = problem;
    let row = ProblemRow {
        severity: if diagnostic.code.is_error() { "error" } else { "warning" },
        code: diagnostic.code,
        message: &diagnostic.message,
        signature: signature.as_deref(),
        file,
        place: label_row(&diagnostic.labels[0]),
        related: diagnostic.labels[1..].iter().map(label_row).collect(),
        notes: &diagnostic.notes,
    };
    let mut line = Vec::new();
    json_line(&mut line, &row)?;
    out.write_all(&line)
}

fn label_row((quote, label): &(Quote, String)) -> LabelRow<'_> {
    let ((line, column), (end_line, end_column)) = (quote.start, quote.end);
    LabelRow { line, column, end_line, end_column, source: &quote.text, label }
}
