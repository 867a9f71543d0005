//! The walk below one folder.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::PathBuf;
use std::sync::Arc;

use rustix::io::Errno;
use walkdir::cursor::{Cursor, CursorEntry};
use walkdir::os::unix::MetadataExt;

use super::{Entry, FileId, Found, Skip, WalkOptions};

pub(super) struct Tree {
    cursor: Cursor,
    /// The depth of the last file and its folder, shared by the files that follow it there. It is
    /// a copy of the cursor's handle, since a file is opened after the cursor has moved on.
    folder: Option<(usize, Arc<OwnedFd>)>,
}

impl Tree {
    pub(super) fn new(root: PathBuf, options: &WalkOptions) -> Tree {
        let cursor = Cursor::builder()
            .follow_links(options.follow_symlinks)
            .same_file_system(options.one_file_system)
            .max_depth(options.max_depth.unwrap_or(usize::MAX))
            .build(root);
        Tree { cursor, folder: None }
    }

    pub(super) fn next(
        &mut self,
        options: &WalkOptions,
        entered: &mut HashMap<FileId, usize>,
    ) -> Option<Found> {
        loop {
            let step = match self.cursor.next()? {
                Ok(step) => step,
                Err(error) => return Some(failure(error)),
            };
            let entry = step.dir_entry();
            let (path, relative, kind) = (entry.path(), entry.relative_path(), entry.file_type());
            if kind.is_dir() || entry.depth() == 0 {
                self.folder = None;
                if entry.depth() > 0 && options.exclude.matches(path, relative) {
                    self.cursor.skip_current_dir();
                } else if let Some(why) = reason_to_stay_out(&step, options, entered) {
                    let skipped = Found::Skipped(path.to_owned(), why);
                    self.cursor.skip_current_dir();
                    return Some(skipped);
                }
            } else if !options.admits_file(path, relative) {
                continue;
            } else if kind.is_file() {
                if self.folder.as_ref().is_none_or(|(depth, _)| *depth != entry.depth()) {
                    let copy = step.parent().and_then(|dir| dir.as_fd().try_clone_to_owned().ok());
                    self.folder = copy.map(|folder| (entry.depth(), Arc::new(folder)));
                }
                let folder = self.folder.as_ref().map(|(_, folder)| Arc::clone(folder));
                let follow = options.follow_symlinks;
                return Some(Found::File(Entry::found(path.to_owned(), folder, follow)));
            } else {
                let why = if kind.is_symlink() { Skip::Link } else { Skip::Special };
                return Some(Found::Skipped(path.to_owned(), why));
            }
        }
    }
}

/// Refusing only loops would not do: links that share folders can multiply a tree without one.
fn reason_to_stay_out(
    step: &CursorEntry,
    options: &WalkOptions,
    entered: &mut HashMap<FileId, usize>,
) -> Option<Skip> {
    if !options.follow_symlinks && options.own.is_empty() {
        return None;
    }
    let entry = step.dir_entry();
    let metadata = match step.parent() {
        Some(parent) => parent.metadata(entry.file_name()),
        None => walkdir::metadata(entry.path()),
    };
    // The cursor reports a folder that cannot be examined when it fails to enter it.
    let id = metadata.ok().map(|found| FileId { device: found.dev(), inode: found.ino() })?;
    if entry.depth() > 0 && options.own.contains(&id) {
        return Some(Skip::Own);
    }
    if options.follow_symlinks {
        // Under a depth limit, a shorter way to a folder reaches further into it.
        let depth = options.max_depth.map_or(0, |_| entry.depth());
        if entered.get(&id).is_some_and(|&before| before <= depth) {
            return Some(Skip::Link);
        }
        entered.insert(id, depth);
    }
    None
}

fn failure(error: walkdir::Error) -> Found {
    let path = error.path().map(PathBuf::from).unwrap_or_default();
    // The only error that is not an I/O error is a loop.
    let Some(error) = error.into_io_error() else { return Found::Skipped(path, Skip::Link) };
    if leads_nowhere(&error) && path.is_symlink() {
        return Found::Skipped(path, Skip::Link);
    }
    Found::Failed(path, error)
}

fn leads_nowhere(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOENT | Errno::LOOP | Errno::NOTDIR))
}
