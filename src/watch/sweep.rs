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

use super::coverage::{Refusal, Watches};
use super::memory::{Context, Stamp};
use super::{Shared, remote, state};
use crate::scan::walk::{FileId, Found, Step, Tree, leads_nowhere};
use crate::sync::lock;

/// The pause between sweeps of folders that cannot be watched, unless `--poll` gives one.
const FALLBACK_POLL: Duration = Duration::from_secs(5);
/// A root can be replaced with no event: by a mount, a link, or a rename further up.
const ROOT_CHECK: Duration = Duration::from_secs(5);
const MISSING_ROOT_CHECK: Duration = Duration::from_millis(250);
const SAVE_INTERVAL: Duration = Duration::from_secs(30);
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
    shared: Arc<Shared>,
    watches: Watches,
    /// The devices whose file system has been looked at.
    devices: Mutex<HashSet<u64>>,
    limit_warning: Once,
}

impl Sweeper {
    pub(super) fn new(shared: Arc<Shared>, watches: Watches) -> Sweeper {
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
    }

    /// The thread for new folders and replaced roots.
    pub(super) fn follow_folders(&self) {
        let mut known: Vec<_> = self.shared.roots.iter().map(|root| Some(root.id)).collect();
        let mut next_check = Instant::now() + ROOT_CHECK;
        while let Some(batch) = self.shared.agenda.next_batch(next_check) {
            if !batch.doubted_roots.is_empty() || next_check <= Instant::now() {
                self.check_roots(&mut known, &batch.doubted_roots);
                let pause = if known.contains(&None) { MISSING_ROOT_CHECK } else { ROOT_CHECK };
                next_check = Instant::now() + pause;
            }
            for folder in batch.folders {
                self.sweep(&folder, Files::ScanIfChanged, &mut Counts::default());
            }
        }
    }

    /// The thread for sweeps of everything, polling, and saving the state.
    pub(super) fn sweep_when_due(&self) {
        let Shared { settings, agenda, coverage, memory, .. } = &*self.shared;
        let interval = settings.poll.unwrap_or(FALLBACK_POLL);
        let mut next_poll = Instant::now() + interval;
        let mut next_save = Instant::now() + SAVE_INTERVAL;
        while !self.shared.is_stopping() {
            if let Some(why) = agenda.next_reason(next_poll.min(next_save)) {
                let started = Instant::now();
                if let Some(Counts { files, changed }) = self.sweep_everything() {
                    let seconds = started.elapsed().as_secs_f64();
                    tracing::info!("swept ({why}): {changed} to scan of {files} in {seconds:.1} s");
                }
            }
            if next_poll <= Instant::now() {
                if settings.poll.is_some() {
                    self.sweep_everything();
                } else {
                    for folder in coverage.polled() {
                        self.sweep(&folder, Files::ScanIfChanged, &mut Counts::default());
                    }
                }
                next_poll = Instant::now() + interval;
            }
            if next_save <= Instant::now() {
                state::save_changes(settings, memory);
                next_save = Instant::now() + SAVE_INTERVAL;
            }
        }
    }

    fn check_roots(&self, known: &mut [Option<FileId>], doubted: &BTreeSet<PathBuf>) {
        for (root, known) in self.shared.roots.iter().map(|root| &root.path).zip(known) {
            // A new folder can get the inode of the one just removed, so a doubt is enough.
            let now = FileId::at(root);
            if now == *known && !doubted.contains(root) {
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
        let Shared { settings, roots, memory, queue, coverage, .. } = &*self.shared;
        let Some(root) = roots.of(top) else { return };
        let context = Context::new(&self.shared.reloader.current(), settings);
        let epoch = memory.new_epoch();
        for step in Tree::new(root, top, &settings.walk) {
            if self.shared.is_stopping() {
                return;
            }
            match step {
                Step::Entering(folder, id) => {
                    self.watch(&folder, folder == root);
                    self.look_at_file_system(&folder, id);
                }
                Step::Found(Found::File(entry)) => {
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
                Step::Found(Found::Failed(folder, error)) => self.cannot_cover(&folder, &error),
                Step::Found(Found::Skipped(..)) => {}
            }
        }
        // A root inside this one may be left out of its walk, and is pruned by its own.
        if !roots.iter().any(|other| other.path != top && other.path.starts_with(top)) {
            self.watches.prune(coverage, top, epoch);
            if files != Files::Ignore {
                memory.prune(top, epoch);
            }
        }
    }

    fn watch(&self, path: &Path, is_root: bool) {
        let Shared { settings, coverage, memory, .. } = &*self.shared;
        match self.watches.add(coverage, path, is_root, settings.max_watches, memory.epoch()) {
            Ok(()) => {}
            Err(Refusal::Io(error)) => self.cannot_cover(path, &error),
            Err(Refusal::Limit) => {
                coverage.poll(within_reach(path), memory.epoch());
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
        if self.shared.coverage.poll(within_reach(folder), self.shared.memory.epoch()) {
            let remedy = match Errno::from_io_error(error) {
                Some(Errno::NAMETOOLONG) => "it is polled instead",
                _ => "trying again at intervals",
            };
            tracing::warn!("cannot watch {}: {error}; {remedy}", folder.display());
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
