//! The file that holds the server's process ID while it runs.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// It is opened while the process may still be root, and written once the sockets are bound. So a
/// second server that cannot start leaves the first one's number alone.
pub(super) struct PidFile {
    path: PathBuf,
    file: File,
    is_written: bool,
}

impl PidFile {
    pub(super) fn open(path: &Path) -> io::Result<PidFile> {
        let file = open_unlinked(File::options().write(true).create(true).mode(0o644), path)?;
        Ok(PidFile { path: path.to_owned(), file, is_written: false })
    }

    pub(super) fn write(&mut self) -> io::Result<()> {
        self.is_written = true;
        self.file.set_len(0)?;
        self.file.write_all(format!("{}\n", std::process::id()).as_bytes())
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let is_ours = self.is_written || self.file.metadata().is_ok_and(|file| file.len() == 0);
        // The server's user may not be allowed to remove it, but must leave no stale number.
        if is_ours && fs::remove_file(&self.path).is_err() {
            self.file.set_len(0).ok();
        }
    }
}

/// Opens a regular file that is no link of either kind. Root opens these files in folders that the
/// server's user can write to, where a link could lead it to write anywhere.
pub(super) fn open_unlinked(options: &mut fs::OpenOptions, path: &Path) -> io::Result<File> {
    let refusal = || io::Error::other("it is a link, or not a regular file");
    let opened = options.custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path);
    let file = opened.map_err(|error| if path.is_symlink() { refusal() } else { error })?;
    let metadata = file.metadata()?;
    if metadata.is_file() && metadata.nlink() == 1 { Ok(file) } else { Err(refusal()) }
}
