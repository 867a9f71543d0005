//! `weir compile` and `weir inspect`.

use std::fs;

use crate::support::{Finish, MARKER, NAME, SIGNATURES, Sandbox};

#[test]
fn a_compiled_database_needs_its_sources_no_more() {
    let sandbox = Sandbox::new();
    sandbox.write("rules/a.toml", SIGNATURES);
    sandbox.write("rules/b.list", "needle\n");
    sandbox.write("bad", format!("{MARKER} needle"));
    sandbox.run("compile rules -o rules/all.wdb").exits(0).says("wrote 2 signatures");
    let first = fs::read(sandbox.path("rules/all.wdb")).unwrap();
    sandbox.run("compile rules -o rules/all.wdb").exits(0);
    fs::rename(sandbox.path("rules/all.wdb"), sandbox.path("all.wdb")).unwrap();
    assert_eq!(fs::read(sandbox.path("all.wdb")).unwrap(), first);
    fs::remove_dir_all(sandbox.path("rules")).unwrap();
    assert_eq!(sandbox.run("scan -d all.wdb bad").exits(1).lines().len(), 2);
}

#[test]
fn a_failed_compile_leaves_the_old_file_intact() {
    let sandbox = Sandbox::new();
    sandbox.run("compile sigs.toml -o all.wdb").exits(0);
    let before = fs::read(sandbox.path("all.wdb")).unwrap();
    sandbox.write("broken.ndb", "Broken:0:*:zz\n");
    sandbox.write("empty.ndb", "");
    sandbox.run("compile --strict sigs.toml broken.ndb -o all.wdb").exits(2).says("broken.ndb:1:");
    sandbox.run("compile empty.ndb -o all.wdb").exits(2).says("no signatures");
    sandbox.run("compile gone.ndb -o all.wdb").exits(2).says("gone.ndb");
    sandbox.shell("ulimit -f 0; weir compile -e other -o all.wdb").exits(2).says("all.wdb");
    assert_eq!(fs::read(sandbox.path("all.wdb")).unwrap(), before);
}

#[test]
fn compile_does_not_write_over_a_source() {
    let sandbox = Sandbox::new();
    sandbox.run("compile -e needle -o sigs.toml").exits(2).says("not replaced");
    let mut unreadable = sandbox.weir_unprivileged("compile -e needle -o sigs.toml");
    sandbox.chmod("sigs.toml", 0o200);
    unreadable.finish().exits(2).says("not replaced");
    sandbox.chmod("sigs.toml", 0o600);
    assert_eq!(fs::read_to_string(sandbox.path("sigs.toml")).unwrap(), SIGNATURES);
}

#[test]
fn a_truncated_damaged_or_foreign_database_is_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.run("compile sigs.toml -o good.wdb").exits(0);
    let good = fs::read(sandbox.path("good.wdb")).unwrap();
    let mut damaged = good.clone();
    damaged[20..good.len() / 2].fill(0x55);
    sandbox.write("truncated.wdb", &good[..good.len() / 2]);
    sandbox.write("damaged.wdb", damaged);
    sandbox.write("foreign.wdb", b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0");
    for name in ["truncated.wdb", "damaged.wdb", "foreign.wdb"] {
        assert_eq!(sandbox.run(&format!("scan -d {name} .")).exits(2).says(name).stdout, "");
        sandbox.run(&format!("inspect {name}")).exits(2).says(name);
    }
}

#[test]
fn inspect_shows_what_loaded_and_what_did_not() {
    let sandbox = Sandbox::new();
    sandbox.write("more.ndb", "Fine:0:*:66696e65\nBroken:0:*:zz\n");
    sandbox.run("compile sigs.toml more.ndb -o all.wdb").exits(0);
    let text = sandbox.run("inspect all.wdb").exits(0).stdout;
    for part in ["2  loaded", "1  skipped as malformed", "more.ndb:2:", "Broken", "in all"] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
    let json = sandbox.run("inspect all.wdb --format json").exits(0).rows().remove(0);
    assert_eq!((&json["signatures"], &json["skipped"][0]["line"]), (&2.into(), &2.into()));

    assert!(sandbox.run(&format!("inspect all.wdb -s {NAME}")).exits(0).stdout.contains(NAME));
    sandbox.run("inspect all.wdb -s Broken").exits(2).says("more.ndb:2:");
    sandbox.run("inspect all.wdb -s Absent").exits(2).says("no signature is named");
}
