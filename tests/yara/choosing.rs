//! Choosing rules and results on the command line, and telling rules of one name apart.

use serde_json::{Value, json};

use crate::files::found;
use crate::support::{Finish, Sandbox};

fn namesakes() -> Sandbox {
    let sandbox = Sandbox::new();
    let rule = |tag: &str, text: &str| {
        format!(
            r#"rule Twin : {tag} {{ meta: by = "{tag}\x1b" n = 7 strings: $a = "{text}" condition: $a }}"#
        )
    };
    sandbox.write("a.yar", rule("first", "one"));
    sandbox.write("index.yar", "include \"part.inc\"");
    sandbox.write("part.inc", rule("second", "two"));
    sandbox.write("sample", "one two");
    sandbox
}

#[test]
fn rules_of_one_name_are_told_apart_in_json() {
    let sandbox = namesakes();
    let expected = json!([
        {"name": "Twin", "namespace": "a.yar", "source": "a.yar", "offset": 0,
         "tags": ["first"], "meta": {"by": "first\x1b", "n": 7}},
        {"name": "Twin", "namespace": "index.yar", "source": "part.inc", "offset": 4,
         "tags": ["second"], "meta": {"by": "second\x1b", "n": 7}},
    ]);
    sandbox.run("compile index.yar a.yar -o all.wdb").exits(0);
    for sources in ["a.yar -d index.yar", "all.wdb"] {
        let rows = sandbox.run(&format!("scan -d {sources} --format json sample")).exits(1).rows();
        assert_eq!(rows[0]["detections"], expected);
    }
}

#[test]
fn text_names_the_source_where_a_name_is_shared_or_on_request() {
    let sandbox = namesakes();
    let scan = |flags: &str| sandbox.run(&format!("scan -d a.yar {flags} sample")).exits(1).stdout;
    let both = "sample: Twin FOUND\n  source a.yar\n\
                sample: Twin FOUND\n  source part.inc, namespace index.yar\n";
    assert_eq!(scan("-d index.yar"), both);
    assert_eq!(scan(""), "sample: Twin FOUND\n");
    let all = "sample: Twin FOUND\n  source a.yar\n  tags first\n  \
               meta by = \"first\\x1b\"\n  meta n = 7\n";
    assert_eq!(scan("--show-source --show-tags --show-meta"), all);
}

#[test]
fn a_rule_in_a_member_does_not_hide_its_namesake_in_the_container() {
    let sandbox = namesakes();
    sandbox.write("member", "one");
    sandbox.write("two", "");
    sandbox.shell("tar cf sample.tar member two").exits(0);
    let rows = sandbox.run("scan -d a.yar -d index.yar --format json sample.tar").rows();
    let place = |found: &Value| json!([found["source"], found["member"]]);
    let places: Vec<_> = rows[0]["detections"].as_array().unwrap().iter().map(place).collect();
    assert_eq!(places, [json!(["part.inc", null]), json!(["a.yar", ["member"]])]);
}

#[test]
fn signatures_that_merge_do_so_in_whatever_order_they_load() {
    let sandbox = namesakes();
    for (file, text) in [("a", "one"), ("b", "two")] {
        let fields =
            format!("name = 'Same'\ntext = '{text}'\ndescription = '{file}'\ntags = ['{file}']");
        sandbox.write(format!("{file}.toml"), format!("[[signature]]\n{fields}\n"));
    }
    let scan = |sources: &str| {
        let run = sandbox.run(&format!("scan {sources} -s --count --format json sample"));
        run.exits(1).rows()[0]["detections"].take()
    };
    let merged = scan("-d a.toml -d b.toml");
    assert_eq!([&merged[0]["count"], &merged[1]], [&json!(2), &Value::Null]);
    assert_eq!(scan("-d b.toml -d a.toml"), merged);
}

const RULE: &str = "/* A licence. */\nrule Any { condition: true }";

#[test]
fn rules_load_from_a_file_of_any_name_and_from_standard_input() {
    let sandbox = namesakes();
    sandbox.write("rules.txt", RULE);
    sandbox.write("a:b", RULE);
    for flag in ["-d", "--yara"] {
        for file in ["rules.txt", "a:b"] {
            assert_eq!(found(&sandbox.run(&format!("scan {flag} {file} sample"))), ["Any"]);
        }
        let piped = |line: &str| sandbox.weir(line).finish_with(RULE.as_bytes());
        assert_eq!(found(&piped(&format!("scan {flag} - sample"))), ["Any"]);
        assert_eq!(found(&piped(&format!("scan {flag} /dev/stdin sample"))), ["Any"]);
        piped(&format!("scan {flag} - -")).exits(2).says("standard input cannot hold both");
        sandbox.run(&format!("scan {flag} absent.txt sample")).exits(2);
    }
    sandbox.run("scan -d sample sample").exits(2).says("not a weir database");
    sandbox.weir("compile --yara - -o piped.wdb").finish_with(RULE.as_bytes()).exits(0);
    assert_eq!(found(&sandbox.run("scan -d piped.wdb sample")), ["Any"]);
}

