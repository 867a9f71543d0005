//! Signature files as people and their tools really save them.

use weirscan::Compiler;

use super::support::Sandbox;
use super::{MD5, NOTHING, SHA256, compile, detected, refusal, skipped, try_compile};

/// For each format, a file whose two signatures both match `abc`, and their names.
fn samples() -> Vec<(&'static str, String, [&'static str; 2])> {
    let toml = "[[signature]]\nname = 'A'\nhex = '''\n61\n62'''\n\n[[signature]]\nname = 'B'\ntext = 'c'\n";
    vec![
        ("a.toml", toml.into(), ["A", "B"]),
        ("a.list", "ab\n\nbc\n".into(), ["ab", "bc"]),
        ("a.ndb", "A:0:*:6162\n\nB:0:1:6263\n".into(), ["A", "B"]),
        ("a.db", "A=6162\n\nB=6263\n".into(), ["A", "B"]),
        ("a.ldb", "A;Target:0;0;6162\n\nB;Target:0;0&1;6162;4243::i\n".into(), ["A", "B"]),
        ("a.hdb", format!("{MD5}:3:A\n\n{MD5}:3:B\n"), ["A", "B"]),
        ("a.sha256", format!("{SHA256}  A\n\n{SHA256}  B\n"), ["A", "B"]),
    ]
}

fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        ("as it is", text.into()),
        ("with a byte-order mark", format!("\u{feff}{text}").into()),
        ("with CRLF", text.replace('\n', "\r\n").into()),
        ("with CR", text.replace('\n', "\r").into()),
        ("with no final newline", text.trim_end().into()),
        ("between blank lines", format!("\n \n{text}\n\n").into()),
        ("as UTF-16LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("as UTF-16BE", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("as unmarked UTF-16", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ]
}

#[test]
fn encodings_and_line_endings_all_load_alike() {
    for (name, text, expected) in samples() {
        for (how, bytes) in ways_to_save(&text) {
            let database = compile(&[(name, bytes)]);
            assert_eq!(skipped(&database), NOTHING, "{name} {how}");
            assert_eq!(detected(&database, "abc"), expected, "{name} {how}");
        }
    }
}

#[test]
fn an_extension_may_be_in_capitals() {
    assert_eq!(detected(&compile(&[("A.NDB", "A:0:*:6162")]), "ab"), ["A"]);
}

#[test]
fn a_legacy_code_page_is_harmless_outside_patterns() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.toml",
        b"# caf\xe9\n[[signature]]\nname = 'A'\ndescription = 'caf\xe9'\ntext = 'a'",
    );
    sandbox.write("a.ndb", b"# caf\xe9\nCaf\xe9:0:*:6162");
    sandbox.write("sample", "ab");
    let rows = sandbox.run("scan -d a.toml -d a.ndb --strict --format json sample").exits(1).rows();
    let names: Vec<_> =
        rows[0]["detections"].as_array().unwrap().iter().map(|one| &one["name"]).collect();
    assert_eq!(names, ["A", "Caf\\xe9"]);

    let message = refusal("a.toml", b"[[signature]]\nname = 'A'\ntext = 'caf\xe9'");
    assert!(message.starts_with("a.toml:3:8: A: the text is not UTF-8"), "{message}");
}

#[test]
fn a_file_that_cannot_be_decoded_is_named() {
    let utf32: Vec<u8> = "A:0:*:61".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    assert!(refusal("a.ndb", utf32).ends_with("save it as UTF-8"));
}

#[test]
fn one_bad_line_is_named_and_counted_while_the_rest_load() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.hdb", format!("{MD5}:3:First\n\\{MD5}:3:Stray\n{MD5}:3:Last\n"));
    sandbox.write("sample", "abc");
    let run = sandbox.run("scan -d feed.hdb sample").exits(1).says("feed.hdb:2:1: Stray: expected");
    assert_eq!(run.lines(), ["sample: First FOUND", "sample: Last FOUND"]);
    let rows = sandbox.run("scan -d feed.hdb --format json sample").exits(1).rows();
    assert_eq!(rows[0]["skipped_signatures"], 1);

    let run = sandbox.run("scan -d feed.hdb --strict sample").exits(2).says("feed.hdb:2:1");
    assert_eq!(run.stdout, "");
}

#[test]
fn empty_files_are_harmless_unless_they_are_all_there_is() {
    let empty =
        ["a.hdb", "a.ndb", "a.ldb", "a.toml", "a.list", "a.ign2", "a.wdb"].map(|name| (name, ""));
    let database = compile(&[&empty[..], &[("b.list", "b")]].concat());
    assert_eq!((database.signature_count(), skipped(&database).len()), (1, 0));
    assert!(
        try_compile(&empty).unwrap_err().to_string().starts_with("no signatures were found in")
    );
    let error = try_compile(&[("a.ndb", "A:0:*:6")]).unwrap_err().to_string();
    assert!(error.contains("a.ndb:1:8: A: a byte needs two hex digits"), "{error}");
}

#[test]
fn a_name_pasted_as_printed_silences_a_signature_in_any_format() {
    for (name, text, [first, second]) in samples() {
        for pasted in [first.to_owned(), format!("{first}.UNOFFICIAL\r\n")] {
            let database = compile(&[(name, &text), ("z.ign2", &pasted)]);
            assert_eq!(detected(&database, "abc"), [second], "{name}");
            assert_eq!(super::inspected(&database)["ignored"], 1);
        }
    }
    let odd = "#a:1:b\n\ttab \n";
    let printed = detected(&compile(&[("a.list", odd)]), odd).join("\n");
    let database = compile(&[("a.list", odd), ("b.list", "b"), ("a.ign2", &printed)]);
    assert_eq!(detected(&database, odd), ["b"]);
}

#[test]
fn a_folder_is_searched_for_signature_files_only() {
    let database = compile(&[
        ("deep/er/a.list", "a"),
        (".hidden/b.list", "b"),
        ("tmp.1f2e/c.list", "c"),
        ("d.list.bak", "d"),
        ("README", "e"),
    ]);
    assert_eq!(detected(&database, "abcde"), ["a"]);
}

#[test]
fn a_source_that_cannot_be_read_is_an_error() {
    let sandbox = Sandbox::new();
    let error = |path| {
        Compiler::new().add_built_in().add_path(sandbox.path(path)).build().unwrap_err().to_string()
    };
    assert!(error("missing.ndb").contains("missing.ndb: No such file"));
    sandbox.write("notes.txt", "A:0:*:6162");
    assert!(error("notes.txt").contains("notes.txt: not a weir database"));
    std::os::unix::fs::symlink("gone", sandbox.mkdir("db").join("a.ndb")).unwrap();
    assert!(error("db").contains("a.ndb: No such file"));

    sandbox.write("locked/a.list", "a");
    sandbox.write("locked/inner/b.list", "b");
    let mut scan = sandbox.weir_unprivileged("scan -d locked notes.txt");
    sandbox.chmod("locked/inner", 0);
    super::support::Finish::finish(&mut scan).exits(2).says("inner: Permission denied");
    sandbox.chmod("locked/inner", 0o700);
}

#[test]
fn a_hash_after_a_doubled_byte_order_mark_is_found() {
    let database =
        super::compile(&[("a.hdb", format!("#\n\u{feff}\u{feff}{}:3:Name", super::MD5))]);
    assert_eq!(super::detected(&database, "abc"), ["Name"]);
}
