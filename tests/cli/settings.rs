//! The configuration file, variables, colour and the log.

use std::fs;

use crate::support::{Finish, MARKER, Sandbox, json_rows};

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", MARKER);
    let personal = sandbox.home().join(".config/weir/config.toml");
    sandbox.write(personal, "database = ['../../../work/sigs.toml']\nformat = 'json'");
    assert_eq!(sandbox.run("scan bad").rows()[0]["status"], "infected");
    let with_variable = |line| sandbox.weir(line).env("WEIR_FORMAT", "text").finish();
    assert_eq!(with_variable("scan bad").stdout, "bad: Test.Marker FOUND\n");
    assert_eq!(with_variable("scan --format json bad").rows().len(), 1);
}

#[test]
fn a_file_in_the_scanned_folder_is_not_obeyed() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", MARKER);
    sandbox.write("config.toml", "exclude = ['bad']");
    sandbox.run("scan -d sigs.toml").exits(1);
    sandbox.run("scan -d sigs.toml --config config.toml").exits(0);
    sandbox.run("scan --config gone.toml").exits(2).says("gone.toml");
}

#[test]
fn the_file_may_be_saved_as_windows_does() {
    let sandbox = Sandbox::new();
    let text = "\u{feff}# caf\u{e9}\r\nformat = 'json'\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        sandbox.write("c.toml", bytes);
        assert_eq!(sandbox.run("scan --config c.toml c.toml").exits(0).rows().len(), 1);
    }
    sandbox.write("c.toml", b"\nexclude = ['caf\xe9']");
    sandbox.run("scan --config c.toml").exits(2).says("line 2 is not UTF-8");
}

#[test]
fn colour_is_for_those_who_ask() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", MARKER);
    let is_coloured =
        |flags| sandbox.run(&format!("scan -d sigs.toml {flags}")).stdout.contains('\x1b');
    assert!(is_coloured("--color always"));
    assert!(!is_coloured(""));
    assert!(!is_coloured("--color always --format json"));
}

#[test]
fn the_log_can_be_json_and_go_to_a_file() {
    let sandbox = Sandbox::new();
    sandbox.run("scan -v").says("loaded");
    sandbox.run("scan -d gone --log-file log --log-format json").exits(2).says("gone");
    let record = json_rows(&fs::read_to_string(sandbox.path("log")).unwrap()).remove(0);
    assert_eq!(record["level"], "error");
    assert!(record["time"].as_str().unwrap().ends_with('Z'));
}
