//! Scans bytes that are already in memory: `cargo run --example scan_buffer`.

use weirscan::{Compiler, Error, ScanOptions, Scanner};

fn main() -> Result<(), Error> {
    let database =
        Compiler::new().add_text_pattern(b"fish").add_hex_pattern("77 ?? 69 72").build()?;
    let mut options = ScanOptions::default();
    options.matches = true;
    let mut scanner = Scanner::new(&database, options);

    let report = scanner.scan_bytes(b"one fish, two fish, in the weir");
    for detection in report.detections() {
        for found in detection.matches().unwrap_or_default() {
            println!("{} at {}", detection.name(), found.offset());
        }
    }
    Ok(())
}
