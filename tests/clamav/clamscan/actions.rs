//! `--move`, `--copy` and `--remove`.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::{FOUND, clamscan, sandbox};
use crate::support::{Finish, MARKER};

#[test]
fn only_infected_files_are_removed() {
    let sandbox = sandbox();
    clamscan(&sandbox, "--remove=no marked").exits(1);
    clamscan(&sandbox, "--remove --max-filesize=1 marked").exits(0);
    let marked = sandbox.path("marked").display().to_string();
    let run = clamscan(&sandbox, &format!("-i --remove clean {marked}")).exits(1);
    assert_eq!(run.stdout, format!("{marked}: {FOUND}\n{marked}: Removed.\n"));
    assert!(sandbox.path("clean").exists() && !sandbox.path("marked").exists());
}

#[test]
fn nothing_at_the_destination_is_replaced_or_written_through() {
    let sandbox = sandbox();
    symlink("../clean", sandbox.mkdir("jail").join("marked")).unwrap();
    clamscan(&sandbox, "--copy=jail marked").exits(1);
    let run = clamscan(&sandbox, "--move jail marked").exits(1);
    let root = sandbox.root().display();
    let moved = format!("marked (real path: '{root}/marked'): moved to '{root}/jail/marked.002'\n");
    assert!(run.stdout.ends_with(&moved) && !sandbox.path("marked").exists(), "{run:#?}");
    // A second run over the destination leaves its files as they are.
    clamscan(&sandbox, "--move=jail jail").exits(1);
    let read = |path| fs::read_to_string(sandbox.path(path)).unwrap();
    let contents = ["clean", "jail/marked.001", "jail/marked.002"].map(read);
    assert_eq!(contents, ["nothing to find", MARKER, MARKER]);
    let copy = sandbox.path("jail/marked.001").metadata().unwrap();
    assert_eq!(copy.permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_file_is_moved_to_another_file_system() {
    let sandbox = sandbox();
    let other = sandbox.on_another_file_system();
    clamscan(&sandbox, &format!("--move={} marked", other.path().display())).exits(1);
    assert_eq!(fs::read_to_string(other.path().join("marked")).unwrap(), MARKER);
    assert!(!sandbox.path("marked").exists());
}

#[test]
fn a_failure_is_told_and_counted() {
    let sandbox = sandbox();
    assert_eq!(clamscan(&sandbox, "--move=missing marked").exits(2).says("missing").stdout, "");
    sandbox.write("fixed/marked", MARKER);
    sandbox.chmod("fixed", 0o555);
    let run = sandbox.weir_unprivileged("clamscan -d db --remove fixed").finish().exits(1);
    assert!(run.says("ERROR: Can't remove file 'fixed/marked'").stdout.contains("Not removed: 1"));
    sandbox.chmod("fixed", 0o755);
}
