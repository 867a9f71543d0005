//! The paths that the user asked to have watched.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::Error;
use crate::scan::walk::FileId;

pub(super) struct Root {
    /// Absolute, with its links left in: a link that is pointed elsewhere moves the root.
    pub(super) path: PathBuf,
    /// What it led to at the start.
    pub(super) id: FileId,
}

/// Sorted, so that a root comes before those inside it.
pub(super) struct Roots(Vec<Root>);

impl Roots {
    pub(super) fn new(paths: &[PathBuf]) -> Result<Roots, Error> {
        let open = |path: &PathBuf| open(path).map_err(|error| Error::Root(path.clone(), error));
        let mut roots = paths.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        roots.sort_by(|a, b| a.path.cmp(&b.path));
        roots.dedup_by(|a, b| a.path == b.path);
        Ok(Roots(roots))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Root> {
        self.0.iter()
    }

    /// The nearest root at or above `path`.
    pub(super) fn of(&self, path: &Path) -> Option<&Path> {
        self.0.iter().rev().map(|root| &*root.path).find(|root| path.starts_with(root))
    }
}

fn open(path: &Path) -> io::Result<Root> {
    let path: PathBuf = std::path::absolute(path)?.components().collect();
    let metadata = path.metadata()?;
    if !metadata.is_dir() && !metadata.is_file() {
        return Err(io::Error::other("it is neither a folder nor a regular file"));
    }
    File::open(&path)?;
    Ok(Root { path, id: FileId::of(&metadata) })
}
