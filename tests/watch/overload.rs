//! When events cannot be had, or are too many.

use std::fs::{self, File};
use std::io::Write;

use crate::support::{MARKER, Sandbox};
use crate::watched::{WATCH, Watched};

fn kernel_queue_length() -> usize {
    fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap().trim().parse().unwrap()
}

#[test]
fn what_happens_after_the_queue_overflows_is_found_by_one_sweep() {
    let sandbox = Sandbox::new();
    sandbox.mkdir("root/before/sub");
    let watched = Watched::start(&sandbox, "");
    watched.wait_for_log("swept (starting)");
    watched.behind_its_back(|| {
        // The kernel merges only equal events that are next to each other.
        let mut files = ["root/a", "root/b"].map(|name| File::create(sandbox.path(name)).unwrap());
        for number in 0..=kernel_queue_length() {
            files[number % 2].write_all(b".").unwrap();
        }
        for number in 0..50 {
            sandbox.write(format!("root/new/{number}/sample"), MARKER);
        }
        fs::rename(sandbox.path("root/before"), sandbox.path("root/after")).unwrap();
    });
    watched.wait_for_log("warning: the kernel's event queue overflowed");
    watched.wait_for_log("swept (the kernel's event queue overflowed)");
    watched.expect_count(50);
    watched.plant("root/new/49/later");
    watched.plant("root/after/sub/later");
    watched.settle();
    assert_eq!(watched.found().len(), 52);
    assert_eq!(watched.stop().stderr.matches("swept").count(), 2);
}

#[test]
fn a_sweep_of_more_files_than_the_queue_holds_causes_no_other() {
    let sandbox = Sandbox::new();
    // Were opens, reads and closes reported, these would overflow the usual queue many times.
    let files = 100_000;
    let original = sandbox.write("root/0", "hay");
    for number in 1..files {
        match number % 10_000 {
            0 => drop(sandbox.write(format!("root/{number}"), "hay")),
            rest => {
                let source = original.with_file_name((number - rest).to_string());
                fs::hard_link(source, original.with_file_name(number.to_string())).unwrap();
            }
        }
    }
    let watched = Watched::start(&sandbox, "");
    watched.wait_for_log(&format!("{files} to scan of {files}"));
    watched.settle();
    assert_eq!(watched.rows().len(), files);
    let log = watched.stop().stderr;
    assert_eq!((log.matches("swept").count(), log.matches("warning").count()), (1, 0), "{log}");
}

#[test]
fn at_the_watch_limit_the_sysctl_is_named_and_the_rest_is_polled() {
    for limit_is_met_at_the_start in [true, false] {
        let sandbox = Sandbox::new();
        let make_folders = || (0..5).for_each(|n| drop(sandbox.mkdir(format!("root/{n}/sub"))));
        if limit_is_met_at_the_start {
            make_folders();
        }
        let watched = Watched::start(&sandbox, "--max-watches 3");
        make_folders();
        watched.wait_for_log("fs.inotify.max_user_watches");
        watched.settle();
        for number in 0..5 {
            sandbox.write(format!("root/{number}/sub/sample"), MARKER);
        }
        watched.expect_count(5);
    }
}

#[test]
#[ignore = "needs user namespaces, to lower the kernel's own limit"]
fn the_kernel_s_watch_limit_is_handled_alike() {
    let sandbox = Sandbox::new();
    for number in 0..10 {
        sandbox.mkdir(format!("root/{number}"));
    }
    let script = format!("echo 5 > /proc/sys/user/max_inotify_watches && exec weir {WATCH}");
    let watched =
        Watched::run(&sandbox, sandbox.command("unshare").args(["-Ur", "sh", "-c", &script]));
    watched.wait_for_log("fs.inotify.max_user_watches");
    watched.wait_for_log("swept (starting)");
    for number in 0..10 {
        sandbox.write(format!("root/{number}/sample"), MARKER);
    }
    watched.expect_count(10);
}

#[test]
fn polling_finds_a_change_that_raises_no_event_and_hides_its_tracks() {
    let sandbox = Sandbox::new();
    sandbox.write("root/old", MARKER);
    // A write through a link outside the root is as silent as one from another machine.
    let outside = sandbox.write("outside", "x".repeat(MARKER.len()));
    fs::hard_link(&outside, sandbox.path("root/shared")).unwrap();
    let modified = outside.metadata().unwrap().modified().unwrap();
    let watched = Watched::start(&sandbox, "--poll 0.1 --no-initial-scan");
    watched.settle();
    watched.behind_its_back(|| {
        let mut file = File::options().write(true).open(&outside).unwrap();
        file.write_all(MARKER.as_bytes()).unwrap();
        file.set_modified(modified).unwrap();
    });
    watched.expect("root/shared");
    watched.settle();
    assert_eq!(watched.rows().len(), 1, "{:?}", watched.rows());
}
