//! Threads that have nothing else to do, and may help with a large object.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many more threads may be started without running more than the user asked for.
#[derive(Debug, Default)]
pub(crate) struct Crew(AtomicUsize);

/// The right to run one thread, given back when dropped.
pub(crate) struct Hand<'a>(&'a Crew);

impl Crew {
    pub(crate) fn add(&self, threads: usize) {
        self.0.fetch_add(threads, Relaxed);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    pub(crate) fn hire(&self) -> Option<Hand<'_>> {
        self.0.try_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)).ok().map(|_| Hand(self))
    }
}

impl Drop for Hand<'_> {
    fn drop(&mut self) {
        self.0.add(1);
    }
}
