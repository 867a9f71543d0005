//! Cases that random ones are too small to reach.

use super::*;
use crate::content::{Algorithm, Hasher};
use crate::engine::Cause;
use crate::rule::*;

/// `?` is any byte.
fn bytes(text: &str) -> Sequence {
    text.bytes()
        .map(|byte| if byte == b'?' { Element::ANY_BYTE } else { Element::exact(byte) })
        .collect()
}

fn rule(sequence: Sequence) -> Rule {
    Rule::single("rule".to_owned(), Scope::EVERYTHING, Pattern::anywhere(vec![sequence]))
}

fn with_gap(min: u64, max: Option<u64>) -> Rule {
    rule([bytes("first half"), vec![Element::Gap { min, max }], bytes("second part")].concat())
}

fn offsets(rule: Rule, text: &[u8]) -> Vec<u64> {
    let findings =
        scan(&mut Matcher::new(&compile([rule]), &settings()), text, Way::View, || 50_000);
    assert_eq!(findings.reasons, []);
    findings
        .detections
        .iter()
        .flat_map(|found| found.matches.iter().flatten().map(|found| found.offset))
        .collect()
}

#[test]
fn textbook_wildcards() {
    assert_eq!(offsets(rule(bytes("ab??c?")), b"xabvccababcax"), [1, 6]);
    assert_eq!(offsets(rule(bytes("?ATC??TC?ATC")), b"ACGATCTCTCGATC"), [2]);
}

#[test]
fn a_long_fixed_gap_is_exact_among_many_first_halves() {
    let mut text = b"first half".repeat(30_000);
    text.extend(b"second part");
    assert_eq!(offsets(with_gap(200_000, Some(200_000)), &text), [99_990]);
    assert_eq!(offsets(with_gap(200_001, Some(200_009)), &text), [0u64; 0]);
    assert_eq!(offsets(with_gap(200_001, Some(250_000)), &text).len(), 1);
    assert_eq!(offsets(with_gap(299_990, None), &text), [0]);
    assert_eq!(offsets(with_gap(299_991, None), &text), [0u64; 0]);
}

#[test]
fn a_placed_pattern_may_open_with_an_endless_gap() {
    for (min, expected) in [(0, 1), (1, 1), (2, 1), (3, 0)] {
        let mut placed = rule([vec![Element::Gap { min, max: None }], bytes("ab")].concat());
        placed.patterns[0].placement =
            Some(Placement { anchor: Anchor::Start, offset: 0, slack: 0 });
        assert_eq!(offsets(placed, b"xxab"), vec![0; expected], "{min}");
    }
}

#[test]
fn listing_stops_at_its_cap_and_counting_does_not() {
    let mut matcher = Matcher::new(
        &compile([rule(bytes("aa"))]),
        &MatcherSettings { matches: Some(3), ..settings() },
    );
    let found = scan(&mut matcher, &[b'a'; 20_000], Way::File, || 999).detections.remove(0);
    assert_eq!((found.count, found.matches_capped), (Some(19_999), true));
    assert_eq!(
        found.matches.unwrap().iter().map(|found| found.offset).collect::<Vec<_>>(),
        [0, 1, 2]
    );
}

#[test]
fn a_rule_that_needs_more_than_was_kept_is_reported() {
    let mut far_from_the_end = rule(bytes("a rare marker"));
    far_from_the_end.patterns[0].placement =
        Some(Placement { anchor: Anchor::End, offset: -(20 << 20), slack: 20 << 20 });
    let database = compile([far_from_the_end]);
    let scan = |text: &[u8], way| scan(&mut Matcher::new(&database, &settings()), text, way, || 4);
    assert_eq!(scan(b"here is a rare marker", Way::Spool).detections.len(), 1);
    assert_eq!(scan(b"here is a rare marker", Way::Ends).reasons[0].cause, Cause::Limit);
    assert_eq!(scan(b"nothing is to be decided here", Way::Ends).reasons, []);
}

