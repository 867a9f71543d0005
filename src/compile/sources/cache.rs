//! Keeps what large sources compile to, so that the next run starts at once.
//!
//! An entry is `SET-STATE.wdb`. `SET` is a digest of what was asked for, and `STATE` one of the
//! program and of every file that was read. `SET.includes` lists the files that those included.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, io};

use super::{CompilerInput, Options, SourceListing};
use crate::content::{Algorithm, Digest};
use crate::database::{Access, Database, Envelope};
use crate::error::shown;

/// Smaller sources compile in about the time it takes to store the result.
const LEAST_SIZE: u64 = 256 << 10;
const MOST_ENTRIES: usize = 8;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const KEPT_FOR: Duration = DAY.saturating_mul(30);

/// The cache folder, as seen by the compilation of one set of sources.
pub(crate) struct Cache<'a> {
    folder: &'a Path,
    listing: &'a SourceListing<'a>,
    access: Access,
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
    ) -> Option<Cache<'a>> {
        let is_small = listing.size() < LEAST_SIZE && !listing.may_include();
        if is_small
            || listing.inputs.iter().any(|input| matches!(input, CompilerInput::Yara(..)))
            || listing.files.iter().any(|file| !file.metadata.is_file())
        {
            return None;
        }
        if let Err(error) = prepare(folder) {
            tracing::debug!("the cache in {} is not used: {error}", shown(folder));
            return None;
        }
        let is_relative = |input: &CompilerInput| matches!(input, CompilerInput::Path(path) if path.is_relative());
        let base = listing.inputs.iter().any(is_relative).then(|| env::current_dir().ok());
        let set = digest(&format!("{:?}", (listing.inputs, options, base)));
        Some(Cache { folder, listing, access, set, started: SystemTime::now() })
    }

    pub(crate) fn find(&self) -> Option<Database> {
        let includes = fs::read(self.includes_path()).unwrap_or_default();
        let includes = includes.split(|&byte| byte == 0).filter(|path| !path.is_empty());
        let includes: Vec<PathBuf> = includes.map(|path| OsStr::from_bytes(path).into()).collect();
        let entry = self.entry(&includes)?;
        let database = self.open(&entry)?;
        // Pruning goes by this time. A cache that is read-only is still of use.
        let _ = File::open(&entry).and_then(|file| file.set_modified(SystemTime::now()));
        tracing::debug!("using the cached database {}", shown(&entry));
        Some(database)
    }

    /// Stores the database and returns the stored copy, which takes no memory of its own.
    pub(crate) fn store(&self, database: &Database, includes: &[PathBuf]) -> Option<Database> {
        let found: Vec<Metadata> = includes.iter().flat_map(fs::metadata).collect();
        let size = self.listing.size() + found.iter().map(Metadata::len).sum::<u64>();
        // The times of included files are taken only now, after they were read. If one has changed
        // since, the entry would pass for newer than it is.
        if size < LEAST_SIZE || found.iter().any(|file| changed_at(file) > self.started) {
            return None;
        }
        let entry = self.entry(includes)?;
        let paths: Vec<&[u8]> = includes.iter().map(|path| path.as_os_str().as_bytes()).collect();
        let stored = fs::write(self.includes_path(), paths.join(&0))
            .map_err(Into::into)
            .and_then(|()| database.envelope().save(&entry));
        self.prune(&entry);
        stored
            .inspect_err(|fault| tracing::debug!("cannot cache in {}: {fault}", shown(&entry)))
            .ok()?;
        self.open(&entry)
    }

    fn open(&self, entry: &Path) -> Option<Database> {
        Database::from_envelope(Envelope::open(entry, self.access).ok()?.removed_if_damaged(entry))
            .ok()
    }

    fn includes_path(&self) -> PathBuf {
        self.folder.join(format!("{}.includes", self.set))
    }

    fn entry(&self, includes: &[PathBuf]) -> Option<PathBuf> {
        let program = env::current_exe().and_then(fs::metadata).ok()?;
        let listed: Vec<_> =
            self.listing.files.iter().map(|file| (&file.path, stamp(&file.metadata))).collect();
        let included: Vec<_> =
            includes.iter().map(|path| (path, path.metadata().ok().as_ref().map(stamp))).collect();
        let state = digest(&format!("{:?}", (stamp(&program), listed, included)));
        Some(self.folder.join(format!("{}-{state}.wdb", self.set)))
    }

    /// Removes the entries that `current` replaces, those long unused, and the oldest of too many.
    fn prune(&self, current: &Path) {
        let mut entries = Vec::new();
        for file in fs::read_dir(self.folder).into_iter().flatten().flatten() {
            let (path, name) = (file.path(), file.file_name().to_string_lossy().into_owned());
            let modified = file.metadata().and_then(|metadata| metadata.modified());
            let age = modified.ok().and_then(|time| time.elapsed().ok()).unwrap_or_default();
            if name.starts_with(".weir-") && name.ends_with(".partial") && age > DAY {
                let _ = fs::remove_file(path);
            } else if let Some(set) = set_of(&name).filter(|_| path != current) {
                entries.push((set == self.set, age, set.to_owned(), path));
            }
        }
        entries.sort();
        for (newer, (is_replaced, age, set, path)) in entries.into_iter().enumerate() {
            if is_replaced || age > KEPT_FOR || newer + 1 >= MOST_ENTRIES {
                let _ = fs::remove_file(path);
                if !is_replaced {
                    let _ = fs::remove_file(self.folder.join(set + ".includes"));
                }
            }
        }
    }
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

/// The set of an entry's file name; `None` for a file that is not ours.
fn set_of(name: &str) -> Option<&str> {
    let (set, state) = name.strip_suffix(".wdb")?.split_once('-')?;
    [set, state].iter().all(|part| Digest::from_hex(part.as_bytes()).is_some()).then_some(set)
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
