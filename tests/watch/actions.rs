//! What follows a detection: the quarantine and `--exec`.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::support::{Daemon, MARKER, NAME, Sandbox, json_rows, wait_until};
use crate::watched::{WATCH, Watched};

/// Writes the script `./hook`. Another process does it, since a file that any child of this one
/// has inherited for writing cannot be run.
fn write_hook(sandbox: &Sandbox, body: &str) {
    sandbox.write("hook.txt", format!("#!/bin/sh\n{body}\n"));
    sandbox.shell("cp hook.txt hook && chmod +x hook").exits(0);
}

#[test]
fn its_own_files_inside_the_root_cause_nothing() {
    let sandbox = Sandbox::new();
    // With the marker as the signature's name, the log, the results and the rules all match.
    sandbox.write("root/rules/words.list", MARKER);
    let flags = "-d root/rules --quarantine root/held --state root/state --log-file root/log -v";
    let script = format!("TMPDIR=root exec weir watch --format json {flags} root > root/results");
    let daemon = Daemon::spawn(sandbox.command("sh").args(["-c", &script]));
    let read = |name| fs::read_to_string(sandbox.path(name)).unwrap_or_default();
    wait_until("it is ready", || read("root/log").contains("ready"));
    sandbox.write("root/sample", MARKER);
    wait_until("the sample is reported", || read("root/results").contains("quarantined"));
    sandbox.write("root/rules/update.list", format!("{MARKER}2"));
    wait_until("the update is swept", || read("root/log").contains("(the signatures changed)"));
    sandbox.write("root/last", "hay");
    wait_until("the last file is reported", || read("root/results").contains("root/last"));
    daemon.stop().exits(0);
    let mut rows = json_rows(&read("root/results"));
    // The initial sweep may meet the sample while it is still empty.
    rows.retain(|row| row["size"] != 0);
    let paths =
        rows.iter().map(|row| Path::new(row["path"].as_str().unwrap()).file_name().unwrap());
    assert_eq!(Vec::from_iter(paths), ["sample", "last"]);
    assert!(sandbox.path("root/rules/update.list").exists());
}

#[test]
fn a_file_that_an_update_begins_to_include_is_one_of_its_own() {
    let sandbox = Sandbox::new();
    let rule = |name| format!("rule {name} {{ strings: $a = \"{name}\" condition: $a }}");
    sandbox.write("main.yar", rule("first"));
    let included = sandbox.write("root/more.inc", rule("second"));
    let watched = Watched::start(&sandbox, "-d main.yar --quarantine held");
    watched.wait_for_output("root/more.inc");
    sandbox.write("main.yar", "include \"root/more.inc\"");
    watched.wait_for_log("swept (the signatures changed)");
    watched.settle();
    assert!(included.exists() && watched.found().is_empty());
}

#[test]
fn odd_names_are_quarantined_and_come_back_to_stay() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--quarantine held");
    let names =
        [&b"root/a b/ c "[..], b"root/line\nbreak", b"root/\xff\xfe"].map(OsStr::from_bytes);
    for name in names {
        sandbox.write(name, MARKER);
    }
    watched.wait_until("three moves", || watched.stdout().matches("quarantined").count() == 3);
    assert!(names.iter().all(|name| !sandbox.path(name).exists()));
    for id in watched.rows().iter().filter_map(|row| row["quarantined"].as_str()) {
        sandbox.run(&format!("quarantine restore {id} --quarantine held")).exits(0);
    }
    watched.wait_until("three notes", || watched.stderr().matches("so it stays").count() >= 3);
    watched.settle();
    for name in names {
        assert_eq!(fs::read_to_string(sandbox.path(name)).unwrap(), MARKER);
    }
    sandbox.write(names[0], format!("{MARKER} changed"));
    watched.wait_until("a changed file to go", || !sandbox.path(names[0]).exists());
}

#[test]
fn the_hook_gets_the_details_in_variables_and_no_shell_sees_them() {
    let sandbox = Sandbox::new();
    let variables = "$#|$WEIR_FILE|$WEIR_FILE_SIZE|$WEIR_SIGNATURE|$WEIR_QUARANTINE_ID";
    write_hook(&sandbox, &format!("echo \"{variables}\"; exit 3"));
    let watched = Watched::start(&sandbox, "--exec ./hook --quarantine held");
    sandbox.write("root/clean", "hay");
    let name = "root/$(touch pwned); x";
    watched.plant(name);
    let id = watched.rows().iter().find_map(|row| row["quarantined"].as_str().map(String::from));
    watched.wait_for_log(&format!(
        "0|{}|16|{NAME}|{}\n",
        sandbox.path(name).display(),
        id.unwrap()
    ));
    assert_eq!(watched.stop().stderr.matches("exit status: 3").count(), 1);
    assert!(!sandbox.path("pwned").exists());
    sandbox.run(&format!("{WATCH} --exec ./gone")).exits(2).says("./gone");
}

#[test]
fn hooks_run_a_few_at_a_time_and_do_not_hold_scanning_up() {
    let sandbox = Sandbox::new();
    write_hook(&sandbox, "echo began; until [ -e go ]; do sleep 0.02; done; echo ended");
    let watched = Watched::start(&sandbox, "--exec ./hook --exec-jobs 2 --exec-timeout 5m");
    for number in 0..6 {
        watched.plant(&format!("root/{number}"));
    }
    let count = |word| watched.stderr().matches(word).count();
    watched.wait_until("two hooks", || count("began") >= 2);
    watched.settle();
    let running = count("began");
    sandbox.write("go", "");
    assert_eq!((running, watched.stop().stderr.matches("ended").count()), (2, 6));
}

#[test]
fn a_hook_that_hangs_is_killed_with_its_children() {
    let sandbox = Sandbox::new();
    write_hook(&sandbox, "sleep 600 & wait");
    let watched = Watched::start(&sandbox, "--exec ./hook --exec-timeout 0.3");
    watched.plant("root/sample");
    watched.wait_for_log("timed out");
    // This waits for the end of standard error, which a surviving `sleep` would hold open.
    watched.stop();
}
