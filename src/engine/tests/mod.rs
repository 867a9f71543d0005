mod cases;
mod damage;
mod naive;
mod random;
mod threads;

use super::{ExcerptSizes, Findings, Matcher, MatcherSettings, Rereading, Surroundings};
use crate::automaton::Kernel;
use crate::budget::Deadline;
use crate::compile::database_of as compile;
use crate::content::{Ends, Kind, Source};
use crate::database::Database;
use crate::pool::ThreadPool;
use crate::rule::Rule;

fn settings() -> MatcherSettings {
    MatcherSettings {
        image_hashes: true,
        first: false,
        count: true,
        matches: Some(10_000),
        excerpts: ExcerptSizes::new(5, 3),
        kernel: Some(Kernel::best()),
        block_size: MatcherSettings::BLOCK_SIZE,
    }
}

/// The ways in which the bytes of a scan can be there for a second look.
#[derive(Clone, Copy, Debug)]
enum Way {
    File,
    Spool,
    /// A pipe of which only the ends are kept.
    Ends,
    /// A first pass for all patterns, with all bytes there for the rest, as for a large view.
    View,
}

const WAYS: [Way; 3] = [Way::File, Way::Spool, Way::View];

fn scan(
    matcher: &mut Matcher,
    text: &[u8],
    way: Way,
    mut chunk_size: impl FnMut() -> usize,
) -> Findings {
    let rereading = match way {
        Way::File => Rereading::Sized(text.len() as u64),
        Way::Spool => Rereading::Unsized,
        Way::Ends | Way::View => Rereading::EndsOnly,
    };
    matcher.start(Kind::Other, rereading);
    let (mut rest, mut ends) = (text, Ends::default());
    ends.start(matcher.ends_needed(Kind::Other));
    while !rest.is_empty() {
        let chunk = rest.split_off(..chunk_size().min(rest.len())).unwrap();
        matcher.feed(chunk);
        ends.push(chunk);
    }
    finish(matcher, if matches!(way, Way::Ends) { &ends } else { &text }, &ThreadPool::default())
}

fn finish(matcher: &mut Matcher, bytes: &dyn Source, pool: &ThreadPool) -> Findings {
    let (deadline, ancestry) = (&Deadline::default(), crate::content::Ancestry::default());
    matcher.finish(Some(bytes), true, Surroundings { path: &[], ancestry, deadline, pool })
}