#[test]
fn files_that_share_a_namespace_see_each_other_s_rules() {
    let sandbox = namesakes();
    sandbox.write("gate", "global private rule Gate { condition: filesize > 100 }");
    sandbox.write("user", "rule User { condition: Twin }");
    let run = sandbox.run("scan --yara n:a.yar --yara n:user --show-source sample");
    let expected = "sample: User FOUND\n  source user, namespace n\n\
                    sample: Twin FOUND\n  source a.yar, namespace n\n";
    assert_eq!(run.stdout, expected);
    sandbox.run("scan --yara a.yar --yara user sample").says("Twin is neither an earlier rule");
    sandbox.run("scan --yara n:gate --yara n:a.yar sample").exits(0);
    sandbox.run("scan --yara m:gate --yara n:a.yar sample").exits(1);
}

#[test]
fn names_select_rules_from_sources_and_from_a_database() {
    let sandbox = namesakes();
    let rules =
        "rule A : t { condition: true } rule B : t { condition: A } rule C { condition: B }";
    sandbox.write("rules.yar", rules);
    sandbox.run("compile rules.yar -o all.wdb").exits(0);
    for database in ["rules.yar", "all.wdb"] {
        let scan = |flags: &str| sandbox.run(&format!("scan -d {database} {flags} sample"));
        assert_eq!(found(&scan("--rule C")), ["C"]);
        assert_eq!(found(&scan("--rule A --rule C")), ["A", "C"]);
        assert_eq!(found(&scan("--rule A --rule C --tag t")), ["A"]);
        scan("--rule Absent").exits(2);
    }
}

#[test]
fn a_selector_that_chooses_no_rule_is_named() {
    let sandbox = namesakes();
    sandbox.write("mix/r.yar", "rule A : t { condition: true } rule B { condition: A }");
    sandbox.write("mix/other.ndb", "Typo:0:*:616273656e74\n");
    sandbox.run("compile mix -o all.wdb").exits(0);
    for command in
        ["scan sample -d mix", "scan sample -d all.wdb", "compile mix -o some.wdb", "inspect mix"]
    {
        let unused = |flags: &str| {
            let run = sandbox.run(&format!("{command} {flags}"));
            let lines =
                run.stderr.lines().filter_map(|line| line.strip_suffix(" chose no YARA rule"));
            Vec::from_iter(lines.map(|line| line[line.find("--").unwrap()..].to_owned()))
        };
        assert_eq!(unused("--rule A --tag t"), [""; 0], "{command}");
        assert_eq!(unused("--rule Typo"), ["--rule Typo"], "{command}");
        assert_eq!(unused("--rule A --rule Typo --tag t --tag u"), ["--rule Typo", "--tag u"]);
        assert_eq!(unused("--rule B --tag t"), ["--rule B", "--tag t"], "{command}");
    }
    for command in ["scan sample -d mix/r.yar", "compile mix/r.yar -o none.wdb"] {
        let run = sandbox.run(&format!("{command} --rule Typo --tag t")).exits(2);
        run.says("no rule in mix/r.yar is chosen by --rule Typo --tag t");
    }
}

#[test]
fn only_files_that_were_scanned_in_full_are_listed_as_without_a_match() {
    let sandbox = namesakes();
    sandbox.write("clean\n", "nil");
    sandbox.write("large", "nil, but too large");
    let scan = |flags: &str| {
        let line = format!("scan -d a.yar -L --max-file-size 9 {flags} sample large absent");
        sandbox.weir(&line).arg("clean\n").finish().exits(1)
    };
    let run = scan("").says("large was not scanned in full").says("absent was not scanned");
    assert_eq!(run.stdout, "clean\\x0a\n");
    let statuses = scan("--format json").rows().into_iter().map(|mut row| row["status"].take());
    assert_eq!(Vec::from_iter(statuses), ["error", "clean", "incomplete"]);
}

#[test]
fn rules_in_the_place_where_yara_takes_them_are_warned_of() {
    let sandbox = namesakes();
    sandbox.write("rules.txt", RULE);
    let warns = |line: &str| sandbox.run(line).stderr.contains("its rules are NOT used");
    sandbox.run("scan a.yar sample").says("write `weir scan -d a.yar ...`");
    assert!(warns("scan rules.txt sample") && warns("scan a.yar -"));
    assert!(warns("scan -d sigs.toml a.yar sample"));
    assert!(!warns("scan sample a.yar") && !warns("scan -d a.yar a.yar sample"));
    assert!(!warns("scan -d sigs.toml a.yar index.yar"));
}
