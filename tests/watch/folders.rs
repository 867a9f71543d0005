//! Folders that appear, move, vanish or resist being watched.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crate::support::{Finish, MARKER, Sandbox};
use crate::watched::{WATCH, Watched};

#[test]
fn a_sample_at_the_bottom_of_a_new_deep_tree_is_found_every_time() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    let paths = (0..200).map(|number| format!("root/{number:03}/a/b/c/d/e/f/g/h/i/sample"));
    let paths: Vec<_> = paths.collect();
    for path in &paths {
        sandbox.write(path, MARKER);
    }
    watched.expect_count(200);
    watched.settle();
    assert_eq!(watched.found(), paths);
}

#[test]
fn a_tree_that_is_renamed_in_is_swept_and_stays_watched() {
    let sandbox = Sandbox::new();
    sandbox.write("outside/deep/sample", MARKER);
    sandbox.write("other/tree/deep/sample", MARKER);
    let watched = Watched::start(&sandbox, "other");
    watched.expect("other/tree/deep/sample");
    for (from, to) in [("outside", "root/a"), ("other/tree", "root/b"), ("root/b", "root/c")] {
        fs::rename(sandbox.path(from), sandbox.path(to)).unwrap();
        watched.expect(&format!("{to}/deep/sample"));
        watched.plant(&format!("{to}/deep/later-in-{}", &to[5..]));
    }
}

#[test]
fn a_tree_that_leaves_gives_its_watches_back() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "");
    let before = watched.watch_masks().len();
    watched.plant("root/moved/a/b/sample");
    watched.plant("root/removed/a/b/sample");
    fs::rename(sandbox.path("root/moved"), sandbox.path("moved")).unwrap();
    fs::remove_dir_all(sandbox.path("root/removed")).unwrap();
    watched.wait_until("the watches to go", || watched.watch_masks().len() == before);
    watched.plant("root/removed/a/b/again");
}

#[test]
fn a_root_that_is_renamed_or_removed_and_made_again_is_watched_again() {
    let sandbox = Sandbox::new();
    sandbox.mkdir("root/sub");
    let watched = Watched::start(&sandbox, "");
    fs::rename(sandbox.path("root"), sandbox.path("old")).unwrap();
    watched.wait_for_log("lost ");
    watched.plant("root/sub/new");
    sandbox.write("old/sub/stale", MARKER);
    watched.plant("root/sub/later");
    watched.behind_its_back(|| {
        fs::remove_dir_all(sandbox.path("root")).unwrap();
        sandbox.write("root/sub/third", MARKER);
    });
    watched.expect("root/sub/third");
    watched.settle();
    watched.plant("root/sub/fourth");
    let expected = ["root/sub/fourth", "root/sub/later", "root/sub/new", "root/sub/third"];
    assert_eq!(watched.found(), expected);
}

#[test]
fn a_root_that_is_a_link_follows_it_to_a_new_release() {
    let sandbox = Sandbox::new();
    sandbox.write("releases/1/one", MARKER);
    sandbox.write("releases/2/two", MARKER);
    symlink("releases/1", sandbox.path("root")).unwrap();
    let watched = Watched::start(&sandbox, "");
    watched.expect("root/one");
    symlink("releases/2", sandbox.path("next")).unwrap();
    fs::rename(sandbox.path("next"), sandbox.path("root")).unwrap();
    watched.expect("root/two");
    watched.plant("root/three");
}

#[test]
fn a_root_is_followed_when_a_folder_above_it_is_replaced_or_the_old_one_is_held_open() {
    let sandbox = Sandbox::new();
    sandbox.write("site/public/one", MARKER);
    sandbox.write("next/public/two", MARKER);
    let watched = Watched::start(&sandbox, "site/public");
    watched.expect("site/public/one");
    fs::rename(sandbox.path("site"), sandbox.path("old")).unwrap();
    fs::rename(sandbox.path("next"), sandbox.path("site")).unwrap();
    watched.expect("site/public/two");
    // The kernel tells of a folder's removal only once nobody holds it.
    let _held = fs::File::open(sandbox.path("site/public")).unwrap();
    fs::remove_dir_all(sandbox.path("site/public")).unwrap();
    watched.plant("site/public/three");
}

#[test]
fn an_unreadable_folder_is_named_and_its_siblings_stay_covered() {
    let sandbox = Sandbox::new();
    sandbox.write("root/closed/sample", MARKER);
    sandbox.mkdir("root/open");
    let mut command = sandbox.weir_unprivileged(WATCH);
    sandbox.chmod("root/closed", 0);
    let watched = Watched::run(&sandbox, &mut command);
    watched.wait_for_log("root/closed: Permission denied");
    watched.plant("root/open/sample");
    sandbox.chmod("root/closed", 0o755);
    watched.expect("root/closed/sample");
    assert_eq!(watched.stop().stderr.matches("root/closed").count(), 1);
}

#[test]
fn an_unreadable_file_is_an_error_until_it_can_be_read() {
    let sandbox = Sandbox::new();
    sandbox.write("root/secret", MARKER);
    let mut command = sandbox.weir_unprivileged(WATCH);
    sandbox.chmod("root/secret", 0);
    let watched = Watched::run(&sandbox, &mut command);
    watched.wait_for_output("root/secret\",\"status\":\"error\"");
    sandbox.chmod("root/secret", 0o644);
    watched.expect("root/secret");
}

#[test]
fn ready_means_covered_even_while_folders_come_and_go() {
    let sandbox = Sandbox::new();
    for number in 0..300 {
        sandbox.mkdir(format!("root/{number}/sub"));
    }
    let is_ready = AtomicBool::new(false);
    let watched = thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..100_000).take_while(|_| !is_ready.load(Ordering::Relaxed)) {
                sandbox.mkdir("root/churn/a/b");
                fs::remove_dir_all(sandbox.path("root/churn")).unwrap();
            }
        });
        let watched = Watched::start(&sandbox, "--no-initial-scan");
        is_ready.store(true, Ordering::Relaxed);
        watched
    });
    for number in 0..300 {
        sandbox.write(format!("root/{number}/sub/sample"), MARKER);
    }
    watched.expect_count(300);
    assert!(!watched.stop().stderr.contains("cannot"));
}

#[test]
fn a_root_that_is_missing_or_closed_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.mkdir("root");
    let run = sandbox.run(&format!("{WATCH} gone")).exits(2).says("gone: No such file");
    assert!(!run.stderr.contains("ready"));
    let mut command = sandbox.weir_unprivileged(WATCH);
    sandbox.chmod("root", 0);
    command.finish().exits(2).says("root: Permission denied");
    sandbox.chmod("root", 0o755);
}

#[test]
fn folders_too_deep_for_a_watch_are_polled() {
    let sandbox = Sandbox::new();
    let watched = Watched::start(&sandbox, "--poll 0.2");
    let later = sandbox.write("tree/later", "hay");
    fs::hard_link(later, sandbox.path("handle")).unwrap();
    for _ in 0..30 {
        fs::rename(sandbox.path("tree"), sandbox.mkdir("outer").join("x".repeat(200))).unwrap();
        fs::rename(sandbox.path("outer"), sandbox.path("tree")).unwrap();
    }
    fs::rename(sandbox.path("tree"), sandbox.path("root/tree")).unwrap();
    watched.wait_for_log("it is polled instead");
    watched.wait_for_output("/later\",\"status\":\"clean\"");
    sandbox.write("handle", MARKER);
    watched.expect("later");
}
