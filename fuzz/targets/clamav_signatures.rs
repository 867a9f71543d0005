//! ClamAV's formats: reading them, compiling them and running the result.

#![no_main]

use weirscan_fuzz::{CLAMAV, compile_and_scan};

libfuzzer_sys::fuzz_target!(|input: &[u8]| compile_and_scan(CLAMAV, input));
