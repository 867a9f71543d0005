//! The program's own files. Its signatures would match themselves, and its output quotes what
//! it found, so a walk leaves them out.

use std::collections::HashSet;
use std::ffi::OsString;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use super::FileId;
use crate::syntax::Format;

#[derive(Clone, Debug, Default)]
pub(crate) struct OwnFiles {
    ids: HashSet<FileId>,
    /// Files that get replaced, and so are known by their name and folder.
    places: Vec<(OsString, PathBuf)>,
    signature_folders: Vec<PathBuf>,
}

impl OwnFiles {
    /// Adds the file or folder that `path` leads to now, under whatever name it has later.
    pub(crate) fn add(&mut self, path: &Path) {
        self.ids.extend(FileId::at(path));
    }

    pub(crate) fn add_open(&mut self, file: impl AsFd) {
        let file = file.as_fd().try_clone_to_owned().map(std::fs::File::from);
        self.ids.extend(file.and_then(|file| file.metadata()).as_ref().map(FileId::of));
    }

    /// Adds whichever file is at `path`, now or later.
    pub(crate) fn add_place(&mut self, path: &Path) {
        self.places.extend(place_of(path));
        self.places.extend(path.canonicalize().ok().as_deref().and_then(place_of));
    }

    /// Adds a signature file, or those in a folder: also the ones that a later update brings.
    pub(crate) fn add_signatures(&mut self, path: &Path) {
        match path.canonicalize() {
            Ok(folder) if folder.is_dir() => self.signature_folders.push(folder),
            _ => self.add_place(path),
        }
    }

    pub(super) fn has_folder(&self, id: FileId) -> bool {
        self.ids.contains(&id)
    }

    /// Makes a system call only if the name is one that could be ours.
    pub(crate) fn has_file(&self, path: &Path, id: FileId) -> bool {
        let is_at_a_place = || {
            self.places.iter().any(|(name, _)| Some(&**name) == path.file_name())
                && place_of(path).is_some_and(|place| self.places.contains(&place))
        };
        let is_in_a_signature_folder = || {
            !self.signature_folders.is_empty()
                && has_signature_extension(path)
                && place_of(path).is_some_and(|(_, folder)| {
                    self.signature_folders.iter().any(|ours| folder.starts_with(ours))
                })
        };
        self.ids.contains(&id) || is_at_a_place() || is_in_a_signature_folder()
    }
}

fn place_of(path: &Path) -> Option<(OsString, PathBuf)> {
    let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
    Some((path.file_name()?.to_owned(), folder))
}

pub(crate) fn has_signature_extension(path: &Path) -> bool {
    let extension = path.extension().and_then(|extension| extension.to_str());
    extension.map(str::to_ascii_lowercase).is_some_and(|extension| {
        matches!(&*extension, "wdb" | "cvd" | "cld") || Format::named(&extension).is_some()
    })
}
