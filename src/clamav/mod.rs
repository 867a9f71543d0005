//! What the `clamscan` and `clamd` front ends share: ClamAV's scan options, and its names for what
//! a scan found.

mod alerts;
mod cache;
pub(crate) mod expression;
pub(crate) mod gravity;
mod options;
mod settings;
pub(crate) mod value;
pub(crate) mod version;

pub(crate) use alerts::printed_name;
pub(crate) use cache::cache_folder;
pub(crate) use options::{NO_BYTECODE, ScanOption};
pub(crate) use settings::{DEFAULT_DATABASE, Settings};
