//! The cache of compiled sources.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use weirscan::Compiler;

use super::detected;
use super::support::{Daemon, Sandbox};

const HOUR: Duration = Duration::from_secs(60 * 60);

/// A source that is large enough to be cached, with one signature for `word`.
fn large(word: &str) -> String {
    format!("{word}:0:*:{}\n{}", hex::encode(word), "#".repeat(300 << 10))
}

fn compiler(sandbox: &Sandbox, source: &str) -> Compiler {
    Compiler::new().add_path(sandbox.path(source)).cache(sandbox.path("cache")).clone()
}

/// What is found in a text of all the words, and whether that took compiling.
fn scan(sandbox: &Sandbox, compiler: &Compiler) -> (String, bool) {
    // Whatever is compiled is stored in a new file.
    let inodes = || -> Vec<(PathBuf, u64)> {
        let files = fs::read_dir(sandbox.path("cache")).into_iter().flatten().flatten();
        let stored = files.filter(|file| file.file_name().as_encoded_bytes().contains(&b'-'));
        stored.map(|file| (file.path(), file.metadata().unwrap().ino())).collect()
    };
    // An entry that is used gets a new time.
    let (before, earlier) = (inodes(), SystemTime::now() - HOUR);
    let files: Vec<File> = before.iter().map(|(path, _)| File::open(path).unwrap()).collect();
    files.iter().for_each(|file| file.set_modified(earlier).unwrap());
    let found = detected(&compiler.build().unwrap(), "one two six").join(" ");
    let is_used = |file: &File| file.metadata().unwrap().modified().unwrap() > earlier + HOUR / 2;
    (found, !files.iter().any(is_used) || inodes().iter().any(|file| !before.contains(file)))
}

fn entries(folder: PathBuf) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|end| end == "wdb")).collect()
}

#[test]
fn an_entry_is_used_until_a_source_or_an_option_changes() {
    let sandbox = Sandbox::new();
    let source = sandbox.write("db/a.ndb", large("one"));
    let run = || scan(&sandbox, &compiler(&sandbox, "db"));
    assert_eq!([run(), run()], [("one".into(), true), ("one".into(), false)]);

    // The same size and time, as `rsync -t` may leave them.
    let modified = source.metadata().unwrap().modified().unwrap();
    let replacement = sandbox.write("replacement", large("two"));
    File::open(&replacement).unwrap().set_modified(modified).unwrap();
    fs::rename(replacement, source).unwrap();
    assert_eq!(run(), ("two".into(), true));

    sandbox.write("db/b.ndu", "six:0:*:736978");
    assert_eq!([run(), run()], [("two".into(), true), ("two".into(), false)]);
    assert_eq!(entries(sandbox.path("cache")).len(), 1);
    assert_eq!(scan(&sandbox, compiler(&sandbox, "db").pua(true)), ("six two".into(), true));
}

#[test]
fn an_entry_is_not_used_once_an_included_file_appears_or_changes() {
    let sandbox = Sandbox::new();
    sandbox.write("db/a.ndb", large("one"));
    sandbox.write("db/b.yar", "include \"../part.inc\"");
    let run = || scan(&sandbox, &compiler(&sandbox, "db"));
    assert_eq!([run(), run()], [("one".into(), true), ("one".into(), false)]);
    for (rule, expected) in [("rule two { condition: true }", "one two"), ("", "one")] {
        sandbox.write("part.inc", rule);
        assert_eq!([run(), run()], [(expected.into(), true), (expected.into(), false)]);
    }
}

#[test]
fn only_large_sources_are_cached_and_includes_count() {
    let sandbox = Sandbox::new();
    sandbox.write("index.yar", "include \"part.inc\"");
    let run = || scan(&sandbox, &compiler(&sandbox, "index.yar")).1;
    for (padding, compiles_again) in [(0, true), (300 << 10, false)] {
        sandbox.write("part.inc", format!("rule one {{ condition: true }}{}", " ".repeat(padding)));
        assert_eq!([run(), run()], [true, compiles_again]);
    }
}

#[test]
fn a_damaged_entry_is_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("a.ndb", large("one"));
    let run = || scan(&sandbox, &compiler(&sandbox, "a.ndb"));
    run();
    fs::write(&entries(sandbox.path("cache"))[0], "damaged").unwrap();
    assert_eq!([run(), run()], [("one".into(), true), ("one".into(), false)]);
}

