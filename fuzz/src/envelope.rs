//! Forging a database's envelope: a header that ends in its CRC-32, pages, and the CRC-32 of each.

use std::fs;
use std::sync::LazyLock;

use crate::{database, scratch};

pub const HEADER: usize = 128;
pub const PAGE: usize = 16 << 10;
/// Where the header has these fields.
pub const LAYOUT_VERSION: usize = 12;
pub const FILE_LENGTH: usize = 16;
pub const SOURCES_LENGTH: usize = 32;
pub const PAGES_END: usize = 72;
/// The fields that say where the base ends, which older layouts leave zero.
pub const BASE_FIELDS: std::ops::Range<usize> = 80..124;

/// The file of [`database`].
pub static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    database().save(scratch("sound.wdb")).unwrap();
    let file = fs::read(scratch("sound.wdb")).unwrap();
    let resealed = seal(file[..field(&file, PAGES_END)].to_vec());
    assert!(resealed == file, "the envelope is not as the targets expect");
    file
});

/// A number in the header.
pub fn field(file: &[u8], at: usize) -> usize {
    u64::from_le_bytes(*file[at..].first_chunk().unwrap()) as usize
}

/// Changes a number in the header.
pub fn set_field(file: &mut [u8], at: usize, value: usize) {
    file[at..][..8].copy_from_slice(&(value as u64).to_le_bytes());
}

/// As the envelope stores it.
pub fn checksum(bytes: &[u8]) -> [u8; 4] {
    crc32fast::hash(bytes).to_le_bytes()
}

/// Makes a whole file of a header and pages.
pub fn seal(mut file: Vec<u8>) -> Vec<u8> {
    let checksums: Vec<u8> = file[HEADER..].chunks(PAGE).flat_map(checksum).collect();
    let pages_end = file.len();
    set_field(&mut file, PAGES_END, pages_end);
    set_field(&mut file, FILE_LENGTH, pages_end + checksums.len());
    let (fields, own) = file[..HEADER].split_last_chunk_mut().unwrap();
    *own = checksum(fields);
    [file, checksums].concat()
}
