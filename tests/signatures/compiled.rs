//! Compiled databases as sources, and the sources that they embed.

use std::fs;

use serde_json::json;
use weirscan::{Compiler, Database};

use super::support::Sandbox;
use super::{compile, detected, inspected};

#[test]
fn the_same_sources_give_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.ndb", (0..200).map(|n| format!("N{n}:0:*:{n:08x}*61\n")).collect::<String>());
    // The second time, the output is in the folder that is compiled.
    let [first, second] = [(); 2].map(|()| {
        sandbox.run("compile . --built-in -o all.wdb").exits(0);
        fs::read(sandbox.path("all.wdb")).unwrap()
    });
    assert!(first == second);
}

/// The fixture has version 1 of the envelope and of the embedded sources, and table layout 0.
#[test]
fn a_stored_database_keeps_opening_with_its_includes_and_options() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/database-v1.wdb");
    let database = Database::open(path).unwrap();
    let expected = ["Extended", "Included", "Native", "Unwanted", "four"];
    assert_eq!(detected(&database, "one two four six ten"), expected);
    let told = database.diagnostics().unwrap();
    assert_eq!((told.skipped_count(), &inspected(&database)["ignored"]), (1, &json!(1)));
    assert!(told.notes()[0].contains("rebuilt from the sources"), "{told:?}");
}

/// Those sources and one signature for each kind of table, in each table layout. If this fails for
/// the last, stored tables have changed their meaning and `LAYOUT_VERSION` must go up.
#[test]
fn a_stored_database_of_each_layout_keeps_working() {
    for (layout, is_current) in [("1", false), ("2", false), ("3", true), ("3-updated", true)] {
        let path =
            format!("{}/tests/fixtures/database-v1-layout{layout}.wdb", env!("CARGO_MANIFEST_DIR"));
        let told = Database::open(&path).unwrap().diagnostics().unwrap();
        assert_eq!(told.notes().iter().all(|note| !note.contains("rebuilt")), is_current);
        has_every_kind_of_table(&path);
    }
}

fn has_every_kind_of_table(path: &str) {
    // Another pattern beside it has its sources compiled again.
    let rebuilt = Compiler::new().add_path(path).add_text_pattern(b"absent").build().unwrap();
    for database in [Database::open(path).unwrap(), rebuilt] {
        for (text, expected) in [
            ("one two four six ten", &["Extended", "Included", "Native", "Unwanted", "four"][..]),
            ("a long marker 07, WORD13", &["Long7", "Short13"]),
            ("the first half, then the last half", &["Chain"]),
            ("it has a number: 1212", &["Logical"]),
            ("only these bytes", &["Hashed"]),
            ("a rule with tags 42", &["Tagged"]),
        ] {
            assert_eq!(detected(&database, text), expected, "{text}");
        }
        assert_eq!(database.diagnostics().unwrap().skipped_count(), 1);
    }
}

#[test]
fn databases_merge_with_each_other_and_with_sources() {
    let sandbox = Sandbox::new();
    compile(&[("a.list", "one\ntwo")]).save(sandbox.mkdir("db").join("a.wdb")).unwrap();
    compile(&[("b.list", "three")]).save(sandbox.path("any-name")).unwrap();
    sandbox.write("db/local.ign2", "two");
    let mut compiler = Compiler::new();
    compiler
        .add_path(sandbox.path("db"))
        .add_path(sandbox.path("any-name"))
        .add_text_pattern(b"four");
    assert_eq!(
        detected(&compiler.build().unwrap(), "one two three four"),
        ["four", "one", "three"]
    );
}

#[test]
fn strict_mode_applies_to_a_compiled_database() {
    let sandbox = Sandbox::new();
    compile(&[("a.ndb", "Good:0:*:6162\nBad:0:*:6")]).save(sandbox.path("a.wdb")).unwrap();
    let error = Compiler::new().add_path(sandbox.path("a.wdb")).strict(true).build().unwrap_err();
    assert!(error.to_string().contains("a.ndb:2:10: Bad"), "{error}");
}

#[test]
fn a_truncated_damaged_or_foreign_file_is_refused() {
    let sandbox = Sandbox::new();
    compile(&[("a.list", "one")]).save(sandbox.path("a.wdb")).unwrap();
    let whole = fs::read(sandbox.path("a.wdb")).unwrap();
    let mut damaged = whole.clone();
    damaged[whole.len() / 2] ^= 1;
    let cases: [(&[u8], &str); 5] = [
        (&whole[..whole.len() - 1], "truncated"),
        (&whole[..20], "truncated"),
        (&damaged, "damaged"),
        (b"", "not a weir database"),
        (b"PK\x03\x04", "not a weir database"),
    ];
    for (bytes, cause) in cases {
        let path = sandbox.write("bad.wdb", bytes);
        let alone = Compiler::new().add_path(&path).build();
        let merged = Compiler::new().add_path(&path).add_built_in().build();
        for error in
            [Database::open(&path), alone, merged].map(|opened| opened.unwrap_err().to_string())
        {
            assert!(error.contains("bad.wdb: ") && error.contains(cause), "{error}");
        }
    }
}

#[test]
fn a_phishing_list_is_not_taken_for_a_database() {
    let database = compile(&[("a.list", "a"), ("daily.wdb", "M:a.example:b.example\n")]);
    assert_eq!(inspected(&database)["sources"][1]["loaded"], 1);
}

#[test]
fn the_manifest_accounts_for_every_signature() {
    let database = compile(&[
        ("a.cbc", "ClamBC\nmore\n"),
        ("a.ign2", "Muted"),
        ("a.ldb", "Icon;Target:1,IconGroup1:x;0;6162\nNew;Engine:900-999,Target:0;what;ever"),
        ("a.ndb", "A:0:*:6162\nB:0:*:6\nMuted:0:*:6162"),
    ]);
    let manifest = inspected(&database);
    let sources = manifest["sources"].as_array().unwrap().iter();
    let counts: Vec<_> = sources.map(|f| [&f["format"], &f["loaded"], &f["skipped"]]).collect();
    assert_eq!(json!(counts), json!([["cbc", 0, 1], ["ign2", 0, 0], ["ldb", 0, 1], ["ndb", 1, 1]]));
    for key in ["malformed", "ignored", "other_releases"] {
        assert_eq!(manifest[key], 1, "{key}");
    }
    assert_eq!(manifest["unsupported"], json!({"bytecode signatures": 1, "icon signatures": 1}));
    assert_eq!(manifest["built_in_only"], false);
}
