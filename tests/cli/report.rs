//! `weir scan --report`.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::browser::Browser;
use crate::support::{Daemon, Finish, MARKER, NAME, Sandbox};

const MARKUP: &str = "<img src=x onerror=alert(1)><!--<script>";

fn page(sandbox: &Sandbox) -> String {
    fs::read_to_string(sandbox.path("report.html")).unwrap()
}

/// The rows of one kind in the page's data.
fn rows(page: &str, kind: &str) -> Vec<Value> {
    let data =
        page.split_once("type=\"application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    let all: Vec<Value> = serde_json::from_str(data).unwrap();
    all.iter().filter_map(|row| row.get(kind).cloned()).collect()
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, *content).unwrap();
    }
    builder.into_inner().unwrap()
}

/// A tree in which every name, rule text and matched byte tries to be markup.
fn hostile_sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "rules.yar",
        format!(
            r#"rule Markup : web {{ meta: description = "</script>{MARKUP}" link = "javascript:alert(1)"
                 strings: $tag = "</script><b>" condition: $tag }}
               rule Hidden {{ strings: $x = "secret words" xor(1-255) condition: $x }}"#
        ),
    );
    sandbox.write(format!("{MARKUP}/a\u{202e}\x1b.txt"), "before </script><b> after");
    let hidden: Vec<u8> = b"secret words".iter().map(|byte| byte ^ 0x85).collect();
    sandbox.write(
        format!("{MARKUP}/sub/outer.tar"),
        tar(&[("inner.tar", &tar(&[(MARKUP, &hidden)]))]),
    );
    symlink("nowhere", sandbox.path(format!("{MARKUP}/link"))).unwrap();
    sandbox
        .weir("scan -d rules.yar --report report.html")
        .args([MARKUP, "absent<i>"])
        .finish()
        .exits(1);
    sandbox
}

#[test]
fn the_page_has_detections_their_bytes_and_what_was_not_scanned() {
    let page = page(&hostile_sandbox());
    assert!(page.contains("<h1 class=\"bad\">2 infected files</h1>"));
    assert!(page.contains("Content-Security-Policy\" content=\"default-src 'none';"));
    assert!(!page.contains("<img") && !page.contains(['\x1b', '\u{202e}']));
    assert_eq!(page.matches("</script>").count(), 2);
    let detections = rows(&page, "detection");
    let nested =
        detections.iter().find(|row| row["member"] == json!(["inner.tar", MARKUP])).unwrap();
    assert_eq!(nested["matches"][0]["xor_key"], 0x85);
    let plain = detections.iter().find(|row| row["size"] == 25).unwrap();
    let bytes = ["before", "bytes", "after"]
        .map(|part| hex::decode(plain["matches"][0][part].as_str().unwrap()).unwrap());
    assert_eq!(bytes, [&b"before "[..], b"</script><b>", b" after"]);
    let mut causes: Vec<_> =
        rows(&page, "unscanned").iter().map(|row| row["cause"].to_string()).collect();
    causes.sort();
    assert_eq!(causes, ["\"Could not be read\"", "\"Skipped\""]);
}

#[test]
fn a_report_changes_neither_the_output_nor_the_status() {
    let sandbox = Sandbox::new();
    sandbox.write("a", format!("some words {MARKER} and more ").repeat(200));
    for flags in
        ["", "--format json", "--format json --matches --count", "--matches --max-matches 2"]
    {
        let scan =
            |more| sandbox.run(&format!("scan -d sigs.toml a {flags} {more}")).exits(1).stdout;
        assert_eq!(scan("--report report.html"), scan(""), "{flags}");
    }
}

#[test]
fn the_headline_never_calls_clean_what_was_not_scanned() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "harmless");
    sandbox.run("scan -d sigs.toml --report report.html a").exits(0);
    assert!(page(&sandbox).contains(">No detections</h1>"));
    sandbox.run("scan -d sigs.toml --report report.html --max-file-size 2 a").exits(2);
    assert!(page(&sandbox).contains("but not everything was scanned</h1>"));
    assert_eq!(rows(&page(&sandbox), "unscanned")[0]["cause"], "A limit was reached");
}

