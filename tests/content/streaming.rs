//! Views in long objects, and in reports.

use weirscan::{ScanOptions, Scanner, Status};

use crate::support::clamav::{ANY, HTML, TEXT, on};

/// More than a stream holds back while it waits for markup.
const LONG: usize = 300_000;

#[test]
fn markup_at_the_end_of_a_long_text_decides_its_views() {
    let text = format!("Early&#33; {}", "q ".repeat(LONG / 2));
    let cases = [
        on(&text).finds(TEXT, "early&#33;").misses(HTML, "early!"),
        on(text + "<html>").misses(TEXT, "early&#33;").finds(HTML, "early!"),
    ];
    for case in cases {
        let mut options = ScanOptions::default();
        options.chunk_size = 5000;
        let mut scanner = Scanner::new(&case.database(), options);
        let mut stream = scanner.stream();
        case.input.chunks(5000).for_each(|chunk| stream.feed(chunk));
        case.check(&stream.finish());
        case.check(&scanner.scan_bytes(&case.input));
    }
}

#[test]
fn nothing_of_one_object_is_left_in_the_views_of_the_next() {
    let case = on("def <html><script>g").misses(ANY, "abcdef").misses(ANY, "n000");
    let mut scanner = Scanner::new(&case.database(), ScanOptions::default());
    for before in ["ABC", "<html>ABC", "<script>var g;ABC"] {
        scanner.scan_reader(before.as_bytes());
        case.check(&scanner.scan_bytes(&case.input));
    }
}

#[test]
fn a_script_that_a_limit_leaves_packed_is_incomplete() {
    let mut scanner = Scanner::new(&on("").misses(HTML, "word").database(), ScanOptions::default());
    let mut status =
        |script: &str| scanner.scan_bytes(format!("<script>{script}").as_bytes()).status();
    let packer =
        |code: &str, word: &str| format!("function(p,a,c,k,e,d){{}}('{code}',2,1,'{word}',0,0)");
    assert_eq!(status(&packer(&"0;".repeat(5000), &"w".repeat(5000))), Status::Incomplete);

    let (blanks, code) = (format!("q;{}", " ".repeat((1 << 20) - 100)), "0;".repeat(100));
    for packed in [format!("eval('{code}')"), format!("unescape('a'+'{code}')"), packer(&code, "w")]
    {
        assert_eq!(status(&format!("{blanks}{packed}")), Status::Incomplete, "{packed}");
        assert_eq!(status(&format!("{packed}{blanks}f('{code}')")), Status::Clean, "{packed}");
    }
}

#[test]
fn without_unpacking_there_are_no_views() {
    let case = on("Some  Words").misses(ANY, "some words").finds(ANY, "Some  Words");
    let mut options = ScanOptions::default();
    options.unpack = false;
    case.check(&Scanner::new(&case.database(), options).scan_bytes(&case.input));
}

#[test]
fn only_the_objects_own_bytes_give_positions() {
    let case = on("   word WORD other  OTHER").finds(ANY, "word").finds(ANY, "other other");
    let mut options = ScanOptions::default();
    (options.count, options.matches) = (true, true);
    let report = Scanner::new(&case.database(), options.clone()).scan_bytes(&case.input);
    let summary = |found: &weirscan::Detection| {
        (found.offset(), found.count(), found.matches().map(<[_]>::len))
    };
    let found: Vec<_> = report.detections().iter().map(summary).collect();
    assert_eq!(found, [(Some(3), Some(1), Some(1)), (None, Some(1), Some(0))]);

    options.first = true;
    let report = Scanner::new(&case.database(), options).scan_bytes(&case.input);
    assert_eq!(
        report.detections().iter().map(|found| found.offset()).collect::<Vec<_>>(),
        [Some(3)]
    );
}
