//! A file that a walk found, and opening it safely.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{CWD, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use super::file_id::FileId;
use super::options::{Skip, WalkOptions};

/// A file to scan, not yet opened.
#[derive(Debug)]
pub(crate) struct WalkEntry {
    path: PathBuf,
    /// Opening through the folder is quicker, works at any depth, and cannot be led elsewhere by
    /// swapping a folder on the way for a link.
    folder: Option<Arc<OwnedFd>>,
    follow: bool,
    named: bool,
}

/// What an [`WalkEntry`] turned out to be.
#[derive(Debug)]
pub(crate) enum Opened {
    File(File, Metadata),
    Skipped(Skip),
}

impl WalkEntry {
    pub(super) fn named(path: PathBuf) -> WalkEntry {
        WalkEntry { path, folder: None, follow: true, named: true }
    }

    pub(crate) fn found(path: PathBuf, folder: Option<Arc<OwnedFd>>, follow: bool) -> WalkEntry {
        WalkEntry { path, folder, follow, named: false }
    }

    /// The file at `path`, which is `root` with any names added. Whoever can write there can
    /// plant links at any moment, so none is followed below the root.
    pub(crate) fn below(root: &Path, path: PathBuf) -> io::Result<WalkEntry> {
        let Some(way) = path.strip_prefix(root).ok().and_then(Path::parent) else {
            return Ok(WalkEntry::found(path, None, true));
        };
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let mut folder = rustix::fs::open(root, flags, Mode::empty())?;
        for name in way {
            folder = rustix::fs::openat(&folder, name, flags | OFlags::NOFOLLOW, Mode::empty())?;
        }
        Ok(WalkEntry::found(path, Some(Arc::new(folder)), false))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// A folder and the way from it to the file, for the `*at` system calls.
    fn location(&self) -> (BorrowedFd<'_>, &Path) {
        match (&self.folder, self.path.file_name()) {
            (Some(folder), Some(name)) => (folder.as_fd(), Path::new(name)),
            _ => (CWD, &self.path),
        }
    }

    /// Opens the file in two system calls. It may have been replaced since it was listed, so
    /// unless the user named it, this neither waits for a FIFO nor trusts the listing.
    pub(crate) fn open(&self, options: &WalkOptions) -> io::Result<Opened> {
        let mut flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NOCTTY;
        flags.set(OFlags::NOFOLLOW, !self.follow);
        flags.set(OFlags::NONBLOCK, !self.named);
        let (folder, name) = self.location();
        let open = |flags| retry_on_intr(|| rustix::fs::openat(folder, name, flags, Mode::empty()));
        let file = File::from(match open(flags) {
            Err(Errno::LOOP) if !self.follow => return Ok(Opened::Skipped(Skip::Link)),
            Err(Errno::NXIO) if !self.named => return Ok(Opened::Skipped(Skip::Special)),
            // A file server holds a lease, which the kernel breaks within a bounded time.
            Err(Errno::WOULDBLOCK) => open(flags - OFlags::NONBLOCK)?,
            opened => opened?,
        });
        let metadata = file.metadata()?;
        Ok(if self.named {
            Opened::File(file, metadata)
        } else if metadata.is_dir() {
            return Err(Errno::ISDIR.into());
        } else if !metadata.is_file() {
            Opened::Skipped(Skip::Special)
        } else if options.own.has_file(&self.path, FileId::of(&metadata)) {
            Opened::Skipped(Skip::Own)
        } else {
            Opened::File(file, metadata)
        })
    }
}
