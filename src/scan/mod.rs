//! Scanning one object, and many in parallel.

mod keeper;
mod layer;
mod members;
mod object;
mod options;
mod outcome;
mod progress;
mod reading;
mod report;
mod scanner;
mod stream;
mod views;
#[cfg(feature = "cli")]
pub(crate) mod walk;

pub use options::ScanOptions;
pub(crate) use progress::Progress;
pub use report::{Report, Status};
pub use scanner::Scanner;
pub use stream::Stream;
