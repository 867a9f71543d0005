//! What is answered about something that was not scanned in full.

use std::fs::File;
use std::os::fd::AsFd;

use crate::clamd::signature;
use crate::client::{Client, FOUND, OK, upload};
use crate::server::{Server, zip};
use crate::support::{Daemon, MARKER, Sandbox};

pub fn encrypted() -> Vec<u8> {
    let mut archive = zip("a: OK", &[0x5a; 64], 1);
    // Data that fits its checksum would show the flag to be a lie.
    archive[40..80].fill(0xa5);
    archive
}

fn damaged() -> Vec<u8> {
    [&b"\x1f\x8b\x08\0\0\0\0\0\0\x03"[..], &[0xff; 64]].concat()
}

#[test]
fn by_default_an_unscannable_member_is_ok_but_logged_and_counted() {
    let server = Server::start("");
    assert_eq!([encrypted(), damaged()].map(|data| server.ask(upload(data))), [OK; 2]);
    server.daemon.wait_for_log("encrypted");
    assert_eq!(server.metric("weir_scans_total{status=\"incomplete\"}"), 2.0);
    assert_eq!(server.metric("weir_unscannable_passed_total"), 2.0);
}

#[test]
fn an_unscannable_member_can_be_an_error_or_a_detection() {
    let answers = |setting| {
        let server = Server::start(&format!("--unscannable {setting}"));
        [encrypted(), damaged()].map(|data| server.ask(upload(data)))
    };
    assert_eq!(
        answers("error"),
        ["stream: Encrypted content. ERROR\0", "stream: Unopenable content. ERROR\0"]
    );
    assert_eq!(
        answers("found"),
        [
            "stream: Heuristics.Encrypted.Member FOUND\0",
            "stream: Heuristics.Limits.Exceeded.Unopenable FOUND\0"
        ]
    );
}

#[test]
fn a_limit_has_the_name_that_rspamd_takes_for_a_failure_and_a_detection_outranks_it() {
    let server = Server::start("--max-spool 1K");
    let padded = |text: &str| zip("member", &[text.as_bytes(), &[b'x'; 1 << 20]].concat(), 0);
    assert_eq!(
        server.ask(upload(padded("text"))),
        "stream: Heuristics.Limits.Exceeded.MaxScanSize FOUND\0"
    );
    assert_eq!(server.ask(upload(padded(MARKER))), FOUND);
}

#[test]
fn with_no_temporary_folder_what_needs_one_is_past_a_limit_and_the_rest_works() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.weir("serve -d sigs.toml --socket s");
    let _daemon = Daemon::ready(command.env("TMPDIR", sandbox.path("absent")));
    let ask = |data: &[u8]| Client::unix(&sandbox.path("s")).ask(upload(data));
    assert!(ask(&zip("member", &[b'x'; 1 << 20], 0)).contains(" Heuristics.Limits.Exceeded."));
    assert_eq!(ask(&[&[0; 1 << 20], MARKER.as_bytes()].concat()), FOUND);
}

#[test]
fn clamdscan_s_commands_get_an_error_for_a_limit_so_that_it_removes_nothing() {
    let (found, error) =
        ("Heuristics.Limits.Exceeded.MaxFileSize FOUND", "Scan limit exceeded. ERROR");
    for (setting, for_mail, for_clamdscan) in [
        ("auto", found, error),
        ("ok", found, error),
        ("error", error, error),
        ("found", found, found),
    ] {
        let server = Server::start(&format!("--max-file-size 4 --unscannable {setting}"));
        let file = File::open(server.sandbox.write("large", "12345")).unwrap();
        assert_eq!(server.ask(upload("12345")), format!("stream: {for_mail}\0"));
        assert_eq!(server.ask("nSCAN large\n"), format!("large: {for_mail}\n"));
        for command in ["CONTSCAN", "MULTISCAN", "ALLMATCHSCAN"] {
            assert_eq!(
                server.ask(format!("n{command} large\n")),
                format!("large: {for_clamdscan}\n")
            );
        }
        let reply = server.unix().send("nFILDES\n").pass(b"\0", &[file.as_fd()]).rest();
        assert!(reply.ends_with(&format!("]: {for_clamdscan}\n")), "{reply}");
    }
}

#[test]
fn a_trojan_is_named_before_what_comes_earlier_in_the_alphabet() {
    let sandbox = Sandbox::new();
    let names = ["Win.Trojan.Test", "PUA.Win.Tool.Test", "Sanesecurity.Jurlbl.1"];
    sandbox.write("all.ndb", names.map(|name| signature(name, MARKER)).concat());
    sandbox.write("sample", MARKER);
    let server = Server::start_in(sandbox, "-d all.ndb --pua");
    assert_eq!(server.ask(upload(MARKER)), "stream: Win.Trojan.Test FOUND\0");
    let all = names.map(|name| format!("sample: {name} FOUND\n")).concat();
    assert_eq!(server.ask("nALLMATCHSCAN sample\n"), all);
}
