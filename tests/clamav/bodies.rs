//! The hex patterns and offsets of extended signatures.

use crate::on_binary;
use crate::support::clamav::{Case, on};

fn anywhere(case: Case, matching: &[&str], others: &[&str]) -> Case {
    case.lines("ndb", "NAME:0:*:", matching, others)
}

pub fn wildcards() -> Vec<Case> {
    let far = format!("abc{}def", ".".repeat(200));
    vec![
        anywhere(
            on_binary("abcdefgh"),
            &["'abc'??'e'", "'abc'6?", "'abc'?4", "??'bcd'"],
            &["'abc'7?", "'abc'?5", "'fgh'??"],
        ),
        anywhere(
            on_binary("abc..def"),
            &[
                "'abc'{2}'def'",
                "'abc'{-2}'def'",
                "'abc'{2-}'def'",
                "'abc'{1-3}'def'",
                "'abc'*'def'",
            ],
            &[
                "'abc'{1}'def'",
                "'abc'{-1}'def'",
                "'abc'{3-}'def'",
                "'abc'{3-4}'def'",
                "'def'*'abc'",
                "'abc'*'bc.'",
            ],
        ),
        anywhere(
            on_binary(far),
            &["'abc'{200}'def'", "'abc'{150-200}'def'"],
            &["'abc'{199}'def'", "'abc'{201-300}'def'"],
        ),
        anywhere(on_binary("x..abc...y"), &["'x'[1-2]'abc'", "'abc'[3-5]'y'"], &[]),
        anywhere(on_binary("x..abc...y..."), &[], &["'x'[3-4]'abc'", "'abc'[1-2]'y'"]),
        on_binary("x..abc.y..end").lines(
            "ndb",
            "NAME:0:",
            &["13:'x'[2-2]'abc'", "*:'abc'[1-2]'y'{4-5}'end'", "*:'abc'{4-5}'y'[2]'end'"],
            &["10:'x'[2-2]'abc'", "*:'abc'[1-2]'y'{1-3}'end'", "*:'abc'{1-3}'y'[2]'end'"],
        ),
        anywhere(
            on_binary("abcdefgh"),
            &[
                "'abc'('x'|'d')'e'",
                "'abc'('xy'|'de')'f'",
                "'abc'('x'|'def')'g'",
                "'abc'('x'|'d'??'f')",
                "'abc'('x'|'d'{1}'f')",
            ],
            &["'abc'('x'|'y')'e'", "'abc'('x'|'def')'h'"],
        ),
        anywhere(
            on_binary("abcdefgh"),
            &["'abc'!('x'|'y')'e'", "'abc'!('dx'|'xe')'f'"],
            &["'abc'!('x'|'d')'e'", "'abc'!('de'|'xy')'f'", "'fgh'!('x'|'y')"],
        ),
        on_binary("abcdef").lines("db", "NAME=", &["'abc'??'e'", "'ab'*'ef'"], &["'abd'"]),
        on_binary("abcdef").lines("ndb", "NAME:0:*:'abc'", &[":51", ":51:255"], &[":999", ":1:50"]),
    ]
}

pub fn markers() -> Vec<Case> {
    let around = |before: &str, after: &str| on_binary(format!("{before}abcd{after}"));
    let (left, right) =
        (["(B)'abcd'", "(L)'abcd'", "(W)'abcd'"], ["'abcd'(B)", "'abcd'(L)", "'abcd'(W)"]);
    vec![
        anywhere(on(b"abcd\x00\xfe\x01\x02"), &left, &[]),
        anywhere(around("x", ""), &right, &left),
        anywhere(around("x", "1"), &[], &[left, right].concat()),
        anywhere(around("@", "="), &[left[0], left[2], right[0], right[2]], &[left[1], right[1]]),
        anywhere(around("=", "@"), &[left[2], right[2]], &[left[0], right[0]]),
        anywhere(around("\n", "\r\n"), &[left[1], right[0], right[1]], &[left[0]]),
        anywhere(around("\r", "\rx"), &[], &[left[1], right[1]]),
        anywhere(
            on_binary("ab cd\nef"),
            &["'ab'(B)'cd'", "'ab'(W)'cd'", "'cd'(L)'ef'", "'ab'(B)*' cd'"],
            &["'ab'(L)'cd'", "'ab'(B)' cd'"],
        ),
    ]
}

pub fn offsets() -> Vec<Case> {
    let placed = |matching: &[&str], others: &[&str]| {
        let with_body = |offsets: &[&str]| {
            offsets.iter().map(|offset| format!("{offset}:'abc'*'fg'")).collect::<Vec<_>>()
        };
        on_binary("abcdefgh").lines("ndb", "NAME:0:", &with_body(matching), &with_body(others))
    };
    vec![
        placed(&["10", "10,5", "5,5"], &["9", "11", "11,5", "5,4", "100"]),
        placed(&["EOF-8", "EOF-12,4", "EOF-18,18"], &["EOF-7", "EOF-9", "EOF-12,3", "EOF-19,19"]),
    ]
}
