//! Reloading from real files.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use super::files::Fingerprint;
use super::*;
use crate::Compiler;

/// Shorter than [`SELF_CHECK`], so that only an event can be in time.
const DEADLINE: Duration = Duration::from_secs(50);

/// A reloader for `path`, and word of each swap.
fn start(path: &Path) -> (Reloader, Receiver<()>) {
    let compiler = Compiler::new().add_path(path).clone();
    let load = move |_: Option<&Database>| {
        let database = compiler.build().map_err(|error| error.to_string())?;
        Ok((database.clone(), database.manifest().unwrap()))
    };
    let reloader = Reloader::start(vec![path.to_owned()], load).unwrap();
    let (swapped, swaps) = mpsc::channel();
    reloader.subscribe(move || swapped.send(()).unwrap());
    (reloader, swaps)
}

fn write_signatures(path: &Path, count: usize) {
    let name = path.file_stem().unwrap().display();
    let lines: String =
        (0..count).map(|n| format!("Test.{name}{n}:0:*:74657374{n:02x}\n")).collect();
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, lines).unwrap();
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < DEADLINE);
        thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn files_added_to_a_folder_or_removed_from_it_are_noticed() {
    let folder = tempfile::tempdir().unwrap();
    write_signatures(&folder.path().join("a.ndb"), 1);
    let (reloader, swaps) = start(folder.path());
    write_signatures(&folder.path().join("b.ndb"), 2);
    wait_until(|| reloader.current().signature_count() == 3);
    fs::remove_file(folder.path().join("a.ndb")).unwrap();
    wait_until(|| reloader.current().signature_count() == 2);
    assert!((0..2).all(|_| swaps.recv_timeout(DEADLINE).is_ok()));
}

#[test]
fn a_link_that_is_pointed_at_a_new_release_is_followed() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    write_signatures(&at("one/a.ndb"), 1);
    write_signatures(&at("two/a.ndb"), 2);
    symlink("one", at("current")).unwrap();
    let (reloader, _swaps) = start(&at("current"));
    symlink("two", at("next")).unwrap();
    fs::rename(at("next"), at("current")).unwrap();
    wait_until(|| reloader.current().signature_count() == 2);
    write_signatures(&at("two/a.ndb"), 3);
    wait_until(|| reloader.current().signature_count() == 3);
}

#[test]
fn an_included_file_is_followed_wherever_it_lies_and_whenever_it_is_first_seen() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let rules = |count| {
        (0..count).map(|n| format!("rule r{n} {{ condition: true }}\n")).collect::<String>()
    };
    fs::create_dir(folder.path().join("rules")).unwrap();
    write("rules/main.yar", &rules(1));
    let (reloader, _swaps) = start(&folder.path().join("rules"));
    write("shared.inc", &rules(2));
    write("rules/main.yar", "include \"../shared.inc\"");
    wait_until(|| reloader.current().signature_count() == 2);
    write("shared.inc", &rules(3));
    wait_until(|| reloader.current().signature_count() == 3);
}

#[test]
fn a_container_of_any_kind_counts_as_a_signature_file() {
    for name in ["a.cvd", "a.cld", "a.cud", "a.WDB"] {
        let folder = tempfile::tempdir().unwrap();
        let fingerprint = || Fingerprint::of(&[folder.path().to_owned()]);
        let before = fingerprint();
        fs::write(folder.path().join(name), "").unwrap();
        assert_ne!(fingerprint(), before, "{name}");
    }
}

#[test]
fn an_equal_database_is_not_swapped_in() {
    let folder = tempfile::tempdir().unwrap();
    write_signatures(&folder.path().join("a.ndb"), 1);
    let (reloader, swaps) = start(folder.path());
    for successes in 1..=2 {
        reloader.request();
        wait_until(|| reloader.history().successes == successes);
    }
    assert!(swaps.try_recv().is_err());
}

#[test]
fn one_ruined_file_among_good_ones_keeps_the_old_set_until_it_is_mended() {
    let folder = tempfile::tempdir().unwrap();
    let ruined = folder.path().join("b.ndb");
    write_signatures(&folder.path().join("a.ndb"), 1);
    write_signatures(&ruined, 2);
    let (reloader, _swaps) = start(folder.path());
    fs::write(&ruined, "<html>502 Bad Gateway</html>\n").unwrap();
    wait_until(|| reloader.history().failures > 0);
    assert_eq!(
        (reloader.current().signature_count(), reloader.history().skipped_signatures),
        (3, 0)
    );
    write_signatures(&ruined, 4);
    wait_until(|| reloader.current().signature_count() == 5);
}

#[test]
fn other_files_in_a_folder_are_no_change_unless_named() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("weir.log");
    let fingerprints = || [folder.path(), &log].map(|path| Fingerprint::of(&[path.to_owned()]));
    let before = fingerprints();
    fs::write(&log, "reloaded").unwrap();
    let after = fingerprints();
    assert!(after[0] == before[0] && after[1] != before[1]);
}
