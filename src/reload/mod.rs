//! Keeps a long-running program's database up to date.
//!
//! A new database is loaded in the background and swapped in whole. Scans under way finish on the
//! one they began with, and an update that fails to load changes nothing.

mod files;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use crate::database::Database;
use crate::sync::lock;
use files::Fingerprint;

/// How long changed files must stay the same before they are loaded, since a copy takes time.
const SETTLE: Duration = Duration::from_millis(400);
/// Files that never settle are loaded after this long all the same.
const MOST_SETTLING: Duration = Duration::from_secs(30);
/// How often the files are looked at without a hint, for the changes that raise no event.
const SELF_CHECK: Duration = Duration::from_secs(60);

/// A handle to the current database. The background thread ends with the last clone.
#[derive(Clone)]
pub(crate) struct Reloader(Arc<Shared>);

struct Shared {
    current: Mutex<(Database, History)>,
    subscribers: Mutex<Vec<Box<dyn Fn() + Send>>>,
    is_requested: AtomicBool,
    wake: SyncSender<()>,
}

/// How reloading has gone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    /// When the newest of the current database's files was written; with no files, the start.
    pub(crate) written: SystemTime,
    pub(crate) successes: u64,
    pub(crate) failures: u64,
}

impl Reloader {
    /// Calls `load` now, and again whenever the files at or under `paths` change.
    pub(crate) fn start(
        paths: Vec<PathBuf>,
        load: impl Fn() -> Result<Database, String> + Send + 'static,
    ) -> Result<Reloader, String> {
        let loaded = Fingerprint::of(&paths);
        let history = History { written: loaded.newest(), successes: 0, failures: 0 };
        let (wake, woken) = sync_channel(1);
        let shared = Arc::new(Shared {
            current: Mutex::new((load()?, history)),
            subscribers: Mutex::default(),
            is_requested: AtomicBool::new(false),
            wake,
        });
        let weak = Arc::downgrade(&shared);
        // Here and not on the thread, so that all watches are in place once the program is ready.
        let watcher = watch(&paths, &weak);
        let follow = move || follow(&weak, &woken, &paths, watcher, loaded, load);
        let thread = thread::Builder::new().name("reload".into()).spawn(follow);
        thread.map_err(|error| format!("cannot start a thread: {error}"))?;
        Ok(Reloader(shared))
    }

    pub(crate) fn current(&self) -> Database {
        lock(&self.0.current).0.clone()
    }

    pub(crate) fn history(&self) -> History {
        lock(&self.0.current).1
    }

    /// Asks for a load whether or not the files look changed, and returns at once. Requests made
    /// during a load add up to one more.
    pub(crate) fn request(&self) {
        self.0.is_requested.store(true, Ordering::SeqCst);
        self.0.wake.try_send(()).ok();
    }

    /// Has `subscriber` called after each swap to a different database.
    pub(crate) fn subscribe(&self, subscriber: impl Fn() + Send + 'static) {
        lock(&self.0.subscribers).push(Box::new(subscriber));
    }
}

impl Shared {
    fn adopt(&self, loaded: Result<Database, String>, files: Fingerprint) {
        let old = lock(&self.current).0.clone();
        let new = match loaded.and_then(move |new| check_update(&old, &new).map(|()| new)) {
            Ok(new) => new,
            Err(error) => {
                tracing::error!("reload failed, keeping the old signatures: {error}");
                lock(&self.current).1.failures += 1;
                return;
            }
        };
        let mut current = lock(&self.current);
        let (database, history) = &mut *current;
        history.successes += 1;
        history.written = files.newest();
        let count = new.signature_count();
        // Keeping an equal database spares a second copy, and a watcher its sweep.
        if new.identity() == database.identity() {
            drop(current);
            return tracing::info!("reloaded {count} signatures, unchanged");
        }
        let old = std::mem::replace(database, new);
        drop((current, old));
        lock(&self.subscribers).iter().for_each(|subscriber| subscriber());
        tracing::info!("reloaded {count} signatures");
    }
}

/// Refuses an update in which a file that had signatures has nothing but faults, as when a download
/// saved an error page. The rest would load, and that file's protection would be gone.
fn check_update(old: &Database, new: &Database) -> Result<(), String> {
    let manifest = |database: &Database| database.manifest().map_err(|error| error.to_string());
    let (old, new) = (manifest(old)?, manifest(new)?);
    let working: HashSet<_> =
        old.sources.iter().filter(|f| f.loaded > 0).map(|f| &f.name).collect();
    let mut ruined = new.sources.iter().filter(|file| file.loaded == 0 && file.skipped > 0);
    let Some(file) = ruined.find(|file| working.contains(&file.name)) else { return Ok(()) };
    let fault = new.skipped.iter().find(|skipped| skipped.file == file.name);
    let fault = fault.map(|fault| format!(": {fault}")).unwrap_or_default();
    Err(format!("no signature of {} loads any more{fault}", file.name))
}

/// The background thread.
fn follow(
    shared: &Weak<Shared>,
    woken: &Receiver<()>,
    paths: &[PathBuf],
    mut _watcher: Option<notify::RecommendedWatcher>,
    mut tried: Fingerprint,
    load: impl Fn() -> Result<Database, String>,
) {
    while let Some(strong) = shared.upgrade() {
        let is_requested = strong.is_requested.swap(false, Ordering::SeqCst);
        if is_requested || Fingerprint::of(paths) != tried {
            if !is_requested {
                settle(paths);
            }
            // Watching anew for each load follows folders and links that were replaced.
            _watcher = watch(paths, shared);
            tried = Fingerprint::of(paths);
            let loaded = catch_unwind(AssertUnwindSafe(&load));
            strong.adopt(loaded.unwrap_or_else(|_| Err("the loader panicked".into())), tried);
        }
        drop(strong);
        woken.recv_timeout(SELF_CHECK).ok();
    }
}

fn watch(paths: &[PathBuf], shared: &Weak<Shared>) -> Option<notify::RecommendedWatcher> {
    if paths.is_empty() {
        return None;
    }
    let shared = shared.clone();
    let hint = move || {
        if let Some(shared) = shared.upgrade() {
            shared.wake.try_send(()).ok();
        }
    };
    let complain = |error: &_| {
        let seconds = SELF_CHECK.as_secs();
        tracing::warn!("cannot watch the signatures, so checking them every {seconds} s: {error}");
    };
    files::watch(paths, hint).inspect_err(complain).ok()
}

fn settle(paths: &[PathBuf]) {
    let start = Instant::now();
    let mut before = Fingerprint::of(paths);
    while start.elapsed() < MOST_SETTLING {
        thread::sleep(SETTLE);
        let now = Fingerprint::of(paths);
        if now == std::mem::replace(&mut before, now) {
            break;
        }
    }
}
