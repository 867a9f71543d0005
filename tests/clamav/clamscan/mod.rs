//! weir as `clamscan`.

mod actions;
mod output;
mod peer;
mod signatures;
mod switches;
mod walk;

use std::io::Write;

use crate::support::{Finish, MARKER, Run, Sandbox};

const FOUND: &str = "Test.Marker.UNOFFICIAL FOUND";

/// An extended signature for `text` in any file.
fn signature(name: &str, text: &str) -> String {
    format!("{name}:0:*:{}\n", hex::encode(text))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A sandbox with the folder `db` of signatures, and the files `marked` and `clean`.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("db/test.ndb", signature("Test.Marker", MARKER));
    sandbox.write("marked", MARKER);
    sandbox.write("clean", "nothing to find");
    sandbox
}

/// Runs with the signatures in `db`, and without the summary.
fn clamscan(sandbox: &Sandbox, line: &str) -> Run {
    sandbox.weir(&format!("clamscan -d db --no-summary {line}")).finish()
}
