//! The threads that scan, and the one way to share work among them.
//!
//! A [`ThreadPool`] is a rayon pool with a count of *permits*, one for each thread that the user
//! allows and that is idle. Work is offered with [`Tasks::try_spawn`], and is taken only if a permit
//! is free. Otherwise the caller does it. So a task never waits in a queue, and while all threads
//! have files of their own, sharing costs one atomic load.
//!
//! The files of a walk, the pieces of a large file, its views, and a container's members beside its
//! own bytes are all shared out in this way.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, OnceLock};

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

use crate::sync::{lock, wait_until};

/// As much as the main thread has, so that a scan fares alike on every thread.
pub(crate) const STACK_SIZE: usize = 8 << 20;

/// One of several pieces of work for [`ThreadPool::run_all`].
pub(crate) type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Threads for scanning. The default has none, and so leaves all work to its caller.
#[derive(Debug, Default)]
pub(crate) struct ThreadPool {
    size: usize,
    /// How many more threads may work. A thread that waits for its tasks adds one for that time.
    /// If someone has taken that one when the wait ends, the count is below zero until they finish.
    permits: AtomicIsize,
    /// Started when they are first needed.
    threads: OnceLock<Result<rayon::ThreadPool, ThreadPoolBuildError>>,
}

/// Where tasks are started that may borrow from the caller of [`ThreadPool::scope`].
pub(crate) struct Tasks<'a, 'scope> {
    pool: &'scope ThreadPool,
    scope: Option<&'a rayon::Scope<'scope>>,
    has_spawned: Cell<bool>,
}

/// A change to the number of free permits, which is undone when this is dropped.
struct PermitChange<'a>(&'a AtomicIsize, isize);

impl Drop for PermitChange<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

impl ThreadPool {
    /// Lets `size` threads work at once, of which the caller is one.
    pub(crate) fn new(size: usize) -> ThreadPool {
        ThreadPool { size, permits: (size as isize - 1).into(), threads: OnceLock::new() }
    }

    /// Whether a task would be taken now.
    pub(crate) fn has_idle_thread(&self) -> bool {
        self.permits.load(Relaxed) > 0
    }

    /// Starts the threads, if they are not running yet. Without them all work stays with its caller.
    pub(crate) fn start(&self) -> Result<&rayon::ThreadPool, &ThreadPoolBuildError> {
        let builder = || ThreadPoolBuilder::new().num_threads(self.size).stack_size(STACK_SIZE);
        self.threads.get_or_init(|| builder().build()).as_ref()
    }

    /// Runs `work` on this thread, and returns when the tasks that it started have ended too.
    pub(crate) fn scope<'scope, T>(&'scope self, work: impl FnOnce(&Tasks<'_, 'scope>) -> T) -> T {
        let Some(Ok(threads)) = self.has_idle_thread().then(|| self.start()) else {
            return work(&Tasks { pool: self, scope: None, has_spawned: Cell::new(false) });
        };
        let (result, _lent) = threads.in_place_scope(|scope| {
            let tasks = Tasks { pool: self, scope: Some(scope), has_spawned: Cell::new(false) };
            let result = work(&tasks);
            // From here this thread only waits, so its tasks may put another to work in its place.
            let lent = tasks.has_spawned.get().then(|| {
                self.permits.fetch_add(1, Relaxed);
                PermitChange(&self.permits, 1)
            });
            (result, lent)
        });
        result
    }

    /// Does all the jobs, on this thread and on as many others as are idle. Put the longest first.
    pub(crate) fn run_all(&self, jobs: Vec<Job>) {
        let most_tasks = jobs.len().saturating_sub(1);
        let jobs = Mutex::new(jobs.into_iter());
        let work = || std::iter::from_fn(|| lock(&jobs).next()).for_each(|job| job());
        self.scope(|tasks| {
            (0..most_tasks).all(|_| tasks.try_spawn(work));
            work();
        });
    }

    /// Does `work` on each item, on this thread and on idle ones, and gives the results to `take` in
    /// the order of the items. Only a few results wait at any time. It stops at the first error.
    pub(crate) fn map_in_order<I: Sync, R: Send, E: Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> R + Sync,
        mut take: impl FnMut(R) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        if items.len() < 2 {
            return items.iter().map(work).try_for_each(take);
        }
        let (next_item, has_moved_on) = (AtomicUsize::new(0), Condvar::new());
        // How many results were taken, those that wait, and how taking them has gone.
        let state = Mutex::new((0, BTreeMap::new(), &mut take, Ok(Ok(()))));
        let run = || {
            while let index = next_item.fetch_add(1, Relaxed)
                && let Some(item) = items.get(index)
            {
                let result = catch_unwind(AssertUnwindSafe(|| work(item)));
                let mut guard = lock(&state);
                let (taken, waiting, take, outcome) = &mut *guard;
                waiting.insert(index, result);
                while let Some(result) = waiting.remove(&*taken) {
                    *taken += 1;
                    if matches!(outcome, Ok(Ok(()))) {
                        *outcome =
                            result.and_then(|it| catch_unwind(AssertUnwindSafe(|| take(it))));
                    }
                }
                has_moved_on.notify_all();
                if !matches!(outcome, Ok(Ok(()))) {
                    return;
                }
                while guard.1.len() > 2 * self.size {
                    guard = wait_until(&has_moved_on, guard, None);
                }
            }
        };
        self.run_all((0..self.size.clamp(1, items.len())).map(|_| Box::new(run) as Job).collect());
        let outcome = std::mem::replace(&mut lock(&state).3, Ok(Ok(())));
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Does `here` on this thread, and `job` meanwhile on an idle one, or else afterwards.
    pub(crate) fn join<H, J: Send>(
        &self,
        here: impl FnOnce() -> H,
        job: impl FnOnce() -> J + Send,
    ) -> (H, J) {
        let (job, result) = (Mutex::new(Some(job)), Mutex::new(None));
        let work = || {
            let job = lock(&job).take();
            job.into_iter().for_each(|job| *lock(&result) = Some(job()));
        };
        let own = self.scope(|tasks| {
            tasks.try_spawn(work);
            let own = here();
            work();
            own
        });
        let other = lock(&result).take();
        (own, other.expect("one of the two threads has done the job"))
    }
}

