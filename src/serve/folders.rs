//! The files at a path that a client names, by the server's [`FolderRules`].

use std::iter;
use std::path::{Path, PathBuf};

use super::settings::FolderRules;
use crate::scan::walk::{Found, Root, Skip, Tree, Walk, WalkOptions, WalkStep};

/// Something at or under the named path.
pub(super) enum Met {
    Found(Found),
    Excluded(PathBuf),
    /// A folder that lies too deep to be entered.
    TooDeep(PathBuf),
}

/// The walk for one command.
pub(super) struct NamedPath<'a> {
    named: &'a Path,
    options: &'a WalkOptions,
    rules: &'a FolderRules,
    /// The walk of a folder, or else the one thing that the path is.
    tree: Option<Tree<'a>>,
    single: Option<Found>,
}

impl<'a> NamedPath<'a> {
    pub(super) fn new(named: &'a Path, options: &'a WalkOptions, rules: &'a FolderRules) -> Self {
        let tree = named.is_dir().then(|| Tree::new(named, named, options));
        let single = if tree.is_none() { follow(named, options) } else { None };
        NamedPath { named, options, rules, tree, single }
    }

    /// Why a folder is not entered, if it is not.
    fn refusal(&self, folder: PathBuf) -> Option<Met> {
        let depth = || folder.strip_prefix(self.named).map_or(0, |below| below.iter().count());
        if self.rules.exclude.excludes(&folder) {
            Some(Met::Excluded(folder))
        } else if self.rules.max_depth.is_some_and(|most| depth() > most) {
            Some(Met::TooDeep(folder))
        } else {
            None
        }
    }

    fn sort_out(&self, found: Found) -> Met {
        let path = match &found {
            Found::File(entry) => entry.path(),
            Found::Skipped(path, _) | Found::Failed(path, _) => path,
        };
        if self.rules.exclude.excludes(path) {
            return Met::Excluded(path.to_owned());
        }
        let follows_files = self.rules.follow_file_links;
        Met::Found(match found {
            Found::Skipped(_, Skip::Link) if follows_files && path.is_file() => {
                follow(path, self.options).unwrap_or(found)
            }
            // A walk that follows links to folders follows those to files too.
            Found::File(_)
                if self.options.follow_symlinks
                    && !follows_files
                    && path != self.named
                    && path.is_symlink() =>
            {
                Found::Skipped(path.to_owned(), Skip::Link)
            }
            _ => found,
        })
    }
}

impl Iterator for NamedPath<'_> {
    type Item = Met;

    fn next(&mut self) -> Option<Met> {
        if let Some(found) = self.single.take() {
            return Some(self.sort_out(found));
        }
        loop {
            match self.tree.as_mut()?.next()? {
                WalkStep::Found(found) => return Some(self.sort_out(found)),
                WalkStep::Entering(folder, _) => {
                    if let Some(refusal) = self.refusal(folder) {
                        self.tree.as_mut()?.skip_folder();
                        return Some(refusal);
                    }
                }
            }
        }
    }
}

/// What a path leads to that is no folder.
fn follow(path: &Path, options: &WalkOptions) -> Option<Found> {
    Walk::new(iter::once(Root::Listed(path.to_owned())), options).next()
}
