//! The bytes of each match, wherever the scanned bytes come from.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use weirscan::{Compiler, Database, Report, ScanOptions, Scanner};

use crate::support::{Finish, Sandbox};

const RULES: &str = r#"
rule Shown {
    strings:
        $text = "fish" wide ascii
        $hex = { 1b 5b ?? 4a 5c }
        $hidden = "blue" xor(1-9)
        $long = /<a+>/
        $secret = "one" private
    condition: all of them
}"#;
const SAMPLE: &[u8] = b"one fish\x1b[2J\\ cmtd <aaaaaaaaaa>\xff";

fn shown() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rules.yar", RULES);
    sandbox.write("sample", SAMPLE);
    sandbox
}

#[test]
fn text_shows_bytes_escaped_and_capped_with_key_and_context() {
    let run = shown().run("scan -d rules.yar --context 3 --max-match-bytes 6 sample").exits(1);
    let expected = r#"sample: Shown FOUND
  $text at offset 4, length 4: "fish"
    before "ne "
    after  "\x1b[2"
  $hex at offset 8, length 5: "\x1b[2J\\"
    before "ish"
    after  " cm"
  $hidden at offset 14, length 4: "cmtd"
    xor 0x01 "blue"
    before "J\\ "
    after  " <a"
  $long at offset 19, length 12: "<aaaaa"...
    before "td "
    after  "\xff"
"#;
    assert_eq!(run.stdout, expected);
}

#[test]
fn json_has_bytes_as_text_and_in_hex() {
    let scan = |flags: &str| {
        let run = shown().run(&format!("scan -d rules.yar --format json {flags} sample"));
        run.exits(1).rows()[0]["detections"][0]["matches"].take()
    };
    let expected = json!([
        {"offset": 4, "length": 4, "identifier": "$text", "data": "fish", "data_hex": "66697368"},
        {"offset": 8, "length": 5, "identifier": "$hex", "data": r"\x1b[2J", "data_hex": "1b5b324a",
         "data_capped": true},
        {"offset": 14, "length": 4, "identifier": "$hidden", "data": "cmtd", "data_hex": "636d7464",
         "xor_key": 1, "plaintext": "blue"},
        {"offset": 19, "length": 12, "identifier": "$long", "data": "<aaa", "data_hex": "3c616161",
         "data_capped": true},
    ]);
    assert_eq!(scan("-s --max-match-bytes 4"), expected);
    let first = &scan("--context 100")[0];
    assert_eq!([&first["before"], &first["before_hex"]], ["one ", "6f6e6520"]);
    assert_eq!(first["after_hex"], hex::encode(&SAMPLE[8..]));
    assert_eq!(scan("--matches")[0], json!({"offset": 4, "length": 4, "identifier": "$text"}));
}

#[test]
fn a_member_gives_its_own_bytes() {
    let sandbox = shown();
    for padding in [0, 3 << 20] {
        let mut archive = GzEncoder::new(Vec::new(), Compression::fast());
        archive
            .write_all(&[&vec![1; padding / 2], SAMPLE, &vec![1; padding / 2]].concat())
            .unwrap();
        let archive = archive.finish().unwrap();
        let run = sandbox.weir("scan -d rules.yar -s --format json -").finish_with(&archive);
        let detection = run.exits(1).rows()[0]["detections"].as_array().unwrap().last().cloned();
        let detection = detection.filter(|found| found["member"].is_array()).unwrap();
        let data = detection["matches"].as_array().unwrap().iter().map(|found| &found["data"]);
        assert_eq!(Vec::<&Value>::from_iter(data), ["fish", r"\x1b[2J\\", "cmtd", "<aaaaaaaaaa>"]);
    }
}

