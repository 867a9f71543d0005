//! Several threads working through one iterator.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

use crate::content::{Crew, STACK_SIZE};
use crate::sync::lock;

/// Gives each item to one of `threads` workers, until the items run out or a worker breaks off.
/// Each thread makes its own worker. The calling thread is one of them, so one thread costs nothing.
/// A thread that runs out of items gives its place to `crew`.
pub(crate) fn in_parallel<T, W: FnMut(T) -> ControlFlow<()>>(
    threads: usize,
    crew: &Crew,
    items: impl Iterator<Item = T> + Send,
    new_worker: impl Fn() -> W + Sync,
) -> Result<(), ThreadPoolBuildError> {
    let items = Mutex::new(items.fuse());
    let stopped = AtomicBool::new(false);
    let next = || lock(&items).next();
    let work = || {
        let mut worker = None;
        while !stopped.load(Ordering::Relaxed)
            && let Some(item) = next()
        {
            if worker.get_or_insert_with(&new_worker)(item).is_break() {
                stopped.store(true, Ordering::Relaxed);
            }
        }
        crew.add(1);
    };
    if threads > 1 {
        let builder = ThreadPoolBuilder::new().num_threads(threads - 1).stack_size(STACK_SIZE);
        builder.build()?.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, _| work());
            work();
        });
    } else {
        work();
    }
    Ok(())
}