#[test]
fn a_report_is_private_and_is_not_scanned_by_the_run_that_writes_it() {
    let sandbox = Sandbox::new();
    sandbox.write("a", MARKER);
    for targets in [".", ".", "a report.html"] {
        let run =
            sandbox.run(&format!("scan -d sigs.toml -e doctype --report report.html {targets}"));
        assert_eq!(run.exits(1).lines().len(), 1, "only `a` is found in {targets}");
        assert_eq!(rows(&page(&sandbox), "signature")[0]["name"], NAME);
    }
    assert_eq!(sandbox.path("report.html").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(sandbox.root()).unwrap().count(), 3, "nothing else is left behind");
}

#[test]
fn a_place_that_is_wrong_for_a_report_is_refused_before_the_scan() {
    let sandbox = Sandbox::new();
    for name in ["sample.exe", "sample.html"] {
        sandbox.write(name, MARKER);
    }
    symlink("sample.html", sandbox.path("link.html")).unwrap();
    for (place, why) in [
        ("absent/report.html", "absent/report.html"),
        ("sample.exe", "no report"),
        ("sample.html", "one of the files to scan"),
        ("link.html", "not a regular file"),
        (".", "not a regular file"),
    ] {
        let run = sandbox.run(&format!("scan -d sigs.toml --report {place} sample.html"));
        assert_eq!(run.exits(2).says(why).stdout, "");
    }
    for name in ["sample.exe", "sample.html"] {
        assert_eq!(fs::read_to_string(sandbox.path(name)).unwrap(), MARKER);
    }
}

#[test]
fn a_report_that_cannot_be_finished_is_an_error_and_spares_the_earlier_one() {
    let sandbox = Sandbox::new();
    sandbox.write("report.html", "earlier");
    let run = sandbox.shell("ulimit -f 4; weir scan -d sigs.toml --report report.html sigs.toml");
    run.exits(2).says("cannot write the report report.html");
    assert_eq!(page(&sandbox), "earlier");
}

#[test]
fn an_interrupted_scan_leaves_a_report_that_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("a", MARKER);
    let mut scan =
        Daemon::spawn(&mut sandbox.weir("scan -d sigs.toml -j 2 --report report.html - a"));
    let _silent_pipe = scan.stdin();
    scan.wait_for_output("FOUND");
    assert!(!sandbox.path("report.html").exists());
    scan.signal(Signal::INT);
    scan.wait().exits(1);
    assert!(page(&sandbox).contains("The scan was interrupted"));
    assert_eq!(rows(&page(&sandbox), "detection").len(), 1);
}

/// Scans `files` files, in ten folders, each of which has all of a hundred signatures.
fn scan_many(files: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    let words: String = (0..100).map(|index| format!("word-{index:03}-here\n")).collect();
    sandbox.write("words.list", &words);
    for index in 0..files {
        sandbox.write(format!("tree/{}/file-{index:03}", index % 10), &words);
    }
    sandbox.run("scan -d words.list --no-unpack --report report.html tree").exits(1);
    sandbox
}

