//! The files that a database comes from, and how they were when it was last loaded.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use super::Loaded;
use super::files::Fingerprint;
use crate::database::Manifest;

/// How long changed files must stay the same before they are loaded, since a copy takes time.
const SETTLE: Duration = Duration::from_millis(400);
/// Files that never settle are loaded after this long all the same.
const MOST_SETTLING: Duration = Duration::from_secs(30);
/// How far a file's times can lag the clock.
const TICK: Duration = Duration::from_millis(15);

pub(super) struct Sources {
    named: Vec<PathBuf>,
    included: Vec<PathBuf>,
    /// Of the named files and of the included ones.
    tried: [Option<Fingerprint>; 2],
}

impl Sources {
    pub(super) fn new(named: Vec<PathBuf>) -> Sources {
        Sources { named, included: Vec::new(), tried: [None; 2] }
    }

    pub(super) fn all(&self) -> Vec<PathBuf> {
        [&self.named[..], &self.included].concat()
    }

    pub(super) fn have_changed(&self) -> bool {
        self.fingerprints() != self.tried
    }

    /// When the last of the files was written; now, if there are none.
    pub(super) fn written(&self) -> SystemTime {
        let times = self.tried.iter().flatten().filter_map(|files| files.newest());
        times.max().unwrap_or_else(SystemTime::now)
    }

    /// Waits until the files have stopped changing.
    pub(super) fn settle(&self) {
        let start = Instant::now();
        let mut before = self.fingerprints();
        while start.elapsed() < MOST_SETTLING {
            thread::sleep(SETTLE);
            let now = self.fingerprints();
            if now == std::mem::replace(&mut before, now) {
                break;
            }
        }
    }

    /// Calls `load`, so that whatever changes meanwhile counts as a change afterwards.
    pub(super) fn load(
        &mut self,
        load: impl FnOnce() -> Result<Loaded, String>,
    ) -> Result<Loaded, String> {
        let began = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(TICK);
        self.tried = self.fingerprints();
        let loaded = load()?;
        let included = included(&self.named, &loaded.1);
        if included != self.included {
            // Which files these are is known only now that they have been read.
            let fingerprint = Fingerprint::of(&included);
            let mut files = included.iter().flat_map(|path| path.metadata());
            let began = (began.as_secs() as i64, began.subsec_nanos().into());
            let are_older = files.all(|file| (file.ctime(), file.ctime_nsec()) < began);
            (self.included, self.tried[1]) = (included, are_older.then_some(fingerprint));
        }
        Ok(loaded)
    }

    fn fingerprints(&self) -> [Option<Fingerprint>; 2] {
        [&self.named, &self.included].map(|paths| Some(Fingerprint::of(paths)))
    }
}

/// The files that those at or under `paths` included.
pub(crate) fn included(paths: &[PathBuf], manifest: &Manifest) -> Vec<PathBuf> {
    // A compiled database names files too, but they were elsewhere and long ago.
    let is_given = |name: &str| paths.iter().any(|path| Path::new(name).starts_with(path));
    let is_compiled_here = manifest.sources.iter().any(|source| is_given(&source.name));
    let included =
        manifest.sources.iter().filter(|file| is_compiled_here && file.format.is_empty());
    included.map(|file| PathBuf::from(&file.name)).collect()
}
