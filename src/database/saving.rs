//! Putting a database under a name in one step, so that a reader, a crash or a full disk meets
//! either the old file or the new one.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use tempfile::NamedTempFile;

use super::header::EnvelopeHeader;
use super::pages::Pages;
use super::{Envelope, Fault};

/// Like any new file's, it is cut down by the umask.
const MODE: u32 = 0o666;

impl Envelope {
    /// Replaces the file at `path` with a copy of the whole database, or leaves it as it was.
    pub(crate) fn save(&self, path: &Path) -> Result<(), Fault> {
        let pages: Vec<&Pages> = self.all_pages().collect();
        Destination::of(path)?.write(|file| write_pages(self.header.sealed(false), &pages, file))
    }

    /// Like [`Envelope::save`], but a file that the compiler has just written there gets the name
    /// itself. Whoever then overwrites that file also changes this envelope.
    #[cfg(feature = "cli")]
    pub(crate) fn move_to(&self, path: &Path) -> Result<(), Fault> {
        if self.has_update() { self.save(path) } else { self.move_newest_to(path) }
    }

    /// Like [`Envelope::move_to`], but of a database with an update only the update is saved.
    pub(crate) fn move_newest_to(&self, path: &Path) -> Result<(), Fault> {
        let (destination, pages) = (Destination::of(path)?, self.newest_pages());
        let is_unnamed = |file: &&File| file.metadata().is_ok_and(|file| file.nlink() == 0);
        let is_alone = self.header.lacks_base() == self.has_update();
        if let Some(file) = pages.image.file().filter(is_unnamed).filter(|_| is_alone)
            && destination.link(file)?
        {
            return Ok(());
        }
        self.save_newest(path)
    }

    /// Like [`Envelope::save`], but of a database with an update only the update is saved.
    pub(crate) fn save_newest(&self, path: &Path) -> Result<(), Fault> {
        let (header, pages) = (self.header.sealed(self.has_update()), self.newest_pages());
        Destination::of(path)?.write(|file| write_pages(header, &[pages], file))
    }

    /// The files from which another process can open it: the one with its base, and then the one
    /// with its update if that is another. What is only in memory is written to a temporary file.
    #[cfg(feature = "cli")]
    pub(crate) fn files(&self) -> io::Result<Vec<File>> {
        let file_of = |pages: &Pages| match pages.image.file() {
            Some(file) => file.try_clone(),
            None => {
                let mut file = tempfile::tempfile()?;
                file.write_all(pages.image.bytes()).map(|()| file)
            }
        };
        self.all_pages().take(1 + usize::from(self.header.lacks_base())).map(file_of).collect()
    }
}

fn write_pages(header: EnvelopeHeader, pages: &[&Pages], mut file: &File) -> Result<(), Fault> {
    file.write_all(bytemuck::bytes_of(&header))?;
    pages.iter().try_for_each(|pages| pages.read_all(|bytes| file.write_all(bytes)))?;
    Ok(pages.iter().try_for_each(|pages| file.write_all(pages.checksums()))?)
}

/// A new file in `folder` that can be given a name later. Some file systems have no such files.
pub(super) fn unnamed_file(folder: &Path) -> io::Result<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    Ok(rustix::fs::open(folder, flags, Mode::from_raw_mode(MODE))?.into())
}

/// The folder in which a file that is saved to `path` will lie.
pub(crate) fn folder_of(path: &Path) -> PathBuf {
    let path = resolved(path);
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new(".")).to_owned()
}

/// Through a link, it is the file that is replaced.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The name that a new file is to take over.
struct Destination {
    path: PathBuf,
    folder: PathBuf,
}

impl Destination {
    fn of(path: &Path) -> io::Result<Destination> {
        if path.metadata().is_ok_and(|old| !old.is_file()) {
            return Err(io::Error::other("not a regular file"));
        }
        Ok(Destination { path: resolved(path), folder: folder_of(path) })
    }

    /// Gives the name to a new file with what `fill` writes.
    fn write(&self, fill: impl Fn(&File) -> Result<(), Fault>) -> Result<(), Fault> {
        if let Ok(file) = unnamed_file(&self.folder) {
            fill(&file)?;
            if self.link(&file)? {
                return Ok(());
            }
        }
        let file =
            partial().permissions(PermissionsExt::from_mode(MODE)).tempfile_in(&self.folder)?;
        fill(file.as_file())?;
        self.finish(file.as_file())?;
        Ok(self.rename(file)?)
    }

    /// Gives the name to a file that has none, and says whether that could be done. It cannot
    /// across file systems, or without `/proc`.
    fn link(&self, file: &File) -> io::Result<bool> {
        if file.metadata()?.dev() != self.folder.metadata()?.dev() {
            return Ok(false);
        }
        self.finish(file)?;
        let source = format!("/proc/self/fd/{}", file.as_raw_fd());
        let link =
            |name: &Path| Ok(rustix::fs::linkat(CWD, &source, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        let Ok(linked) = partial().make_in(&self.folder, link) else { return Ok(false) };
        self.rename(linked).map(|()| true)
    }

    /// Gives the new file the old one's permissions, and waits until it is on the disk.
    fn finish(&self, file: &File) -> io::Result<()> {
        if let Ok(old) = self.path.metadata() {
            file.set_permissions(old.permissions())?;
        }
        file.sync_all()
    }

    fn rename<T>(&self, file: NamedTempFile<T>) -> io::Result<()> {
        file.persist(&self.path).map_err(|failure| failure.error)?;
        // The file is whole under either name, so a folder that cannot be synced is no failure.
        _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Makes the names that files have until they are renamed.
fn partial() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".weir-").suffix(".partial");
    builder
}
