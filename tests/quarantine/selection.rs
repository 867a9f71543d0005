//! What is quarantined, and what never is.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, symlink};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{Daemon, Finish, MARKER, Sandbox};
use crate::{SCAN, ids};

#[test]
fn errors_and_incomplete_scans_move_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("site/unreadable", MARKER);
    sandbox.write("site/clean", "text");
    sandbox.write("site/damaged.gz", [&b"\x1f\x8b\x08\0\0\0\0\0\0\x03"[..], &[0xff; 64]].concat());
    let mut scan = sandbox.weir_unprivileged(&format!("{SCAN} --format json site absent"));
    sandbox.chmod("site/unreadable", 0);
    let rows = scan.finish().exits(2).rows();
    let statuses: Vec<_> = rows.iter().map(|row| row["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, ["error", "clean", "incomplete", "error"]);
    assert_eq!((fs::read_dir(sandbox.path("site")).unwrap().count(), ids(&sandbox).len()), (3, 0));
}

#[test]
fn a_file_that_meets_a_limit_runs_out_of_time_or_fails_in_mid_read_stays() {
    let sandbox = Sandbox::new();
    let mut archive = GzEncoder::new(Vec::new(), Compression::fast());
    archive.write_all(&[&vec![b'x'; 32 << 20][..], MARKER.as_bytes()].concat()).unwrap();
    let archive = sandbox.write("late.gz", archive.finish().unwrap());
    for limit in ["--max-expanded 1M", "--max-nesting 0", "--max-time 0.001ms"] {
        let run = sandbox.run(&format!("{SCAN} {limit} late.gz")).exits(2);
        assert!(run.stdout.ends_with(" INCOMPLETE\n") && archive.exists(), "{run:?}");
    }
    let endless = File::create(sandbox.path("endless")).unwrap();
    endless.set_len(1 << 40).unwrap();
    let scan = Daemon::spawn(&mut sandbox.weir(&format!("{SCAN} endless")));
    scan.wait_until("much reading", || scan.bytes_read() > 1 << 20);
    endless.set_len(1).unwrap();
    assert!(scan.wait().exits(2).stdout.ends_with(" ERROR\n"));
    assert!(sandbox.path("endless").exists() && ids(&sandbox).is_empty());
}

#[test]
fn the_store_is_private_and_matches_nothing_even_when_scanned() {
    let sandbox = Sandbox::new();
    sandbox.write(format!("site/{MARKER}"), MARKER);
    sandbox.mkdir("store");
    sandbox.run(&format!("scan -e {MARKER} --quarantine store site")).exits(1);
    let mode = |name: &str| fs::metadata(sandbox.path(name)).unwrap().mode() & 0o777;
    assert_eq!([mode("store"), mode(&format!("store/{}.wq", ids(&sandbox)[0]))], [0o700, 0o600]);
    let rows = sandbox.run("scan -d sigs.toml --format json store").exits(0).rows();
    assert_eq!(rows.len(), 2);
}

#[test]
fn the_scanner_s_own_files_stay_however_they_are_reached() {
    let sandbox = Sandbox::new();
    let own = [sandbox.write("rules/words.list", "WEIRQUAR\n"), sandbox.write("log", "WEIRQUAR")];
    sandbox.write("sample", "WEIRQUAR");
    let scan = "scan -d rules --quarantine store --log-file log";
    assert_eq!(sandbox.run(&format!("{scan} .")).exits(1).stdout.matches("FOUND").count(), 1);
    let before = ids(&sandbox);
    let entry = format!("store/{}.wq", before[0]);
    for named in [".", "rules", "rules/words.list", "log", "store", &entry] {
        sandbox.run(&format!("{scan} {named}"));
        assert!(own.iter().all(|path| path.exists()), "{named}");
        assert_eq!(ids(&sandbox), before, "{named}");
    }
}

#[test]
fn through_a_link_it_is_the_scanned_file_that_moves() {
    let sandbox = Sandbox::new();
    let target = sandbox.write("target", MARKER);
    symlink("target", sandbox.path("link")).unwrap();
    sandbox.run(&format!("{SCAN} link")).exits(1);
    assert!(!target.exists() && sandbox.path("link").is_symlink());
}

#[test]
fn standard_input_is_reported_and_no_file_is_touched() {
    let sandbox = Sandbox::new();
    let namesakes = ["-", "stdin"].map(|name| sandbox.write(name, "text"));
    sandbox.weir(&format!("{SCAN} -")).finish_with(MARKER.as_bytes()).exits(1);
    assert!(namesakes.iter().all(|path| path.exists()) && ids(&sandbox).is_empty());
}