impl<'scope> Tasks<'_, 'scope> {
    /// Starts `task` on an idle thread, and says whether there was one.
    pub(crate) fn try_spawn(&self, task: impl FnOnce() + Send + 'scope) -> bool {
        let Some(scope) = self.scope else { return false };
        let permits = &self.pool.permits;
        if permits.try_update(Relaxed, Relaxed, |free| (free > 0).then(|| free - 1)).is_err() {
            return false;
        }
        let permit = PermitChange(permits, -1);
        scope.spawn(move |_| {
            let _permit = permit;
            task();
        });
        self.has_spawned.set(true);
        true
    }
}

/// Runs `producer` as a coroutine of `consumer`: on a thread of its own, with which it takes turns.
///
/// This turns a decoder that pushes its output into one that can be pulled. It needs no permit,
/// since only one of the two runs at a time. It cannot be a task of the pool, because it must
/// start even when no thread is idle, and as many can be open as archives are nested.
///
/// Returns what `consumer` did, and whether `producer` ended without a panic.
pub(crate) fn with_coroutine<T>(
    producer: impl FnOnce() + Send,
    consumer: impl FnOnce() -> T,
) -> io::Result<(T, bool)> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, producer)?;
        Ok((consumer(), thread.join().is_ok()))
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn no_more_tasks_start_than_there_are_permits_and_all_permits_come_back() {
        let (pool, barrier) = (ThreadPool::new(3), Barrier::new(3));
        pool.scope(|tasks| {
            let started = [(); 3].map(|()| tasks.try_spawn(|| _ = barrier.wait()));
            assert_eq!(started, [true, true, false]);
            barrier.wait();
        });
        assert_eq!(pool.permits.load(Relaxed), 2);
    }

    #[test]
    fn results_are_taken_in_order_until_one_is_refused() {
        let items: Vec<u64> = (0..200).collect();
        for size in 0..5 {
            let mut taken = Vec::new();
            let work = |&item: &u64| {
                (0..item % 7).for_each(|_| std::thread::yield_now());
                item
            };
            let take = |item| (item < 150).then(|| taken.push(item)).ok_or(item);
            assert_eq!(ThreadPool::new(size).map_in_order(&items, work, take), Err(150));
            assert_eq!(taken, items[..150]);
        }
    }

    #[test]
    fn nested_work_is_all_done_with_any_number_of_threads() {
        for size in 1..5 {
            let (pool, done) = (ThreadPool::new(size), AtomicUsize::new(0));
            let count = || done.fetch_add(1, Relaxed);
            pool.run_all(
                (0..20).map(|_| Box::new(|| _ = pool.join(count, count)) as Job).collect(),
            );
            assert_eq!((done.into_inner(), pool.permits.into_inner()), (40, size as isize - 1));
        }
    }
}
