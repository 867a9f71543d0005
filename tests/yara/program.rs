//! YARA rules through the program: its flags and its output.

use serde_json::json;

use crate::files::found;
use crate::support::{Finish, MARKER, NAME, Sandbox};

const RULES: &str = r#"
rule Dressed : hunt test {
    meta:
        description = "Has it all"
        score = 70
        final = true
        hash = "aa"
        hash = "bb"
    strings:
        $word = "weir"
        $number = /[0-9]+\b/
        $secret = "hidden" private
    condition:
        all of them
}
rule Other : misc { condition: Dressed }
rule Untagged { condition: Dressed }
"#;

fn dressed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rules.yar", RULES);
    sandbox.write("sample", "hidden weir 42");
    sandbox
}

#[test]
fn json_has_tags_metadata_and_identifiers_but_no_private_strings() {
    let rows = dressed()
        .run("scan -d rules.yar --tag hunt --matches --format json sample")
        .exits(1)
        .rows();
    let expected = json!([{
        "name": "Dressed",
        "namespace": "rules.yar",
        "source": "rules.yar",
        "offset": 7,
        "description": "Has it all",
        "tags": ["hunt", "test"],
        "meta": {"description": "Has it all", "score": 70, "final": true, "hash": ["aa", "bb"]},
        "matches": [
            {"offset": 7, "length": 4, "identifier": "$word"},
            {"offset": 12, "length": 2, "identifier": "$number"},
            {"offset": 13, "length": 1, "identifier": "$number"},
        ],
    }]);
    assert_eq!(rows[0]["detections"], expected);
}

#[test]
fn tags_select_from_sources_and_from_a_database() {
    let sandbox = dressed();
    sandbox.run("compile rules.yar -o all.wdb").exits(0);
    for database in ["rules.yar", "all.wdb"] {
        let scan = |flags: &str| sandbox.run(&format!("scan -d {database} {flags} sample"));
        assert_eq!(found(&scan("")), ["Dressed", "Other", "Untagged"]);
        assert_eq!(found(&scan("--tag misc")), ["Other"]);
        assert_eq!(found(&scan("--tag misc --tag test")), ["Dressed", "Other"]);
        scan("--tag absent").exits(2);
    }
}

#[test]
fn external_variables_are_typed_and_stay_in_a_database() {
    let sandbox = dressed();
    let condition = r#"level > 2 and ratio < 0.6 and strict and owner matches /^r.*=/"#;
    sandbox.write("vars.yar", format!("rule Vars {{ condition: {condition} }}"));
    sandbox
        .run("scan -d vars.yar sample")
        .exits(2)
        .says("level is neither an earlier rule nor an external");
    let defines = "--define level=3 --define ratio=0.5 --define strict=true --define owner=root=1";
    sandbox.run(&format!("compile vars.yar {defines} -o vars.wdb")).exits(0);
    sandbox.run("scan -d vars.wdb sample").exits(1);
    sandbox.run("scan -d vars.wdb --define level=2 sample").exits(0);
    sandbox.run("scan -d vars.wdb --define level sample").exits(2).says("expected a name");
}

#[test]
fn the_tags_and_variables_of_a_database_do_not_reach_the_rules_beside_it() {
    let sandbox = dressed();
    for name in ["One", "Two"] {
        sandbox.write("a.yar", format!("rule {name} : t {{ condition: owner == \"{name}\" }} rule Off {{ condition: true }}"));
        sandbox.run(&format!("compile a.yar --tag t --define owner={name} -o {name}.wdb")).exits(0);
    }
    sandbox.run("compile One.wdb Two.wdb rules.yar -o all.wdb").exits(0);
    for databases in ["One.wdb -d Two.wdb -d rules.yar", "all.wdb -e absent"] {
        let run = sandbox.run(&format!("scan -d {databases} sample"));
        assert_eq!(found(&run), ["Dressed", "One", "Other", "Two", "Untagged"]);
    }
}