#[test]
fn patterns_and_both_ends_need_no_spool() {
    let placed = |name: &str, text, anchor, offset| {
        let mut rule = Rule { name: name.to_owned(), ..rule(bytes(text)) };
        rule.patterns[0].placement = Some(Placement { anchor, offset, slack: 0 });
        rule
    };
    let mut both = Rule { name: "both".to_owned(), ..rule(bytes("a rare marker")) };
    both.patterns.push(Pattern::anywhere(vec![bytes("e")]));
    both.condition = Condition::All(vec![Condition::Found(0), Condition::Found(1)]);
    let database = compile([
        placed("needs a spool", "never in this text", Anchor::End, -(20 << 20)),
        placed("head", "he", Anchor::Start, 0),
        placed("other head", "ho", Anchor::Start, 0),
        placed("tail", "il", Anchor::End, -2),
        both,
    ]);
    let text = [&b"head, a rare marker"[..], &[b'.'; 30_000], b"tail"].concat();
    for way in [Way::Ends, Way::Spool] {
        let findings = scan(&mut Matcher::new(&database, &settings()), &text, way, || 40);
        let found: Vec<_> =
            findings.detections.iter().map(|found| (&*found.name, found.count.unwrap())).collect();
        assert_eq!(
            (found, findings.reasons),
            (vec![("head", 1), ("both", 4), ("tail", 1)], vec![])
        );
    }
}

#[test]
fn chains_that_share_a_link_are_triggered_by_their_own() {
    let database = compile((0..50).map(|number| {
        let gap = vec![Element::Gap { min: 0, max: Some(1000) }];
        rule([bytes("the first half"), gap, bytes(&format!("second half {number}"))].concat())
    }));
    database.keep_costs();
    let text: Vec<u8> =
        (0..100).flat_map(|number| format!("the first half {number}").into_bytes()).collect();
    scan(&mut Matcher::new(&database, &settings()), &text, Way::File, || 500);
    assert_eq!(database.costs().unwrap().hits.values().sum::<u64>(), 100);
}

#[test]
fn hashes_match_by_digest_and_size_and_allow_lists_are_told() {
    let text = b"some harmless content";
    for algorithm in Algorithm::ALL {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(text);
        let (digest, folder) = (hex::encode(hasher.finish().bytes()), tempfile::tempdir().unwrap());
        for (name, lines) in [
            ("a.hsb", format!("{digest}:21:sized\n{digest}:22:other size\n")),
            ("a.md5", format!("{digest}  unsized\n")),
            ("a.sfp", format!("{digest}:21:allowed\n")),
        ] {
            std::fs::write(folder.path().join(name), lines).unwrap();
        }
        let database = crate::Compiler::new().add_path(folder.path()).build().unwrap();
        let mut matcher = Matcher::new(&database, &settings());
        for way in [Way::File, Way::Spool, Way::Ends] {
            let findings = scan(&mut matcher, text, way, || 4);
            assert_eq!(
                findings.detections.iter().map(|found| &found.name).collect::<Vec<_>>(),
                ["sized", "unsized"]
            );
            assert!(findings.is_allowed);
            let findings = scan(&mut matcher, b"some harmless CONTENT", way, || 4);
            assert!(findings.detections.is_empty() && !findings.is_allowed);
        }
    }
}

#[test]
fn a_rule_applies_only_within_its_scope() {
    let scoped = |name: &str, scope| Rule { name: name.to_owned(), scope, ..rule(bytes("marker")) };
    let database = compile([scoped("pe", Scope::only(Kind::Pe)), scoped("own", Scope::OWN_BYTES)]);
    let mut matcher = Matcher::new(&database, &settings());
    for (kind, expected) in [(Kind::Pe, 2), (Kind::Elf, 1), (Kind::TextView, 0)] {
        matcher.start(kind, Rereading::EndsOnly);
        matcher.feed(b"a marker");
        assert_eq!(
            (
                finish(&mut matcher, &&b"a marker"[..], &ThreadPool::default()).detections.len(),
                database.covers(kind)
            ),
            (expected, expected > 0)
        );
    }
}
