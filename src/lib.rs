//! A streaming signature scanner.

mod automaton;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compile;
mod content;
mod database;
mod engine;
mod rule;
mod scan;
mod syntax;

pub use database::Database;
pub use engine::{Cause, Detection, Match, Reason};
pub use scan::{Report, ScanOptions, Scanner, Status, Stream};
