//! YARA rules: reading them, compiling them and running the result.

#![no_main]

use weirscan_fuzz::{YARA, compile_and_scan};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // An `include` would read files that are not ours, and the time is never the same twice.
    let letters: Vec<u8> = input.iter().copied().filter(|&byte| byte != 0).collect();
    if ["include", "now"]
        .iter()
        .all(|word| memchr::memmem::find(&letters, word.as_bytes()).is_none())
    {
        compile_and_scan(YARA, input);
    }
});
