//! Finding the files by clamscan's rules, and in its order.
//!
//! weir's own walk does not serve. This one treats links to files and to folders apart, and tells of
//! all that it leaves out.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, Metadata, ReadDir};
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::arguments::{Arguments, Follow};
use crate::clamav::expression::leaves_out;
use crate::cli::path_list::is_dash;
use crate::scan::walk::{FileId, kernel, leads_nowhere};

/// The paths that were named, or else the list of them that could not be read on.
pub(super) type Targets = Box<dyn Iterator<Item = Result<PathBuf, (PathBuf, io::Error)>> + Send>;

/// What the walk makes of one path.
pub(super) enum Step {
    Stdin,
    File {
        is_link: bool,
    },
    /// A folder that is about to be read.
    Folder,
    /// Left out, with clamscan's words for why.
    Omitted(&'static str),
    /// Left out with no more than this line from clamscan, although it was asked for.
    Unscanned {
        line: Option<&'static str>,
        why: &'static str,
    },
    /// A named FIFO, socket or device.
    Unsupported,
    Missing(io::Error),
    UnreadableFolder,
}

const LINK: &str = "Symbolic link";
const EXCLUDED: &str = "Excluded";

/// The files and folders under all targets.
pub(super) struct Walk<'a> {
    arguments: &'a Arguments,
    targets: Targets,
    /// The folders that are being read, outermost first.
    open: Vec<(PathBuf, FileId, ReadDir)>,
    /// Whether the kernel makes up the files of each device met so far.
    is_made_up: HashMap<u64, bool>,
}

impl Iterator for Walk<'_> {
    type Item = (PathBuf, Step);

    fn next(&mut self) -> Option<(PathBuf, Step)> {
        while let Some((folder, _, entries)) = self.open.last_mut() {
            match entries.next() {
                Some(Ok(entry)) => {
                    let path = folder.join(entry.file_name());
                    match entry.metadata() {
                        Ok(metadata) => match self.judge(&path, &metadata, false) {
                            Some(step) => return Some((path, step)),
                            None => continue,
                        },
                        // It has been removed since it was listed.
                        Err(error) if leads_nowhere(&error) => continue,
                        Err(error) => return Some((path, Step::Missing(error))),
                    }
                }
                Some(Err(_)) => return self.open.pop().map(|it| (it.0, Step::UnreadableFolder)),
                None => self.open.pop(),
            };
        }
        Some(match self.targets.next()? {
            Ok(path) if is_dash(&path) => ("stdin".into(), Step::Stdin),
            Ok(path) => self.begin(path),
            Err((list, error)) => (list, Step::Missing(error)),
        })
    }
}

impl<'a> Walk<'a> {
    pub(super) fn new(targets: Targets, arguments: &'a Arguments) -> Walk<'a> {
        Walk { arguments, targets, open: Vec::new(), is_made_up: HashMap::new() }
    }

    fn begin(&mut self, path: PathBuf) -> (PathBuf, Step) {
        match path.symlink_metadata() {
            Ok(metadata) => {
                let path = without_final_slashes(path);
                let step = self.judge(&path, &metadata, true).unwrap_or(Step::Unsupported);
                (path, step)
            }
            Err(error) => (path, Step::Missing(error)),
        }
    }

    /// `own` describes a link itself. `None` is for what clamscan passes over in silence.
    fn judge(&mut self, path: &Path, own: &Metadata, is_named: bool) -> Option<Step> {
        let Arguments { follow_dir_symlinks, follow_file_symlinks, .. } = *self.arguments;
        let root = self.open.first().map(|(_, id, _)| id.device);
        if !self.arguments.cross_fs && root.is_some_and(|device| device != own.dev()) {
            return Some(Step::Omitted(EXCLUDED));
        }
        let follows = |links| links == Follow::Always || links == Follow::Named && is_named;
        let followed;
        let metadata = if own.is_symlink() {
            if !follows(follow_dir_symlinks) && !follows(follow_file_symlinks) {
                return Some(Step::Omitted(LINK));
            }
            followed = match path.metadata() {
                Ok(metadata) => metadata,
                Err(_) if is_named => {
                    return Some(Step::Unscanned { line: None, why: "the link leads nowhere" });
                }
                Err(_) => return None,
            };
            if !followed.is_dir() && !followed.is_file() && is_named {
                return Some(Step::Unscanned { line: Some(LINK), why: "not a regular file" });
            }
            let links = if followed.is_dir() { follow_dir_symlinks } else { follow_file_symlinks };
            if !follows(links) || !followed.is_dir() && !followed.is_file() {
                return Some(Step::Omitted(LINK));
            }
            &followed
        } else {
            own
        };
        if metadata.is_dir() {
            (is_named || self.arguments.recursive).then(|| self.enter(path, metadata))
        } else {
            metadata.is_file().then(|| self.judge_file(path, metadata, own.is_symlink()))
        }
    }

    fn enter(&mut self, path: &Path, metadata: &Metadata) -> Step {
        let Arguments { exclude_dir, include_dir, max_dir_recursion, .. } = self.arguments;
        let id = FileId::of(metadata);
        if leaves_out(exclude_dir, include_dir, path) {
            Step::Omitted(EXCLUDED)
        } else if self.open.iter().any(|(_, outer, _)| *outer == id) {
            Step::Omitted(LINK)
        } else if self.open.len() as u64 >= *max_dir_recursion {
            Step::Unscanned { line: None, why: "deeper than --max-dir-recursion" }
        } else if let Ok(entries) = fs::read_dir(path) {
            self.open.push((path.to_owned(), id, entries));
            Step::Folder
        } else {
            Step::UnreadableFolder
        }
    }

    fn judge_file(&mut self, path: &Path, metadata: &Metadata, is_link: bool) -> Step {
        let Arguments { exclude, include, .. } = self.arguments;
        // The expressions for files see the real path, unlike those for folders.
        let real_path = || path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if *self.is_made_up.entry(metadata.dev()).or_insert_with(|| kernel::makes_up(path)) {
            Step::Omitted(if path.starts_with("/proc") { "Excluded (/proc)" } else { EXCLUDED })
        } else if (exclude.is_given() || include.is_given())
            && leaves_out(exclude, include, &real_path())
        {
            Step::Omitted(EXCLUDED)
        } else if metadata.len() == 0 {
            Step::Omitted("Empty file")
        } else {
            Step::File { is_link }
        }
    }
}

fn without_final_slashes(path: PathBuf) -> PathBuf {
    let mut bytes = path.into_os_string().into_vec();
    while bytes.len() > 1 && bytes.pop_if(|last| *last == b'/').is_some() {}
    OsString::from_vec(bytes).into()
}
