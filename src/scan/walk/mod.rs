//! Finding the files under some paths, and sharing them out among threads.
//!
//! A [`Walk`] is an iterator that reads folders only as far as it is asked to. Threads take turns
//! at it, one file each time, so there is no queue to grow and no file waits behind a large one.

mod entry;
mod globs;
mod kernel;
mod own;
mod parallel;
mod tree;

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub(crate) use entry::{Entry, Opened};
pub(crate) use globs::Globs;
pub(crate) use own::OwnFiles;
pub(crate) use parallel::in_parallel;
pub(crate) use tree::{Step, Tree, leads_nowhere};

/// What tells one file from another, whatever its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub(crate) device: u64,
    pub(crate) inode: u64,
}

impl FileId {
    pub(crate) fn of(metadata: &Metadata) -> FileId {
        FileId { device: metadata.dev(), inode: metadata.ino() }
    }

    /// The file that `path` leads to, if any.
    pub(crate) fn at(path: &Path) -> Option<FileId> {
        fs::metadata(path).ok().as_ref().map(FileId::of)
    }
}

/// Which files a walk takes.
#[derive(Clone, Debug, Default)]
pub(crate) struct WalkOptions {
    /// If there are any, a file must match one.
    pub(crate) include: Globs,
    /// Files and whole folders to leave out.
    pub(crate) exclude: Globs,
    pub(crate) follow_symlinks: bool,
    pub(crate) one_file_system: bool,
    /// 1 is a folder's own files.
    pub(crate) max_depth: Option<usize>,
    pub(crate) own: OwnFiles,
}

impl WalkOptions {
    /// Whether the globs admit the file at `path`, which is `relative` below its root.
    pub(crate) fn admits_file(&self, path: &Path, relative: &Path) -> bool {
        (self.include.is_empty() || self.include.matches(path, relative))
            && !self.exclude.matches(path, relative)
    }
}

/// Where a walk starts.
#[derive(Debug)]
pub(crate) enum Root {
    /// Named by the user, and so read whatever it is: a pipe or a device too.
    Named(PathBuf),
    /// One of a list of paths. Globs apply to it, and it is read only if it is a regular file.
    Listed(PathBuf),
}

/// Why something in a tree is rightly not scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Skip {
    /// A link that is not followed, or leads nowhere new.
    Link,
    /// A FIFO, a socket or a device.
    Special,
    /// See [`OwnFiles`].
    Own,
    /// Where `/proc`, `/sys` or the like is mounted.
    Kernel,
}

impl Skip {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Skip::Link => "symbolic link",
            Skip::Special => "special file",
            Skip::Own => "weir file",
            Skip::Kernel => "kernel folder",
        }
    }
}

/// One thing that a walk came upon.
#[derive(Debug)]
pub(crate) enum Found {
    File(Entry),
    Skipped(PathBuf, Skip),
    /// A root or a folder that could not be read.
    Failed(PathBuf, io::Error),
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
            Some(Found::File(Entry::named(path)))
        } else if !self.options.admits_file(&path, &path) {
            None
        } else if metadata.is_file() {
            Some(Found::File(Entry::found(path, None, true)))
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
                Some(Step::Found(found)) => return Some(found),
                Some(Step::Entering(..)) => continue,
                None => self.tree = None,
            }
            let root = self.roots.next()?;
            if let Some(found) = self.begin(root) {
                return Some(found);
            }
        }
    }
}
