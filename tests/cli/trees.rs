//! Which files `weir scan` takes.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;

use crate::support::{Daemon, Finish, MARKER, Run, Sandbox};

fn with_samples(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in names {
        sandbox.write(name, MARKER);
    }
    sandbox
}

fn found(run: &Run) -> Vec<&str> {
    run.lines().into_iter().map(|line| line.trim_end_matches(": Test.Marker FOUND")).collect()
}

#[test]
fn globs_and_depth_choose_the_files() {
    let sandbox = with_samples(&["t/a.php", "t/b.js", "t/lib/c.php", "t/lib/old/d.php"]);
    for (flags, expected) in [
        ("", &["t/a.php", "t/b.js", "t/lib/c.php", "t/lib/old/d.php"][..]),
        ("--include *.js", &["t/b.js"]),
        ("--include *.php --exclude old/", &["t/a.php", "t/lib/c.php"]),
        ("--include lib/*.php", &["t/lib/c.php"]),
        ("--include t/lib/**", &["t/lib/c.php", "t/lib/old/d.php"]),
        ("--exclude lib/old --exclude ?.js", &["t/a.php", "t/lib/c.php"]),
        ("--max-depth 1", &["t/a.php", "t/b.js"]),
        ("--max-depth 2 --one-file-system", &["t/a.php", "t/b.js", "t/lib/c.php"]),
    ] {
        for root in ["t", "t/"] {
            let run = sandbox.run(&format!("scan -d sigs.toml {flags} {root}"));
            assert_eq!(found(&run), expected, "{flags} {root}");
        }
    }
    assert_eq!(found(&sandbox.run("scan -d sigs.toml --exclude *.js t/b.js")), ["t/b.js"]);
    sandbox.run("scan --include [").exits(2).says("--include");
    sandbox.run("scan --max-depth 0").exits(2).says("--max-depth");
}

#[test]
fn one_file_system_stays_out_of_another() {
    let sandbox = with_samples(&["t/a"]);
    let other = sandbox.on_another_file_system();
    fs::write(other.path().join("b"), "").unwrap();
    symlink(other.path(), sandbox.path("t/other")).unwrap();
    let scan = "scan -d sigs.toml --follow-symlinks --format json t";
    assert!(sandbox.run(scan).rows().len() > 1);
    assert_eq!(sandbox.run(&format!("{scan} --one-file-system")).rows().len(), 1);
}

#[test]
fn what_the_kernel_makes_up_is_skipped_unless_the_walk_starts_there() {
    let sandbox = with_samples(&["t/a"]);
    symlink("/proc/sys/kernel/random", sandbox.path("t/proc")).unwrap();
    let scan =
        |root| sandbox.run(&format!("scan -d sigs.toml --follow-symlinks --format json {root}"));
    assert_eq!(scan("t").says("1 kernel folder").rows().len(), 1);
    assert!(scan("t/proc").rows().len() > 1);
}

#[test]
fn links_to_the_parent_end_and_each_file_is_reported_once() {
    let sandbox = with_samples(&["t/a", "t/sub/b", "outside/c"]);
    for (target, link) in [("..", "up1"), ("..", "up2"), ("none", "dangling"), ("self", "self")] {
        symlink(target, sandbox.path("t/sub").join(link)).unwrap();
    }
    symlink("../outside", sandbox.path("t/out")).unwrap();
    let run = sandbox.run("scan -d sigs.toml t").says("5 symbolic links");
    assert_eq!(found(&run), ["t/a", "t/sub/b"]);
    let run = sandbox.run("scan -d sigs.toml --follow-symlinks t");
    assert_eq!(found(&run), ["t/a", "t/out/c", "t/sub/b"]);
    assert_eq!(found(&sandbox.run("scan -d sigs.toml t/out")), ["t/out/c"]);
}

#[test]
fn links_that_share_folders_do_not_multiply_the_tree() {
    let sandbox = with_samples(&["30/a"]);
    for level in 0..30 {
        for link in ["left", "right"] {
            symlink(format!("../{}", level + 1), sandbox.mkdir(level.to_string()).join(link))
                .unwrap();
        }
    }
    assert_eq!(sandbox.run("scan -d sigs.toml --follow-symlinks 0").exits(1).lines().len(), 1);
}

#[test]
fn a_fifo_and_a_socket_are_skipped_in_a_tree_but_a_named_fifo_is_read() {
    let sandbox = with_samples(&["t/a"]);
    sandbox.shell("mkfifo t/fifo").exits(0);
    let _socket = UnixListener::bind(sandbox.path("t/socket")).unwrap();
    assert_eq!(found(&sandbox.run("scan -d sigs.toml t").says("2 special files")), ["t/a"]);

    let scan = Daemon::spawn(&mut sandbox.weir("scan -d sigs.toml t/fifo"));
    fs::write(sandbox.path("t/fifo"), MARKER).unwrap();
    assert_eq!(found(&scan.wait().exits(1)), ["t/fifo"]);
}

#[test]
fn lists_of_files_may_use_line_breaks_or_nul() {
    let sandbox = with_samples(&["a b", "c", "d/e", "line\nbreak", "unlisted"]);
    sandbox.shell("mkfifo fifo").exits(0);
    let scan = |flags: &str, list: &[u8]| {
        sandbox.weir(&format!("scan -d sigs.toml --files-from - {flags}")).finish_with(list)
    };
    assert_eq!(found(&scan("", b"\xef\xbb\xbfa b\r\n\nfifo\nd\nc")), ["a b", "c", "d/e"]);
    assert_eq!(found(&scan("--exclude c", b"a b\0c\0")), ["a b"]);
    assert_eq!(scan("-0", b"line\nbreak").exits(1).lines().len(), 1);
    assert_eq!(scan("", b"").exits(0).stdout, "");
    assert!(scan("", &[b'x'; 100_000]).exits(2).stdout.contains("longer than 64 KiB"));
    assert!(scan("", b"\xff\xfec\0").exits(2).stdout.contains("UTF-16"));
    scan("-", b"").exits(2).says("standard input cannot be both");
    sandbox.run("scan --files-from gone").exits(2).says("gone");
}

#[test]
fn a_path_longer_than_the_kernel_takes_is_still_scanned() {
    let sandbox = with_samples(&["t/a"]);
    // Wrapping the tree from outside never needs a long path.
    for _ in 0..30 {
        fs::rename(sandbox.path("t"), sandbox.mkdir("outer").join("x".repeat(200))).unwrap();
        fs::rename(sandbox.path("outer"), sandbox.path("t")).unwrap();
    }
    assert!(sandbox.run("scan -d sigs.toml t").exits(1).stdout.len() > 6000);
}

#[test]
fn the_program_s_own_files_are_left_out_unless_named() {
    let sandbox = Sandbox::new();
    sandbox.write("t/rules/words.list", MARKER);
    sandbox.write("t/rules/notes.txt", MARKER);
    sandbox.write("t/one.list", MARKER);
    let log = sandbox.write("t/log", MARKER);
    let mut scan = sandbox.weir("scan -d t/rules -d t/one.list --log-file t/log t");
    scan.stdout(File::options().append(true).open(sandbox.write("t/out", MARKER)).unwrap());
    assert_eq!(scan.stderr(File::open(log).unwrap()).status().unwrap().code(), Some(1));
    let out = fs::read_to_string(sandbox.path("t/out")).unwrap();
    assert_eq!(out, format!("{MARKER}t/rules/notes.txt: {MARKER} FOUND\n"));
    sandbox.run("scan -d t/one.list t/one.list").exits(1);
}
