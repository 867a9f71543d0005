//! A streaming signature scanner.

mod automaton;
mod content;
mod engine;
mod rule;
mod scan;

pub use engine::{Detection, Match};
pub use scan::{Report, ScanOptions, Status};
