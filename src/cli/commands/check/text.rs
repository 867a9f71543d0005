//! A problem as a compiler shows it: the message, the source lines, and marks under them.

use std::io::{self, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use anstream::adapter::strip_str;

use crate::cli::terminal::Palette;
use crate::compile::check::Problem;
use crate::printable::Printable;

const LONGEST_NAME: usize = 128;

pub(super) fn write(out: &mut impl Write, problem: &Problem) -> io::Result<()> {
    let Problem { file, signature, diagnostic } = problem;
    let level = if diagnostic.code.is_error() { Level::ERROR } else { Level::WARNING };
    let title = level.primary_title(&diagnostic.message).id(diagnostic.code.name());
    // The place is given apart from the lines, whose columns escapes and cuts have shifted.
    let (line, column) = diagnostic.span().start;
    let origin = Origin::path(file).line(line as usize).char_column(column as usize);
    let mut group = Group::with_title(title).element(origin);

    let mut labels: Vec<_> = diagnostic.labels.iter().enumerate().collect();
    labels.retain(|(_, (quote, _))| !quote.text.is_empty());
    labels.sort_by_key(|(_, (quote, _))| quote.start);
    for of_line in
        labels.chunk_by(|(_, (a, _)), (_, (b, _))| a.start.0 == b.start.0 && a.text == b.text)
    {
        let marks = of_line.iter().map(|(index, (quote, label))| {
            let kind = if *index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            kind.span(quote.marked.clone())
                .label(Some(label).filter(|label| !label.is_empty()).cloned())
        });
        let (_, (quote, _)) = of_line[0];
        let snippet = Snippet::source(&quote.text).line_start(quote.start.0 as usize);
        group = group.element(snippet.annotations(marks));
    }
    let name = signature.as_ref().map(|name| Printable::shortened(name.as_bytes(), LONGEST_NAME));
    group = group.elements(name.map(|name| Level::NOTE.with_name("in").message(name)));
    group = group.elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(note)));

    let is_plain = Palette::for_stdout().strong.is_plain();
    let renderer = if is_plain { Renderer::plain() } else { Renderer::styled() };
    let drawn = renderer.term_width(180).render(&[group]);
    // The renderer heads each further line of source with `:::` and a path, and these have none.
    let is_heading = |line: &str| strip_str(line).to_string().trim() == ":::";
    drawn.lines().filter(|line| !is_heading(line)).try_for_each(|line| writeln!(out, "{line}"))?;
    writeln!(out)
}
