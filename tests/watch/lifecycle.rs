//! Starting, reloading, stopping and starting again.

use std::fs::{self, File};
use std::os::unix::net::UnixDatagram;
use std::thread;
use std::time::Duration;

use rustix::process::Signal;

use crate::support::{DEADLINE, Daemon, MARKER, Run, SIGNATURES, Sandbox};
use crate::watched::{WATCH, Watched};

const NEEDLE: &str = "[[signature]]\nname = 'Needle'\ntext = 'needle'\n";

/// Runs the watcher until it has scanned what its first sweep found, and gives those paths.
fn scanned_at_start(sandbox: &Sandbox, flags: &str) -> (Vec<String>, String) {
    // A file that is scanned within a tick of its last change is not taken as settled.
    thread::sleep(Duration::from_millis(50));
    let watched = Watched::start(sandbox, &format!("--state state --threads 1 {flags}"));
    watched.wait_for_log("swept (starting)");
    watched.settle();
    let mut paths: Vec<_> = watched.rows().iter().map(|row| row["path"].to_string()).collect();
    paths.sort();
    (paths.iter().map(|path| path.trim_matches('"').into()).collect(), watched.stop().stderr)
}

#[test]
fn a_restart_rescans_only_what_changed_or_was_scanned_otherwise() {
    let sandbox = Sandbox::new();
    let all = ["root/a", "root/sub/b", "root/sub/c"];
    for path in all {
        sandbox.write(path, "hay");
    }
    assert_eq!(scanned_at_start(&sandbox, "").0, all);
    assert_eq!(scanned_at_start(&sandbox, "").0, [""; 0]);
    sandbox.write("root/sub/b", "HAY");
    assert_eq!(scanned_at_start(&sandbox, "").0, ["root/sub/b"]);
    assert_eq!(scanned_at_start(&sandbox, "-e needle").0, all);
    assert_eq!(scanned_at_start(&sandbox, "-e needle --no-unpack").0, all);
}

#[test]
fn a_damaged_state_file_means_a_warning_and_a_full_sweep() {
    let sandbox = Sandbox::new();
    sandbox.write("root/a", "hay");
    scanned_at_start(&sandbox, "");
    let good = fs::read(sandbox.path("state")).unwrap();
    for damaged in [&good[..good.len() - 1], b""] {
        sandbox.write("state", damaged);
        let (scanned, log) = scanned_at_start(&sandbox, "--no-initial-scan");
        assert_eq!(scanned, ["root/a"]);
        assert!(log.contains("warning: the state file state is damaged"), "{log}");
    }
    sandbox.run(&format!("{WATCH} --state gone/state")).exits(2).says("gone/state");
}

#[test]
fn a_later_version_s_state_or_any_other_file_is_refused_and_kept() {
    let sandbox = Sandbox::new();
    sandbox.mkdir("root");
    for (content, cause) in [("WEIRSEEN\x02\0\0\0more", "newer weir"), ("notes", "something else")]
    {
        let state = sandbox.write("state", content);
        sandbox.run(&format!("{WATCH} --state state")).exits(2).says(cause);
        assert_eq!(fs::read_to_string(state).unwrap(), content);
    }
}

#[test]
fn with_nothing_to_do_no_thread_has_a_time_set_to_wake() {
    let sandbox = Sandbox::new();
    sandbox.mkdir("root/sub");
    let watched = Watched::run(&sandbox, &mut sandbox.weir("watch root"));
    let switches = || -> Vec<String> {
        let tasks = fs::read_dir(format!("/proc/{}/task", watched.id())).unwrap().flatten();
        let statuses = tasks.map(|task| fs::read_to_string(task.path().join("status")).unwrap());
        // Other tests come and go in a folder on the way to the root, which notify's threads hear.
        let ours = statuses.filter(|status| status.contains("Name:\twatch-"));
        ours.map(|status| status.split_once("voluntary_ctxt").unwrap().1.to_owned()).collect()
    };
    watched.wait_for_log("swept (starting)");
    watched.wait_until("a pause longer than any between checks", || {
        thread::sleep(Duration::from_millis(300));
        let before = switches();
        thread::sleep(Duration::from_millis(5500));
        !before.is_empty() && switches() == before
    });
}

