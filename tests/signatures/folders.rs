//! Which files of a folder are loaded, and in which namespace.

use super::support::{Finish, Sandbox};
use super::{NOTHING, compile, detected, inspected, skipped};

const INDEX: &str = "include \"a.yar\"\ninclude \"b.yar\"";

#[test]
fn files_that_an_index_includes_are_not_loaded_alone_as_well() {
    let database = compile(&[
        ("a.yar", "global private rule gate { condition: filesize > 100 }"),
        ("b.yar", "rule plain { condition: true } rule refers { condition: gate }"),
        ("index.yar", INDEX),
    ]);
    assert_eq!(skipped(&database), NOTHING);
    assert_eq!(detected(&database, "short"), NOTHING);
    assert_eq!(detected(&database, "long ".repeat(30)), ["plain", "refers"]);
}

#[test]
#[ignore = "needs yara"]
fn a_folder_with_an_index_matches_as_yara_does_with_the_index() {
    let sandbox = Sandbox::new();
    sandbox.write("db/a.yar", "global private rule gate { condition: filesize > 100 }");
    sandbox.write("db/b.yar", "rule plain { condition: true } rule refers { condition: gate }");
    sandbox.write("db/index.yar", INDEX);
    for (text, count) in [("short".to_owned(), 0), ("long ".repeat(30), 2)] {
        sandbox.write("sample", text);
        let theirs = sandbox.shell("yara db/index.yar sample").exits(0);
        let ours = sandbox.run("scan -d db --format json sample").rows().remove(0);
        let names = ours["detections"].as_array().unwrap().iter();
        let ours: Vec<_> =
            names.map(|it| format!("{} sample", it["name"].as_str().unwrap())).collect();
        assert_eq!((theirs.lines(), ours.len()), (ours.iter().map(|it| &**it).collect(), count));
    }
}

#[test]
fn files_that_include_each_other_and_a_file_with_two_includers_load_once() {
    let database = compile(&[
        ("a.yar", "include \"b.yar\" rule a { condition: true }"),
        ("b.yar", "include \"a.yar\" rule b { condition: true }"),
        ("c.yar", "include \"shared.yar\""),
        ("d.yar", "include \"shared.yar\""),
        ("shared.yar", "rule shared { condition: true }"),
    ]);
    assert_eq!(detected(&database, "any"), ["a", "b", "shared"]);
}

#[test]
fn an_included_file_that_is_named_outright_is_loaded_alone_too() {
    let sandbox = Sandbox::new();
    sandbox.write("a.yar", "global private rule gate { condition: filesize > 100 }");
    sandbox.write("b.yar", "rule plain { condition: true }");
    sandbox.write("index.yar", INDEX);
    sandbox.write("sample", "short");
    sandbox.run("scan -d index.yar sample").exits(0);
    for sources in ["-d index.yar -d b.yar", "-d . -d b.yar", "-d b.yar -d ."] {
        sandbox.run(&format!("scan {sources} sample")).exits(1);
    }
}

#[test]
fn rules_of_one_name_are_not_lost_to_an_index_that_includes_both() {
    let rule = |word| format!("rule same {{ strings: $a = \"{word}\" condition: $a }}");
    let database =
        compile(&[("a.yar", &*rule("one")), ("b.yar", &rule("two")), ("index.yar", INDEX)]);
    assert_eq!([detected(&database, "one"), detected(&database, "two")], [["same"], ["same"]]);
}

/// The fixture has `b.yar`, and an `a.yar` that includes it under a global rule that never holds.
#[test]
fn a_stored_database_keeps_the_included_files_that_it_loaded_alone() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/database-v1-included.wdb");
    assert_eq!(detected(&weirscan::Database::open(path).unwrap(), "any"), ["plain"]);
}

#[test]
fn an_unreadable_lost_and_found_is_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.write("db/a.list", "marker");
    sandbox.write("sample", "marker");
    sandbox.mkdir("db/lost+found");
    let mut scan = sandbox.weir_unprivileged("scan -d db sample");
    sandbox.chmod("db/lost+found", 0);
    scan.finish().exits(1);
    sandbox.chmod("db/lost+found", 0o700);
}

#[test]
fn subfolders_of_a_freshclam_folder_are_read_with_a_warning() {
    let files = [("a.list", "one"), ("disabled/b.list", "two"), ("old/deep/local.ign2", "one")];
    assert_eq!(compile(&files).diagnostics().unwrap().notes(), NOTHING);
    let database = compile(&[&files[..], &[("freshclam.dat", "")]].concat());
    assert_eq!(detected(&database, "one two"), ["two"]);
    let [note] = database.diagnostics().unwrap().notes().to_vec().try_into().unwrap();
    assert!(note.contains("add or silence") && note.ends_with("disabled, old"), "{note}");
}

#[test]
fn an_ignored_name_silences_its_forms_with_suffixes_and_openioc_files_are_counted() {
    let database = compile(&[
        ("a.ign2", "Demo"),
        ("a.ioc", "<ioc/>"),
        ("a.ldb", "Demo.{A,B};Target:0;0;6f6e65\nDemo.C;Target:0;0;6f6e65"),
    ]);
    assert_eq!(detected(&database, "one"), ["Demo.C"]);
    assert_eq!(inspected(&database)["unsupported"]["OpenIOC files"], 1);
}
