//! The configuration file, through to the value of each flag.

#![no_main]

use weirscan::cli::fuzzing::Program;
use weirscan_fuzz::scratch_file;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = scratch_file("config.toml", input);
    let command = ["scan", "watch", "serve", "inspect"][input.len() % 4];
    // Nothing is run. Whatever is wrong must be blamed on the file, and not on the command line.
    let arguments: &[&dyn AsRef<_>] = &[&command, &"--config", &file, &"."];
    if let Err(message) = Program::parse(&arguments[..if command == "serve" { 3 } else { 4 }]) {
        assert!(message.contains("config.toml"), "{message}");
    }
});
