//! What has been scanned, so that a sweep can pass it by. A file takes a few dozen bytes.

use std::collections::{BTreeMap, HashMap};
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};

use super::WatchSettings;
use super::subtree::retain_under;
use crate::scan::Report;
use crate::sync::lock;

/// A clock that ticks when a sweep begins. What a finished sweep has not seen since is gone.
pub(super) type Epoch = u64;

/// What changes when a file does. The ctime is there because its writer can set the mtime back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    identity: [u64; 3],
    modified: [i64; 2],
    changed: [i64; 2],
}

impl Stamp {
    pub(super) fn of(file: &Metadata) -> Stamp {
        Stamp {
            identity: [file.dev(), file.ino(), file.size()],
            modified: [file.mtime(), file.mtime_nsec()],
            changed: [file.ctime(), file.ctime_nsec()],
        }
    }

    /// Whether any change from `now` on must give another stamp. File times move in steps: of a
    /// kernel tick at best, and of up to two seconds where they have no fraction.
    pub(super) fn is_settled(self, now: SystemTime) -> bool {
        let [seconds, nanoseconds] = self.changed;
        let step = Duration::from_millis(if nanoseconds == 0 { 2000 } else { 15 });
        let changed = Duration::new(seconds.max(0) as u64, nanoseconds as u32);
        now.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|now| now >= changed + step)
    }
}

/// All that a result depends on apart from the file: the signatures, the options, the release.
#[derive(Clone, Copy)]
pub(super) struct ScanSetup(u64);

impl ScanSetup {
    /// `database` is the identity of one.
    pub(super) fn new(database: [u8; 32], settings: &WatchSettings) -> ScanSetup {
        let options = (env!("CARGO_PKG_VERSION"), &settings.scan, settings.quarantine.is_some());
        ScanSetup(digest(&[&database, format!("{options:?}").as_bytes()]))
    }

    /// A number for this state of a file under this setup.
    pub(super) fn version(self, Stamp { identity, modified, changed }: Stamp) -> u64 {
        let times = [modified, changed];
        let (identity, times) = (bytemuck::bytes_of(&identity), bytemuck::bytes_of(&times));
        digest(&[&self.0.to_le_bytes(), identity, times])
    }
}

fn digest(parts: &[&[u8]]) -> u64 {
    let hash = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize();
    u64::from_le_bytes(std::array::from_fn(|index| hash[index]))
}

/// A number for what a report says.
pub(super) fn verdict_of(report: &Report) -> u64 {
    digest(&[format!("{report:?}").as_bytes()])
}

/// How far a remembered verdict can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trust {
    /// The verdict stands for as long as the version does.
    Settled,
    /// The next sweep scans it again, and reports it only if the verdict differs.
    Doubtful,
    /// Never scanned, since the initial scan was skipped.
    Assumed,
}

/// What is remembered of one file's last scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ScanRecord {
    pub(super) version: u64,
    pub(super) verdict: u64,
    pub(super) trust: Trust,
    pub(super) seen: Epoch,
}

/// By folder, and then by a digest of the name. Names with the same digest share a record, which
/// costs them rescans but hides nothing, as their versions differ.
pub(super) type ScanRecords = BTreeMap<PathBuf, HashMap<u64, ScanRecord>>;

/// The cache of scan results, which tells a sweep which files have not changed.
#[derive(Default)]
pub(super) struct Memory {
    records: Mutex<ScanRecords>,
    epoch: AtomicU64,
    is_unsaved: AtomicBool,
}

impl Memory {
    pub(super) fn new(records: ScanRecords) -> Memory {
        Memory { records: Mutex::new(records), ..Memory::default() }
    }

    pub(super) fn epoch(&self) -> Epoch {
        self.epoch.load(Ordering::SeqCst)
    }

    pub(super) fn new_epoch(&self) -> Epoch {
        self.epoch.fetch_add(1, Ordering::SeqCst) + 1
    }

    /// What is known of a file, which is noted as still being there.
    pub(super) fn recall(&self, path: &Path) -> Option<ScanRecord> {
        let (folder, name) = key(path)?;
        let mut records = lock(&self.records);
        let record = records.get_mut(folder)?.get_mut(&name)?;
        record.seen = self.epoch();
        Some(*record)
    }

