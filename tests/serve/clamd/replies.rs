//! The replies that options of `clamd.conf` lead to, in weir and in clamd itself.

use std::os::unix::fs::symlink;
use std::process::Command;

use super::{Clamd, ask, command, configured, signature};
use crate::client::upload;
use crate::server::{daily, zip};
use crate::support::{Daemon, MARKER, Sandbox};
use crate::verdicts::encrypted;

/// Options, a request, and the lines of the reply in alphabetical order. `@` is the sandbox, and `!`
/// stands for the marker's name and `FOUND`.
type Case = (&'static str, Vec<u8>, &'static str);

fn nested(depth: usize) -> Vec<u8> {
    (0..depth).fold(b"plain words".to_vec(), |inner, _| zip("inner", &inner, 0))
}

#[rustfmt::skip]
fn cases() -> Vec<Case> {
    let text = |request: &str| format!("z{request}\0").into_bytes();
    vec![
        ("", text("VERSION"), "ClamAV 1.4.6"),
        ("", upload(MARKER), "stream: !"),
        ("", upload("in a subfolder"), "stream: OK"),
        ("", upload("unwanted tool"), "stream: OK"),
        ("", upload(encrypted()), "stream: OK"),
        ("", text("CONTSCAN @/tree"), "@/tree/a/b/two: !|@/tree/a/one: !|@/tree/top: !"),
        ("DetectPUA yes", upload("unwanted tool"), "stream: PUA.Win.Tool.X.UNOFFICIAL FOUND"),
        ("DetectPUA yes\nExcludePUA Tool", upload("unwanted tool"), "stream: OK"),
        ("DetectPUA yes\nIncludePUA Packer", upload("unwanted tool"), "stream: OK"),
        ("AlertEncrypted yes\nArchiveBlockEncrypted no", upload(encrypted()), "stream: Heuristics.Encrypted.Zip FOUND"),
        ("StreamMaxLength 1K", upload([b'x'; 1025]), "INSTREAM size limit exceeded. ERROR"),
        ("StreamMaxLength 0", upload(MARKER), "stream: !"),
        ("AlertExceedsMax yes\nMaxFileSize 1K", upload([b'x'; 2000]), "stream: Heuristics.Limits.Exceeded.MaxFileSize FOUND"),
        ("AlertExceedsMax yes\nMaxFileSize 1K", text("CONTSCAN @/large"), "@/large: Heuristics.Limits.Exceeded.MaxFileSize FOUND"),
        ("AlertExceedsMax yes\nMaxRecursion 3", upload(nested(5)), "stream: Heuristics.Limits.Exceeded.MaxRecursion FOUND"),
        ("AlertExceedsMax no\nMaxFileSize 1K", upload([b'x'; 2000]), "stream: OK"),
        ("AlertExceedsMax no\nMaxDirectoryRecursion 1", text("CONTSCAN @/tree"), "@/tree/a/one: !|@/tree/top: !"),
        ("ExcludePath /b/\nExcludePath top$", text("CONTSCAN @/tree"), "@/tree/a/b: Excluded|@/tree/a/one: !|@/tree/top: Excluded"),
        ("ExcludePath two", text("SCAN @/tree/a/b"), "@/tree/a/b/two: Excluded|@/tree/a/b: OK"),
        ("ExcludePath two", text("MULTISCAN @/tree/a/b"), "@/tree/a/b: OK"),
        ("ExcludePath ^@/tree", text("CONTSCAN @/tree"), "@/tree: Excluded"),
        ("ExcludePath top", text("SCAN @/tree/top"), "@/tree/top: Excluded"),
        ("", text("CONTSCAN @/links"), "@/links: OK"),
        ("FollowFileSymlinks yes", text("CONTSCAN @/links"), "@/links/file: !"),
        ("FollowDirectorySymlinks yes", text("CONTSCAN @/links"), "@/links/folder/two: !"),
        ("AllowAllMatchScan no", text("ALLMATCHSCAN @/large"), "@/large: ALLMATCHSCAN command disabled by clamd configuration. ERROR"),
    ]
}

