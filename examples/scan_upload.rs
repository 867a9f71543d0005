//! Scans an upload chunk by chunk as it arrives: `cargo run --example scan_upload`.
//!
//! A `Stream` is `Send` and borrows nothing, so it can wait in a connection's state, or across an
//! `.await`, between chunks. A match may span any number of them.

use std::sync::mpsc;
use std::thread;

use weirscan::{Compiler, Error, ScanOptions, Scanner, Status};

fn main() -> Result<(), Error> {
    let database = Compiler::new().add_text_pattern(b"a fish in the weir").build()?;
    let scanner = Scanner::new(&database, ScanOptions::default());

    let (client, connection) = mpsc::channel::<&[u8]>();
    let mut stream = scanner.stream();
    let handler = thread::spawn(move || {
        for chunk in connection {
            stream.feed(chunk);
        }
        stream.finish()
    });
    for chunk in b"this upload hides a fish in the weir somewhere".chunks(5) {
        client.send(chunk).expect("the handler is running");
    }
    drop(client);

    let report = handler.join().expect("the handler does not panic");
    match report.status() {
        Status::Clean => println!("accepted {} bytes", report.size()),
        Status::Infected => println!("refused: {}", report.detections()[0].name()),
        _ => println!("refused: it could not be scanned in full"),
    }
    Ok(())
}
