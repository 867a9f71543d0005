//! `weir check`.

use serde_json::{Value, json};

use crate::support::{Finish, Sandbox};

const IMPORTS: &str = r#"import "pe" import "elf" import "hash" import "math""#;
const STRINGS: &str = r#"strings: $a = "alpha" $b = "bravo" $mz = "MZ""#;

/// The text that a problem marks, if it is on one line of ASCII.
fn marked(row: &Value) -> &str {
    let column = |name: &str| row[name].as_u64().unwrap() as usize - 1;
    &row["source"].as_str().unwrap()[column("column")..column("end_column")]
}

/// Checks each case as a rule of its own, on a line of its own. A case is what stands in the rule's
/// braces, and then its problems, each as `code: marked text`.
#[track_caller]
fn assert_problems(cases: &[(String, &[&str])]) {
    let sandbox = Sandbox::new();
    let rules =
        cases.iter().enumerate().map(|(at, (body, _))| format!("rule r{at} {{ {body} }}\n"));
    sandbox.write("a.yar", format!("{IMPORTS}\n{}", rules.collect::<String>()));
    let rows = sandbox.run("check --format json a.yar").rows();
    let mut wrong = Vec::new();
    for (at, (body, expected)) in cases.iter().enumerate() {
        let own = rows.iter().filter(|row| row["line"] == at + 2);
        let found: Vec<_> =
            own.map(|row| format!("{}: {}", row["code"].as_str().unwrap(), marked(row))).collect();
        wrong.extend(
            (found != *expected).then(|| format!("{body}\n  gave {found:?}\n  not  {expected:?}")),
        );
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn condition(text: &str) -> String {
    format!("condition: {text}")
}

/// A rule that declares those of [`STRINGS`] which `text` uses.
fn with_strings(text: &str) -> String {
    let declared = STRINGS.split(" $").skip(1).filter(|string| {
        let name = string.split(' ').next().unwrap();
        text.contains("them")
            || ["$", "#", "@"].iter().any(|sign| text.contains(&format!("{sign}{name}")))
    });
    let declared: String = declared.map(|string| format!(" ${string}")).collect();
    format!("strings:{declared} condition: {text}")
}

fn string(value: &str) -> String {
    format!("strings: $a = {value} condition: $a")
}

#[test]
fn errors_mark_what_is_wrong() {
    assert_problems(&[
        (format!("{STRINGS} condition: $a"), &["unused_string: $b", "unused_string: $mz"]),
        (format!("{STRINGS} condition: any of them and $c"), &["malformed: $c"]),
        (
            condition("filesize > 1 and pe.sectons[0].name == \"a\""),
            &["malformed: pe.sectons[0].name"],
        ),
        (condition("true and filesize + \"a\" > 1"), &["malformed: filesize + \"a\""]),
        (condition("uint8(\"abc\") == 1"), &["malformed: \"abc\""]),
        (condition("later"), &["malformed: later"]),
        (condition("filesize > 1 adn true"), &["malformed: adn"]),
        (string("\"\" wide"), &["malformed: $a = \"\" wide"]),
        (string("{ 41 42 [9-2] 43 }"), &["malformed: [9-2]"]),
    ]);
}

#[test]
fn a_test_that_can_never_hold_is_marked() {
    assert_problems(&[
        (condition("false"), &["unsatisfiable_expr: false"]),
        (condition("filesize < 10 and filesize > 20"), &["unsatisfiable_expr: filesize > 20"]),
        (condition("filesize < 0"), &["unsatisfiable_expr: filesize < 0"]),
        (
            condition("filesize > 9 or 0x5a4d == uint8(0)"),
            &["unsatisfiable_expr: 0x5a4d == uint8(0)"],
        ),
        (condition("int8(0) > 127"), &["unsatisfiable_expr: int8(0) > 127"]),
        (condition("uint8(0) & 0xf0 == 1"), &["unsatisfiable_expr: uint8(0) & 0xf0 == 1"]),
        (condition("math.entropy(0, 9) > 8.5"), &["unsatisfiable_expr: math.entropy(0, 9) > 8.5"]),
        (condition("hash.md5(0, 9) == \"ab\""), &["unsatisfiable_expr: hash.md5(0, 9) == \"ab\""]),
        (
            condition("pe.imphash() == \"0123456789ABCDEF0123456789abcdef\""),
            &["unsatisfiable_expr: pe.imphash() == \"0123456789ABCDEF0123456789abcdef\""],
        ),
        (
            condition("uint16(0) == 0x5a4d and uint8(1) == 1"),
            &["unsatisfiable_expr: uint8(1) == 1"],
        ),
        (
            condition("pe.machine == 1 and pe.machine == 2"),
            &["unsatisfiable_expr: pe.machine == 2"],
        ),
        (
            condition("pe.is_pe and elf.type == 2"),
            &["unsatisfiable_expr: pe.is_pe and elf.type == 2"],
        ),
        (
            condition("filesize < 9 and (uint8(0) == 1 or uint8(20) == 1)"),
            &["unsatisfiable_expr: uint8(20) == 1"],
        ),
        (with_strings("4 of them"), &["unsatisfiable_expr: 4 of them"]),
        (with_strings("all of them at 0"), &["unsatisfiable_expr: all of them at 0"]),
        (with_strings("2 of them at 0"), &["unsatisfiable_expr: 2 of them at 0"]),
        (with_strings("all of them and not $b"), &["unsatisfiable_expr: not $b"]),
        (with_strings("$a at 0 and uint8(0) == 0"), &["unsatisfiable_expr: uint8(0) == 0"]),
        (with_strings("$a at 0 and #a == 0"), &["unsatisfiable_expr: #a == 0"]),
        (with_strings("$a and @a[0] < 9"), &["unsatisfiable_expr: @a[0]"]),
    ]);
}

#[test]
fn other_likely_mistakes_are_marked() {
    assert_problems(&[
        (condition("true"), &["invariant_expr: true"]),
        (with_strings("$a and #b >= 0"), &["invariant_expr: #b >= 0"]),
        (with_strings("0 of them"), &["ambiguous_expr: 0"]),
        (with_strings("$mz at 0 and any of them"), &["unintended_pattern_in_set: any of them"]),
        (condition("uint16(0) == 0x4d5a"), &["byte_order: uint16(0) == 0x4d5a"]),
        (condition("entrypoint == 9"), &["deprecated: entrypoint"]),
        (
            condition("for any i in (0..filesize - 1) : (uint8(i) == 1)"),
            &["potentially_slow_loop: filesize - 1"],
        ),
        (string("{ 00 00 00 00 }"), &["slow_pattern: $a = { 00 00 00 00 }"]),
        (string("\"e\""), &["slow_pattern: $a = \"e\""]),
        (string("/[a-z]+[0-9]+/"), &["slow_pattern: $a = /[a-z]+[0-9]+/"]),
        (string(r"/C:\Users/"), &[r"suspicious_regex: \U"]),
        (string("/name[A-z]/"), &["suspicious_regex: A-z"]),
        (string(r#""C:\temp""#), &[r#"suspicious_text: $a = "C:\temp""#]),
        (
            "strings: $a = /same+/ $b = /same+/ ascii condition: all of them".to_owned(),
            &["duplicate_pattern_value: $b = /same+/ ascii"],
        ),
    ]);
}

#[test]
fn sound_rules_that_resemble_mistakes_pass() {
    let conditions = [
        "filesize >= 10 and filesize <= 10",
        "filesize < 10 or filesize > 20",
        "not (filesize < 10) and filesize > 20",
        "uint16(0) == 0x5a4d and uint32(0) == 0x00905a4d",
        "uint16be(0) == 0x4d5a",
        "uint8(0) == 255 and int8(1) == -128",
        "filesize < 9 and not defined uint8(20)",
        "pe.sections[0].raw_data_size == 1 and pe.sections[1].raw_data_size == 2",
        "(for any i in (0..9) : (uint8(i) == 1)) and for any i in (0..9) : (uint8(i) == 2)",
        "filesize < 9KB and for any i in (0..filesize) : (uint8(i) == 1)",
        "for any i in (filesize - 9..filesize) : (uint8(i) == 1)",
    ];
    let with_some = [
        "$a and not $a at 0",
        "$mz at 0 and 2 of them",
        "$mz at 0 and any of ($a, $b)",
        "any of them and not $b",
        "uint16(0) == 0x5a4d and for any of them : ($ at 0)",
        "none of them",
    ];
    let others = [
        "strings: $a = { 00 } condition: $a at 5",
        "strings: $a = \"alpha\" $_b = \"bravo\" condition: $a",
        "strings: $a = \"alpha\" $b = \"alpha\" wide condition: all of them",
        "strings: $a = \"alp\" $b = \"alpha\" condition: all of them at 0",
        "strings: $a = \"alpha\" $b = /[a-z]+[0-9]+/ condition: all of them",
        r"strings: $a = /C:\\Users\x41\n\d\./ condition: $a",
    ];
    let bodies = conditions
        .map(condition)
        .into_iter()
        .chain(with_some.map(with_strings))
        .chain(others.map(String::from));
    assert_problems(&bodies.map(|body| (body, &[][..])).collect::<Vec<_>>());
}

#[test]
fn other_rules_and_external_variables_are_taken_into_account() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.yar",
        "global rule small { condition: filesize < 100 }
         private rule is_pe { condition: uint16(0) == 0x5a4d }
         rule large { condition: filesize > 200 }
         rule both { condition: is_pe and uint32(0) == 0x464c457f }
         rule outside { condition: level > 3 }",
    );
    let rows = sandbox.run("check --format json --define level=1 a.yar").exits(0).rows();
    let names: Vec<_> = rows.iter().map(|row| &row["signature"]).collect();
    assert_eq!(names, ["large", "both"]);
    assert_eq!(rows[0]["label"], "a global rule contradicts it");
    assert_eq!(marked(&rows[1]["related"][0]), "is_pe");
    assert!(sandbox.run("check a.yar").exits(1).stdout.contains("level is neither"));
}

#[test]
fn an_unknown_module_or_field_is_named_with_what_may_be_meant() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.yar",
        "import \"mathh\"\nimport \"pe\"\nimport \"pe\"\nrule a { condition: pe.is_dl() }",
    );
    let rows = sandbox.run("check --format json a.yar").exits(1).rows();
    assert_eq!(marked(&rows[0]), "import \"mathh\"");
    assert_eq!(rows[0]["message"], "unknown module `mathh`; did you mean `math`?");
    assert_eq!(rows[1]["code"], "duplicate_import");
    assert!(rows[2]["message"].as_str().unwrap().ends_with("did you mean `is_dll`?"), "{rows:?}");
    sandbox.write("b.yar", "import \"nosuch\" rule a { condition: nosuch.x }");
    assert!(sandbox.run("inspect b.yar").stdout.contains("a: unknown module `nosuch`"));
}

