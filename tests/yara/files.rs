//! Rule files as they are really saved, and with mistakes in them.

use crate::support::{Run, Sandbox};

/// Scans a file of this content with the rules in `rules/`.
pub fn scan(sandbox: &Sandbox, content: impl AsRef<[u8]>) -> Run {
    sandbox.write("sample", content);
    sandbox.run("scan -d rules sample")
}

/// The names that a run found.
pub fn found(run: &Run) -> Vec<&str> {
    let names = run.lines().into_iter().filter_map(|line| line.strip_suffix(" FOUND"));
    names.filter_map(|line| line.rsplit(' ').next()).collect()
}

fn with_rules(text: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rules/a.yar", text);
    sandbox
}

#[test]
fn encodings_and_line_endings_change_nothing() {
    let main = "// caf\u{e9}\ninclude \"part.inc\"\nrule main {\n condition: part\n}\n// the end";
    let part = "rule part {\n strings:\n  $a = { 77 65\n 69 72 }\n condition: $a\n}\n";
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.chars().map(|character| character as u8).collect(),
    ];
    for encode in encodings {
        let sandbox = with_rules(encode(main));
        sandbox.write("rules/part.inc", encode(part));
        assert_eq!(found(&scan(&sandbox, "weir")), ["main", "part"]);
    }
}

#[test]
fn latin1_is_text_in_metadata_and_bytes_in_strings() {
    let sandbox = with_rules(b"rule r { meta: by = \"Ren\xe9\" strings: $a = \"\xe9t\xe9\" $b = /\xe0+/ condition: all of them }");
    sandbox.write("sample", b"\xe9t\xe9 \xe0");
    let rows = sandbox.run("scan -d rules --format json sample").exits(1).rows();
    assert_eq!(rows[0]["detections"][0]["meta"]["by"], "Ren\u{e9}");
}

#[test]
fn a_broken_rule_takes_only_those_that_depend_on_it() {
    let sandbox = with_rules(
        "rule first { condition: true }\n\
         rule unclosed { strings: $a = { 61 condition: $a\n\
         rule after_unclosed { condition: true }\n\
         rule /* é */ typo {\n  condition:\n    \"é\" == \"é\" and $b }\n\
         rule dependent { condition: first or typo }\n\
         stray words\n\
         rule last { condition: first }",
    );
    let run = scan(&sandbox, "x")
        .says("rules/a.yar:2:36: unclosed: syntax error")
        .says("rules/a.yar:6:20: typo: string $b is not declared")
        .says("rules/a.yar:7:38: dependent: it depends on typo, which was skipped")
        .says("rules/a.yar:8:1: syntax error at `stray words`");
    assert_eq!(found(&run), ["after_unclosed", "first", "last"]);
    sandbox.run("scan -d rules --strict sample").exits(2);
}

#[test]
fn a_module_that_is_lacking_costs_only_the_rules_that_use_it() {
    let sandbox = with_rules(
        "import \"dex\" rule app { condition: dex.header.file_size } rule plain { condition: true }",
    );
    assert_eq!(found(&scan(&sandbox, "x").says("dex module")), ["plain"]);
}

#[test]
fn a_broken_global_rule_takes_its_file_and_no_other() {
    for global in
        ["global rule g { condition: nonsense }", "private global rule g { condition: ( }"]
    {
        let sandbox = with_rules(format!(
            "rule before {{ condition: true }}\n{global}\nrule after {{ condition: true }}"
        ));
        sandbox.write("rules/b.yara", "rule other { condition: true }");
        let run = scan(&sandbox, "x").says("before: the global rule g was skipped");
        assert_eq!(found(&run), ["other"]);
    }
}

#[test]
fn each_file_is_a_namespace() {
    let sandbox =
        with_rules("private rule base { condition: true } global rule never { condition: false }");
    sandbox.write(
        "rules/b.yar",
        "private rule base { condition: false } rule b { condition: not base }",
    );
    assert_eq!(found(&scan(&sandbox, "x")), ["b"]);
}

#[test]
fn includes_are_relative_to_the_file_that_names_them() {
    let sandbox = with_rules(
        "include \"lib\\one.inc\" include \"lib/two.inc\" rule top { condition: one and two }",
    );
    sandbox.write("rules/lib/one.inc", "include \"two.inc\" private rule one { condition: two }");
    sandbox.write("rules/lib/two.inc", "private rule two { condition: true }");
    let run = scan(&sandbox, "x");
    assert_eq!(found(&run), ["top"]);
    assert!(!run.stderr.contains("skipped"), "{run:#?}");
}

#[test]
fn includes_that_fail_are_named_and_the_rest_loads() {
    let sandbox =
        with_rules("include \"absent.inc\"\ninclude \"loop.inc\"\nrule top { condition: inner }");
    sandbox.write("rules/loop.inc", "rule inner { condition: true }\ninclude \"a.yar\"");
    let run = scan(&sandbox, "x")
        .says("rules/a.yar:1:1: cannot include \"absent.inc\"")
        .says("loop.inc:2:1: cannot include \"a.yar\": it includes itself");
    assert_eq!(found(&run), ["inner", "top"]);
}

#[test]
fn an_index_file_beside_its_rules_does_not_double_them() {
    let sandbox = with_rules("rule r { strings: $a = \"weir\" condition: $a }");
    sandbox.write("rules/index.yar", "include \"a.yar\"");
    sandbox.write("sample", "weir");
    let rows = sandbox.run("scan -d rules --count --format json sample").exits(1).rows();
    assert_eq!(rows[0]["detections"][0]["count"], 1);
}

#[test]
fn an_ignored_rule_is_silent_but_still_counts_for_others() {
    let sandbox = with_rules("rule noisy { condition: true } rule user { condition: noisy }");
    sandbox.write("rules/local.ign2", "noisy\n");
    assert_eq!(found(&scan(&sandbox, "x")), ["user"]);
}
