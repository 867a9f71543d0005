//! The watcher's state file, with its checksum made to fit.

#![no_main]

use weirscan::cli::fuzzing::rewrite_state;
use weirscan_fuzz::envelope::checksum;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some(once) = rewrite_state(&[input, &checksum(input)].concat()) {
        assert!(once.len() <= input.len() + 4);
        assert_eq!(rewrite_state(&once).map(|twice| twice.len()), Some(once.len()));
    }
});
