//! Finding the signature files in a folder.

use std::collections::BTreeSet;
use std::fs::Metadata;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::collector::identity;
use super::listing::{FileRole, ListedFile, has_signature_extension};
use crate::error::{Error, shown};

/// The files under `folder` that hold signatures, in the order of their names.
pub(super) fn walk(folder: &Path, skips_subfolders: bool) -> Result<Vec<ListedFile>, Error> {
    // freshclam downloads into a folder named `tmp.` and some digits.
    let is_set_aside = |entry: &DirEntry| {
        let name = entry.file_name().as_bytes();
        name.starts_with(b".")
            || entry.file_type().is_dir() && (skips_subfolders || name.starts_with(b"tmp."))
    };
    // Links that fan out and join again lead to one folder by very many paths, so each folder is
    // entered once.
    let mut folders = foldhash::HashSet::default();
    let mut is_new = |entry: &DirEntry| {
        !entry.file_type().is_dir()
            || entry.path().metadata().map_or(true, |metadata| folders.insert(identity(&metadata)))
    };
    let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    let mut files = Vec::new();
    for entry in
        walk.filter_entry(|entry| (entry.depth() == 0 || !is_set_aside(entry)) && is_new(entry))
    {
        let path = match entry {
            Ok(entry) if entry.file_type().is_file() => entry.into_path(),
            Ok(_) => continue,
            Err(error) if error.loop_ancestor().is_some() => continue,
            Err(error) => error.path().unwrap_or(folder).to_owned(),
        };
        if skips_subfolders && path != folder && path.is_dir() {
            continue;
        }
        let Some(metadata) = examine(&path).map_err(|error| Error::in_file(&path, error))? else {
            continue;
        };
        match FileRole::of(&path, &metadata, false)?.filter(|_| metadata.is_file()) {
            Some(role) => files.push(ListedFile { path, metadata, role, is_named: false }),
            None => tracing::debug!("{} is not a signature file", shown(&path)),
        }
    }
    Ok(files)
}

/// An error for what may hold signatures and cannot be read, and `None` for whatever else cannot.
fn examine(path: &Path) -> io::Result<Option<Metadata>> {
    let name = path.file_name().unwrap_or_default().as_bytes();
    match path.metadata() {
        Ok(metadata) if metadata.is_dir() => match path.read_dir() {
            // Every ext4 file system has one that only root can read.
            Err(_) if name == b"lost+found" => Ok(None),
            entries => entries.map(|_| Some(metadata)),
        },
        Err(_) if name.starts_with(b".") || !has_signature_extension(path) => Ok(None),
        metadata => metadata.map(Some),
    }
}

/// A warning if freshclam keeps `folder` and some of its `files` are in subfolders. ClamAV reads
/// none of those, so people move signatures there to turn them off.
pub(super) fn subfolder_warning(folder: &Path, files: &[ListedFile]) -> Option<String> {
    let is_at_top = |file: &&ListedFile| file.path.parent().is_some_and(|parent| parent == folder);
    let is_freshclams = folder.join("freshclam.dat").exists()
        || files.iter().filter(is_at_top).any(|file| matches!(file.role, FileRole::Container));
    let subfolder = |file: &ListedFile| -> Option<PathBuf> {
        Some(file.path.strip_prefix(folder).ok()?.parent()?.iter().next()?.into())
    };
    let subfolders: BTreeSet<PathBuf> = files.iter().filter_map(subfolder).collect();
    let names: Vec<String> = subfolders.iter().map(|name| shown(name)).collect();
    (is_freshclams && !names.is_empty()).then(|| {
        format!(
            "{}: files in subfolders add or silence signatures, though ClamAV would not read \
             them: {}",
            shown(folder),
            names.join(", ")
        )
    })
}
