//! Real failures. The library's own tests inject one at every step.

use std::fs;
use std::os::unix::fs::symlink;

use crate::support::{Daemon, Finish, MARKER, Sandbox};
use crate::{SCAN, ids, restore};

fn sample(size: usize) -> Vec<u8> {
    [MARKER.as_bytes(), &vec![b'x'; size]].concat()
}

#[test]
fn with_no_room_for_the_copy_the_file_stays_and_is_still_reported() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("sample", sample(1 << 20));
    let run = sandbox.shell(&format!("trap '' XFSZ; ulimit -f 64; weir {SCAN} sample"));
    assert!(run.exits(1).says("File too large").stdout.contains("FOUND"));
    assert_eq!(fs::read(path).unwrap(), sample(1 << 20));
    assert_eq!(fs::read_dir(sandbox.path("store")).unwrap().count(), 1);
}

#[test]
fn a_file_that_cannot_be_removed_leaves_no_entry() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("site/sample", MARKER);
    let mut scan = sandbox.weir_unprivileged(&format!("{SCAN} site"));
    sandbox.chmod("site", 0o500);
    scan.finish().exits(1).says("Permission denied");
    sandbox.chmod("site", 0o700);
    assert!(path.exists() && ids(&sandbox).is_empty());
}

#[test]
fn a_process_killed_in_mid_copy_loses_nothing_and_the_next_one_tidies() {
    let sandbox = Sandbox::new();
    let content = sample(8 << 20);
    let path = sandbox.write("sample", &content);
    let files = || fs::read_dir(sandbox.path("store")).map_or(0, Iterator::count);
    let scan = Daemon::spawn(&mut sandbox.weir(&format!("{SCAN} sample")));
    scan.wait_until("the copy to begin", || files() > 1);
    drop(scan);

    sandbox.run(&format!("{SCAN} ."));
    let ids = ids(&sandbox);
    assert_eq!((files(), path.exists()), (1 + ids.len(), false));
    restore(&sandbox, &format!("{} --to restored", ids[0])).exits(0);
    assert!(fs::read(sandbox.path("restored")).unwrap() == content);
}

#[test]
fn the_store_may_be_on_another_file_system() {
    let sandbox = Sandbox::new();
    let other = sandbox.on_another_file_system();
    symlink(other.path(), sandbox.path("store")).unwrap();
    let path = sandbox.write("sample", MARKER);
    sandbox.run(&format!("{SCAN} sample")).exits(1);
    assert!(!path.exists());
    restore(&sandbox, &ids(&sandbox)[0]).exits(0);
    assert_eq!(fs::read(path).unwrap(), MARKER.as_bytes());
}
