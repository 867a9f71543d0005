//! Which files are scanned, and in which order.

use std::os::unix::fs::symlink;

use super::{FOUND, clamscan, sandbox};
use crate::support::{Finish, MARKER};

#[test]
fn folders_are_entered_on_request_and_as_deep_as_allowed() {
    let sandbox = sandbox();
    sandbox.write("tree/top", "nothing to find");
    sandbox.write("tree/sub/marked", MARKER);
    assert_eq!(clamscan(&sandbox, "tree/").exits(0).stdout, "tree/top: OK\n");
    assert_eq!(
        clamscan(&sandbox, "-ri tree").exits(1).stdout,
        format!("tree/sub/marked: {FOUND}\n")
    );
    let shallow = "-r --max-dir-recursion=1 tree";
    clamscan(&sandbox, shallow).exits(0).says("tree/sub: Not scanned in full");
    clamscan(&sandbox, &format!("--fail-if-unscanned {shallow}")).exits(2);
    let here = sandbox.shell("cd tree && weir clamscan -d ../db --no-summary").stdout;
    assert_eq!(here, format!("{}: OK\n", sandbox.path("tree/top").display()));
}

#[test]
fn links_are_followed_by_kind_and_never_in_a_circle() {
    let sandbox = sandbox();
    sandbox.write("other/clean", "nothing to find");
    sandbox.mkdir("tree");
    for (target, link) in [("../marked", "tree/file"), ("../other", "tree/dir"), (".", "tree/up")] {
        symlink(target, sandbox.path(link)).unwrap();
    }
    let [dir, file, up] = ["dir", "file", "up"].map(|name| format!("tree/{name}: Symbolic link"));
    let found = format!("tree/file: {FOUND}");
    assert_eq!(clamscan(&sandbox, "-r tree").lines(), [&dir, &file, &up]);
    assert_eq!(clamscan(&sandbox, "-r --follow-file-symlinks=2 tree").lines(), [&dir, &found, &up]);
    let run = clamscan(&sandbox, "-r --follow-dir-symlinks=2 tree");
    assert_eq!(run.lines(), ["tree/dir/clean: OK", &file, &up]);
    assert_eq!(clamscan(&sandbox, "tree/file").lines(), [&found]);
    assert_eq!(clamscan(&sandbox, "--follow-file-symlinks=0 tree/file").lines(), [&file]);
    symlink("nowhere", sandbox.path("dangling")).unwrap();
    clamscan(&sandbox, "dangling").exits(0).says("dangling: Not scanned in full");
}

#[test]
fn expressions_see_a_file_s_real_path_and_a_folder_s_given_one() {
    let sandbox = sandbox();
    sandbox.write("tree/sub/marked.iso", MARKER);
    let lines = |flags: &str| clamscan(&sandbox, &format!("-r {flags} tree")).stdout;
    assert_eq!(lines("--exclude-dir=^tree/sub/"), "tree/sub: Excluded\n");
    assert_eq!(lines("--include-dir=tree$"), "tree/sub: Excluded\n");
    for flags in [r"--exclude=^/.*\.iso$", r"--include=\.txt$ --include=^tree"] {
        assert_eq!(lines(flags), "tree/sub/marked.iso: Excluded\n");
    }
    clamscan(&sandbox, "-r --exclude=*.iso tree").exits(1).says("--exclude=*.iso matches nothing");
}

#[test]
fn another_file_system_is_left_out_on_request() {
    let sandbox = sandbox();
    let other = sandbox.on_another_file_system();
    sandbox.write(other.path().join("marked"), MARKER);
    symlink(other.path(), sandbox.mkdir("tree").join("other")).unwrap();
    clamscan(&sandbox, "-r --follow-dir-symlinks=2 tree").exits(1);
    let run = clamscan(&sandbox, "-r --follow-dir-symlinks=2 --cross-fs=no tree").exits(0);
    assert_eq!(run.stdout, "tree/other/marked: Excluded\n");
}

#[test]
fn results_come_in_the_order_of_the_list() {
    let sandbox = sandbox();
    sandbox.write("large", vec![b'x'; 4 << 20]);
    let paths = [vec!["large"], ["clean", "./clean"].repeat(100)].concat();
    sandbox.write("list", paths.join("\n"));
    let run = clamscan(&sandbox, "-f list marked").exits(0).says("Only scanning files from");
    assert_eq!(run.stdout, paths.join(": OK\n") + ": OK\n");
}

#[test]
fn what_cannot_be_read_is_an_error_and_a_fifo_is_not_waited_for() {
    let sandbox = sandbox();
    sandbox.mkdir("locked");
    sandbox.shell("mkfifo fifo && chmod 0 clean locked").exits(0);
    let run = sandbox.weir_unprivileged("clamscan -d db clean locked").finish().exits(2);
    assert!(run.stdout.starts_with("clean: Access denied\nlocked: Can't open directory.\n"));
    assert!(run.stdout.contains("Total errors: 2\n"), "{run:#?}");
    clamscan(&sandbox, "fifo").exits(2).says("fifo: Not supported file type");
    sandbox.chmod("locked", 0o700);
}
