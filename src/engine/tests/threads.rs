//! Several threads on one object.

use std::io;

use fastrand::Rng;

use super::random::{condition, pattern, rounds, text};
use super::*;
use crate::content::{Crew, Source};
use crate::engine::Relay;
use crate::rule::{Details, Identity, Scope};

/// Bytes that threads may share, of which those from `readable` on cannot be read.
struct Shared<'a> {
    bytes: &'a [u8],
    readable: u64,
    crew: Crew,
}

impl Source for Shared<'_> {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let is_readable = offset + buffer.len() as u64 <= self.readable;
        if is_readable { self.bytes.fill(offset, buffer) } else { Err(io::ErrorKind::Other.into()) }
    }

    fn shared(&self) -> Option<(&(dyn Source + Sync), &Crew)> {
        Some((self, &self.crew))
    }
}

fn scan_in_relay(
    database: &Database,
    settings: &Settings,
    bytes: &[u8],
    readable: u64,
) -> io::Result<Findings> {
    let (source, mut matcher) =
        (Shared { bytes, readable, crew: Crew::default() }, Matcher::new(database, settings));
    source.crew.add(2);
    matcher.start(Kind::Other, Some(source.size()));
    matcher.feed(&bytes[..32]);
    Relay::new(&source, 32, || matcher.scout(database)).unwrap().run(|piece: &[u8], survey| {
        matcher.brief(survey);
        matcher.feed(piece);
        io::Result::Ok(true)
    })?;
    Ok(matcher.finish(Some(&source)))
}

#[test]
fn helpers_change_nothing_and_a_failed_read_stops_them_all() {
    let mut detections = 0;
    for seed in 0..rounds() / 20 {
        let random = &mut Rng::with_seed(seed);
        let model = text(random);
        let bytes: Vec<u8> = (0..1500)
            .flat_map(|_| if random.bool() { model.clone() } else { text(random) })
            .take(140_000)
            .collect();
        let database = compile((0..10).map(|number| Rule {
            name: number.to_string(),
            scope: Scope::EVERYTHING,
            patterns: (0..2).map(|_| pattern(random, &model, Identity::End)).collect(),
            condition: condition(random, 2, 1),
            details: Details::default(),
        }));
        let settings = Settings { block_size: 16, matches: Some(50), ..settings() };
        let alone = scan(&mut Matcher::new(&database, &settings), &bytes, true, || 5000).detections;
        assert_eq!(
            scan_in_relay(&database, &settings, &bytes, u64::MAX).unwrap().detections,
            alone,
            "seed {seed}"
        );
        assert!(scan_in_relay(&database, &settings, &bytes, 3000).is_err());
        detections += alone.len();
    }
    assert!(detections > 5);
}