#[test]
fn the_status_tells_errors_from_warnings_and_from_failures() {
    let sandbox = Sandbox::new();
    sandbox.write("warned.yar", "rule a { condition: filesize < 0 }");
    sandbox.write("broken.yar", "rule a { condition: $a }");
    sandbox.write("cuckoo.yar", "import \"cuckoo\" rule a { condition: cuckoo.sync.mutex(/a/) }");
    let run =
        sandbox.run("check sigs.toml").exits(0).says("1 signature in 1 file: 0 errors, 0 warnings");
    assert_eq!(run.stdout, "");
    sandbox.run("check warned.yar").exits(0).says("0 errors, 1 warning");
    sandbox.run("check warned.yar --deny-warnings").exits(1);
    sandbox.run("check warned.yar -D --allow byte_order,unsatisfiable_expr").exits(0);
    sandbox.run("check broken.yar").exits(1).says("1 error,");
    sandbox.run("check broken.yar --allow malformed").exits(2);
    sandbox.run("check cuckoo.yar").exits(1);
    sandbox.run("check cuckoo.yar --allow unsupported").exits(0);
    sandbox.run("check absent.yar").exits(2).says("absent.yar");
    sandbox.mkdir("empty");
    sandbox.run("check empty").exits(2).says("no signatures to check in empty");
}

