//! The rewritten expression against PCRE2 on the original.

use super::linear::translate;
use crate::rule::Regex;

const ATOMS: &[&str] = &[
    "a",
    "b",
    "A",
    "\\n",
    " ",
    ".",
    "\\d",
    "\\S",
    "\\w",
    "\\h",
    "\\x61",
    "\\x{42}",
    "\\012",
    "\\<",
    "{",
    "]",
    "[a-b]",
    "[^a]",
    "[]a]",
    "[a-]",
    "[\\d\\n]",
    "[[:upper:]]",
    "[^\\s\\S]",
    "[a&&b]",
    "\\xe9",
    "#",
];
const BARE: &[&str] =
    &["^", "$", "\\b", "\\B", "\\A", "\\z", "\\Z", "(?i)", "(?-i)", "(?s)", "(?#c)", "|", "\\1"];
const OPENINGS: &[&str] = &["(", "(", "(?:", "(?i:", "(?m:", "(?=", "(?!", "(?<=", "(?>", "(?<n>"];
const QUANTIFIERS: &[&str] =
    &["", "", "", "", "*", "+", "?", "*?", "+?", "++", "{2}", "{1,2}", "{0,}?", "{,2}"];

fn expression(rng: &mut fastrand::Rng, depth: u32) -> String {
    let pick = |rng: &mut fastrand::Rng, all: &[&'static str]| all[rng.usize(..all.len())];
    let part = |_| match rng.u32(..10) {
        0 | 1 => pick(rng, BARE).to_owned(),
        2 | 3 if depth < 2 => {
            format!(
                "{}{}){}",
                pick(rng, OPENINGS),
                expression(rng, depth + 1),
                pick(rng, QUANTIFIERS)
            )
        }
        _ => format!("{}{}", pick(rng, ATOMS), pick(rng, QUANTIFIERS)),
    };
    (0..2 + u32::from(depth == 0)).map(part).collect()
}

#[test]
fn the_linear_form_matches_as_pcre2_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut exact, mut loose, mut matched) = (0, 0, 0);
    for _ in 0..4000 {
        let text = expression(&mut rng, 0);
        let flags: String = "ismxU".chars().filter(|_| rng.u32(..4) == 0).collect();
        let Ok(oracle) =
            pcre2::bytes::Regex::new(&format!("(*NO_START_OPT)(*NO_AUTO_POSSESS)(?{flags}){text}"))
        else {
            continue;
        };
        let Some(translated) = translate(text.as_bytes(), &flags) else { continue };
        *(if translated.is_exact { &mut exact } else { &mut loose }) += 1;
        let regex = Regex::new(translated.text.clone());
        let mut runner = regex.forward().expect(&translated.text).runner();
        for _ in 0..12 {
            let subject: Vec<u8> =
                (0..rng.usize(1..7)).map(|_| b"aaabAB1 \n\n<]{\xe9"[rng.usize(..14)]).collect();
            let expected = oracle.find(&subject).unwrap().map(|found| found.end() as u64);
            let mut walk = runner.walk(None, false, false);
            subject.chunks(2).for_each(|piece| walk.feed(piece));
            walk.finish();
            matched += usize::from(expected.is_some());
            // A final `$` takes a last newline into the match.
            let takes_newline =
                translated.text.contains("\\n?\\z") && walk.end() == expected.map(|end| end + 1);
            let agrees = match translated.is_exact {
                true => walk.end() == expected || takes_newline,
                false => walk.end().is_some() || expected.is_none(),
            };
            assert!(
                agrees,
                "/{text}/{flags} as {} on {:?}",
                translated.text,
                subject.escape_ascii().to_string()
            );
        }
    }
    assert!(exact > 1000 && loose > 500 && matched > 5000, "{exact} {loose} {matched}");
}
