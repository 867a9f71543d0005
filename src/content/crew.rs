//! Threads that have nothing else to do, and may help with a large object.

use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::thread;

use crate::sync::lock;

/// As much as the main thread has, so that a scan fares alike on every thread.
pub(crate) const STACK_SIZE: usize = 8 << 20;

pub(crate) type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// How many more threads may be started without running more than the user asked for.
#[derive(Debug, Default)]
pub(crate) struct Crew(AtomicIsize);

/// The right to run one thread, given back when dropped.
pub(crate) struct Hand<'a>(&'a Crew);

impl Crew {
    pub(crate) fn add(&self, threads: usize) {
        self.0.fetch_add(threads as isize, Relaxed);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.load(Relaxed) <= 0
    }

    pub(crate) fn hire(&self) -> Option<Hand<'_>> {
        self.0
            .try_update(Relaxed, Relaxed, |idle| (idle > 0).then(|| idle - 1))
            .ok()
            .map(|_| Hand(self))
    }

    /// Does all the jobs, on this thread and on as many others as are free. Put the longest first.
    pub(crate) fn share(&self, jobs: Vec<Job>) {
        let most_helpers = jobs.len().saturating_sub(1);
        let jobs = Mutex::new(jobs.into_iter());
        let work = || std::iter::from_fn(|| lock(&jobs).next()).for_each(|job| job());
        thread::scope(|scope| {
            for hand in std::iter::from_fn(|| self.hire()).take(most_helpers) {
                hand.start(scope, work);
            }
            work();
        });
    }

    /// Does `here` on this thread, and `job` meanwhile on another or else afterwards. While this
    /// thread only waits, its place is free for one that helps with `job`.
    pub(crate) fn beside<T: Send>(&self, job: impl FnOnce() -> T + Send, here: impl FnOnce()) -> T {
        let (job, result) = (Mutex::new(Some(job)), Mutex::new(None));
        let work = || {
            let job = lock(&job).take();
            if let Some(done) = job.map(|job| job()) {
                *lock(&result) = Some(done);
            }
        };
        thread::scope(|scope| {
            self.hire().into_iter().for_each(|hand| hand.start(scope, work));
            here();
            work();
            self.add(1);
        });
        self.0.fetch_sub(1, Relaxed);
        lock(&result).take().expect("one of the two threads has done the job")
    }
}

impl<'a> Hand<'a> {
    /// Runs `work` on a new thread, or not at all if there is none to be had.
    pub(crate) fn start(self, scope: &'a thread::Scope<'a, '_>, work: impl FnOnce() + Send + 'a) {
        let _ = thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, move || {
            let _hand = self;
            work();
        });
    }
}

impl Drop for Hand<'_> {
    fn drop(&mut self) {
        self.0.add(1);
    }
}
