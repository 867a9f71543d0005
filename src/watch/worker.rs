//! Scanning one file after another from the queue, and acting on the result.

use std::fs::{File, Metadata};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use rustix::io::Errno;

use super::memory::{ScanSetup, Stamp, Trust, verdict_of};
use super::queue::{ChangeHint, Work};
use super::{Finding, WatcherState, state};
use crate::database::Database;
use crate::scan::walk::{Opened, WalkEntry, leads_nowhere};
use crate::scan::{Report, Scanner, Status};

/// Works until the queue is closed.
pub(super) fn run(shared: &WatcherState) {
    let mut generation = 0;
    let mut worker = None;
    while let Some(work) = shared.queue.next(&mut generation) {
        let Work::Scan(path, hint) = work else {
            worker = None;
            continue;
        };
        let started = Instant::now();
        let current = worker.get_or_insert_with(|| Worker::new(shared));
        let next =
            catch_unwind(AssertUnwindSafe(|| current.visit(&path, hint))).unwrap_or_else(|_| {
                conclude(shared, &path, 0, &Report::failure("the scan panicked"), Fate::Unsettled);
                Next::NewScanner
            });
        worker.take_if(|_| next == Next::NewScanner);
        shared.queue.done(&path, started.elapsed(), next == Next::Retry);
        state::plan_save(shared);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Nothing,
    Retry,
    NewScanner,
}

/// Where a file stands after its scan.
enum Fate {
    Settled,
    /// The next sweep is to try it again.
    Unsettled,
    /// It was moved to the quarantine, where it has this ID.
    Quarantined(String),
}

struct Worker<'a> {
    shared: &'a WatcherState,
    scanner: Scanner,
    context: ScanSetup,
    /// For the signatures that the last reload added, with the setup from before that reload.
    additions: Option<(Scanner, ScanSetup)>,
}

