//! What the fuzz targets share.

#[path = "../../tests/unpack/build/mod.rs"]
pub mod build;
pub mod envelope;
pub mod samples;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use tempfile::TempDir;
use weirscan::{Compiler, Database, Report, ScanOptions, Scanner, Status};

/// What parts the signatures in an input from the bytes that they are run on.
pub const SEPARATOR: &[u8] = b"\n====\n";

/// What stands before the first [`SEPARATOR`] and after it, or all of `input` twice.
pub fn halves(input: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memmem::find(input, SEPARATOR) {
        Some(at) => (&input[..at], &input[at + SEPARATOR.len()..]),
        None => (input, input),
    }
}

/// A path in a folder of this process's own: in memory if that can be, since writing over a file
/// on a disk waits for the disk.
pub fn scratch(name: &str) -> PathBuf {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
        tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
    });
    FOLDER.path().join(name)
}

/// Writes a file at a [`scratch`] path.
pub fn scratch_file(name: &str, content: &[u8]) -> PathBuf {
    let path = scratch(name);
    fs::write(&path, content).unwrap();
    path
}

/// The folder of harmless signatures that reach each part of the engine.
pub fn signature_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("signatures")
}

/// Those signatures, compiled.
pub fn database() -> &'static Database {
    static DATABASE: LazyLock<Database> = LazyLock::new(|| {
        Compiler::new().strict(true).add_path(signature_folder()).build().unwrap()
    });
    &DATABASE
}

/// Options that ask for everything, with limits that keep one run short.
pub fn options() -> ScanOptions {
    let mut options = ScanOptions::default();
    (options.count, options.matches) = (true, true);
    options.chunk_size = 16 << 10;
    options.limits.max_members = 64;
    options.limits.max_expanded = 64 << 10;
    options.limits.max_window = 9 << 20;
    options
}

/// Scans `bytes` whole, and in chunks by position, from a reader and as a stream. All must agree.
pub fn scan_every_way(database: &Database, bytes: &[u8]) {
    let whole = Scanner::new(database, options()).scan_bytes(bytes);
    let mut options = options();
    // The input decides the chunk size, so that a finding can be replayed from it alone.
    let chunk_size = 1 + bytes.len() % 67;
    (options.chunk_size, options.filter) = (chunk_size, bytes.len().is_multiple_of(2));
    let mut scanner = Scanner::new(database, options);
    let mut stream = scanner.stream();
    bytes.chunks(chunk_size).for_each(|chunk| stream.feed(chunk));
    let path = scratch_file("object", bytes);
    for report in [stream.finish(), scanner.scan_reader(bytes), scanner.scan_file(path)] {
        check_same(&whole, &report);
    }
}

fn check_same(expected: &Report, found: &Report) {
    assert_ne!(found.status(), Status::Error, "{found:?}");
    assert_eq!(expected.status(), found.status(), "{expected:?} {found:?}");
    assert_eq!(expected.detections(), found.detections());
}

/// Compiles signatures and runs them. An input is a byte that picks one of `extensions`, the
/// signatures, and after a [`SEPARATOR`] the bytes to scan.
pub fn compile_and_scan(extensions: &[&str], input: &[u8]) {
    let Some((&choice, rest)) = input.split_first() else { return };
    let (signatures, bytes) = halves(rest);
    let extension = extensions[usize::from(choice) % extensions.len()];
    let path = scratch_file(&format!("signatures.{extension}"), signatures);
    if let Ok(database) = Compiler::new().add_path(&path).build() {
        database.verify().unwrap();
        scan_every_way(&database, bytes);
    }
}

/// The formats of the `clamav_signatures` target.
pub const CLAMAV: &[&str] = &[
    "ldb", "ndb", "hdb", "mdb", "imp", "db", "cdb", "fp", "pdb", "wdb", "gdb", "crb", "cat", "ftm",
    "pwdb",
];
/// The formats of the `native_signatures` target.
pub const NATIVE: &[&str] = &["toml", "list", "sha256", "ign2"];
/// The format of the `yara_rules` target.
pub const YARA: &[&str] = &["yar"];
