//! The resumable state for one run of bytes.

mod detection;

pub use detection::{Detection, Match};
