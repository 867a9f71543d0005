//! Keeps a long-running program's database up to date.
//!
//! A new database is loaded in the background and swapped in whole. Scans under way finish on the
//! one they began with, and an update that fails to load changes nothing.

mod files;
mod sources;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, SystemTime};

use crate::database::{Database, Manifest};
use crate::sync::lock;
use sources::Sources;
pub(crate) use sources::included;

/// How often the files are looked at without a hint, for the changes that raise no event.
const SELF_CHECK: Duration = Duration::from_secs(60);

/// A handle to the current database. The background thread ends with the last clone.
#[derive(Clone)]
pub(crate) struct Reloader(Arc<ReloaderState>);

struct ReloaderState {
    current: Mutex<Current>,
    subscribers: Mutex<Vec<Box<dyn Fn() + Send>>>,
    is_requested: AtomicBool,
    wake: SyncSender<()>,
}

struct Current {
    database: Database,
    additions: Option<Additions>,
    history: History,
}

/// What the last reload added. It is enough to scan with for a file that was clean before.
#[derive(Clone)]
pub(crate) struct Additions {
    pub(crate) database: Database,
    /// The identity of the database before that reload.
    pub(crate) since: [u8; 32],
}

/// How reloading has gone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    /// When the newest of the current database's files was written; with no files, the start.
    pub(crate) written: SystemTime,
    /// How many signatures the current database lacks because they did not load.
    pub(crate) skipped_signatures: u64,
    pub(crate) successes: u64,
    pub(crate) failures: u64,
}

/// A database, and what went into it.
pub(crate) type Loaded = (Database, Manifest);

impl Reloader {
    /// Calls `load` now, and again whenever the files at or under `paths` change, or those that
    /// they include. It is given the current database, if there is one.
    pub(crate) fn start(
        paths: Vec<PathBuf>,
        load: impl Fn(Option<&Database>) -> Result<Loaded, String> + Send + 'static,
    ) -> Result<Reloader, String> {
        let mut sources = Sources::new(paths);
        let (database, manifest) = sources.load(|| load(None))?;
        let (written, skipped_signatures) = (sources.written(), manifest.skipped_count());
        let history = History { written, skipped_signatures, successes: 0, failures: 0 };
        let (wake, woken) = sync_channel(1);
        let shared = Arc::new(ReloaderState {
            current: Mutex::new(Current { database, additions: None, history }),
            subscribers: Mutex::default(),
            is_requested: AtomicBool::new(false),
            wake,
        });
        let weak = Arc::downgrade(&shared);
        // Here and not on the thread, so that all watches are in place once the program is ready.
        let watcher = watch(&sources.all(), &weak);
        let follow = move || follow(&weak, &woken, sources, watcher, load);
        let thread = thread::Builder::new().name("reload".into()).spawn(follow);
        thread.map_err(|error| format!("cannot start a thread: {error}"))?;
        Ok(Reloader(shared))
    }

    pub(crate) fn current(&self) -> Database {
        lock(&self.0.current).database.clone()
    }

    pub(crate) fn current_with_additions(&self) -> (Database, Option<Additions>) {
        let current = lock(&self.0.current);
        (current.database.clone(), current.additions.clone())
    }

    pub(crate) fn history(&self) -> History {
        lock(&self.0.current).history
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

impl ReloaderState {
    fn adopt(&self, loaded: Result<Loaded, String>, written: SystemTime) {
        let old = lock(&self.current).database.clone();
        let (new, manifest) =
            match loaded.and_then(move |new| check_update(&old, &new.1).map(|()| new)) {
                Ok(new) => new,
                Err(error) => {
                    tracing::error!("reload failed, keeping the old signatures: {error}");
                    lock(&self.current).history.failures += 1;
                    return;
                }
            };
        let mut current = lock(&self.current);
        let Current { database, additions, history } = &mut *current;
        history.successes += 1;
        (history.written, history.skipped_signatures) = (written, manifest.skipped_count());
        let count = new.signature_count();
        // Keeping an equal database spares a second copy, and a watcher its sweep.
        if new.identity() == database.identity() {
            drop(current);
            return tracing::info!("reloaded {count} signatures, unchanged");
        }
        let added = new.additions_since(database).ok().flatten();
        *additions = added.map(|added| Additions { database: added, since: database.identity() });
        let old = std::mem::replace(database, new);
        drop((current, old));
        lock(&self.subscribers).iter().for_each(|subscriber| subscriber());
        tracing::info!("reloaded {count} signatures");
    }
}

/// Refuses an update in which a file that had signatures has nothing but faults, as when a download
/// saved an error page. The rest would load, and that file's protection would be gone.
fn check_update(old: &Database, new: &Manifest) -> Result<(), String> {
    let old = old.manifest().map_err(|error| error.to_string())?;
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
    shared: &Weak<ReloaderState>,
    woken: &Receiver<()>,
    mut sources: Sources,
    mut _watcher: Option<notify::RecommendedWatcher>,
    load: impl Fn(Option<&Database>) -> Result<Loaded, String>,
) {
    let load = |current: &Database| {
        let loaded = catch_unwind(AssertUnwindSafe(|| load(Some(current))));
        loaded.unwrap_or_else(|_| Err("the loader panicked".into()))
    };
    while let Some(strong) = shared.upgrade() {
        let is_requested = strong.is_requested.swap(false, Ordering::SeqCst);
        if !is_requested && !sources.have_changed() {
            drop(strong);
            woken.recv_timeout(SELF_CHECK).ok();
            continue;
        }
        if !is_requested {
            sources.settle();
        }
        let current = lock(&strong.current).database.clone();
        let loaded = sources.load(move || load(&current));
        // Watching anew for each load follows folders and links that were replaced.
        _watcher = watch(&sources.all(), shared);
        strong.adopt(loaded, sources.written());
    }
}

fn watch(paths: &[PathBuf], shared: &Weak<ReloaderState>) -> Option<notify::RecommendedWatcher> {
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
