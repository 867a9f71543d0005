//! Watching and stopping scans from another thread.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::content::Crew;

/// Shared by any number of scanners.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    bytes: AtomicU64,
    is_cancelled: AtomicBool,
    /// The threads that the scanners may start for a large file.
    pub(crate) crew: Crew,
}

impl Progress {
    /// How many bytes have been read.
    #[cfg(feature = "cli")]
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Makes scans under way, and all later ones, end as errors.
    #[cfg(feature = "cli")]
    pub(crate) fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    /// Notes bytes that were read, and fails if the scan is not to go on.
    pub(super) fn advance(&self, bytes: usize) -> std::io::Result<()> {
        self.bytes.fetch_add(bytes as u64, Relaxed);
        if self.is_cancelled.load(Relaxed) {
            Err(std::io::Error::other("the scan was interrupted"))
        } else {
            Ok(())
        }
    }
}