#[test]
fn files_that_were_never_scanned_are_not_saved_as_scanned() {
    let sandbox = Sandbox::new();
    sandbox.write("root/old", MARKER);
    let watched = Watched::start(&sandbox, "--state state --no-initial-scan");
    watched.settle();
    assert_eq!(watched.rows().len(), 0);
    watched.stop();
    assert_eq!(scanned_at_start(&sandbox, "").0, ["root/old"]);
}

#[test]
fn new_signatures_rescan_the_tree_and_broken_ones_change_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("root/old", "a needle");
    let watched = Watched::start(&sandbox, "");
    watched.wait_for_output("root/old");
    sandbox.write("sigs.toml", format!("{SIGNATURES}{NEEDLE}"));
    watched.expect("root/old");
    sandbox.write("sigs.toml", "[[signature");
    watched.wait_for_log("keeping the old signatures");
    watched.plant("root/new");
}

#[test]
fn a_replaced_database_is_picked_up_and_sighup_reloads() {
    let sandbox = Sandbox::new();
    sandbox.write("root/old", "a needle");
    sandbox.run("compile sigs.toml -o all.wdb").exits(0);
    let watched = Watched::run(&sandbox, &mut sandbox.weir("watch -d all.wdb --format json root"));
    watched.signal(Signal::HUP);
    watched.wait_for_log("unchanged");
    sandbox.run("compile sigs.toml -e needle -o all.wdb").exits(0);
    watched.expect("root/old");
}

#[test]
fn either_signal_stops_it_cleanly_in_the_middle_of_a_scan() {
    let sandbox = Sandbox::new();
    File::create(sandbox.mkdir("root").join("endless")).unwrap().set_len(1 << 40).unwrap();
    for signal in [Signal::TERM, Signal::INT] {
        let daemon = Daemon::ready(&mut sandbox.weir(&format!("{WATCH} --state state")));
        daemon.wait_until("the scan to be under way", || daemon.bytes_read() > 4 << 20);
        daemon.signal(signal);
        assert_eq!(daemon.wait().exits(0).says("stopped").stdout, "");
    }
}

#[test]
fn it_tells_systemd_when_it_is_ready_and_when_it_stops() {
    let sandbox = Sandbox::new();
    let systemd = UnixDatagram::bind(sandbox.path("notify")).unwrap();
    systemd.set_read_timeout(Some(DEADLINE)).unwrap();
    let next = || {
        let mut message = [0; 64];
        let length = systemd.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).trim().to_owned()
    };
    let watched =
        Watched::run(&sandbox, sandbox.weir(WATCH).env("NOTIFY_SOCKET", sandbox.path("notify")));
    assert_eq!(next(), "READY=1");
    watched.stop();
    assert_eq!(next(), "STOPPING=1");
}

#[test]
fn with_nobody_reading_it_ends_and_keeps_the_result_for_next_time() {
    let sandbox = Sandbox::new();
    sandbox.write("root/sample", MARKER);
    let (_, closed) = std::io::pipe().unwrap();
    let mut command = sandbox.weir(&format!("{WATCH} --state state"));
    Run::from(command.stdout(closed).output().unwrap()).exits(2);
    assert_eq!(scanned_at_start(&sandbox, "").0, ["root/sample"]);
}

#[test]
fn the_roots_can_come_from_the_configuration() {
    let sandbox = Sandbox::new();
    sandbox.run("watch").exits(2).says("<PATH>");
    sandbox.write("c.toml", "database = ['sigs.toml']\n[watch]\npaths = ['root']");
    sandbox.write("root/sample", MARKER);
    let daemon = Daemon::ready(&mut sandbox.weir("watch --config c.toml"));
    daemon.wait_for_output("root/sample: Test.Marker FOUND\n");
}
