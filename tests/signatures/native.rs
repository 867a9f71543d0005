//! The TOML format.

use weirscan::{ScanOptions, Scanner};

use super::{compile, detected, refusal, skipped};

fn signature(keys: &str) -> String {
    format!("[[signature]]\nname = \"S\"\n{keys}\n")
}

/// The keys of a signature, what it matches, and what it does not.
type Case = (&'static str, &'static [&'static [u8]], &'static [&'static [u8]]);

const CASES: &[Case] = &[
    ("text = 'abc'", &[b"abc", b"xabcx"], &[b"ab", b"ABC", b""]),
    ("text = 'a'", &[b"a", b"xxa"], &[b"b"]),
    ("text = \"\\u00e9\\n\"", &[b"\xc3\xa9\n"], &[b"\xe9\n"]),
    ("text = 'a-Z'\nnocase = true", &[b"A-z"], &[b"a\rz"]),
    ("text = 'ab'\nwide = true", &[b"a\0b\0"], &[b"ab", b"a\0b"]),
    ("text = 'ab'\nwide = true\nascii = true", &[b"a\0b\0", b"ab"], &[b"a\0b"]),
    ("text = '\u{141}b'\nwide = true\nnocase = true", &[b"A\x01B\0"], &[b"a\x01b\0"]),
    ("text = 'ab'\nfullword = true", &[b"ab", b".ab_", b"abc ab"], &[b"1ab", b"abc"]),
    ("text = 'ab'\nfullword = true\nwide = true", &[b" \0a\0b\0"], &[b"x\0a\0b\0", b"a\0b\0c\0"]),
    ("text = 'ab'\noffset = 2", &[b"..ab"], &[b".ab", b"...ab"]),
    ("text = 'ab'\noffset = 0x2", &[b"..ab"], &[b"ab"]),
    ("text = 'ab'\noffset = '1,2'", &[b".ab", b"...ab"], &[b"ab", b"....ab"]),
    ("text = 'ab'\noffset = 'EOF-3'", &[b"....ab."], &[b"....ab", b"ab"]),
    ("hex = '4d5A'", &[b"MZ"], &[b"mz"]),
    ("hex = '00'", &[b"a\0"], &[b"a"]),
    ("hex = '?? 61 ??'", &[b"xay"], &[b"ay", b"xa"]),
    ("hex = '6? ?1'", &[b"oQ"], &[b"pQ", b"oR"]),
    ("hex = '61 {2} 62'", &[b"a..b"], &[b"a.b", b"a...b"]),
    ("hex = '61 {1-2} 62'", &[b"a.b", b"a..b"], &[b"ab", b"a...b"]),
    ("hex = '61 {-1} 62'", &[b"ab", b"a.b"], &[b"a..b"]),
    ("hex = '61 {2-} 62'", &[b"a..b", b"a.......b"], &[b"a.b"]),
    ("hex = '61 * 62'", &[b"ab", b"a...b"], &[b"ba"]),
    ("hex = '61 (62|63 (64|65)) 66'", &[b"abf", b"acef"], &[b"acf"]),
    ("hex = '61 !(62|63) 64'", &[b"axd"], &[b"acd", b"ad"]),
    ("hex = '''\n61\n62\n'''", &[b"ab"], &[b"a\nb"]),
    ("all = ['ab', 'cd']", &[b"cd ab"], &[b"ab", b"cd"]),
    ("any = ['ab', { hex = '63 64' }]", &[b"ab", b"cd"], &[b"ac"]),
    ("text = 'a'\nall = ['b']\nany = ['c', 'd']", &[b"abd"], &[b"ab", b"bc", b"ac"]),
    ("all = ['a', { any = ['b', 'c'] }]", &[b"ac"], &[b"a", b"bc"]),
    ("nocase = true\nall = ['a', { text = 'b', nocase = false }]", &[b"Ab"], &[b"AB"]),
    ("all = [{ text = 'a', offset = 0 }, 'b']", &[b"ab"], &[b"ba"]),
];

#[test]
fn each_key_matches_what_it_says() {
    for (keys, matching, others) in CASES {
        let database = compile(&[("a.toml", signature(keys))]);
        for (texts, expected) in [(matching, 1), (others, 0)] {
            for text in *texts {
                assert_eq!(detected(&database, text).len(), expected, "{keys} on {text:?}");
            }
        }
    }
}

#[test]
fn a_detection_carries_the_description_and_tags() {
    let text = signature("text = 'a'\ndescription = 'About'\ntags = ['x', 'y']");
    let report =
        Scanner::new(&compile(&[("a.toml", text)]), ScanOptions::default()).scan_bytes(b"a");
    assert_eq!(report.detections()[0].description(), Some("About"));
    assert_eq!(report.detections()[0].tags(), ["x", "y"]);
}

#[test]
fn a_mistake_is_shown_with_its_line_column_and_cause() {
    let cases = [
        ("txet = 'a'", "3:1: S: unknown key `txet`; did you mean `text`?"),
        ("all = [{ no_case = true }]", "3:10: S: unknown key `no_case`; did you mean `nocase`?"),
        ("hex = '61 6g'", "3:12: S: expected a hex digit, found `g`"),
        ("hex = '61 6 62'", "3:12: S: a byte needs two hex digits"),
        ("hex = '''\n61\n zz'''", "5:2: S: expected a hex digit, found `z`"),
        ("hex = '61 {5-2} 62'", "3:12: S: the gap's upper bound is below its lower bound"),
        ("hex = '61 (62|63'", "3:11: S: this `(` has no `)`"),
        ("hex = '*'", "3:8: S: the pattern has no bytes"),
        ("text = ''", "3:8: S: the text is empty"),
        ("text = 5", "3:8: S: expected a string, found a TOML integer"),
        ("text = 'a'\nwide = 'yes'", "4:8: S: expected `true` or `false`, found a TOML string"),
        ("text = 'a'\noffset = -2", "4:10: S: an offset from the end is written as in \"EOF-20\""),
        ("any = []", "3:7: S: the list is empty"),
        ("", "1:1: S: expected `text`, `hex`, `all` or `any`"),
    ];
    for (keys, message) in cases {
        assert_eq!(refusal("a.toml", signature(keys)), format!("a.toml:{message}"));
    }
    assert!(refusal("a.toml", "[[signatures]]").ends_with("did you mean `signature`?"));
    assert!(refusal("a.toml", "[signature]").ends_with("write the header as `[[signature]]`"));
}

#[test]
fn a_syntax_error_costs_only_its_own_signature() {
    for broken in ["[[signature]]\nname = 'B'\ntext = \"b", "[[signature]\nname = 'B'\ntext = 'b'"]
    {
        let good = |name| format!("[[signature]]\nname = '{name}'\ntext = '{name}'\n");
        let database = compile(&[("a.toml", format!("{}{broken}\n{}", good("a"), good("c")))]);
        assert_eq!(detected(&database, "abc"), ["a", "c"]);
        let [message] = skipped(&database).try_into().unwrap();
        assert!(message.contains("invalid TOML"), "{message}");
        assert!(message.starts_with("a.toml:6:") || message.starts_with("a.toml:4:"), "{message}");
    }
}

#[test]
fn a_syntax_error_elsewhere_does_not_part_a_signature_from_its_tables() {
    let whole = signature("text = 'a'\n[[signature.all]]\ntext = 'b'");
    let database = compile(&[("a.toml", whole + "[[signature]]\nname = ")]);
    assert_eq!([detected(&database, "a").len(), detected(&database, "ab").len()], [0, 1]);
    assert_eq!(skipped(&database).len(), 1);
}

#[test]
fn a_large_file_loads_whole_and_keeps_its_places() {
    let padded = signature(&format!("text = 'a' # {}", ".".repeat(300 << 10)));
    let database = compile(&[("a.toml", padded.repeat(9) + &signature("text = ''"))]);
    assert_eq!(database.signature_count(), 9);
    assert_eq!(skipped(&database), ["a.toml:30:8: S: the text is empty"]);
}

#[test]
fn text_that_only_looks_ordinary_gets_one_warning_for_each_file() {
    let notes = |text: &str| {
        let native = signature(&format!("text = '{text}'")).repeat(2);
        let database = compile(&[("a.list", format!("{text}\n{text}s")), ("a.toml", native)]);
        assert_eq!(detected(&database, text).len(), 2);
        database.diagnostics().unwrap().notes().to_vec()
    };
    assert_eq!(notes("caf\u{e9}"), super::NOTHING);
    for (text, doubt) in [("cafe\u{301}", "NFC"), ("a\u{a0}b", "no-break space")] {
        let [list, native] = notes(text).try_into().unwrap();
        assert!(list.contains("a.list:1: ") && list.contains(doubt), "{list}");
        assert!(native.contains("a.toml:3: ") && native.contains(doubt), "{native}");
    }
}