#[test]
fn a_comment_suppresses_a_warning_on_a_line_or_in_a_rule_but_no_error() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.yar",
        "// suppress: byte_order, slow_pattern
         rule whole { strings:
           $a = { 00 } condition: $a }
         rule lines { strings:
           $a = { 00 } // suppress: slow_pattern
           $b = { 00 00 }
           // suppress: slow_pattern
           $c = { 00 00 00 }
           condition: any of them }
         rule broken { condition: $a } // suppress: malformed",
    );
    let run = sandbox.run("check --format json a.yar").exits(1).says("1 error, 1 warning");
    assert_eq!(run.rows().iter().map(|row| &row["line"]).collect::<Vec<_>>(), [6, 10]);
}

#[test]
fn included_files_are_checked_once_and_with_their_includer() {
    let sandbox = Sandbox::new();
    sandbox.write("rules/a.yar", "rule a { condition: filesize < 0 or filesize > 9 }");
    sandbox.write("rules/b.yar", "rule b { condition: a }");
    for index in ["rules/one.yar", "rules/two.yar"] {
        sandbox.write(index, "include \"a.yar\"\ninclude \"b.yar\"");
    }
    let run =
        sandbox.run("check rules").exits(0).says("2 signatures in 4 files: 0 errors, 1 warning");
    assert!(run.stdout.contains("--> rules/a.yar:1:21"), "{}", run.stdout);
}

