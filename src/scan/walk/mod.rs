//! Finding the files under some paths, and sharing them out among threads.
//!
//! A [`Walk`] is an iterator that reads folders only as far as it is asked to. Threads take turns
//! at it, one file each time, so there is no queue to grow and no file waits behind a large one.

mod entry;
mod file_id;
mod globs;
pub(crate) mod kernel;
mod options;
mod own;
mod parallel;
mod tree;

use std::fs;
use std::path::PathBuf;

pub(crate) use entry::{Opened, WalkEntry};
pub(crate) use file_id::FileId;
pub(crate) use globs::Globs;
pub(crate) use options::{Skip, WalkOptions};
pub(crate) use own::OwnFiles;
pub(crate) use parallel::in_parallel;
pub(crate) use tree::{Found, Tree, WalkStep, leads_nowhere};

/// Where a walk starts.
#[derive(Debug)]
pub(crate) enum Root {
    /// Named by the user, and so read whatever it is: a pipe or a device too.
    Named(PathBuf),
    /// One of a list of paths. Globs apply to it, and it is read only if it is a regular file.
    Listed(PathBuf),
}

/// The files under each of some roots in turn.
pub(crate) struct Walk<'a, R> {
    roots: R,
    options: &'a WalkOptions,
    tree: Option<Tree<'a>>,
}

impl<'a, R: Iterator<Item = Root>> Walk<'a, R> {
    pub(crate) fn new(roots: impl IntoIterator<IntoIter = R>, options: &'a WalkOptions) -> Self {
        Walk { roots: roots.into_iter(), options, tree: None }
    }

    fn begin(&mut self, root: Root) -> Option<Found> {
        let named = matches!(root, Root::Named(_));
        let (Root::Named(path) | Root::Listed(path)) = root;
        let metadata = match fs::metadata(&path) {
            Ok(metadata) => metadata,
            Err(error) => return Some(Found::Failed(path, error)),
        };
        if metadata.is_dir() {
            if named || !self.options.exclude.matches(&path, &path) {
                self.tree = Some(Tree::new(&path, &path, self.options));
            }
            None
        } else if named {
            Some(Found::File(WalkEntry::named(path)))
        } else if !self.options.admits_file(&path, &path) {
            None
        } else if metadata.is_file() {
            Some(Found::File(WalkEntry::found(path, None, true)))
        } else {
            Some(Found::Skipped(path, Skip::Special))
        }
    }
}

impl<R: Iterator<Item = Root>> Iterator for Walk<'_, R> {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        loop {
            match self.tree.as_mut().and_then(Tree::next) {
                Some(WalkStep::Found(found)) => return Some(found),
                Some(WalkStep::Entering(..)) => continue,
                None => self.tree = None,
            }
            let root = self.roots.next()?;
            if let Some(found) = self.begin(root) {
                return Some(found);
            }
        }
    }
}
