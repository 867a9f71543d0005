//! The ways in which a file comes to be.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{FileExt, symlink};
use std::thread;
use std::time::Duration;

use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::support::{MARKER, Sandbox};
use crate::watched::Watched;

#[test]
fn what_is_there_and_what_comes_are_each_reported_once_with_a_time() {
    let sandbox = Sandbox::new();
    sandbox.write("root/old/sample", MARKER);
    let watched = Watched::start(&sandbox, "");
    watched.expect("root/old/sample");
    watched.plant("root/old/written");
    fs::rename(sandbox.write("renamed", MARKER), sandbox.path("root/renamed")).unwrap();
    fs::hard_link(sandbox.write("linked", MARKER), sandbox.path("root/linked")).unwrap();
    watched.expect_count(4);
    watched.settle();
    let expected = ["root/linked", "root/old/sample", "root/old/written", "root/renamed"];
    assert_eq!(watched.found(), expected);
    assert!(watched.rows().iter().all(|row| row["time"].as_str().unwrap().ends_with('Z')));
    watched.stop();
}

#[test]
fn both_sides_of_an_exchange_of_names_are_scanned() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    watched.wait_for_log("swept (starting)");
    watched.behind_its_back(|| {
        let [a, b] = ["root/a", "root/b"].map(|name| sandbox.write(name, MARKER));
        renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE).unwrap();
    });
    watched.expect("root/a");
    watched.expect("root/b");
}

#[test]
fn reading_causes_nothing() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    watched.plant("root/sample");
    watched.settle();
    let before = watched.rows();
    for _ in 0..1000 {
        fs::read(sandbox.path("root/sample")).unwrap();
    }
    watched.settle();
    assert_eq!(watched.rows(), before);
    let (access, close_nowrite, open) = (0x01, 0x10, 0x20);
    let masks = watched.watch_masks();
    assert!(!masks.is_empty());
    assert!(masks.iter().all(|mask| mask & (access | close_nowrite | open) == 0), "{masks:x?}");
}

#[test]
fn a_sample_written_in_halves_is_found_whatever_an_earlier_scan_said() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--max-delay 0.05");
    let (first, second) = MARKER.split_at(8);
    let mut file = File::create(sandbox.path("root/slow")).unwrap();
    file.write_all(first.as_bytes()).unwrap();
    watched.wait_for_output("root/slow\",\"status\":\"clean\",\"size\":8");
    file.write_all(second.as_bytes()).unwrap();
    drop(file);
    watched.expect("root/slow");
}

#[test]
fn a_file_that_is_never_closed_or_left_alone_is_still_scanned() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--max-delay 0.3");
    let mut file = File::create(sandbox.path("root/log")).unwrap();
    file.write_all(MARKER.as_bytes()).unwrap();
    watched.wait_until("a detection", || {
        file.write_all(b"more\n").unwrap();
        !watched.found().is_empty()
    });
}

#[test]
fn a_file_that_changes_during_its_scan_is_scanned_again() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--max-delay 0.1");
    // Writing through a link outside the root raises no event in it.
    let file = File::create(sandbox.path("outside")).unwrap();
    file.set_len(1 << 40).unwrap();
    fs::hard_link(sandbox.path("outside"), sandbox.path("root/large")).unwrap();
    watched.wait_until("the scan to be under way", || watched.bytes_read() > 4 << 20);
    file.write_all_at(MARKER.as_bytes(), 0).unwrap();
    file.set_len(100).unwrap();
    watched.expect("root/large");
    assert_eq!(watched.rows().len(), 1, "the result for the old content is dropped");
}

#[test]
fn files_that_vanish_at_once_cause_no_complaint() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    for number in 0..10_000 {
        let path = sandbox.write(format!("root/{}/file", number / 50), "hay");
        fs::remove_file(&path).unwrap();
        if number % 50 == 49 {
            fs::remove_dir(path.parent().unwrap()).unwrap();
        }
    }
    watched.settle();
    assert!(watched.rows().iter().all(|row| row["status"] == "clean"));
    let log = watched.stop().stderr;
    let mut complaints = log.lines().filter(|l| l.contains("warning") || l.contains("error"));
    assert!(complaints.all(|line| line.contains("overflowed")), "{log}");
}

#[test]
fn links_and_special_files_are_left_alone() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    sandbox.write("outside/sample", MARKER);
    symlink("../outside/sample", sandbox.path("root/to-file")).unwrap();
    symlink("../outside", sandbox.path("root/to-folder")).unwrap();
    sandbox.shell("mkfifo root/fifo").exits(0);
    sandbox.mkdir("root/swapped");
    watched.settle();
    // By the time the event is read, its path leads out of the root.
    watched.behind_its_back(|| {
        sandbox.write("root/swapped/sample", "hay");
        fs::rename(sandbox.path("root/swapped"), sandbox.path("gone")).unwrap();
        symlink("../outside", sandbox.path("root/swapped")).unwrap();
    });
    watched.settle();
    assert_eq!(watched.rows().len(), 0, "{:?}", watched.rows());
}

#[test]
fn globs_and_depth_apply_to_what_comes_later() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--include *.php --exclude a/cache --max-depth 3");
    for path in ["root/x.js", "root/a/cache/x.php", "root/a/b/c/x.php", "moved/x.php"] {
        sandbox.write(path, MARKER);
    }
    fs::rename(sandbox.path("moved"), sandbox.path("root/moved")).unwrap();
    watched.plant("root/a/b/x.php");
    watched.expect("root/moved/x.php");
    watched.settle();
    assert_eq!(watched.found(), ["root/a/b/x.php", "root/moved/x.php"]);
}

#[test]
fn a_single_file_can_be_a_root() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("single", "hay");
    let watched = Watched::start(&sandbox, "single");
    watched.plant("single");
    thread::sleep(Duration::from_millis(20));
    fs::rename(sandbox.write("next", format!("{MARKER}!")), path).unwrap();
    watched.wait_for_output("\"size\":17");
}
