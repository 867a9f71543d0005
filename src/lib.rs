//! A streaming signature scanner.

mod automaton;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod content;
mod engine;
mod rule;
mod scan;
mod syntax;

pub use engine::{Detection, Match};
pub use scan::{Report, ScanOptions, Status};
