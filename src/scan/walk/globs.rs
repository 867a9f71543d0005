//! Choosing files by name.

use std::path::Path;

use globset::{Glob, GlobBuilder, GlobSet};

/// A set of globs. One without a slash is held against a file's name; one with a slash against its
/// path below the root, and against its whole path.
#[derive(Clone, Debug, Default)]
pub(crate) struct Globs {
    names: GlobSet,
    paths: GlobSet,
}

impl Globs {
    /// `*` stays within a name and `**` crosses folders.
    pub(crate) fn parse(text: &str) -> Result<Glob, globset::Error> {
        GlobBuilder::new(text.strip_suffix('/').unwrap_or(text)).literal_separator(true).build()
    }

    pub(crate) fn new(globs: &[Glob]) -> Result<Globs, globset::Error> {
        let (paths, names): (Vec<_>, Vec<_>) = globs.iter().partition(|g| g.glob().contains('/'));
        Ok(Globs { names: GlobSet::new(names)?, paths: GlobSet::new(paths)? })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty() && self.paths.is_empty()
    }

    pub(crate) fn matches(&self, path: &Path, relative: &Path) -> bool {
        let by_name = || path.file_name().is_some_and(|name| self.names.is_match(name));
        let by_path = || self.paths.is_match(relative) || self.paths.is_match(path);
        (!self.names.is_empty() && by_name()) || (!self.paths.is_empty() && by_path())
    }
}
