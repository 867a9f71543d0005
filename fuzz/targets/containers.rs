//! Archives, compressed streams, documents and mail, from a file and from a pipe.

#![no_main]

use std::sync::LazyLock;

use weirscan::{Compiler, Database};
use weirscan_fuzz::scan_every_way;

/// With one pattern, the time and the coverage go to the unpackers.
static DATABASE: LazyLock<Database> =
    LazyLock::new(|| Compiler::new().add_text_pattern(b"e").build().unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| scan_every_way(&DATABASE, input));
