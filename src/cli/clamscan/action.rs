//! `--move`, `--copy` and `--remove`.
//!
//! These often run as root on folders that others can write to. So a file is reached through a
//! handle on its folder, is touched only if it is still the one that was scanned, and never replaces
//! anything at its destination.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{
    Access, AtFlags, Mode, OFlags, RenameFlags, access, fstat, openat, renameat_with, statat,
    unlinkat,
};
use rustix::io::Errno;

use super::arguments::Arguments;
use crate::cli::exit::{Failure, FileError};

/// The longest name that file systems take, less room for a number after it.
const LONGEST_STEM: usize = 255 - 12;

/// What is done with an infected file.
pub(super) enum Action {
    Move(Folder),
    Copy(Folder),
    Remove,
}

/// An open folder, with its real path.
pub(super) struct Folder {
    path: PathBuf,
    handle: OwnedFd,
}

impl Action {
    /// Of several, clamscan does the first in this order.
    pub(super) fn new(arguments: &Arguments) -> Result<Option<Action>, Failure> {
        let destination = |path: &PathBuf| {
            let folder = path.canonicalize().and_then(|real| Folder::open(&real));
            let writable = folder.and_then(|it| Ok(access(path, Access::WRITE_OK).map(|()| it)?));
            writable.map_err(FileError::of("put infected files into", path))
        };
        Ok(match (&arguments.move_to, &arguments.copy_to) {
            (Some(path), _) => Some(Action::Move(destination(path)?)),
            (_, Some(path)) => Some(Action::Copy(destination(path)?)),
            _ => arguments.remove.then_some(Action::Remove),
        })
    }

    /// The verb, and its participle.
    pub(super) fn words(&self) -> (&'static str, &'static str) {
        match self {
            Action::Move(_) => ("move", "moved"),
            Action::Copy(_) => ("copy", "copied"),
            Action::Remove => ("remove", "removed"),
        }
    }

    /// Acts on `file`, which was opened as `path`, and returns the line that says so. A file that is
    /// at the destination already stays as it is, or each run would add to its name.
    pub(super) fn apply(&self, path: &Path, file: &File) -> io::Result<Option<Vec<u8>>> {
        let real = path.canonicalize()?;
        let (folder, name) = real.parent().zip(real.file_name()).ok_or(Errno::ISDIR)?;
        let source = Folder::open(folder)?;
        source.check(name, file)?;
        let arrived = match self {
            Action::Move(to) | Action::Copy(to) if to.path == source.path => return Ok(None),
            Action::Move(to) => Some(to.move_in(&source, name, file)?),
            Action::Copy(to) => Some(to.path.join(to.copy_in(name, file)?)),
            Action::Remove => source.remove(name).map(|()| None)?,
        };
        let bytes = |path: &Path| path.as_os_str().as_bytes().to_vec();
        let mut line = bytes(path);
        if real != path {
            line.extend([b" (real path: '", &bytes(&real)[..], b"')"].concat());
        }
        line.extend(match arrived {
            Some(new) => [b": ", self.words().1.as_bytes(), b" to '", &bytes(&new), b"'"].concat(),
            None => b": Removed.".to_vec(),
        });
        Ok(Some(line))
    }
}

impl Folder {
    fn open(real: &Path) -> io::Result<Folder> {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        Ok(Folder { path: real.to_owned(), handle: rustix::fs::open(real, flags, Mode::empty())? })
    }

    /// Fails unless `name` in this folder is `file`.
    fn check(&self, name: &OsStr, file: &File) -> io::Result<()> {
        let (listed, scanned) =
            (statat(&self.handle, name, AtFlags::SYMLINK_NOFOLLOW)?, fstat(file)?);
        if (listed.st_dev, listed.st_ino) != (scanned.st_dev, scanned.st_ino) {
            return Err(io::Error::other("it has been replaced since it was scanned"));
        }
        Ok(())
    }

    fn remove(&self, name: &OsStr) -> io::Result<()> {
        Ok(unlinkat(&self.handle, name, AtFlags::empty())?)
    }

    fn move_in(&self, source: &Folder, name: &OsStr, file: &File) -> io::Result<PathBuf> {
        let rename = |new: &OsStr| {
            renameat_with(&source.handle, name, &self.handle, new, RenameFlags::NOREPLACE)
        };
        let new = match under_a_free_name(name, rename) {
            // It is on another file system, or on one that cannot rename without replacing.
            Err(Errno::XDEV | Errno::INVAL | Errno::NOSYS) => {
                let new = self.copy_in(name, file)?;
                let removed = source.check(name, file).and_then(|()| source.remove(name));
                removed.inspect_err(|_| _ = self.remove(&new)).map(|()| new)?
            }
            renamed => renamed?.0,
        };
        Ok(self.path.join(new))
    }

    /// Returns the name of the copy.
    fn copy_in(&self, name: &OsStr, mut file: &File) -> io::Result<OsString> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let create = |new: &OsStr| openat(&self.handle, new, flags, Mode::RUSR | Mode::WUSR);
        let (new, copy) = under_a_free_name(name, create)?;
        let mut copy = File::from(copy);
        let copied = file.rewind().and_then(|()| io::copy(&mut file, &mut copy));
        copied.and_then(|_| copy.sync_all()).inspect_err(|_| _ = self.remove(&new))?;
        Ok(new)
    }
}

/// Tries `create` on `name`, `name.001`, `name.002` and so on, until one does not exist yet.
fn under_a_free_name<T>(
    name: &OsStr,
    create: impl Fn(&OsStr) -> Result<T, Errno>,
) -> Result<(OsString, T), Errno> {
    let stem = OsStr::from_bytes(&name.as_bytes()[..name.len().min(LONGEST_STEM)]);
    let mut new = name.to_owned();
    for number in 1..=u32::MAX {
        match create(&new) {
            Err(Errno::EXIST) => new = [stem, format!(".{number:03}").as_ref()].join("".as_ref()),
            created => return Ok((new, created?)),
        }
    }
    Err(Errno::EXIST)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_file_that_took_the_scanned_one_s_place_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let (path, other) = (folder.path().join("a"), folder.path().join("b"));
        fs::write(&path, "scanned").unwrap();
        fs::write(&other, "innocent").unwrap();
        let scanned = File::open(&path).unwrap();
        fs::remove_file(&path).unwrap();
        std::os::unix::fs::symlink(&other, &path).unwrap();
        let error = Action::Remove.apply(&path, &scanned).unwrap_err();
        assert!(error.to_string().contains("replaced") && other.exists(), "{error}");
    }
}
