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
fn inspect_shows_the_configured_signatures_unless_others_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write(sandbox.home().join("words.list"), "one\ntwo\n");
    sandbox.write("c.toml", "database = ['~/words.list', '']");
    let count = |line| sandbox.run(line).exits(0).rows()[0]["signatures"].clone();
    assert_eq!(count("inspect --format json --config c.toml"), 2);
    assert_eq!(count("inspect --format json --config c.toml sigs.toml"), 1);
    let run = sandbox.weir("inspect").env("WEIR_DATABASE", "gone.ndb").finish();
    run.exits(2).says("gone.ndb");
}

#[test]
fn a_program_s_path_starts_at_the_file_but_its_bare_name_does_not() {
    let sandbox = Sandbox::new();
    for (program, shown) in [("bin/gone", "run etc/bin/gone:"), ("gone", "run gone:")] {
        sandbox.write("etc/c.toml", format!("exec = '{program}'"));
        sandbox.run("watch --config etc/c.toml .").exits(2).says(shown);
    }
}

#[test]
fn a_time_of_0_is_refused_where_it_could_be_taken_for_never() {
    let sandbox = Sandbox::new();
    for flag in ["--idle-timeout", "--command-timeout", "--max-time", "--poll"] {
        sandbox.run(&format!("serve {flag} 0")).exits(2).says("above 0");
    }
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
    for bytes in [text.as_bytes(), &utf16, b"# caf\xe9\nformat = 'json'"] {
        sandbox.write("c.toml", bytes);
        assert_eq!(sandbox.run("scan --config c.toml c.toml").exits(0).rows().len(), 1);
    }
    sandbox.write("c.toml", b"\nexclude = ['caf\xe9']");
    sandbox.run("scan --config c.toml").exits(2).says("c.toml:2: this value is not UTF-8");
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
