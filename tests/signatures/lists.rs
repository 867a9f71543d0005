//! Lists of literals and of digests, and one-off patterns.

use weirscan::Compiler;

use super::{MD5, NOTHING, SHA1, SHA256, compile, detected, inspected, refusal};

#[test]
fn each_line_of_a_list_is_a_literal_named_by_itself() {
    let database = compile(&[("a.list", b"#!/bin/x\n\n \ntwo words \na\tb\xff\n")]);
    assert_eq!(database.signature_count(), 3);
    let found = detected(&database, b"#!/bin/x two words a\tb\xff");
    assert_eq!(found, ["#!/bin/x", "a\\x09b\\xff", "two words "]);
    assert_eq!(detected(&database, "two words."), NOTHING);
    let [spaces, encoding] = database.diagnostics().unwrap().notes().to_vec().try_into().unwrap();
    assert!(spaces.contains("a.list:4: white space"), "{spaces}");
    assert!(encoding.contains("a.list:5: this line is not UTF-8"), "{encoding}");
}

#[test]
fn one_off_patterns_are_taken_as_they_are() {
    let database = Compiler::new()
        .add_text_pattern(b"\xff\xfea\r\n")
        .add_hex_pattern("62 ?? 63")
        .build()
        .unwrap();
    assert_eq!(detected(&database, b"\xff\xfea\r\nb.c"), ["62 ?? 63", "\\xff\\xfea\\x0d\\x0a"]);
    assert_eq!(detected(&database, b"\xff\xfea\n"), NOTHING);
}

#[test]
fn a_wrong_one_off_pattern_is_an_error() {
    let error =
        Compiler::new().add_text_pattern(b"a").add_hex_pattern("61 xx").build().unwrap_err();
    let expected = "the pattern `61 xx`, at character 4: expected a hex digit, found `x`";
    assert_eq!(error.to_string(), expected);
    assert!(Compiler::new().add_built_in().add_text_pattern(b"").build().is_err());
}

#[test]
fn checksum_lists_load_as_the_tools_write_them() {
    let database = compile(&[
        ("a.md5", format!("{MD5}  plain name\n\\{MD5}  back\\\\slash\nMD5 (tag (1)) = {MD5}")),
        ("a.sha1", format!("# comment\n{} *binary", SHA1.to_uppercase())),
        ("a.sha256", format!("{SHA256}  -\nSHA2-256(openssl)= {SHA256}")),
    ]);
    let expected = [SHA256, "back\\\\slash", "binary", "openssl", "plain name", "tag (1)"];
    assert_eq!(detected(&database, "abc"), expected);
    assert_eq!(detected(&database, "abcd"), NOTHING);
}

#[test]
fn a_hash_signature_needs_its_size_unless_that_is_a_star() {
    let database = compile(&[
        ("a.hdb", format!("{MD5}:3:Md5\n{MD5}:4:OtherSize")),
        ("a.hsb", format!("{SHA1}:*:Sha1:73\n{SHA256}:3:Sha256\n{SHA256}:3:Old:0:50")),
    ]);
    assert_eq!(detected(&database, "abc"), ["Md5", "Sha1", "Sha256"]);
    assert_eq!(inspected(&database)["other_releases"], 1);
}

#[test]
fn a_mistake_in_a_line_is_shown_with_its_column() {
    let cases = [
        (
            "a.ndb",
            "\nN\u{e9}:0:*:61z2".to_owned(),
            "2:10: N\u{e9}: expected a hex digit, found `z`",
        ),
        ("a.ndb", "N:0:*".into(), "1:1: expected `Name:target:offset:hex`, found `N:0:*`"),
        ("a.ndb", ":0:*:6162".into(), "1:1: the signature has no name"),
        (
            "a.ndb",
            "N:0:99999999999999999999:61".into(),
            "1:5: N: `99999999999999999999` is too large",
        ),
        ("a.hdb", format!("{MD5}:3k:N"), "1:34: N: expected a size in bytes, or `*`, found `3k`"),
        ("a.hdb", format!("{MD5}:3:N:1:2:3"), "1:42: N: the line has too many fields"),
        ("a.ldb", "N;Target:0;0&1;6162".into(), "1:14: N: there is no subsignature 1 to use here"),
        ("a.ldb", "N;Target:0;(0;6162".into(), "1:14: N: expected `&`, `|` or `)`"),
        ("a.ldb", "N;Engine:1-255;0;6162".into(), "1:3: N: `Target` is missing"),
        ("a.ndb", "N\x1b:0:*:\x07".into(), "1:8: N\\x1b: expected a hex digit, found `\\x07`"),
    ];
    for (name, text, message) in cases {
        assert_eq!(refusal(name, text), format!("{name}:{message}"));
    }
}