impl Worker<'_> {
    fn new(shared: &WatcherState) -> Worker<'_> {
        let (database, additions) = shared.reloader.current_with_additions();
        let scanner = |database: &Database| {
            let mut scanner = Scanner::new(database, shared.settings.scan.clone());
            scanner.run_on(Arc::clone(&shared.runtime));
            scanner
        };
        let setup = |identity| ScanSetup::new(identity, &shared.settings);
        Worker {
            shared,
            scanner: scanner(&database),
            context: setup(database.identity()),
            additions: additions.map(|added| (scanner(&added.database), setup(added.since))),
        }
    }

    fn visit(&mut self, path: &Path, hint: ChangeHint) -> Next {
        let WatcherState { roots, settings, memory, .. } = self.shared;
        let Some(root) = roots.of(path) else { return Next::Nothing };
        let now = SystemTime::now();
        match WalkEntry::below(root, path.to_owned()).and_then(|entry| entry.open(&settings.walk)) {
            Ok(Opened::File(file, metadata)) => {
                return self.scan(path, hint, &file, &metadata, now);
            }
            Ok(Opened::Skipped(_)) => {}
            Err(error) if error.kind() == io::ErrorKind::IsADirectory => {}
            Err(error) if leads_nowhere(&error) => memory.forget(path),
            // A folder is judged by the sweep that fails to enter it.
            Err(_) if path.is_dir() => {}
            Err(error) => {
                self.shared.note_failure(&error);
                conclude(self.shared, path, 0, &Report::failure(&error), Fate::Unsettled);
                if let Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM) =
                    Errno::from_io_error(&error)
                {
                    return Next::Retry;
                }
            }
        }
        Next::Nothing
    }

    /// `opened` is a time from before `metadata` was read.
    fn scan(
        &mut self,
        path: &Path,
        hint: ChangeHint,
        file: &File,
        metadata: &Metadata,
        opened: SystemTime,
    ) -> Next {
        let stamp = Stamp::of(metadata);
        let version = self.context.version(stamp);
        // Writing through a mapping need not move a file's times, so a close always counts.
        if hint != ChangeHint::Closed && self.shared.memory.is_current(path, Some(version)) {
            return Next::Nothing;
        }
        let report = (hint != ChangeHint::Closed).then(|| self.still_clean(path, file, metadata));
        let report =
            report.flatten().unwrap_or_else(|| self.scanner.scan_open(file, metadata, Some(path)));
        let has_changed = !file.metadata().is_ok_and(|after| Stamp::of(&after) == stamp);
        // A detection is one whatever happened since. Any other result is out of date.
        let fate = if report.status() == Status::Infected {
            self.quarantine(path, file, metadata, &report)
        } else {
            (!has_changed && !self.shared.is_stopping()).then_some(Fate::Settled)
        };
        if let Some(fate) = fate {
            let is_final = stamp.is_settled(opened)
                && report.status() != Status::Error
                && !self.shared.is_stopping();
            let fate = match fate {
                Fate::Settled if !is_final => Fate::Unsettled,
                fate => fate,
            };
            conclude(self.shared, path, version, &report, fate);
        }
        if has_changed { Next::Retry } else { Next::Nothing }
    }

    /// The report for a file that was clean before the last reload, has not changed, and has none of
    /// the signatures that the reload added. Any other file needs a scan with all signatures.
    fn still_clean(&mut self, path: &Path, file: &File, metadata: &Metadata) -> Option<Report> {
        let (scanner, before) = self.additions.as_mut()?;
        let record = self.shared.memory.recall(path).filter(|record| {
            record.trust == Trust::Settled && record.version == before.version(Stamp::of(metadata))
        })?;
        let report = scanner.scan_open(file, metadata, Some(path));
        let is_still_clean =
            report.status() == Status::Clean && verdict_of(&report) == record.verdict;
        is_still_clean.then_some(report).inspect(|_| {
            tracing::debug!("{} needed only the added signatures", path.display());
        })
    }

    /// `None` for a file that another worker is taking away under this very name.
    fn quarantine(
        &self,
        path: &Path,
        file: &File,
        metadata: &Metadata,
        report: &Report,
    ) -> Option<Fate> {
        let Some(store) = &self.shared.settings.quarantine else { return Some(Fate::Settled) };
        if store.is_leaving(file) {
            return None;
        }
        if store.was_restored(file) {
            tracing::info!("{} was restored from the quarantine, so it stays", path.display());
            return Some(Fate::Settled);
        }
        Some(match store.take(file, metadata, path, report) {
            Ok(id) => id.map_or(Fate::Settled, |id| Fate::Quarantined(id.to_string())),
            Err(error) if error.is_stale() => Fate::Unsettled,
            Err(error) => {
                tracing::error!("{} was not quarantined: {error}", path.display());
                Fate::Unsettled
            }
        })
    }
}

/// Reports a result unless the same was said of the same version before, and remembers it.
fn conclude(shared: &WatcherState, path: &Path, version: u64, report: &Report, fate: Fate) {
    let verdict = verdict_of(report);
    let (quarantined, trust) = match &fate {
        Fate::Settled => (None, Trust::Settled),
        Fate::Unsettled => (None, Trust::Doubtful),
        Fate::Quarantined(id) => (Some(id.as_str()), Trust::Doubtful),
    };
    let before = shared.memory.recall(path).map(|record| (record.version, record.verdict));
    if before != Some((version, verdict)) || quarantined.is_some() {
        let finding = Finding { path, report, quarantined };
        let was_published = (shared.publish)(&finding);
        if let Some(hook) = shared.hook.as_ref().filter(|_| report.status() == Status::Infected) {
            hook.run(&finding);
        }
        if !was_published {
            return shared.memory.forget(path);
        }
    }
    match fate {
        Fate::Quarantined(_) => shared.memory.forget(path),
        _ => shared.memory.remember(path, version, verdict, trust),
    }
}
