//! Sweeps: walking a tree to watch its folders and to find the files that changed.
//!
//! Two threads sweep, so that a new folder is covered at once even while all of a large tree is
//! being gone through.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

use rustix::io::Errno;

use super::agenda::Chore;
use super::ancestors::AncestorWatcher;
use super::coverage::{WatchFailure, Watches};
use super::memory::{ScanSetup, Stamp};
use super::{WatcherState, remote, state};
use crate::scan::walk::{FileId, Found, Tree, WalkStep, leads_nowhere};
use crate::sync::lock;

/// The pause between sweeps of folders that cannot be watched, unless `--poll` gives one.
const FALLBACK_POLL: Duration = Duration::from_secs(5);
/// How often the roots are polled while the [`AncestorWatcher`] cannot watch all their ancestors.
const ROOT_CHECK: Duration = Duration::from_secs(5);
const MISSING_ROOT_CHECK: Duration = Duration::from_millis(250);
/// The longest path that system calls take.
const PATH_MAX: usize = 4095;

/// What a sweep does with the files that it meets.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Files {
    Ignore,
    CountAsScanned,
    ScanIfChanged,
}

#[derive(Default)]
struct Counts {
    files: u64,
    changed: u64,
}

pub(super) struct Sweeper {
    shared: Arc<WatcherState>,
    watches: Watches,
    /// The devices whose file system has been looked at.
    devices: Mutex<HashSet<u64>>,
    limit_warning: Once,
}

impl Sweeper {
    pub(super) fn new(shared: Arc<WatcherState>, watches: Watches) -> Sweeper {
        Sweeper { shared, watches, devices: Mutex::default(), limit_warning: Once::new() }
    }

    /// Watches everything before anything is scanned, so that nothing falls between the two.
    pub(super) fn cover_roots(&self) {
        let initial_scan = self.shared.settings.initial_scan;
        let files = if initial_scan { Files::Ignore } else { Files::CountAsScanned };
        for root in self.shared.roots.iter() {
            self.sweep(&root.path, files, &mut Counts::default());
        }
        if initial_scan {
            self.shared.agenda.sweep_everything("starting");
        }
        self.plan_poll();
    }

    /// The thread for new folders and replaced roots.
    pub(super) fn follow_folders(&self, mut ancestors: AncestorWatcher) {
        let mut known: Vec<_> = self.shared.roots.iter().map(|root| Some(root.id)).collect();
        let mut next_check = Some(Instant::now());
        while let Some(batch) = self.shared.agenda.next_batch(next_check) {
            if batch.roots_may_have_moved || next_check.is_some_and(|due| due <= Instant::now()) {
                let are_all_watched = ancestors.follow(&self.shared.roots);
                self.check_roots(&mut known, &batch.suspect_roots);
                let pause = match known.contains(&None) {
                    true => Some(MISSING_ROOT_CHECK),
                    false => (!are_all_watched).then_some(ROOT_CHECK),
                };
                next_check = pause.map(|pause| Instant::now() + pause);
            }
            self.sweep_each(batch.folders);
        }
    }

    /// The thread for sweeps of everything, polling, and saving the state.
    pub(super) fn do_chores(&self) {
        let WatcherState { settings, agenda, coverage, .. } = &*self.shared;
        while let Some((chore, why)) = agenda.next_chore() {
            match chore {
                Chore::SweepEverything => {
                    let started = Instant::now();
                    let Some(Counts { files, changed }) = self.sweep_everything() else { return };
                    let seconds = started.elapsed().as_secs_f64();
                    tracing::info!("swept ({why}): {changed} to scan of {files} in {seconds:.1} s");
                }
                Chore::Poll => {
                    match settings.poll {
                        Some(_) => _ = self.sweep_everything(),
                        None => self.sweep_each(coverage.polled()),
                    }
                    // The pause counts from the end, whatever the sweep planned on its way.
                    agenda.cancel(Chore::Poll);
                    self.plan_poll();
                }
                Chore::SaveState => state::save_changes(&self.shared),
            }
            state::plan_save(&self.shared);
        }
    }

    fn sweep_each(&self, folders: Vec<PathBuf>) {
        for folder in folders {
            self.sweep(&folder, Files::ScanIfChanged, &mut Counts::default());
        }
    }

    fn check_roots(&self, known: &mut [Option<FileId>], suspects: &BTreeSet<PathBuf>) {
        for (root, known) in self.shared.roots.iter().map(|root| &root.path).zip(known) {
            // A new folder can get the inode of the one just removed, so a suspect root counts as
            // replaced.
            let now = FileId::at(root);
            if now == *known && !suspects.contains(root) {
                continue;
            }
            if std::mem::replace(known, now).is_some() {
                tracing::warn!("lost {}: it was moved, replaced or removed", root.display());
                self.watches.prune(&self.shared.coverage, root, self.shared.memory.new_epoch());
            }
            if now.is_some() {
                self.sweep(root, Files::ScanIfChanged, &mut Counts::default());
                tracing::info!("watching {} again", root.display());
            }
        }
    }

