//! Listing and restoring a quarantine's entry, with its record masked and its checksum made to fit.

#![no_main]

#[path = "../../src/quarantine/mask.rs"]
mod mask;

use std::fs;
use std::sync::LazyLock;

use weirscan::cli::fuzzing::Program;
use weirscan_fuzz::envelope::checksum;
use weirscan_fuzz::{halves, scratch, scratch_file};

const ID: &str = "0000000000000001";

/// A restore goes to a scratch file, and never to the path in the record.
static COMMANDS: LazyLock<[Program; 3]> = LazyLock::new(|| {
    let (config, store) = (scratch_file("config.toml", b""), scratch("store"));
    let parse = |action: &[&dyn AsRef<_>]| {
        let common: &[&dyn AsRef<_>] =
            &[&"quarantine", &"--config", &config, &"--quarantine", &store];
        Program::parse(&[common, action].concat()).unwrap()
    };
    [
        parse(&[&"list"]),
        parse(&[&"list", &"--format=json"]),
        parse(&[&"restore", &ID, &"--to", &scratch("store/restored")]),
    ]
});

// The input is a whole entry, or else the content, a separator, and the record.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (content, record) = halves(input);
    let mut masked = [content, record].concat();
    mask::apply(0, 0, &mut masked);
    let footer = [(record.len() as u32).to_le_bytes(), checksum(record)].concat();
    let forged = [&b"WEIRQUAR\x01\0\0\0\0\0\0\0\0\0\0\0"[..], &masked, &footer].concat();
    fs::create_dir(scratch("store")).unwrap();
    scratch_file("store/WEIR-QUARANTINE", b"");
    scratch_file(&format!("store/{ID}.wq"), if content == input { input } else { &forged });
    COMMANDS.iter().for_each(Program::run);
    fs::remove_dir_all(scratch("store")).unwrap();
});
