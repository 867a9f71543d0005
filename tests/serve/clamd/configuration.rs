//! Reading `clamd.conf` and the command line.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::{Clamd, FOUND, ask, command, configured};
use crate::client::{Client, upload};
use crate::server::{daily, free_address};
use crate::support::{Daemon, Finish, MARKER, Sandbox};

#[test]
#[ignore = "needs clamd"]
fn the_file_that_debian_installs_works() {
    let sandbox = configured("");
    // Its paths are moved into the sandbox. Only root could take on its user and group.
    let stock = fs::read_to_string("/etc/clamav/clamd.conf").unwrap();
    let here = sandbox.root().to_str().unwrap();
    let is_root = rustix::process::geteuid().is_root();
    let lines = stock.lines().filter(|line| !line.starts_with("TCP"));
    let lines = lines.filter(|line| is_root || !line.starts_with("LocalSocketGroup"));
    let text = lines.collect::<Vec<_>>().join("\n");
    let moved = [("/var/run/clamav", ""), ("/var/log/clamav", ""), ("/var/lib/clamav", "/db")]
        .iter()
        .fold(text, |text, (from, to)| text.replace(&format!(" {from}"), &format!(" {here}{to}")));
    let is_elsewhere = |line: &&str| line.contains(" /") && !line.contains(here);
    assert_eq!(moved.lines().filter(|line| !line.starts_with('#')).find(is_elsewhere), None);
    sandbox.write("clamd.conf", moved);
    sandbox.chmod(".", 0o777);
    sandbox.chmod("..", 0o755);

    let daemon = Daemon::ready(command(&sandbox).env("XDG_CACHE_HOME", sandbox.root()));
    let clamd = Clamd { daemon, sandbox };
    assert_eq!(clamd.ask(upload(MARKER)), FOUND);
    let log = fs::read_to_string(clamd.sandbox.path("clamav.log")).unwrap();
    let warnings: Vec<_> =
        log.lines().filter(|line| line.contains("WARNING: clamd.conf")).collect();
    assert!(matches!(warnings[..], [only] if only.contains("Bytecode")), "{log}");
    let status = fs::read_to_string(format!("/proc/{}/status", clamd.daemon.id())).unwrap();
    let mut ids =
        status.lines().filter(|line| line.starts_with(['U', 'G']) && line.contains("id:"));
    assert!(ids.all(|line| line.split_whitespace().all(|id| id != "0")), "{status}");
}

#[test]
#[ignore = "needs clamd"]
fn every_option_that_clamd_knows_is_accepted() {
    let sandbox = Sandbox::new();
    let sample = sandbox.shell("clamconf --generate-config=clamd.conf").exits(0).stdout;
    let is_option = |line: &&str| line.starts_with(|first: char| first.is_ascii_uppercase());
    let options = sample.lines().filter_map(|line| line.strip_prefix('#')).filter(is_option);
    let with_value =
        |line: &str| format!("{line}{}\n", if line.ends_with(' ') { "no" } else { "" });
    let text: String = options.map(with_value).collect();
    assert!(text.lines().count() > 100, "{sample}");
    sandbox.write("all.conf", text);
    // This reads the file and does nothing that it says.
    sandbox.run("clamd --version --datadir=. -c all.conf").exits(0);
}

#[test]
fn a_wrong_line_is_named_with_its_place_and_cause() {
    for (line, message) in [
        ("Example", "clamd.conf:3: Example: this is the sample file"),
        ("maxthreads 3", "clamd.conf:3: maxthreads: no such option; did you mean MaxThreads?"),
        ("MaxThreads=3", "a blank goes before the value"),
        ("MaxThreads", "MaxThreads: it has no value"),
        ("MaxFileSize 25MB", "MaxFileSize: expected a size"),
        ("ScanPE maybe", "ScanPE: expected yes or no"),
        ("LocalSocketMode 999", "expected octal permissions"),
        ("TCPSocket 99999", "expected a port"),
        ("LogFacility MAIL", "expected a facility"),
        ("Bad\x1b[2J 1", r"Bad\x1b[2J"),
        ("LocalSocketGroup no-such-group", "there is no group no-such-group"),
        ("TemporaryDirectory @/absent", "cannot use TemporaryDirectory"),
        ("OfficialDatabaseOnly yes", "signatures"),
    ] {
        let sandbox = configured(line);
        command(&sandbox).finish().exits(1).says(message);
        assert!(!sandbox.path("clamd.ctl").exists(), "{line}");
    }
    let sandbox = configured("");
    sandbox.run("clamd -c absent.conf").exits(1).says("absent.conf");
    sandbox.run("clamd -c /dev/zero").exits(1).says("larger than");
    sandbox.run("clamd -c /dev/null").exits(1).says("neither LocalSocket nor TCPSocket");
    sandbox.run("clamd -c clamd.conf --bogus").exits(1).says("--bogus");
}