#[test]
#[ignore = "needs chromium"]
fn in_a_browser_hostile_text_stays_text_and_nothing_is_loaded() {
    let sandbox = hostile_sandbox();
    let mut browser = Browser::open(&sandbox, &sandbox.path("report.html"));
    assert!(browser.texts(".group > summary .muted").contains(&format!("</script>{MARKUP}")));
    assert!(browser.texts(".row .name").contains(&format!(r"{MARKUP}/a\xe2\x80\xae\x1b.txt")));
    assert!(browser.texts(".member").ends_with(&["inner.tar".into(), MARKUP.into()]));

    browser.choose("tag", "web");
    assert_eq!(
        browser.texts("mark"),
        ["3c 2f 73 63 72 69 70 74 3e", "</script>", "3c 62 3e", "<b>"]
    );
    browser.choose("tag", "All tags");
    browser.choose("place", "In the file itself");
    assert_eq!(browser.texts(".group > summary .name")[0], "Markup");
    browser.choose("place", "Anywhere");
    browser.search("SECRET words");
    assert_eq!(browser.texts(".group > summary .name"), ["Hidden"]);
    browser.click("#by-folder");
    assert_eq!(browser.texts(".group > summary .name"), [format!("{MARKUP}/sub/")]);
    browser.search(" ");
    browser.click("#by-unscanned");
    browser.choose("cause", "Could not be read");
    assert_eq!(browser.texts(".row .name"), ["absent<i>"]);
    assert_eq!(browser.texts("img, a, b, i, iframe").len(), 0);
    browser.assert_quiet();

    // The policy holds even against code that does get to run.
    assert_eq!(
        browser.evaluate("fetch('data:,').then(() => 'loaded', () => 'refused')"),
        "refused"
    );
    assert_eq!(
        browser.evaluate("try { results.innerHTML = '<b>' } catch { 'refused' }"),
        "refused"
    );
}

#[test]
#[ignore = "needs chromium"]
fn in_a_browser_ten_thousand_detections_are_drawn_as_they_are_needed() {
    let sandbox = scan_many(100);
    let mut browser = Browser::open(&sandbox, &sandbox.path("report.html"));
    assert_eq!(browser.texts("#status"), ["10,000 detections, 100 signatures"]);
    assert!(browser.evaluate("document.querySelectorAll('*').length").as_u64().unwrap() < 1000);
    browser.click("#by-folder");
    browser.click(".group > summary");
    browser.wait_for("document.querySelectorAll('.row').length == 100");
    browser.click(".group .more");
    assert_eq!(browser.texts(".row").len(), 200);
    browser.search("file-099 word-042");
    assert_eq!(browser.texts("#status"), ["1 of 10,000 detections, 1 folder"]);
    assert_eq!(
        browser.texts("mark").iter().skip(1).step_by(2).cloned().collect::<String>(),
        "word-042-here"
    );
    browser.assert_quiet();
}

#[test]
#[ignore = "needs chromium"]
fn in_a_browser_a_full_report_says_what_it_leaves_out() {
    let sandbox = scan_many(502);
    let mut browser = Browser::open(&sandbox, &sandbox.path("report.html"));
    assert_eq!(browser.texts(".totals dd")[2], "50,200");
    assert!(browser.texts(".notice").concat().contains("200 detections did not fit"));
    assert_eq!(browser.texts("#status"), ["50,000 detections, 100 signatures"]);
}

#[test]
fn the_page_names_the_options_that_narrowed_the_scan() {
    let sandbox = Sandbox::new();
    sandbox.write("rules.yar", "rule A : t { strings: $a = \"absent\" condition: $a }");
    sandbox.write("tree/a", "nothing to find");
    let notices = |flags: &str| {
        sandbox.run(&format!("scan -d rules.yar --report report.html {flags} tree")).exits(0);
        let page = page(&sandbox);
        let lines = page.lines().filter(|line| line.starts_with("<p class=\"notice\">"));
        Vec::from_iter(lines.map(str::to_owned))
    };
    assert_eq!(notices(""), [""; 0]);
    for flags in [
        "--no-unpack",
        "--first",
        "--include a",
        "--exclude b",
        "--one-file-system",
        "--max-depth 1",
        "--rule A",
        "--tag t",
    ] {
        let (found, flag) = (notices(flags), flags.split(' ').next().unwrap());
        assert!(found.len() == 1 && found[0].contains(flag), "{flags}: {found:?}");
    }
    assert!(notices("--rule A --rule=<i>")[0].contains("--rule A --rule &lt;i>"));
}
