//! Chunked against whole scanning, of text, HTML and scripts above all.

#![no_main]

use weirscan_fuzz::{database, scan_every_way};

libfuzzer_sys::fuzz_target!(|input: &[u8]| scan_every_way(database(), input));
