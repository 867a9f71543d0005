//! The file that a report goes to, and what may be replaced there.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::page::OPENING;
use crate::scan::walk::FileId;
use crate::syntax::extension;

/// A path that a report may be written to.
pub(super) struct Destination {
    path: PathBuf,
    /// The file that is there now, if there is one.
    earlier: Option<FileId>,
}

impl Destination {
    /// `weir scan --report sample.exe` is an easy slip, so a file that is no report is replaced only
    /// if it is named like a page and is not among the `targets` of the scan.
    pub(super) fn new(path: &Path, targets: &[PathBuf]) -> io::Result<Destination> {
        let metadata = match path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Destination { path: path.to_owned(), earlier: None });
            }
            found => found?,
        };
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let (id, mut start) = (FileId::of(&metadata), Vec::new());
        File::open(path)?.take(OPENING.len() as u64).read_to_end(&mut start)?;
        let is_report = start.is_empty() || start == OPENING.as_bytes();
        if !is_report && !matches!(&*extension(path), "html" | "htm") {
            return Err(io::Error::other("a file is there that is no report"));
        }
        if !is_report && targets.iter().any(|target| FileId::at(target) == Some(id)) {
            return Err(io::Error::other("it is one of the files to scan"));
        }
        Ok(Destination { path: path.to_owned(), earlier: Some(id) })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn is(&self, file: &Metadata) -> bool {
        self.earlier == Some(FileId::of(file))
    }

    fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
    }

    /// A file beside the report that no walk can find, and that is gone however the process ends.
    pub(super) fn unnamed_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(self.folder())
    }

    /// The report quotes the files that were scanned, so only its owner may read it.
    pub(super) fn replace(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let file = tempfile::NamedTempFile::with_prefix_in(".weir-report", self.folder())?;
        let mut out = BufWriter::new(file.as_file());
        write(&mut out)?;
        out.into_inner()?.sync_data()?;
        file.persist(&self.path)?;
        Ok(())
    }
}