    /// Whether a file needs no scan. `version` is `None` if it could not be examined.
    pub(super) fn is_current(&self, path: &Path, version: Option<u64>) -> bool {
        self.recall(path).is_some_and(|record| {
            Some(record.version) == version && record.trust != Trust::Doubtful
        })
    }

    pub(super) fn remember(&self, path: &Path, version: u64, verdict: u64, trust: Trust) {
        let Some((folder, name)) = key(path) else { return };
        let mut records = lock(&self.records);
        let record = ScanRecord { version, verdict, trust, seen: self.epoch() };
        let before = match records.get_mut(folder) {
            Some(files) => files.insert(name, record),
            None => records.entry(folder.to_owned()).or_default().insert(name, record),
        };
        if before.is_none_or(|before| ScanRecord { seen: record.seen, ..before } != record) {
            self.changed();
        }
    }

    /// Counts a file as scanned although it was not.
    pub(super) fn assume(&self, path: &Path, version: Option<u64>) {
        if let Some(version) = version.filter(|_| !self.is_current(path, version)) {
            self.remember(path, version, 0, Trust::Assumed);
        }
    }

    /// Forgets a file, or a folder with all that is under it.
    pub(super) fn forget(&self, path: &Path) {
        let Some((folder, name)) = key(path) else { return };
        let mut records = lock(&self.records);
        if let Some(files) = records.get_mut(folder)
            && files.remove(&name).is_some()
        {
            self.changed();
            if files.is_empty() {
                records.remove(folder);
            }
        }
        retain_under(&mut records, path, |_, _| {
            self.changed();
            false
        });
    }

    /// Forgets the files under `top` that have not been seen since `since`.
    pub(super) fn prune(&self, top: &Path, since: Epoch) {
        retain_under(&mut lock(&self.records), top, |_, files| {
            let before = files.len();
            files.retain(|_, record| record.seen >= since);
            if files.len() < before {
                files.shrink_to_fit();
                self.changed();
            }
            !files.is_empty()
        });
    }

    pub(super) fn is_unsaved(&self) -> bool {
        self.is_unsaved.load(Ordering::SeqCst)
    }

    /// Saves the records if they changed since the last save. They are locked only for `encode`.
    pub(super) fn if_changed<T, E>(
        &self,
        encode: impl FnOnce(&ScanRecords) -> T,
        write: impl FnOnce(T) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.is_unsaved.swap(false, Ordering::SeqCst) {
            return Ok(());
        }
        let encoded = encode(&lock(&self.records));
        write(encoded).inspect_err(|_| self.changed())
    }

    fn changed(&self) {
        self.is_unsaved.store(true, Ordering::SeqCst);
    }
}

fn key(path: &Path) -> Option<(&Path, u64)> {
    Some((path.parent()?, digest(&[path.file_name()?.as_bytes()])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_is_trusted_only_once_the_clock_has_moved_on() {
        let stamp =
            |nanoseconds| Stamp { identity: [0; 3], modified: [0; 2], changed: [9, nanoseconds] };
        let at = |milliseconds| SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds);
        assert!(!stamp(1).is_settled(at(9_004)) && stamp(1).is_settled(at(9_020)));
        assert!(!stamp(0).is_settled(at(10_500)) && stamp(0).is_settled(at(11_000)));
    }

    #[test]
    fn what_is_removed_or_goes_unseen_takes_no_room() {
        let memory = Memory::default();
        let paths = ["/r/kept", "/r/unseen", "/r/a/b/file", "/r/c/file"].map(Path::new);
        paths.iter().for_each(|path| memory.remember(path, 7, 0, Trust::Settled));
        memory.forget("/r/a".as_ref());
        memory.forget(paths[3]);
        assert_eq!(lock(&memory.records).len(), 1);
        let epoch = memory.new_epoch();
        assert!(!memory.is_current(paths[0], Some(8)));
        memory.prune("/r".as_ref(), epoch);
        assert_eq!(paths.map(|path| memory.is_current(path, Some(7))), [true, false, false, false]);
    }
}
