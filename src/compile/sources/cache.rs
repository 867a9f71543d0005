//! Keeps what large sources compile to, so that the next run starts at once.
//!
//! `SET` is a digest of what was asked for, and `STATE` one of the program and of every file that
//! was read. The folder has these files for a set:
//!
//! | File | Content |
//! |---|---|
//! | `SET-STATE.wdb` | The last full compilation |
//! | `SET-STATE.update` | What has changed since, if anything has |
//! | `SET.includes` | The files that the sources include |
//! | `SET.lock` | Nothing. It is locked by the one process that is compiling. |

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Metadata, TryLockError};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use std::{env, io, thread};

use super::collector::identity;
use super::{CompilerInput, IncludedPath, Options, SourceListing};
use crate::content::{Algorithm, Digest};
use crate::database::{Access, Database, Envelope, Fault};
use crate::error::shown;

/// Smaller sources compile in about the time it takes to store the result.
const LEAST_SIZE: u64 = 256 << 10;
const MOST_SETS: usize = 8;
const BASE: &str = "wdb";
const UPDATE: &str = "update";
/// How long to wait for another process that is compiling. It may have been stopped.
const MOST_WAITING: Duration = Duration::from_secs(5 * 60);
const LONG_WAIT: Duration = Duration::from_secs(30);
const WAITING_STEP: Duration = Duration::from_millis(20);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const KEPT_FOR: Duration = DAY.saturating_mul(30);

/// The cache folder, as seen by the compilation of one set of sources.
pub(crate) struct Cache<'a> {
    folder: &'a Path,
    listing: &'a SourceListing<'a>,
    access: Access,
    /// A detached database, whose base need not be copied again.
    earlier: Option<&'a Envelope>,
    /// The `SET` part of this compilation's file names.
    set: String,
    started: SystemTime,
}