#[test]
fn a_large_entry_is_replaced_after_the_run_that_meets_its_damage() {
    let sandbox = Sandbox::new();
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = (0..2 << 20).map(|_| random.alphanumeric() as u8).collect();
    let comments = noise.chunks(1 << 10).flat_map(|line| [b"\n#", line].concat());
    sandbox.write("a.ndb", large("one").bytes().chain(comments).collect::<Vec<_>>());
    let compiler = compiler(&sandbox, "a.ndb");
    compiler.build().unwrap();
    let entry = entries(sandbox.path("cache")).remove(0);
    let mut bytes = fs::read(&entry).unwrap();
    bytes[1 << 20] ^= 1;
    fs::write(&entry, bytes).unwrap();
    assert!(compiler.build().unwrap().verify().is_err());
    compiler.build().unwrap().verify().unwrap();
}

#[test]
fn a_cache_that_is_unusable_or_shared_is_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.write("a.ndb", large("one"));
    let run = || scan(&sandbox, &compiler(&sandbox, "a.ndb"));
    let in_the_way = sandbox.write("cache", "");
    assert_eq!([run(), run()], [("one".into(), true), ("one".into(), true)]);
    fs::remove_file(in_the_way).unwrap();
    run();
    sandbox.chmod("cache", 0o777);
    assert_eq!(run(), ("one".into(), true));
}

#[test]
fn old_and_surplus_entries_are_pruned_and_other_files_left() {
    let sandbox = Sandbox::new();
    let add = |number: u32| {
        sandbox.write(format!("{number}.ndb"), large("one"));
        compiler(&sandbox, &format!("{number}.ndb")).build().unwrap();
    };
    add(0);
    let old = entries(sandbox.path("cache")).remove(0);
    let foreign = sandbox.write("cache/my-own.wdb", "");
    for path in [&old, &foreign] {
        let long_ago = SystemTime::now() - 40 * 24 * HOUR;
        File::open(path).unwrap().set_modified(long_ago).unwrap();
    }
    add(1);
    assert!(!old.exists() && foreign.exists());
    (2..12).for_each(add);
    assert_eq!(entries(sandbox.path("cache")).len(), 8 + 1);
}

#[test]
fn the_program_caches_in_the_home_folder_unless_told_not_to() {
    let sandbox = Sandbox::new();
    sandbox.write("a.ndb", large("one"));
    sandbox.write("sample", "one");
    let cache = || entries(sandbox.home().join(".cache/weir")).len();
    sandbox.run("scan -d a.ndb --no-cache sample").exits(1);
    assert_eq!(cache(), 0);
    sandbox.run("scan -d a.ndb sample").exits(1);
    assert_eq!(cache(), 1);
}

#[test]
fn what_a_link_led_to_only_meanwhile_is_not_stored_under_its_old_target() {
    let sandbox = Sandbox::new();
    sandbox.write("one/a.ndb", large("one"));
    sandbox.write("two/a.ndb", large("two"));
    sandbox.write("sample", "one");
    let point_at = |folder: &str| sandbox.shell(&format!("ln -sfn {folder} db")).exits(0);
    point_at("two");
    sandbox.run("scan -d db sample").exits(0);
    let files = fs::read_dir(sandbox.home().join(".cache/weir")).unwrap().flatten();
    let mut paths = files.map(|file| file.path());
    let path = paths.find(|path| path.extension().is_some_and(|end| end == "lock")).unwrap();
    let lock = File::open(&path).unwrap();
    lock.lock().unwrap();
    point_at("one");
    let scan = Daemon::spawn(&mut sandbox.weir("scan -d db sample"));
    scan.wait_until("it to wait for the lock", || {
        let mut open = fs::read_dir(format!("/proc/{}/fd", scan.id())).unwrap().flatten();
        open.any(|link| fs::read_link(link.path()).is_ok_and(|target| target == path))
    });
    point_at("two");
    lock.unlock().unwrap();
    scan.wait().exits(0);
    point_at("one");
    sandbox.run("scan -d db sample").exits(1);
}

#[test]
fn small_rule_files_leave_nothing_in_the_cache() {
    let sandbox = Sandbox::new();
    sandbox.write("a.yar", "rule one { condition: true }");
    compiler(&sandbox, "a.yar").build().unwrap();
    assert_eq!(fs::read_dir(sandbox.path("cache")).unwrap().count(), 0);
}