    /// `None` if it was cut short.
    fn sweep_everything(&self) -> Option<Counts> {
        let epoch = self.shared.memory.new_epoch();
        let mut counts = Counts::default();
        for root in self.shared.roots.iter() {
            self.sweep(&root.path, Files::ScanIfChanged, &mut counts);
        }
        (!self.shared.is_stopping()).then(|| {
            // This also drops what the state file knew of other roots.
            self.shared.memory.prune(Path::new("/"), epoch);
            counts
        })
    }

    fn sweep(&self, top: &Path, files: Files, counts: &mut Counts) {
        let WatcherState { settings, roots, memory, queue, coverage, .. } = &*self.shared;
        let Some(root) = roots.of(top) else { return };
        let context = ScanSetup::new(self.shared.reloader.current().identity(), settings);
        let epoch = memory.new_epoch();
        for step in Tree::new(root, top, &settings.walk) {
            if self.shared.is_stopping() {
                return;
            }
            match step {
                WalkStep::Entering(folder, id) => {
                    self.watch(&folder, folder == root);
                    self.look_at_file_system(&folder, id);
                }
                WalkStep::Found(Found::File(entry)) => {
                    let path = entry.path();
                    if top == root && path == root {
                        self.watch(root, true);
                    }
                    let version = || Some(context.version(Stamp::of(&path.metadata().ok()?)));
                    counts.files += 1;
                    match files {
                        Files::CountAsScanned => memory.assume(path, version()),
                        Files::ScanIfChanged if !memory.is_current(path, version()) => {
                            counts.changed += 1;
                            queue.offer(path);
                        }
                        _ => {}
                    }
                }
                WalkStep::Found(Found::Failed(folder, error)) => self.cannot_cover(&folder, &error),
                WalkStep::Found(Found::Skipped(..)) => {}
            }
        }
        // A root inside this one may be left out of its walk, and is pruned by its own.
        if !roots.iter().any(|other| other.path != top && other.path.starts_with(top)) {
            self.watches.prune(coverage, top, epoch);
            if files != Files::Ignore {
                memory.prune(top, epoch);
            }
        }
        state::plan_save(&self.shared);
    }

    fn watch(&self, path: &Path, is_root: bool) {
        let WatcherState { settings, coverage, memory, .. } = &*self.shared;
        match self.watches.add(coverage, path, is_root, settings.max_watches, memory.epoch()) {
            Ok(()) => {}
            Err(WatchFailure::Io(error)) => self.cannot_cover(path, &error),
            Err(WatchFailure::Limit) => {
                self.poll(path);
                self.limit_warning.call_once(|| {
                    tracing::warn!(
                        "out of watches at {}, so the rest is polled every {:?}; the limits are \
                         the sysctl fs.inotify.max_user_watches and --max-watches",
                        path.display(),
                        settings.poll.unwrap_or(FALLBACK_POLL),
                    );
                });
            }
        }
    }

    fn cannot_cover(&self, folder: &Path, error: &io::Error) {
        if leads_nowhere(error) {
            return;
        }
        self.shared.note_failure(error);
        if self.poll(folder) {
            let remedy = match Errno::from_io_error(error) {
                Some(Errno::NAMETOOLONG) => "it is polled instead",
                _ => "trying again at intervals",
            };
            tracing::warn!("cannot watch {}: {error}; {remedy}", folder.display());
        }
    }

    /// Has a folder swept at intervals, and says whether that is new.
    fn poll(&self, folder: &Path) -> bool {
        let is_new = self.shared.coverage.poll(within_reach(folder), self.shared.memory.epoch());
        self.plan_poll();
        is_new
    }

    fn plan_poll(&self) {
        let WatcherState { settings, agenda, coverage, .. } = &*self.shared;
        let (_, polled) = coverage.counts();
        if let Some(pause) = settings.poll.or((polled > 0).then_some(FALLBACK_POLL)) {
            agenda.plan(Chore::Poll, pause);
        }
    }

    fn look_at_file_system(&self, folder: &Path, id: FileId) {
        if self.shared.settings.poll.is_none()
            && lock(&self.devices).insert(id.device)
            && let Some(kind) = remote::kind_at(folder)
        {
            tracing::warn!(
                "{} is on {kind}, where changes made elsewhere raise no event; use --poll",
                folder.display()
            );
        }
    }
}

/// The nearest folder at or above `folder` whose path is short enough to start a sweep from.
fn within_reach(folder: &Path) -> &Path {
    folder.ancestors().find(|path| path.as_os_str().len() <= PATH_MAX).unwrap_or(folder)
}
