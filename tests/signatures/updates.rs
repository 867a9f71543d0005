//! Updates as the program makes them: in the cache, over a compiled file, and under a daemon.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::Signal;
use weirscan::Database;

use super::detected;
use super::support::{Daemon, Sandbox};

/// Lines that compress to 5 MiB.
fn comments(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let comment = |_| format!("#{}\n", String::from_iter((0..1000).map(|_| random.alphanumeric())));
    (0..7000).map(comment).collect()
}

/// A folder `db` whose database takes over 4 MiB, and so is written to a file as it is compiled.
fn large_folder() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("db/a.ndb", "One:0:*:6f6e65\n".to_owned() + &comments(0));
    sandbox.write("root/sample", "one two");
    sandbox
}

const TWO: &str = "Two:0:*:74776f";

/// The extension and the size of each database or update in the cache.
fn cached(sandbox: &Sandbox) -> Vec<(String, u64)> {
    let paths =
        fs::read_dir(sandbox.home().join(".cache/weir")).unwrap().map(|it| it.unwrap().path());
    let mut files: Vec<(String, u64)> = paths
        .map(|path| {
            (path.extension().unwrap().to_str().unwrap().into(), path.metadata().unwrap().len())
        })
        .filter(|(extension, _)| extension != "lock" && extension != "includes")
        .collect();
    files.sort();
    files
}

#[test]
fn the_cache_keeps_its_base_and_one_small_update() {
    let sandbox = large_folder();
    assert_eq!(sandbox.run("scan -d db root").exits(1).lines().len(), 1);
    for (text, found) in [(TWO, 2), ("Six:0:*:736978", 1), (TWO, 2)] {
        sandbox.write("db/b.ndb", text);
        for _ in 0..2 {
            assert_eq!(sandbox.run("scan -d db root").exits(1).lines().len(), found);
        }
        let [(update, small), (base, large)] = cached(&sandbox).try_into().unwrap();
        assert!((&*update, &*base) == ("update", "wdb") && small < large / 20, "{small} {large}");
    }
}

#[test]
fn many_scans_at_once_compile_once_between_them() {
    let sandbox = large_folder();
    for (added, found) in [("", 1), (TWO, 2)] {
        sandbox.write("db/b.ndb", added);
        let scans = [(); 20].map(|()| Daemon::spawn(&mut sandbox.weir("scan -vv -d db root")));
        let runs = scans.map(|scan| scan.wait().exits(1));
        assert!(runs.iter().all(|run| run.stdout.matches("FOUND").count() == found));
        assert_eq!(runs.iter().filter(|run| run.stderr.contains("using the cached")).count(), 19);
    }
}

#[test]
fn a_kill_at_any_point_leaves_the_old_or_the_new_database() {
    let sandbox = large_folder();
    sandbox.run("compile db -o out.wdb").exits(0);
    sandbox.run("scan -d db root").exits(1);
    for line in ["compile db -o out.wdb", "scan -d db root", "compile --fresh db -o out.wdb"] {
        // Each try is given longer than the last, until one finishes.
        for round in 0.. {
            sandbox.write("db/b.ndb", format!("{TWO}\n#{line}{round}"));
            let mut command = sandbox.weir(line);
            let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(Duration::from_millis(5).mul_f64(1.6f64.powi(round)));
            child.kill().unwrap();
            let has_finished = child.wait().unwrap().code().is_some();
            let database = Database::open_detached(sandbox.path("out.wdb")).unwrap();
            assert_eq!(detected(&database, "one"), ["One"]);
            if has_finished {
                break;
            }
        }
        assert_eq!(sandbox.run("scan -d db root").exits(1).lines().len(), 2);
    }
}

#[test]
fn a_full_disk_leaves_the_old_database_and_a_scan_that_is_right() {
    let sandbox = large_folder();
    sandbox.run("compile db -o out.wdb").exits(0);
    let old = fs::read(sandbox.path("out.wdb")).unwrap();
    sandbox.write("db/b.ndb", TWO);
    // In blocks of 512 bytes: no room for the header, for the first pages, or for the last ones.
    for blocks in [0, 4000, 9000] {
        let run = |line: &str| sandbox.shell(&format!("ulimit -f {blocks}; exec weir {line}"));
        for flag in ["", "--fresh"] {
            run(&format!("compile db {flag} -o out.wdb")).exits(2).says("out.wdb: File too large");
            assert!(fs::read(sandbox.path("out.wdb")).unwrap() == old);
        }
        assert_eq!(run("scan -d db root").exits(1).lines().len(), 2);
        assert_eq!(cached(&sandbox), []);
    }
}

#[test]
fn a_damaged_output_is_compiled_again_in_full() {
    let sandbox = large_folder();
    sandbox.run("compile db -o out.wdb").exits(0);
    let whole = fs::read(sandbox.path("out.wdb")).unwrap();
    let mut damaged = whole.clone();
    damaged[whole.len() / 2] ^= 1;
    sandbox.write("out.wdb", damaged);
    sandbox.run("compile db -o out.wdb").exits(0);
    assert!(fs::read(sandbox.path("out.wdb")).unwrap() == whole);
}

#[test]
fn a_reload_keeps_the_base_and_tries_only_the_additions_on_clean_files() {
    for flags in ["-d db", "-d db --no-cache", "-d out.wdb"] {
        let sandbox = large_folder();
        sandbox.write("root/sample", "two");
        sandbox.write("root/other", "nothing");
        // With over 16 MiB, a daemon maps its copy of the database and does not read it in.
        (1..4).for_each(|seed| _ = sandbox.write(format!("db/{seed}.ndb"), comments(seed)));
        sandbox.run("compile db -o out.wdb").exits(0);
        let daemon =
            Daemon::ready(&mut sandbox.weir(&format!("watch -vv --format json {flags} root")));
        daemon.wait_for_output("root/sample");
        daemon.wait_for_output("root/other");
        let mapped = || {
            let maps = fs::read_to_string(format!("/proc/{}/maps", daemon.id())).unwrap();
            let shared = maps.lines().filter(|line| line.contains(" r--s "));
            shared
                .map(|line| line.split_whitespace().nth(4).unwrap().to_owned())
                .collect::<Vec<_>>()
        };
        let before = mapped();
        sandbox.write("db/b.ndb", TWO);
        sandbox.run("compile db -o out.wdb").exits(0);
        daemon.signal(Signal::HUP);
        daemon.wait_for_output("\"Two\"");
        daemon.wait_for_log("root/other needed only the added signatures");
        assert_eq!(before.len(), 1, "{flags}");
        assert!(before.iter().all(|inode| mapped().contains(inode)), "{flags}");
        // Its copy is its own, whatever happens to the files that it came from.
        sandbox.shell("for file in out.wdb ~/.cache/weir/*; do : >$file; done");
        sandbox.write("root/late", "one");
        daemon.wait_for_output("\"One\"");
        assert!(!daemon.stop().stderr.contains("root/sample needed only"));
    }
}

#[test]
fn the_yara_front_end_lists_no_rule_that_an_update_has_retired() {
    let sandbox = large_folder();
    for name in ["old", "new"] {
        sandbox.write("db/b.yar", format!("rule {name} {{ condition: false }}"));
        sandbox.run("compile db -o out.wdb").exits(0);
    }
    let unmatched = sandbox.run("yara -C -n out.wdb root/sample").exits(0);
    assert!(unmatched.stdout.contains("new ") && !unmatched.stdout.contains("old "));
}
