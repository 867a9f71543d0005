//! A streaming signature scanner.

mod content;
mod rule;
mod scan;

pub use scan::{Detection, Match, Report, ScanOptions, Status};
