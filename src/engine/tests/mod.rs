mod cases;
mod damage;
mod naive;
mod random;
mod threads;

use super::{Findings, Matcher, Settings};
use crate::automaton::Kernel;
use crate::compile::Builder;
use crate::content::Kind;
use crate::database::Database;
use crate::rule::Rule;

fn compile(rules: impl IntoIterator<Item = Rule>) -> Database {
    let mut builder = Builder::new();
    for rule in rules {
        builder.add_rule(rule).unwrap();
    }
    builder.finish(&(), Vec::new()).unwrap()
}

fn settings() -> Settings {
    Settings {
        first: false,
        count: true,
        matches: Some(10_000),
        kernel: Some(Kernel::best()),
        block_size: Settings::BLOCK_SIZE,
        spool_in_memory: 0,
        max_spool: u64::MAX,
    }
}

/// Scans as a file if `is_lasting`, and otherwise as a pipe.
fn scan(
    matcher: &mut Matcher,
    text: &[u8],
    is_lasting: bool,
    mut chunk_size: impl FnMut() -> usize,
) -> Findings {
    matcher.start(Kind::Other, is_lasting.then_some(text.len() as u64));
    let mut rest = text;
    while !rest.is_empty() && !matcher.is_done() {
        matcher.feed(rest.split_off(..chunk_size().min(rest.len())).unwrap());
    }
    matcher.finish(is_lasting.then_some(&text))
}
