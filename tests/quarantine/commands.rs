//! Listing, restoring and deleting.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::support::{MARKER, NAME, Sandbox};
use crate::{SCAN, entries, ids, restore};

/// All that a restore brings back.
fn state(path: &Path) -> (Vec<u8>, u32, u32, u32, SystemTime) {
    let file = fs::metadata(path).unwrap();
    (fs::read(path).unwrap(), file.mode(), file.uid(), file.gid(), file.modified().unwrap())
}

#[test]
fn two_files_of_one_name_come_back_with_their_bytes_mode_owner_and_time() {
    let sandbox = Sandbox::new();
    let paths = [("site/a/index.php", 0o4750), ("site/b/index.php", 0o404)].map(|(name, mode)| {
        let path = sandbox.write(name, format!("{name} {MARKER}"));
        let time = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, mode);
        File::open(&path).unwrap().set_modified(time).unwrap();
        if rustix::process::geteuid().is_root() {
            chown(&path, Some(mode), Some(mode + 1)).unwrap();
        }
        sandbox.chmod(name, mode);
        path
    });
    let before = paths.each_ref().map(|path| state(path));
    let rows = sandbox.run(&format!("{SCAN} --format json site")).exits(1).rows();
    assert!(paths.iter().all(|path| !path.exists()));

    let listed = entries(&sandbox);
    for (row, path) in rows.iter().zip(&paths) {
        let entry = listed.iter().find(|entry| entry["id"] == row["quarantined"]).unwrap();
        assert_eq!(
            (entry["path"].as_str(), &entry["signatures"][0]),
            (path.to_str(), &NAME.into())
        );
    }
    restore(&sandbox, &ids(&sandbox).join(" ")).exits(0);
    assert_eq!(paths.each_ref().map(|path| state(path)), before);
    assert_eq!(ids(&sandbox), [""; 0]);
}

#[test]
fn any_name_is_quarantined_listed_on_one_line_and_restored() {
    let sandbox = Sandbox::new();
    let names: [&[u8]; 5] = [b"a b", b"line\nbreak", b"\xff\xfe", b"-rf \x1b[2J", &[b'n'; 255]];
    let paths =
        names.map(|name| sandbox.write(Path::new("site").join(OsStr::from_bytes(name)), MARKER));
    sandbox.run(&format!("{SCAN} site")).exits(1);
    assert_eq!(fs::read_dir(sandbox.path("site")).unwrap().count(), 0);

    let listing = sandbox.run("quarantine list --quarantine store").exits(0);
    assert!(
        listing.lines().len() == names.len() && !listing.stdout.contains('\x1b'),
        "{listing:?}"
    );
    restore(&sandbox, &ids(&sandbox).join(" ")).exits(0);
    assert!(paths.iter().all(|path| fs::read(path).unwrap() == MARKER.as_bytes()));
}

#[test]
fn a_restore_overwrites_neither_a_file_nor_a_link_and_can_go_elsewhere() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("sample", MARKER);
    sandbox.run(&format!("{SCAN} sample")).exits(1);
    let id = &ids(&sandbox)[0];

    sandbox.write("sample", "newer");
    restore(&sandbox, id).exits(2).says("not overwritten");
    assert_eq!(fs::read(&path).unwrap(), b"newer");
    sandbox.shell("ln -sf target sample").exits(0);
    restore(&sandbox, id).exits(2).says("not overwritten");
    assert!(!sandbox.path("target").exists());

    restore(&sandbox, &format!("{id} --to elsewhere")).exits(0);
    assert_eq!(fs::read(sandbox.path("elsewhere")).unwrap(), MARKER.as_bytes());
}

#[test]
fn delete_removes_the_entries_named_and_reports_the_others() {
    let sandbox = Sandbox::new();
    sandbox.write("site/a", MARKER);
    sandbox.write("site/b", MARKER);
    sandbox.run(&format!("{SCAN} site")).exits(1);
    let before = ids(&sandbox);
    let delete = |ids: &str| sandbox.run(&format!("quarantine --quarantine store delete {ids}"));
    delete(&format!("0000000000000000 {}", before[0])).exits(2).says("no entry 0000000000000000");
    delete("../sigs.toml").exits(2).says("16 hex digits");
    assert_eq!(ids(&sandbox), before[1..]);
    sandbox.run("quarantine list").exits(2).says("--quarantine");
    sandbox.run("quarantine list --quarantine absent").exits(2).says("absent");
}

#[test]
fn an_entry_of_the_first_format_is_still_read() {
    let sandbox = Sandbox::new();
    sandbox.write("store/WEIR-QUARANTINE", "");
    sandbox.write("store/0000000000000001.wq", include_bytes!("../fixtures/quarantine-v1.wq"));
    assert_eq!(entries(&sandbox)[0]["signatures"][0], NAME);
    restore(&sandbox, "0000000000000001 --to restored").exits(0);
    let (bytes, mode, .., modified) = state(&sandbox.path("restored"));
    assert_eq!((&bytes[..], mode & 0o777), (MARKER.as_bytes(), 0o640));
    assert_eq!(modified, SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000));
}

#[test]
fn an_entry_of_a_later_format_is_refused_and_kept() {
    let sandbox = Sandbox::new();
    let mut later = include_bytes!("../fixtures/quarantine-v1.wq").to_vec();
    later[8] = 2;
    sandbox.write("store/WEIR-QUARANTINE", "");
    let entry = sandbox.write("store/0000000000000001.wq", later);
    sandbox.run("quarantine list --quarantine store").exits(2).says("needs a newer weir");
    restore(&sandbox, "0000000000000001").exits(2).says("needs a newer weir");
    assert!(entry.exists());
}
