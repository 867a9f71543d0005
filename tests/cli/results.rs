//! What `weir scan` prints, and its exit status.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;

use serde_json::json;

use crate::support::{Finish, MARKER, NAME, Run, SIGNATURES, Sandbox, json_rows};

#[test]
fn text_has_a_line_for_each_detection_and_the_summary_goes_to_standard_error() {
    let sandbox = Sandbox::new();
    sandbox.write("t/bad", format!("{MARKER} needle {MARKER}"));
    sandbox.write("t/good", "hay");
    let run = sandbox.run("scan -d sigs.toml -e needle t").exits(1).says("2 files");
    assert_eq!(run.lines(), ["t/bad: Test.Marker FOUND", "t/bad: needle FOUND"]);
    let run = sandbox.run("scan -d sigs.toml -e needle --first --show-clean -q t").exits(1);
    assert_eq!((run.lines().len(), run.lines()[1], &*run.stderr), (2, "t/good: OK", ""));
}

#[test]
fn json_has_a_line_for_every_file() {
    let sandbox = Sandbox::new();
    sandbox.write("t/bad", format!("1234567{MARKER}"));
    sandbox.write("t/empty", "");
    let run = sandbox.run("scan -d sigs.toml --format json t gone").exits(1);
    let reasons = ["No such file or directory (os error 2)"];
    let detections = json!([{"name": NAME, "offset": 7}]);
    let expected = [
        json!({"path": "gone", "status": "error", "size": 0, "detections": [], "reasons": reasons}),
        json!({"path": "t/bad", "status": "infected", "size": 23, "detections": detections}),
        json!({"path": "t/empty", "status": "clean", "size": 0, "detections": []}),
    ];
    assert_eq!(run.rows(), expected);
}

#[test]
fn a_detection_outranks_an_error_which_outranks_clean() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", MARKER);
    sandbox.write("good", "hay");
    sandbox.run("scan -d sigs.toml good").exits(0);
    sandbox.run("scan -d sigs.toml good bad").exits(1);
    sandbox.run("scan -d sigs.toml gone bad").exits(1);
    let run = sandbox.run("scan -d sigs.toml --allow-incomplete good gone").exits(2);
    assert_eq!(run.stdout, "gone: No such file or directory (os error 2) ERROR\n");
}

#[test]
fn occurrences_are_counted_and_listed_up_to_a_cap() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "aaaa");
    let run = sandbox.run("scan -e aa --count --matches --format json a").exits(1);
    let matches = [0, 1, 2].map(|offset| json!({"offset": offset, "length": 2}));
    let expected = json!([{"name": "aa", "offset": 0, "count": 3, "matches": matches}]);
    assert_eq!(run.rows()[0]["detections"], expected);

    let capped = "scan -x 6161 --count --matches --max-matches 1 a";
    let expected = "a: 6161 FOUND (3 occurrences)\n  offset 0, length 2\n  \
                    and more: --max-matches was reached\n";
    assert_eq!(sandbox.run(capped).stdout, expected);
    let rows = sandbox.run(&format!("{capped} --format json")).rows();
    assert_eq!(rows[0]["detections"][0]["matches_capped"], true);
}

#[test]
fn threads_chunks_the_filter_and_pipes_never_change_a_verdict() {
    let sandbox = Sandbox::new();
    let content = |gap| format!("{}{MARKER}{}tail", "x".repeat(gap), "y".repeat(gap));
    for gap in 0..40 {
        sandbox.write(format!("t/{gap}"), content(gap * 13));
    }
    let scan = "scan -d sigs.toml -x 7865*7461696c -x 7778 -x 6572*6c --matches --format json";
    let expected = sandbox.run(&format!("{scan} t")).exits(1).rows();
    assert_eq!(expected.len(), 40);
    for flags in ["--threads 1", "--threads 5", "--chunk-size 1", "--chunk-size 7 --no-filter"] {
        assert_eq!(sandbox.run(&format!("{scan} {flags} t")).rows(), expected, "{flags}");
    }
    let piped = sandbox.weir(&format!("{scan} -")).finish_with(content(13).as_bytes()).rows();
    assert_eq!(piped[0]["path"], "stdin");
    assert_eq!(piped[0]["detections"], expected[1]["detections"]);
}

