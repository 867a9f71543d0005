//! The list for `--files-from`, and the kernel's table of mounts.

#![no_main]

use weirscan::cli::fuzzing::{listed_paths, mount_points};
use weirscan_fuzz::scratch_file;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let list = scratch_file("list", input);
    let names = input.split(|&byte| byte == 0).filter(|name| !name.is_empty());
    let paths = listed_paths(&list, true);
    assert!(paths.iter().map(|path| path.as_os_str().as_encoded_bytes()).eq(names));
    assert!(listed_paths(&list, false).iter().all(|path| path != ""));
    assert!(mount_points(input).len() <= input.len() / 4);
});