#[test]
fn only_the_protections_that_are_asked_for_and_missing_are_warned_of() {
    let options = "StructuredDataDetection yes\nScanPartialMessages yes\nPreludeEnable no\n\
        MaxQueue 100\nOnAccessIncludePath /a\nOnAccessIncludePath /b\nExcludePath *.iso";
    let log = Clamd::start(options).daemon.stop().exits(0).stderr;
    let warned = log.lines().filter_map(|line| line.strip_prefix("weir: warning: clamd.conf:"));
    let keys: Vec<_> = warned.filter_map(|line| line.split(": ").nth(1)).collect();
    assert_eq!(keys, ["StructuredDataDetection", "ScanPartialMessages", "ExcludePath"]);
}

#[test]
fn a_link_named_clamd_takes_the_flags_of_debian_s_unit_over_the_file() {
    let sandbox = configured("Foreground no");
    fs::rename(sandbox.path("db"), sandbox.path("other")).unwrap();
    symlink(env!("CARGO_BIN_EXE_weir"), sandbox.path("clamd")).unwrap();
    let mut clamd = sandbox.command(sandbox.path("clamd").to_str().unwrap());
    clamd.args("--foreground=true -c clamd.conf --datadir other -l log --pid=pid".split(' '));
    let daemon = Daemon::ready(&mut clamd);
    assert_eq!(ask(&sandbox, upload(MARKER)), FOUND);
    let read = |name| fs::read_to_string(sandbox.path(name)).unwrap();
    assert_eq!(read("pid"), format!("{}\n", daemon.id()));
    assert!(read("log").ends_with("\nstream: Test.Marker.UNOFFICIAL FOUND\n"));
}

#[test]
fn the_socket_is_open_to_all_by_default_and_tcp_takes_every_command() {
    let (_reserved, address) = free_address();
    let clamd = Clamd::start(&format!("TCPAddr {}\nTCPSocket {}", address.ip(), address.port()));
    let socket = fs::metadata(clamd.sandbox.path("clamd.ctl")).unwrap();
    assert_eq!(socket.permissions().mode() & 0o777, 0o666);
    let ask = |request| Client::tcp(&address.to_string()).ask(request);
    assert_eq!(ask("nSCAN clamd.conf\n"), "clamd.conf: OK\n");
    assert_eq!(ask("nSHUTDOWN\n"), "");
    clamd.daemon.wait().exits(0);
}

#[test]
fn an_outdated_database_can_keep_the_server_from_starting() {
    let sandbox = configured("FailIfCvdOlderThan 7");
    sandbox.write("db/daily.cld", daily(1, 1_000_000_000));
    command(&sandbox).finish().exits(1).says("older than 7 days");
    Daemon::ready(command(&sandbox).arg("--fail-if-cvd-older-than=99999"));
}

#[test]
fn weir_serve_reads_the_file_beside_the_flags_that_it_has_no_option_for() {
    let sandbox = configured("Foreground no");
    sandbox
        .run("serve --clamd-config clamd.conf -d sigs.toml")
        .exits(2)
        .says("cannot be used with");
    sandbox.mkdir("allowed");
    // The keys of weir's own file give way.
    sandbox.write("own.toml", "database = ['absent']");
    let line = "serve --config own.toml --clamd-config clamd.conf --root allowed";
    let _daemon = Daemon::ready(&mut sandbox.weir(line));
    assert_eq!(ask(&sandbox, upload(MARKER)), FOUND);
    assert_eq!(ask(&sandbox, "nSCAN sigs.toml\n"), "sigs.toml: Access denied. ERROR\n");
}