#[test]
fn a_string_that_is_also_asked_for_at_an_offset_is_listed_once() {
    let sandbox = shown();
    sandbox.write("at.yar", r#"rule At { strings: $a = "one" condition: $a at 0 and #a == 1 }"#);
    let run = sandbox.run("scan -d at.yar --count --matches sample");
    assert_eq!(run.stdout, "sample: At FOUND (1 occurrence)\n  $a at offset 0, length 3\n");
}

/// Rules that a stream need not be kept for, and a text with their matches far from both its ends.
fn far_apart(sandbox: &Sandbox) -> (Database, Vec<u8>) {
    let rules = r#"
        rule Plain { strings: $a = "marker" xor condition: $a }
        rule Head { strings: $a = "\x02\x03" condition: $a at 1 }
        rule Far { strings: $a = { 68 65 61 64 [-] 74 61 69 6c } condition: $a }
        rule Near { strings: $a = { 6f 70 65 6e [0-900] 73 68 75 74 } condition: $a }"#;
    let mut compiler = Compiler::new();
    compiler.add_path(sandbox.write("far.yar", rules));
    compiler.add_hex_pattern("68 65 61 64 * 74 61 69 6c");
    let mut random = fastrand::Rng::with_seed(1);
    let mut text: Vec<u8> = (0..900_000).map(|_| random.u8(128..)).collect();
    let mut put =
        |offset: usize, bytes: &[u8]| text[offset..][..bytes.len()].copy_from_slice(bytes);
    put(1, b"\x02\x03");
    // More first parts that come to nothing than are kept on the chance.
    (0..1100).for_each(|index| put(5000 + 8 * index, b"open"));
    [65_533, 131_072, 200_190, 899_994].into_iter().for_each(|offset| put(offset, b"marker"));
    [(100_000, b"head"), (150_000, b"head"), (500_000, b"tail"), (600_000, b"tail")]
        .into_iter()
        .chain([(300_000, b"open"), (300_400, b"open"), (300_800, b"shut")])
        .for_each(|(offset, bytes)| put(offset, bytes));
    (compiler.build().unwrap(), text)
}

fn with_bytes() -> ScanOptions {
    let mut options = ScanOptions::default();
    (options.matches, options.match_bytes, options.match_context) = (true, 300, 20);
    options
}

/// Checks each match against the text, and returns how many there are.
fn checked_matches(report: &Report, text: &[u8]) -> usize {
    let matches = report.detections().iter().flat_map(|found| found.matches().unwrap());
    let check = |found: &&weirscan::Match| {
        let (start, end) = (found.offset() as usize, (found.offset() + found.length()) as usize);
        assert_eq!(found.bytes(), Some(&text[start..end.min(start + 300)]), "at {start}");
        assert_eq!(found.before(), &text[start.saturating_sub(20)..start], "at {start}");
        assert_eq!(found.after(), &text[end..text.len().min(end + 20)], "at {start}");
    };
    matches.inspect(check).count()
}

#[test]
fn a_stream_that_is_not_kept_gives_what_its_file_does() {
    let (database, text) = far_apart(&Sandbox::new());
    let of_file = Scanner::new(&database, with_bytes()).scan_bytes(&text);
    assert_eq!(checked_matches(&of_file, &text), 4 + 1 + 2 + 2 + 2);
    let mut options = with_bytes();
    options.max_spool = 0;
    let scanner = Scanner::new(&database, options);
    for chunk_size in [997, 65_536, text.len()] {
        let mut stream = scanner.stream();
        text.chunks(chunk_size).for_each(|chunk| stream.feed(chunk));
        assert_eq!(stream.finish(), of_file, "chunks of {chunk_size}");
    }
}

#[test]
fn a_pipe_that_is_left_at_its_first_detection_gives_the_bytes() {
    let database = Compiler::new().add_text_pattern(b"marker").build().unwrap();
    let text = [&[1; 100_000][..], b"marker", &[2; 500_000]].concat();
    let mut options = with_bytes();
    (options.first, options.max_spool) = (true, 0);
    let report = Scanner::new(&database, options).scan_reader(&text[..]);
    assert_eq!(checked_matches(&report, &text), 1);
}
