//! What the end-to-end tests share. Each test program includes it with
//! `#[path = "../support/mod.rs"] pub mod support;`.

pub mod alerts;
pub mod clamav;
mod daemon;
pub mod executables;
mod run;
mod sandbox;

use std::thread;
use std::time::{Duration, Instant};

pub use daemon::Daemon;
pub use run::{Finish, Run};
pub use sandbox::Sandbox;

/// The harmless bytes that [`SIGNATURES`] detects.
pub const MARKER: &str = "weir-test-marker";

/// The name under which [`MARKER`] is detected.
pub const NAME: &str = "Test.Marker";

/// A native signature file for [`MARKER`]. It is in hex so that it does not match itself.
pub const SIGNATURES: &str = r#"
[[signature]]
name = "Test.Marker"
hex = "77 65 69 72 2d 74 65 73 74 2d 6d 61 72 6b 65 72"
"#;

/// How long anything may take. Only a failing test waits it out.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Whether `condition` came to hold within [`DEADLINE`].
pub fn comes_true(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > DEADLINE {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}

/// Waits until `condition` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(comes_true(condition), "gave up waiting until {what}");
}

/// Each line of `text` as JSON.
#[track_caller]
pub fn json_rows(text: &str) -> Vec<serde_json::Value> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|e| panic!("{e} in {line:?}"));
    text.lines().map(parse).collect()
}
