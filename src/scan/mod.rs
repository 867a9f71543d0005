//! Scanning one object, and many in parallel.

mod options;
mod report;
#[cfg(feature = "cli")]
pub(crate) mod walk;

pub use options::ScanOptions;
pub use report::{Report, Status};
