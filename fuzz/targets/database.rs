//! Opening and using a compiled database that was tampered with, checksums and all.

#![no_main]

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use weirscan::{Database, Scanner};
use weirscan_fuzz::envelope::{HEADER, LAYOUT_VERSION, PAGE, PAGES_END, SOUND, checksum, field};
use weirscan_fuzz::{options, scratch, scratch_file};

/// Text that most of the signatures match.
const SUBJECT: &[u8] = include_bytes!("../subject.txt");

/// The offsets worth changing. Most of the file is rows of a table that are all alike, so each
/// different line of eight bytes counts once. Another layout would only have the sources compiled.
static PLACES: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let mut seen = HashSet::new();
    let lines = SOUND[..field(&SOUND, PAGES_END)].chunks_exact(8).enumerate();
    let places = lines.filter(|(_, line)| seen.insert(*line)).flat_map(|(n, _)| 8 * n..8 * n + 8);
    places.filter(|at| !(LAYOUT_VERSION..LAYOUT_VERSION + 4).contains(at)).collect()
});

/// The sound database, which each run changes in place and then mends.
static FILE: LazyLock<File> =
    LazyLock::new(|| File::options().write(true).open(scratch_file("forged.wdb", &SOUND)).unwrap());

/// What to write where for `changes`, each three bytes that pick a place and a new value.
fn patches(changes: &[u8]) -> Vec<(usize, Vec<u8>)> {
    let pages_end = field(&SOUND, PAGES_END);
    // By where each starts: its bytes, and where its checksum is.
    let mut parts = BTreeMap::new();
    for &[a, b, c, value] in changes.as_chunks().0.iter().take(8) {
        let at = PLACES[u32::from_le_bytes([a, b, c, 0]) as usize % PLACES.len()];
        let (start, end, checksum_at) = match at.checked_sub(HEADER).map(|at| at / PAGE) {
            None => (0, HEADER, HEADER - 4),
            Some(n) => (HEADER + n * PAGE, HEADER + (n + 1) * PAGE, pages_end + 4 * n),
        };
        let sound = || (SOUND[start..end.min(pages_end)].to_vec(), checksum_at);
        parts.entry(start).or_insert_with(sound).0[at - start] = value;
    }
    let with_checksum = |(start, (bytes, checksum_at)): (usize, (Vec<u8>, usize))| {
        let sum = checksum(&bytes[..bytes.len().min(checksum_at - start)]);
        [(start, bytes), (checksum_at, sum.to_vec())]
    };
    parts.into_iter().flat_map(with_checksum).collect()
}

libfuzzer_sys::fuzz_target!(|changes: &[u8]| {
    let patches = patches(changes);
    patches.iter().for_each(|(at, bytes)| FILE.write_all_at(bytes, *at as u64).unwrap());
    if let Ok(database) = Database::open(scratch("forged.wdb")) {
        _ = database.diagnostics();
        let mut scanner = Scanner::new(&database, options());
        let choice = changes.iter().fold(0, |choice, byte| choice ^ usize::from(*byte));
        let object = [["", "MZ", "<script>"][choice % 3].as_bytes(), SUBJECT].concat();
        // A second look builds a filter of its own, which takes longer than all the rest. A stream
        // searches the stored tables instead.
        if choice.is_multiple_of(8) {
            scanner.scan_bytes(&object);
        } else {
            let mut stream = scanner.stream();
            stream.feed(&object);
            stream.finish();
        }
    }
    for (at, bytes) in patches {
        FILE.write_all_at(&SOUND[at..][..bytes.len()], at as u64).unwrap();
    }
});
