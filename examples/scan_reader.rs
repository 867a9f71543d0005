//! Scans standard input, of any size, in bounded memory:
//! `cargo run --example scan_reader examples/demo/signatures.toml < examples/demo/files/marked.txt`.

use std::process::ExitCode;

use weirscan::{Compiler, Error, ScanOptions, Scanner, Status};

fn main() -> Result<ExitCode, Error> {
    let mut compiler = Compiler::new();
    compiler.add_built_in();
    for path in std::env::args_os().skip(1) {
        compiler.add_path(path);
    }
    let database = compiler.build()?;
    for skipped in database.diagnostics()?.skipped() {
        eprintln!("skipped {skipped}");
    }

    let report = Scanner::new(&database, ScanOptions::default()).scan_reader(std::io::stdin());
    println!("{} bytes: {}", report.size(), report.status().as_str());
    report.detections().iter().for_each(|detection| println!("found {}", detection.name()));
    report.reasons().iter().for_each(|reason| println!("not scanned: {:?}", reason.as_str()));

    // Only `Clean` means that every byte was scanned and nothing matched.
    Ok(if report.status() == Status::Clean { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