#[test]
fn rules_come_from_files_of_any_name_and_from_standard_input() {
    let (sandbox, rule) = (Sandbox::new(), "rule a {\r\n condition: $a }");
    sandbox.write("draft.txt", rule.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let rows = sandbox
        .weir("check --format json draft.txt -")
        .finish_with(rule.as_bytes())
        .exits(1)
        .rows();
    let places: Vec<_> =
        rows.iter().map(|row| json!([row["file"], row["line"], marked(row)])).collect();
    assert_eq!(places, [json!(["draft.txt", 2, "$a"]), json!(["stdin", 2, "$a"])]);
}

#[test]
fn other_formats_have_their_faults_marked_too() {
    let sandbox = Sandbox::new();
    sandbox.write("db/a.ndb", "Good:0:*:616263646566\nBad:0:wherever:616263\nSlow:0:*:00000000\n");
    sandbox.write("db/b.list", "trailing space \n");
    sandbox.write("db/c.toml", "[[signature]]\nname = \"A\"\ntxet = \"abcdef\"\n");
    sandbox.write("db/d.ndu", "Unwanted:0:*:61626\n");
    let rows = sandbox.run("check --format json db").exits(1).rows();
    let found: Vec<_> =
        rows.iter().map(|row| (row["code"].as_str().unwrap(), marked(row))).collect();
    let expected = [
        ("malformed", "wherever"),
        ("slow_pattern", "Slow"),
        ("suspicious_text", "trailing space "),
        ("malformed", "txet"),
    ];
    assert_eq!(found[..4], expected);
    assert_eq!(rows[4]["file"], "db/d.ndu");
}

#[test]
fn hostile_source_is_shown_short_and_without_control_characters() {
    let sandbox = Sandbox::new();
    let padding = "/* \x1b[2J\u{202e}\x07漢 */".repeat(20_000);
    let rule =
        format!("rule a {{ condition: {padding} $missing {padding} }}\nimport \"\x1b[2J\"\n");
    sandbox.write("rules/a\x1b[2J\n.yar", [rule.as_bytes(), b"rule \xff\xfe"].concat());
    sandbox.write("rules/b.ndb", b"\x1b]0;x\x07\xff:0:*:\x1b[2J");
    sandbox.write("rules/c.yar", b"\xff\xfe\0\0");
    for format in ["text", "json"] {
        let shown = sandbox.run(&format!("check rules --format {format}")).exits(1).stdout;
        assert!(
            !shown.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
            "{shown}"
        );
        assert!(
            shown.len() < 5000 && shown.contains(" $missing ") && shown.contains("UTF-32"),
            "{shown}"
        );
        assert!(shown.contains(&(padding.chars().count() + 22).to_string()), "the column: {shown}");
    }
}

#[test]
fn a_flood_of_errors_is_counted_but_not_all_listed() {
    let sandbox = Sandbox::new();
    sandbox.write("a.ndb", "wrong\n".repeat(5_010));
    let run = sandbox
        .run("check --format json a.ndb")
        .exits(1)
        .says("5,010 errors")
        .says("10 problems not listed");
    assert_eq!(run.rows().len(), 5_000);
}

#[test]
fn inspect_reports_even_when_nothing_loads() {
    let sandbox = Sandbox::new();
    sandbox.write("a.yar", "rule a { condition: $a }\nrule b { condition: $b }");
    let text = sandbox.run("inspect a.yar").exits(2).says("no signature could be loaded").stdout;
    assert!(text.contains("0  loaded") && text.contains("a.yar:2:21: b: string $b"), "{text}");
    assert_eq!(
        sandbox.run("inspect a.yar --format json").exits(2).rows()[0]["skipped_signatures"],
        2
    );
}
