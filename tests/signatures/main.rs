//! Signature files, from their text to what they detect.

#[path = "../support/mod.rs"]
pub mod support;

mod as_saved;
mod cache;
mod compiled;
mod folders;
mod interface;
mod limits;
mod lists;
mod native;
mod starter;
mod streams;
mod updates;

use support::Sandbox;
use weirscan::{Compiler, Database, Error, ScanOptions, Scanner};

/// Compiles a folder of these files.
fn try_compile<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Result<Database, Error> {
    let sandbox = Sandbox::new();
    for (name, text) in files {
        sandbox.write(format!("db/{name}"), text);
    }
    Compiler::new().add_path(sandbox.path("db")).build()
}

#[track_caller]
fn compile<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Database {
    try_compile(files).unwrap()
}

/// The sorted names of what is detected in `bytes`.
fn detected(database: &Database, bytes: impl AsRef<[u8]>) -> Vec<String> {
    let report = Scanner::new(database, ScanOptions::default()).scan_bytes(bytes.as_ref());
    let mut names: Vec<_> = report.detections().iter().map(|found| found.name().into()).collect();
    names.sort();
    names
}

/// Each skipped signature as it is shown, less the folder of its file.
fn skipped(database: &Database) -> Vec<String> {
    let all = database.diagnostics().unwrap();
    all.skipped()
        .iter()
        .map(|one| one.to_string().split_once("/db/").unwrap().1.to_owned())
        .collect()
}

/// What `weir inspect` says of the database.
fn inspected(database: &Database) -> serde_json::Value {
    let sandbox = Sandbox::new();
    database.save(sandbox.path("a.wdb")).unwrap();
    sandbox.run("inspect a.wdb --format json").exits(0).rows().remove(0)
}

/// The one message for a file with one bad signature, which must not keep a good file from loading.
#[track_caller]
fn refusal(name: &str, text: impl AsRef<[u8]>) -> String {
    let database = compile(&[(name, text.as_ref()), ("good.list", b"good")]);
    assert_eq!(detected(&database, "good"), ["good"]);
    assert_eq!(database.signature_count(), 1);
    let [message] = skipped(&database).try_into().unwrap();
    message
}

const NOTHING: [&str; 0] = [];
// The digests of `abc`.
const MD5: &str = "900150983cd24fb0d6963f7d28e17f72";
const SHA1: &str = "a9993e364706816aba3e25717850c26c9cd0d89d";
const SHA256: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
