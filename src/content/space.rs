//! The room that all of a process's spools share in the temporary folder.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

// The folder belongs to the process, whichever scanners it has, and so does the account.
static USED: AtomicU64 = AtomicU64::new(0);
static LIMIT: AtomicU64 = AtomicU64::new(u64::MAX);

const RAN_OUT: &str = "the temporary files of all scans together have reached --max-total-spool";

/// One spool's share, given back when dropped.
#[derive(Default)]
pub(crate) struct SpoolSpace(u64);

impl SpoolSpace {
    pub(super) fn grow(&mut self, bytes: u64) -> io::Result<()> {
        let grown = |used: u64| used.checked_add(bytes).filter(|&sum| sum <= LIMIT.load(Relaxed));
        let granted = USED.fetch_update(Relaxed, Relaxed, grown);
        granted.map_err(|_| io::Error::new(io::ErrorKind::QuotaExceeded, RAN_OUT))?;
        self.0 += bytes;
        Ok(())
    }
}

#[cfg(feature = "cli")]
impl SpoolSpace {
    /// Sets the most that all shares may add up to. At first there is no limit.
    pub(crate) fn limit(bytes: u64) {
        LIMIT.store(bytes, Relaxed);
    }

    pub(crate) fn used() -> u64 {
        USED.load(Relaxed)
    }

    /// Whether a scan's reason for being incomplete is this limit.
    pub(crate) fn ran_out(reason: &str) -> bool {
        reason.contains(RAN_OUT)
    }
}

impl Drop for SpoolSpace {
    fn drop(&mut self) {
        if self.0 > 0 {
            USED.fetch_sub(self.0, Relaxed);
        }
    }
}
