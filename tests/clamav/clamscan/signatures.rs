//! Which signatures are loaded, how they are named, and the cache.

use std::fs;

use super::{FOUND, clamscan, sandbox, signature};
use crate::containers::cld;
use crate::support::{Finish, MARKER};

/// Version 7 of a daily database from 1970, with a bytecode signature beside `lines`.
fn daily(lines: &str) -> Vec<u8> {
    cld(7, &[("daily.ndb", lines), ("1.cbc", "ClamBC")])
}

#[test]
fn names_say_where_a_signature_is_from_and_the_gravest_leads() {
    let sandbox = sandbox();
    sandbox.write("db/daily.cld", daily(&signature("Win.Trojan.Example-1", MARKER)));
    sandbox.write("db/a.ndb", signature("PUA.Win.Tool.A", MARKER));
    sandbox.write("db/a.yar", format!("rule own {{ strings: $a = \"{MARKER}\" condition: $a }}"));
    sandbox.write("db/disabled/b.ndb", signature("In.A.Subfolder", MARKER));
    let official = "marked: Win.Trojan.Example-1 FOUND\n";
    assert_eq!(clamscan(&sandbox, "marked").stdout, official);
    assert_eq!(clamscan(&sandbox, "-z --official-db-only marked").stdout, official);
    let others = format!(
        "marked: {FOUND}\nmarked: YARA.own.UNOFFICIAL FOUND\nmarked: PUA.Win.Tool.A.UNOFFICIAL FOUND\n"
    );
    assert_eq!(clamscan(&sandbox, "-z marked").stdout, format!("{official}{others}"));
}

#[test]
fn the_version_and_the_age_are_the_daily_database_s() {
    let sandbox = sandbox();
    assert_eq!(clamscan(&sandbox, "-V").exits(0).stdout, "ClamAV 1.4.6\n");
    clamscan(&sandbox, "--fail-if-cvd-older-than=90000 clean").exits(2);
    sandbox.write("db/daily.cld", daily(&signature("Win.Trojan.Example-1", MARKER)));
    let version = sandbox.shell("TZ=UTC weir clamscan -d db --version").stdout;
    assert_eq!(version, "ClamAV 1.4.6/7/Thu Jan  1 00:00:00 1970\n");
    clamscan(&sandbox, "--fail-if-cvd-older-than=9 clean").exits(2).says("older than 9 days");
    clamscan(&sandbox, "--fail-if-cvd-older-than=90000 clean").exits(0).says("older than 7 days");
}

#[test]
fn signatures_that_do_not_run_are_told_unless_they_are_official() {
    let sandbox = sandbox();
    sandbox.write("db/daily.cld", daily(&signature("Win.Trojan.Example-1", MARKER)));
    assert!(!clamscan(&sandbox, "clean").exits(0).stderr.contains("bytecode"));
    clamscan(&sandbox, "-v clean").exits(0).says("bytecode");
    sandbox.write("db/own.cbc", "ClamBC");
    sandbox.write("db/wrong.ndb", "Wrong:0:*:xyz\n");
    clamscan(&sandbox, "clean").exits(0).says("bytecode").says("wrong.ndb:1:");
    let run = sandbox.run("clamscan -d missing clean").exits(2).says("missing");
    assert!(run.stdout.contains("Scanned files: 0\n"), "{run:#?}");
}

#[test]
fn categories_choose_among_the_unwanted_applications() {
    let sandbox = sandbox();
    sandbox.write("db/a.ndu", signature("PUA.Win.Packer.A-1", "nothing"));
    sandbox.write("db/b.ndb", signature("Email.Phishing.B-1", "to find"));
    for (flags, status) in [
        ("", 0),
        ("--detect-pua", 1),
        ("--detect-pua --include-pua=Doc --include-pua=Win.Packer", 1),
        ("--detect-pua --include-pua=Pack", 0),
        ("--detect-pua --exclude-pua=Packer", 0),
    ] {
        clamscan(&sandbox, &format!("--phishing-sigs=no {flags} clean")).exits(status);
    }
    clamscan(&sandbox, "clean").exits(1);
}

#[test]
fn a_user_without_a_home_has_a_cache_among_the_temporary_files() {
    let sandbox = sandbox();
    let lines = (0..6000).map(|number| signature("Filler", &format!("filler number {number:09}")));
    sandbox.write("db/large.ndb", lines.collect::<String>());
    let cache =
        sandbox.mkdir("tmp").join(format!("weir-cache-{}", rustix::process::geteuid().as_raw()));
    let scan = || {
        let mut command = sandbox.weir("clamscan -d db marked");
        command.env("HOME", "/nonexistent").env("TMPDIR", sandbox.path("tmp")).finish().exits(1)
    };
    assert_eq!(scan().stderr, "");
    let is_database = |entry: &fs::DirEntry| entry.path().extension().is_some_and(|it| it == "wdb");
    assert!(fs::read_dir(cache).unwrap().flatten().any(|entry| is_database(&entry)));
}
