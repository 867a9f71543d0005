//! Patterns that are named by their own text: the lines of a `.list` file, `-e` and `-x`.

use std::io::{self, BufRead};

use super::entry::{self, Comments, name_for};
use super::literal::{self, Spelling};
use super::{Field, FileId, Parsed, Place, Sink, doubt, hex};
use crate::rule::{Pattern, Rule, Scope, Sequence};

/// One literal to a line. `#` starts no comment, since `#!/bin/sh` is a likely literal.
pub(crate) fn parse(file: FileId, input: impl BufRead, sink: &mut dyn Sink) -> io::Result<()> {
    let mut raised = doubt::Raised::default();
    entry::for_each(file, input, Comments::None, sink, |entry| {
        let text = entry.line.text;
        for doubts in [doubt::OF_LINE, doubt::OF_TEXT] {
            raised.raise(doubts, text).iter().for_each(|message| entry.warn(message));
        }
        if entry.is_wanted_as(name_for(text).into()) {
            entry.add_rule(|name| rule(name, literal::exact(text)));
        }
        Ok(())
    })
}

/// The pattern that is exactly these bytes.
pub(crate) fn text_pattern(text: &[u8]) -> Parsed<Sequence> {
    if text.is_empty() {
        return Err(Field::new(text).malformed("the pattern is empty"));
    }
    Ok(literal::exact(text))
}

pub(crate) fn hex_pattern(text: &[u8]) -> Parsed<Sequence> {
    hex::parse(Field::new(text), Spelling::EXACT)
}

/// Adds the one pattern that `parse` makes of all of `text`.
pub(crate) fn one_off(
    file: FileId,
    text: &[u8],
    parse: fn(&[u8]) -> Parsed<Sequence>,
    sink: &mut dyn Sink,
) {
    let name = name_for(text);
    if sink.ignores(&name, text) {
        return;
    }
    let place = |offset| Place::in_line(file, 1, text, offset);
    match parse(text) {
        Ok(sequence) => _ = sink.rule(rule(name, sequence), place(0)),
        Err(problem) => sink.skip(Some(&name), place(problem.offset), problem.cause),
    }
}

fn rule(name: String, sequence: Sequence) -> Rule {
    Rule::single(name, Scope::OWN_BYTES, Pattern::anywhere(vec![sequence]))
}
