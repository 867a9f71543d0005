//! The walk below one folder.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::io::Errno;
use walkdir::cursor::{Cursor, CursorEntry};
use walkdir::os::unix::MetadataExt;

use super::entry::WalkEntry;
use super::file_id::FileId;
use super::kernel;
use super::options::{Skip, WalkOptions};

/// One thing that a walk came upon.
#[derive(Debug)]
pub(crate) enum Found {
    File(WalkEntry),
    Skipped(PathBuf, Skip),
    /// A root or a folder that could not be read.
    Failed(PathBuf, io::Error),
}

/// What comes next in a [`Tree`].
pub(crate) enum WalkStep {
    /// A folder that is about to be read.
    Entering(PathBuf, FileId),
    Found(Found),
}

/// The walk of one root's folders, which are read only as far as it is asked to go.
pub(crate) struct Tree<'a> {
    cursor: Cursor,
    rules: Rules<'a>,
    /// The depth of the last file and its folder, shared by the files that follow it there. It is
    /// a copy of the cursor's handle, since a file is opened after the cursor has moved on.
    folder: Option<(usize, Arc<OwnedFd>)>,
}

/// Decides which folders are entered.
struct Rules<'a> {
    options: &'a WalkOptions,
    /// The length of the root's path, and how far below it the cursor starts.
    root_length: usize,
    start_depth: usize,
    /// The only device to enter, if there is one.
    device: Option<u64>,
    /// Whether the kernel makes up the files of each device met so far. The root's own is entered.
    is_made_up: HashMap<u64, bool>,
    /// When links are followed, the folders entered so far and their least depth.
    entered: HashMap<FileId, usize>,
}

impl<'a> Tree<'a> {
    /// The part at `start` of the walk from `root`. `start` is `root` with any names added.
    pub(crate) fn new(root: &Path, start: &Path, options: &'a WalkOptions) -> Tree<'a> {
        let start_depth = start.strip_prefix(root).map_or(0, |below| below.iter().count());
        let cursor = Cursor::builder()
            .follow_links(options.follow_symlinks)
            .follow_root_links(start_depth == 0)
            .build(start);
        let device = FileId::at(root).map(|id| id.device);
        let rules = Rules {
            options,
            root_length: root.as_os_str().len(),
            start_depth,
            device: device.filter(|_| options.one_file_system),
            is_made_up: device.map(|device| (device, false)).into_iter().collect(),
            entered: HashMap::new(),
        };
        Tree { cursor, rules, folder: None }
    }

    /// Leaves out the folder of the [`WalkStep::Entering`] that has just come.
    pub(crate) fn skip_folder(&mut self) {
        self.cursor.skip_current_dir();
    }
}

impl Iterator for Tree<'_> {
    type Item = WalkStep;

    fn next(&mut self) -> Option<WalkStep> {
        let options = self.rules.options;
        loop {
            let step = match self.cursor.next()? {
                Ok(step) => step,
                Err(error) => return Some(WalkStep::Found(failure(error))),
            };
            let entry = step.dir_entry();
            let (path, kind, depth) = (entry.path(), entry.file_type(), entry.depth());
            let is_root = self.rules.start_depth + depth == 0;
            if kind.is_dir() || (is_root && path.is_dir()) {
                self.folder = None;
                let verdict = self.rules.judge_folder(&step);
                if !matches!(verdict, Some(WalkStep::Entering(..))) {
                    self.cursor.skip_current_dir();
                }
                match verdict {
                    Some(verdict) => return Some(verdict),
                    None => continue,
                }
            }
            if !is_root && !options.admits_file(path, self.rules.below_root(path)) {
                continue;
            }
            let found = if kind.is_file() || (is_root && path.is_file()) {
                if self.folder.as_ref().is_none_or(|(known, _)| *known != depth) {
                    let copy = step.parent().and_then(|dir| dir.as_fd().try_clone_to_owned().ok());
                    self.folder = copy.map(|folder| (depth, Arc::new(folder)));
                }
                let folder = self.folder.as_ref().map(|(_, folder)| Arc::clone(folder));
                let follow = options.follow_symlinks || is_root;
                Found::File(WalkEntry::found(path.to_owned(), folder, follow))
            } else if kind.is_symlink() {
                Found::Skipped(path.to_owned(), Skip::Link)
            } else {
                Found::Skipped(path.to_owned(), Skip::Special)
            };
            return Some(WalkStep::Found(found));
        }
    }
}

impl Rules<'_> {
    /// `None` for a folder that the user asked to leave out.
    fn judge_folder(&mut self, step: &CursorEntry) -> Option<WalkStep> {
        let (options, entry) = (self.options, step.dir_entry());
        let (path, depth) = (entry.path(), self.start_depth + entry.depth());
        if options.max_depth.is_some_and(|most| depth >= most)
            || (depth > 0 && options.exclude.matches(path, self.below_root(path)))
        {
            return None;
        }
        let metadata = match step.parent() {
            Some(parent) => parent.metadata(entry.file_name()),
            None => walkdir::metadata(path),
        };
        let id = match metadata {
            Ok(metadata) => FileId { device: metadata.dev(), inode: metadata.ino() },
            Err(error) => return Some(WalkStep::Found(Found::Failed(path.to_owned(), error))),
        };
        if self.device.is_some_and(|device| device != id.device) {
            return None;
        }
        Some(if depth > 0 && options.own.has_folder(id) {
            WalkStep::Found(Found::Skipped(path.to_owned(), Skip::Own))
        } else if *self.is_made_up.entry(id.device).or_insert_with(|| kernel::makes_up(path)) {
            WalkStep::Found(Found::Skipped(path.to_owned(), Skip::Kernel))
        } else if options.follow_symlinks && !self.is_new(id, depth) {
            WalkStep::Found(Found::Skipped(path.to_owned(), Skip::Link))
        } else {
            WalkStep::Entering(path.to_owned(), id)
        })
    }

    /// Refusing only loops would not do: links that share folders multiply a tree without one.
    fn is_new(&mut self, id: FileId, depth: usize) -> bool {
        // Under a depth limit, a shorter way to a folder reaches further into it.
        let depth = self.options.max_depth.map_or(0, |_| depth);
        let is_new = self.entered.get(&id).is_none_or(|&before| depth < before);
        if is_new {
            self.entered.insert(id, depth);
        }
        is_new
    }

    /// `strip_prefix` without its cost.
    fn below_root<'p>(&self, path: &'p Path) -> &'p Path {
        let rest = path.as_os_str().as_bytes().get(self.root_length..).unwrap_or_default();
        Path::new(OsStr::from_bytes(rest.strip_prefix(b"/").unwrap_or(rest)))
    }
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

/// Whether the error says that there is nothing at a path, or on the way to it.
pub(crate) fn leads_nowhere(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOENT | Errno::LOOP | Errno::NOTDIR))
}