fn check(program: impl Fn(&Sandbox) -> Command) {
    for (options, request, expected) in cases() {
        let sandbox = configured(options);
        sandbox.write("db/unwanted.ndu", signature("PUA.Win.Tool.X", "unwanted tool"));
        sandbox.write("db/disabled/old.ndb", signature("Old", "in a subfolder"));
        for path in ["tree/top", "tree/a/one", "tree/a/b/two"] {
            sandbox.write(path, MARKER);
        }
        sandbox.write("tree/a/b/clean", "plain words");
        sandbox.write("large", [b'x'; 2000]);
        symlink("../tree/top", sandbox.mkdir("links").join("file")).unwrap();
        symlink("../tree/a/b", sandbox.path("links/folder")).unwrap();
        let request = match str::from_utf8(&request) {
            Ok(text) if text.contains(" @") => {
                text.replace('@', sandbox.root().to_str().unwrap()).into()
            }
            _ => request,
        };
        let daemon = Daemon::spawn(&mut program(&sandbox));
        let socket = sandbox.path("clamd.ctl");
        daemon
            .wait_until("the socket", || std::os::unix::net::UnixStream::connect(&socket).is_ok());
        let reply = ask(&sandbox, request).replace("Test.Marker.UNOFFICIAL FOUND", "!");
        let mut lines: Vec<_> = reply.split_terminator('\0').collect();
        lines.sort_unstable();
        // The installed clamd may be a later release.
        let is_release = |line: &str| line.starts_with("ClamAV 1.") && !line.contains('/');
        let reply = lines.join("|");
        assert!(
            reply == expected || is_release(&reply) && is_release(expected),
            "{options}: {reply}"
        );
    }
}

#[test]
fn options_have_their_effect_in_weir() {
    check(command);
}

#[test]
#[ignore = "needs clamd"]
fn options_have_that_effect_in_clamd() {
    check(|sandbox| {
        let mut clamd = sandbox.command("/usr/sbin/clamd");
        clamd.args(["--foreground", "--config-file=clamd.conf"]);
        clamd
    });
}

#[test]
fn unless_the_file_says_otherwise_a_limit_is_a_failure_in_each_client_s_terms() {
    let clamd = Clamd::start("MaxFileSize 1K\nMaxDirectoryRecursion 1");
    let found = "Heuristics.Limits.Exceeded.MaxFileSize FOUND\0";
    clamd.sandbox.write("large", [b'x'; 2000]);
    assert_eq!(clamd.ask(upload([b'x'; 2000])), format!("stream: {found}"));
    assert_eq!(clamd.ask("zSCAN large\0"), format!("large: {found}"));
    assert_eq!(clamd.ask("zCONTSCAN large\0"), "large: Scan limit exceeded. ERROR\0");
    clamd.sandbox.write("tree/a/b/deep", MARKER);
    assert_eq!(clamd.ask("zSCAN tree\0"), "tree/a/b: Directory recursion limit reached. ERROR\0");
}

#[test]
fn official_signatures_have_no_suffix_and_can_be_the_only_ones() {
    let sandbox = configured("OfficialDatabaseOnly yes");
    sandbox.write("db/daily.cld", daily(7, 1_735_446_990));
    let clamd = Clamd::start_in(sandbox);
    assert_eq!(clamd.ask(upload("a daily marker")), "stream: Test.Daily FOUND\0");
    assert_eq!(clamd.ask(upload(MARKER)), "stream: OK\0");
}

#[test]
fn the_version_has_the_daily_database_in_local_time() {
    let sandbox = configured("");
    sandbox.write("db/daily.cld", daily(27502, 1_735_446_990));
    let line = "ClamAV 1.4.6/27502/Sun Dec 29 13:36:30 2024\n";
    let _daemon = Daemon::ready(command(&sandbox).env("TZ", "JST-9"));
    assert_eq!(ask(&sandbox, "nVERSION\n"), line);
    assert_eq!(sandbox.shell("TZ=JST-9 weir clamd -V -c clamd.conf").exits(0).stdout, line);
}

#[test]
fn commands_can_be_turned_off() {
    let clamd =
        Clamd::start("EnableShutdownCommand no\nEnableStatsCommand no\nEnableReloadCommand 1");
    for request in ["nSHUTDOWN\n", "nSTATS\n"] {
        assert_eq!(clamd.ask(request), "COMMAND UNAVAILABLE\n");
    }
    assert_eq!(clamd.ask("nRELOAD\n"), "RELOADING\n");
}
