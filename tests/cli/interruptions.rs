//! Scans that meet trouble on the way.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;

use rustix::process::Signal;

use crate::support::{Daemon, Finish, MARKER, Run, Sandbox};

/// A sparse file that would take any scan a very long time.
fn endless_file(sandbox: &Sandbox) -> File {
    let file = File::create(sandbox.path("endless")).unwrap();
    file.set_len(1 << 40).unwrap();
    file
}

#[test]
fn a_large_file_holds_up_nothing_and_may_be_truncated_under_the_scan() {
    let sandbox = Sandbox::new();
    let endless = endless_file(&sandbox);
    sandbox.write("bad", MARKER);
    let scan = Daemon::spawn(&mut sandbox.weir("scan -d sigs.toml -j 2 endless bad"));
    scan.wait_for_output("bad: Test.Marker FOUND");
    scan.wait_until("much reading", || scan.bytes_read() > 1 << 20);
    endless.set_len(0).unwrap();
    let run = scan.wait().exits(1);
    assert_eq!(run.lines()[1], "endless: the file shrank while it was being scanned ERROR");
}

#[test]
fn ctrl_c_prints_the_summary_so_far_and_does_not_exit_0() {
    let sandbox = Sandbox::new();
    sandbox.write("good", "hay");
    let mut scan = Daemon::spawn(&mut sandbox.weir("scan -j 2 --show-clean - good"));
    let _silent_pipe = scan.stdin();
    scan.wait_for_output("good: OK");
    scan.signal(Signal::INT);
    scan.wait().exits(2).says("1 file").says("Interrupted");
}

#[test]
fn a_pipe_that_ends_because_of_ctrl_c_is_not_clean() {
    let sandbox = Sandbox::new();
    let mut scan = Daemon::spawn(&mut sandbox.weir("scan --show-clean -"));
    let mut pipe = scan.stdin();
    // More than a pipe holds, so the scan has begun.
    pipe.write_all(&[b'x'; 1 << 20]).unwrap();
    scan.signal(Signal::INT);
    drop(pipe);
    assert_eq!(scan.wait().exits(2).says("Interrupted").stdout, "");
}

#[test]
fn a_listed_file_that_vanishes_is_reported_and_the_run_goes_on() {
    let sandbox = Sandbox::new();
    let (first, second) = (sandbox.write("first", MARKER), sandbox.write("second", MARKER));
    let mut scan = Daemon::spawn(&mut sandbox.weir("scan -d sigs.toml -j 1 --files-from -"));
    let mut list = scan.stdin();
    writeln!(list, "{}", first.display()).unwrap();
    scan.wait_for_output("first: Test.Marker FOUND");
    std::fs::remove_file(second).unwrap();
    writeln!(list, "second\nfirst").unwrap();
    drop(list);
    let run = scan.wait().exits(1);
    let expected =
        ["first: Test.Marker FOUND", "second: No such file or directory (os error 2) ERROR"];
    assert_eq!(run.lines()[1..], expected);
}

#[test]
fn a_closed_pipe_ends_the_scan_quietly_and_a_full_disk_loudly() {
    let sandbox = Sandbox::new();
    sandbox.write("good", "hay");
    endless_file(&sandbox);
    let scan = |output: Stdio| -> Run {
        let mut command = sandbox.weir("scan --format json -j 1 good endless");
        command.stdout(output).output().unwrap().into()
    };
    let (_, closed) = std::io::pipe().unwrap();
    assert_eq!(scan(closed.into()).exits(2).stderr, "");
    let full = File::options().write(true).open("/dev/full").unwrap();
    scan(full.into()).exits(2).says("cannot write the output: No space left");
}

#[test]
fn unreadable_files_and_folders_are_errors_and_the_rest_is_scanned() {
    let sandbox = Sandbox::new();
    for name in ["t/closed/a", "t/listable/a", "t/secret", "t/z"] {
        sandbox.write(name, "hay");
    }
    let mut scan = sandbox.weir_unprivileged("scan --show-clean t");
    for (name, mode) in [("t/closed", 0), ("t/listable", 0o444), ("t/secret", 0)] {
        sandbox.chmod(name, mode);
    }
    let run = scan.finish().exits(2);
    let denied = |name| format!("t/{name}: Permission denied (os error 13) ERROR");
    let expected = [denied("closed"), denied("listable/a"), denied("secret"), "t/z: OK".into()];
    assert_eq!(run.lines(), expected);
    sandbox.chmod("t/closed", 0o700);
    sandbox.chmod("t/listable", 0o700);
}

#[test]
fn a_read_only_home_is_no_obstacle() {
    let sandbox = Sandbox::new();
    // Large enough that the compiled result would be cached.
    let hashes: String = (0..40_000).map(|n| format!("{n:032x}:{}:Hash.{n}\n", n + 99)).collect();
    sandbox.write("many.hdb", hashes);
    sandbox.write("bad", MARKER);
    let mut scan = sandbox.weir_unprivileged("scan -d sigs.toml -d many.hdb --no-summary bad");
    sandbox.chmod(sandbox.home(), 0o555);
    assert_eq!(scan.finish().exits(1).stderr, "");
    sandbox.chmod(sandbox.home(), 0o755);
}

#[test]
fn a_temporary_folder_that_takes_nothing_never_makes_a_stream_clean() {
    let sandbox = Sandbox::new();
    sandbox.write("late.yar", "rule Late { condition: uint8(filesize \\ 2) == 1 }");
    sandbox.write("input", vec![b'x'; 3 << 20]);
    // The limit on file size fails writes just as a full disk does.
    for (setup, cause) in [("ulimit -f 8", "too large"), ("export TMPDIR=gone", "No such file")] {
        let run = sandbox.shell(&format!("{setup}; cat input | weir scan -d late.yar -")).exits(2);
        assert!(run.stdout.contains(cause) && run.stdout.contains("temporary"), "{run:?}");
    }
}

#[test]
fn a_low_descriptor_limit_never_makes_a_tree_clean() {
    let sandbox = Sandbox::new();
    sandbox.write(format!("t/{}bad", "d/".repeat(40)), MARKER);
    for limit in [4, 5, 6, 8, 20] {
        let run = sandbox.shell(&format!("ulimit -n {limit}; weir scan -d sigs.toml t")).exits(2);
        assert!((run.stdout + &run.stderr).contains("Too many open files"), "{limit}");
    }
    sandbox.shell("ulimit -S -n 8; weir scan -d sigs.toml t").exits(1);
}

#[test]
fn too_little_memory_for_the_threads_is_named_as_the_cause() {
    let run = Sandbox::new().shell("ulimit -v 1000000; weir scan --threads 1024 --files-from -");
    run.exits(2).says("cannot start a thread");
}