#[test]
fn rules_know_the_name_of_each_file() {
    let sandbox = dressed();
    sandbox.write(
        "names.yar",
        r#"rule Path { condition: filepath == "site/Shell.v2.PHP" }
           rule Name { condition: filename == "Shell.v2.PHP" }
           rule Extension { condition: extension == ".php" }
           rule Nameless { condition: filepath == "" and filename == "" and extension == "" }"#,
    );
    sandbox.write("site/Shell.v2.PHP", "x");
    sandbox.write("site/.php", "x");
    let run = sandbox.run("scan -d names.yar --threads 1 site");
    assert_eq!(found(&run), ["Extension", "Name", "Path"]);
    assert_eq!(found(&sandbox.weir("scan -d names.yar -").finish_with(b"x")), ["Nameless"]);
    assert_eq!(
        found(&sandbox.run("scan -d names.yar --define extension=.php sample")),
        ["Extension"]
    );
}

#[test]
fn one_database_holds_yara_rules_and_other_signatures() {
    let sandbox = dressed();
    sandbox.write("clam.ndb", "Clam.Word:0:*:68696464656e\n");
    sandbox.write("sample", format!("hidden 1 {MARKER}"));
    sandbox.run("compile rules.yar clam.ndb sigs.toml -o all.wdb").exits(0);
    let run = sandbox.run("scan -d all.wdb sample");
    assert_eq!(found(&run), ["Clam.Word", "Dressed", "Other", NAME, "Untagged"]);
}

#[test]
fn a_long_pipe_gives_the_verdict_of_the_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "far.yar",
        r#"import "hash"
           rule Far {
               strings: $gap = { 68 65 61 64 [-] 74 61 69 6c } $regex = /tail[0-9]+!/
               condition: !gap == filesize - 4 and $regex at filesize - 8 and
                   hash.crc32(@regex, 4) == hash.crc32("tail")
           }"#,
    );
    let content = format!("head{}tail123!", "\u{1}".repeat(3 << 20));
    sandbox.write("sample", &content);
    assert_eq!(found(&sandbox.run("scan -d far.yar sample")), ["Far"]);
    assert_eq!(found(&sandbox.weir("scan -d far.yar -").finish_with(content.as_bytes())), ["Far"]);
}

#[test]
fn inspect_names_the_rules_that_set_the_speed() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "speed.yar",
        r#"rule Strong { strings: $a = /needle-in-[a-z]+stack/ condition: #a > 1 and @a[2] > 9 }
           rule Weak { strings: $a = { 00 00 } condition: $a }
           rule Without { strings: $a = /[a-z]+[0-9]+/ condition: $a }"#,
    );
    let run = sandbox.run("inspect speed.yar").exits(0);
    assert!(run.stdout.contains("Weak: weak atoms") && run.stdout.contains("Without: no atoms"));
    assert!(!run.stdout.contains("Strong"), "{run:#?}");
}

#[test]
fn console_messages_go_to_the_log_as_text() {
    let sandbox = dressed();
    sandbox.write(
        "log.yar",
        r#"import "console" rule Log { condition: console.hex("size\x1b ", filesize) }"#,
    );
    let run = sandbox.run("scan -d log.yar sample").says(r"console: size\x1b 0xe");
    assert_eq!(run.lines(), ["sample: Log FOUND"]);
}

#[test]
fn listed_matches_are_by_start_though_the_condition_needs_only_one() {
    let sandbox = Sandbox::new();
    sandbox.write("gap.yar", "rule Gap { strings: $a = { 61 [-] 62 } condition: $a }");
    sandbox.write("sample", "aa bb");
    let run = sandbox.run("scan -d gap.yar --matches sample");
    let listed = ["  $a at offset 0, length 4", "  $a at offset 1, length 3", "sample: Gap FOUND"];
    assert_eq!(run.lines(), listed);
}
