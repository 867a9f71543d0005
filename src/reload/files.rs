//! Noticing that signature files have changed.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use notify::{Config, Event, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use walkdir::WalkDir;
use walkdir::os::unix::MetadataExt;

use crate::compile::has_signature_extension;

/// Changes whenever a signature file at or under the paths is written, replaced, added or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fingerprint {
    hash: u64,
    newest: Option<SystemTime>,
}

impl Fingerprint {
    pub(super) fn of(paths: &[PathBuf]) -> Fingerprint {
        let mut hasher = DefaultHasher::new();
        let mut newest = None;
        let walks =
            paths.iter().flat_map(|path| WalkDir::new(path).follow_links(true).sort_by_file_name());
        // A log or state file in the folder must not count, or each reload would cause the next.
        let counted =
            walks.flatten().filter(|e| e.depth() == 0 || has_signature_extension(e.path()));
        for entry in counted {
            if let Some(file) = entry.metadata().ok().filter(|metadata| metadata.is_file()) {
                let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
                (entry.path(), file.dev(), file.ino(), file.len(), times).hash(&mut hasher);
                newest = newest.max(file.modified().ok());
            }
        }
        Fingerprint { hash: hasher.finish(), newest }
    }

    /// When the last of the files was written.
    pub(super) fn newest(self) -> Option<SystemTime> {
        self.newest
    }
}

/// Calls `hint` when something may have happened to the paths, until the result is dropped.
pub(super) fn watch(
    paths: &[PathBuf],
    hint: impl Fn() + Send + 'static,
) -> notify::Result<RecommendedWatcher> {
    let spellings = |path: &PathBuf| [std::path::absolute(path), path.canonicalize()];
    let paths: BTreeSet<PathBuf> = paths.iter().flat_map(spellings).flatten().collect();
    let wanted = paths.clone();
    let is_wanted = move |path: &PathBuf| wanted.iter().any(|wanted| path.starts_with(wanted));
    let handler = move |event: notify::Result<Event>| {
        if event.is_ok_and(|event| event.need_rescan() || event.paths.iter().any(&is_wanted)) {
            hint();
        }
    };
    let config = Config::default().with_event_kinds(EventKindMask::CORE);
    let mut watcher = RecommendedWatcher::new(handler, config)?;
    // An update usually renames a new file or folder into place, which only the parent sees.
    for parent in paths.iter().map(PathBuf::as_path).filter_map(Path::parent) {
        watcher.watch(parent, RecursiveMode::NonRecursive).ok();
    }
    for folder in paths.iter().filter(|path| path.is_dir()) {
        watcher.watch(folder, RecursiveMode::Recursive)?;
    }
    Ok(watcher)
}
