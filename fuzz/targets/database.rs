//! Opening and using a compiled database that was tampered with, checksums and all.

#![no_main]

use std::fs;
use std::sync::LazyLock;

use weirscan::{Database, Scanner};
use weirscan_fuzz::{database, options, scratch, signature_folder};

/// The envelope: a header that ends in its CRC-32, pages, and the CRC-32 of each page.
const HEADER: usize = 128;
const PAGE: usize = 16 << 10;
/// Where the header says how far the pages go.
const PAGES_END_AT: usize = 72;

static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    database().save(scratch("sound.wdb")).unwrap();
    let bytes = fs::read(scratch("sound.wdb")).unwrap();
    assert!(forge(&bytes, &[]) == bytes, "the envelope is not as this target expects");
    bytes
});

/// Text that most of the signatures match.
static SUBJECT: LazyLock<Vec<u8>> =
    LazyLock::new(|| fs::read(signature_folder().with_file_name("subject.txt")).unwrap());

/// Applies changes, each three bytes of position and a new value, and makes the checksums fit.
fn forge(sound: &[u8], changes: &[u8]) -> Vec<u8> {
    let pages_end = u64::from_le_bytes(*sound[PAGES_END_AT..].first_chunk().unwrap()) as usize;
    let mut bytes = sound[..pages_end].to_vec();
    for &[a, b, c, value] in changes.as_chunks().0 {
        bytes[u32::from_le_bytes([a, b, c, 0]) as usize % pages_end] = value;
    }
    let checksum = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    let (header, pages) = bytes.split_at(HEADER);
    let pages_checksums: Vec<u8> = pages.chunks(PAGE).flat_map(checksum).collect();
    [&header[..HEADER - 4], &checksum(&header[..HEADER - 4]), pages, &pages_checksums].concat()
}

libfuzzer_sys::fuzz_target!(|changes: &[u8]| {
    let path = scratch("forged.wdb");
    fs::write(&path, forge(&SOUND, changes)).unwrap();
    if let Ok(database) = Database::open(&path) {
        _ = database.diagnostics();
        let mut scanner = Scanner::new(&database, options());
        for head in ["", "MZ", "<script>"] {
            scanner.scan_bytes(&[head.as_bytes(), &SUBJECT].concat());
        }
    }
});