#[test]
fn threads_that_share_the_views_of_a_large_file_find_the_same() {
    let sandbox = Sandbox::new();
    let signature = |name, target, text| format!("{name}:{target}:*:{}\n", hex::encode(text));
    let signatures = [
        signature("Raw", 0, "First   WORDS"),
        signature("Text", 7, "first words"),
        signature("Markup", 3, "<b>last words"),
        signature("Script", 3, "fish"),
    ];
    sandbox.write("views.ndb", signatures.concat());
    let filler = "Some plain Words and more\n".repeat(50_000);
    let text = format!("{filler}First   WORDS{filler}");
    let tail = "<script>alert('fi' + 'sh')</script><B>Last   words</B></html>";
    sandbox.write("t/early", format!("<html><body>{text}{tail}"));
    sandbox.write("t/late", format!("{text}<html><body>{tail}"));
    sandbox.write("t/text", &text);
    let in_html = &["Markup", "Raw", "Script"][..];
    for (file, names) in [("t/early", in_html), ("t/late", in_html), ("t/text", &["Raw", "Text"])] {
        let [alone, shared] = [1, 3].map(|threads| {
            let scan =
                format!("scan -d views.ndb --count --format json --threads {threads} {file}");
            sandbox.run(&scan).exits(1).rows()
        });
        assert_eq!(shared, alone);
        let detections = alone[0]["detections"].as_array().unwrap().iter();
        let mut found: Vec<_> = detections.map(|found| found["name"].as_str().unwrap()).collect();
        found.sort_unstable();
        assert_eq!(found, names, "{file}");
    }
}

#[test]
fn names_cannot_forge_lines_or_drive_the_terminal() {
    let sandbox = Sandbox::new();
    let name = b"t/a\nb: OK\x1b[2J\xc2\x9b\xff";
    sandbox.write(OsStr::from_bytes(name), MARKER);
    let text = sandbox.run("scan -d sigs.toml t").exits(1).stdout;
    let json = sandbox.run("scan -d sigs.toml --format json t").stdout;
    let log = sandbox.weir("scan").arg("-d").arg(OsStr::from_bytes(name)).finish().exits(2).stderr;
    for output in [&text, &json, &log] {
        assert!(!output.trim_end().contains(char::is_control), "{output:?}");
    }
    assert_eq!(json_rows(&json)[0]["path_hex"], hex::encode(name));
}

#[test]
fn a_broken_signature_is_named_and_counted_while_the_others_match() {
    let sandbox = Sandbox::new();
    sandbox.write("sigs.toml", format!("{SIGNATURES}[[signature]]\nname = 'Broken'\nhex = 'zz'"));
    sandbox.write("bad", MARKER);
    let run = sandbox.run("scan -d sigs.toml --format json bad").exits(1);
    let run = run.says("sigs.toml:7:").says("Broken").says("1 skipped");
    assert_eq!(run.rows()[0]["skipped_signatures"], 1);
    let run = sandbox.run("scan -d sigs.toml --strict bad").exits(2).says("Broken");
    assert_eq!(run.stdout, "");
}

#[test]
fn the_summary_says_when_only_the_built_in_set_is_in_use() {
    let sandbox = Sandbox::new();
    sandbox.run("scan").exits(0).says("only the built-in set");
    let run = sandbox.run("scan -d sigs.toml --built-in --log-format json").exits(0);
    let summary = json_rows(&run.stderr).pop().unwrap();
    assert_eq!(summary["built_in_only"], false);
    assert!(summary["signatures"].as_u64().unwrap() > 20, "{summary}");
}

#[test]
fn a_stream_past_the_spool_limit_is_incomplete_and_not_clean() {
    let sandbox = Sandbox::new();
    sandbox.write("late.yar", "rule Late { condition: uint8(filesize \\ 2) == 1 }");
    let input = vec![b'x'; 3 << 20];
    let scan = |flags| sandbox.weir(&format!("scan -d late.yar {flags} -")).finish_with(&input);
    scan("").exits(0);
    assert!(scan("--max-spool 1K").exits(2).stdout.ends_with(" INCOMPLETE\n"));
    let run = scan("--max-spool 1K --allow-incomplete --format json").exits(0);
    assert_eq!(run.rows()[0]["status"], "incomplete");
}

#[test]
#[ignore = "reads 4 GiB, which is slow in a debug build"]
fn a_marker_past_4_gib_is_found_at_its_offset() {
    let sandbox = Sandbox::new();
    let offset = (4 << 30) + 12_345;
    File::create(sandbox.path("big")).unwrap().write_all_at(MARKER.as_bytes(), offset).unwrap();
    // On a busy machine this can outlast the usual deadline.
    let output = sandbox.weir("scan -d sigs.toml --no-unpack --format json big").output().unwrap();
    let rows = Run::from(output).exits(1).rows();
    assert_eq!(rows[0]["detections"][0]["offset"], offset);
}