impl<'a> Cache<'a> {
    /// `None` if these sources are not to be cached, or not in this folder.
    pub(crate) fn new(
        folder: &'a Path,
        listing: &'a SourceListing<'a>,
        options: &Options,
        access: Access,
        earlier: Option<&'a Envelope>,
    ) -> Option<Cache<'a>> {
        let is_small = listing.size() < LEAST_SIZE && !listing.may_include();
        if is_small || !listing.can_be_read_again() {
            return None;
        }
        if let Err(error) = prepare(folder) {
            tracing::debug!("the cache in {} is not used: {error}", shown(folder));
            return None;
        }
        let is_relative = |input: &CompilerInput| matches!(input, CompilerInput::Path(path) if path.is_relative());
        let base = listing.inputs.iter().any(is_relative).then(|| env::current_dir().ok());
        let set = digest(&format!("{:?}", (listing.inputs, options, base)));
        Some(Cache { folder, listing, access, earlier, set, started: SystemTime::now() })
    }

    pub(crate) fn folder(&self) -> &Path {
        self.folder
    }

    /// The database for the sources as they are now.
    pub(crate) fn find(&self) -> Option<Database> {
        let includes = fs::read(self.path_of_set("includes")).unwrap_or_default();
        let includes = includes.split(|&byte| byte == 0).filter(|path| !path.is_empty());
        let includes: Vec<PathBuf> = includes.map(|path| OsStr::from_bytes(path).into()).collect();
        let entry = self.entry(&includes)?;
        let update = entry.with_extension(UPDATE);
        let envelope = match update.exists() {
            true => self.open(&update, self.base().as_ref()),
            false => None,
        };
        let envelope = envelope.or_else(|| self.open(&entry, self.earlier))?;
        tracing::debug!("using the cached database {}", shown(&entry));
        Database::from_envelope(envelope).ok()
    }

    /// The last full compilation of these sources, whatever state they were in.
    pub(crate) fn base(&self) -> Option<Envelope> {
        self.bases().find_map(|path| self.open(&path, self.earlier))
    }

    /// Waits until no other process is compiling these sources. Others then wait until the result is
    /// dropped. The lock only saves work, so one that cannot be had is done without.
    pub(crate) fn lock(&self) -> Option<File> {
        // Small YARA files are stored only for what they include, and most include nothing.
        if self.listing.size() < LEAST_SIZE && !self.path_of_set("includes").exists() {
            return None;
        }
        let file = File::create(self.path_of_set("lock")).ok()?;
        let is_held_elsewhere = || matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        let (started, mut has_told) = (Instant::now(), false);
        while is_held_elsewhere() && started.elapsed() < MOST_WAITING {
            if started.elapsed() > LONG_WAIT && !std::mem::replace(&mut has_told, true) {
                tracing::warn!("waiting for another process that is compiling the same signatures");
            }
            thread::sleep(WAITING_STEP);
        }
        Some(file)
    }

    /// Stores a database that was just compiled, if it is a full one or an update to [`Cache::base`].
    pub(crate) fn store(&self, envelope: &Envelope, included: &[IncludedPath]) {
        let has_moved =
            |(path, read): &IncludedPath| path.metadata().ok().as_ref().map(identity) != *read;
        let includes: Vec<PathBuf> = included.iter().map(|(path, _)| path.clone()).collect();
        let found: Vec<Metadata> = includes.iter().flat_map(fs::metadata).collect();
        let size = self.listing.size() + found.iter().map(Metadata::len).sum::<u64>();
        // The times of included files are taken only now, after they were read. If one has changed
        // since, the entry would pass for newer than it is.
        let is_outdated = found.iter().any(|file| changed_at(file) > self.started)
            || included.iter().any(has_moved)
            || self.listing.is_outdated.get();
        let lacks_base =
            || !self.bases().flat_map(File::open).any(|file| envelope.has_base_of(&file));
        if size < LEAST_SIZE || is_outdated || envelope.has_update() && lacks_base() {
            return;
        }
        let Some(mut entry) = self.entry(&includes) else { return };
        entry.set_extension(if envelope.has_update() { UPDATE } else { BASE });
        let paths: Vec<&[u8]> = includes.iter().map(|path| path.as_os_str().as_bytes()).collect();
        let stored = fs::write(self.path_of_set("includes"), paths.join(&0))
            .map_err(Fault::from)
            .and_then(|()| match self.access {
                Access::Mapped => {
                    envelope.move_newest_to(&entry).map(|()| envelope.remove_if_damaged(&entry))
                }
                Access::Detached => envelope.save_newest(&entry),
            });
        match stored {
            Ok(()) => self.remove_replaced(&entry, envelope.has_update()),
            Err(fault) => tracing::debug!("cannot cache in {}: {fault}", shown(&entry)),
        }
        self.prune();
    }

    fn open(&self, path: &Path, other: Option<&Envelope>) -> Option<Envelope> {
        let file = File::open(path).ok()?;
        // Pruning goes by this time. A cache that is read-only is still of use.
        _ = file.set_modified(SystemTime::now());
        let envelope = Envelope::open_with(file, self.access, other, self.folder).ok()?;
        envelope.remove_if_damaged(path);
        Some(envelope)
    }

    /// There is one at most, except for a moment while another process replaces it.
    fn bases(&self) -> impl Iterator<Item = PathBuf> {
        let bases = self.entries().filter(|entry| entry.set == self.set && entry.is_base());
        bases.map(|entry| entry.path)
    }

    fn path_of_set(&self, extension: &str) -> PathBuf {
        self.folder.join(&self.set).with_extension(extension)
    }

    /// The path that a full compilation of the sources, as they are now, has.
    fn entry(&self, includes: &[PathBuf]) -> Option<PathBuf> {
        let program = env::current_exe().and_then(fs::metadata).ok()?;
        let listed: Vec<_> =
            self.listing.files.iter().map(|file| (&file.path, stamp(&file.metadata))).collect();
        let included: Vec<_> =
            includes.iter().map(|path| (path, path.metadata().ok().as_ref().map(stamp))).collect();
        let state = digest(&format!("{:?}", (stamp(&program), listed, included)));
        Some(self.folder.join(format!("{}-{state}.{BASE}", self.set)))
    }

    fn files(&self) -> impl Iterator<Item = (String, PathBuf)> {
        let files = fs::read_dir(self.folder).into_iter().flatten().flatten();
        files.filter_map(|file| Some((file.file_name().into_string().ok()?, file.path())))
    }

    /// The databases and updates of all sets.
    fn entries(&self) -> impl Iterator<Item = Entry> {
        self.files().filter_map(|(name, path)| {
            let (set, state) = name.split_once('.')?.0.split_once('-')?;
            let is_ours = is_digest(set) && is_digest(state);
            is_ours.then(|| Entry { set: set.to_owned(), path })
        })
    }

    fn remove_replaced(&self, current: &Path, keeps_base: bool) {
        for entry in self.entries().filter(|entry| entry.set == self.set && entry.path != current) {
            if !(keeps_base && entry.is_base()) {
                _ = fs::remove_file(entry.path);
            }
        }
    }

    /// Removes the files of sets that are long unused or the oldest of too many, and what a crash
    /// has left.
    fn prune(&self) {
        let others = self.entries().filter(|entry| entry.set != self.set && entry.is_base());
        let mut others: Vec<_> = others.map(|entry| (age(&entry.path), entry.set)).collect();
        others.sort();
        let (kept, surplus) = others.split_at(others.len().min(MOST_SETS - 1));
        for (name, path) in self.files() {
            let set = name.split(['-', '.']).next().filter(|set| is_digest(set));
            let is_unwanted = match set {
                Some(set) if set == self.set => false,
                Some(set) if surplus.iter().any(|(_, other)| other == set) => true,
                Some(set) => match kept.iter().find(|(_, other)| other == set) {
                    Some((age, _)) => *age > KEPT_FOR,
                    None => age(&path) > DAY,
                },
                None => {
                    name.starts_with(".weir-") && name.ends_with(".partial") && age(&path) > DAY
                }
            };
            if is_unwanted {
                _ = fs::remove_file(path);
            }
        }
    }
}

/// A database or an update in the cache folder.
struct Entry {
    set: String,
    path: PathBuf,
}

impl Entry {
    fn is_base(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension == BASE)
    }
}

/// How long ago a file was last used.
fn age(path: &Path) -> Duration {
    let modified = path.metadata().and_then(|metadata| metadata.modified());
    modified.ok().and_then(|time| time.elapsed().ok()).unwrap_or_default()
}

/// Whoever can write to the cache decides the verdicts, so it must be ours alone.
fn prepare(folder: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let metadata = folder.metadata()?;
    if metadata.uid() != rustix::process::geteuid().as_raw() || metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other("another user can write to it"));
    }
    Ok(())
}

fn is_digest(text: &str) -> bool {
    text.len() == 32 && Digest::from_hex(text.as_bytes()).is_some()
}

/// Changes whenever the file does: no program can set the time of the last change of status.
fn stamp(metadata: &Metadata) -> (u64, u64, u64, Option<SystemTime>, SystemTime) {
    (metadata.dev(), metadata.ino(), metadata.len(), metadata.modified().ok(), changed_at(metadata))
}

fn changed_at(metadata: &Metadata) -> SystemTime {
    let seconds = metadata.ctime().try_into().unwrap_or_default();
    SystemTime::UNIX_EPOCH + Duration::new(seconds, metadata.ctime_nsec() as u32)
}

fn digest(text: &str) -> String {
    hex::encode(&Digest::of(Algorithm::Sha256, text.as_bytes()).bytes()[..16])
}
