//! What heuristics read: the links in mail, images, and the headers of programs.

#![no_main]

use std::sync::LazyLock;

use weirscan::{Compiler, Database, Scanner};
use weirscan_fuzz::{options, scratch_file};

const MAIL_HEADER: &[u8] = b"MIME-Version: 1.0\nContent-Type: text/html\n\n";

static DATABASE: LazyLock<Database> = LazyLock::new(|| {
    let url_hash = format!("S1:F:{}\n", "0".repeat(64));
    let files = [
        ("protected.pdb", "H:example.com\nR:.+\\.example\\.org\n"),
        ("allowed.wdb", "M:example.net:example.com\nX:.+\\.net:.+\\.org\n"),
        ("urls.gdb", &url_hash),
        ("image.ldb", "Image;Target:0;0;fuzzy_img#0000000000000000#0\n"),
    ];
    let mut compiler = Compiler::new();
    for (name, text) in files {
        compiler.add_path(scratch_file(name, text.as_bytes()));
    }
    compiler.strict(true).build().unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut options = options();
    let alerts = &mut options.heuristics;
    (alerts.phishing, alerts.macros, alerts.broken_executables) = (true, true, true);
    let mut scanner = Scanner::new(&DATABASE, options);
    scanner.scan_bytes(input);
    scanner.scan_bytes(&[MAIL_HEADER, input].concat());
});
