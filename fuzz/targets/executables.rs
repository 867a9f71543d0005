//! The headers and tables of PE, ELF and Mach-O files, as both ClamAV and YARA read them.

#![no_main]

use weirscan::Scanner;
use weirscan_fuzz::{database, options};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut options = options();
    options.unpack = false;
    Scanner::new(database(), options).scan_bytes(input);
});
