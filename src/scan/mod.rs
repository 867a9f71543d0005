//! Scanning one object, and many in parallel.

mod options;
mod report;

pub use options::ScanOptions;
pub use report::{Report, Status};
