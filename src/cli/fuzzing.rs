//! The program's private parsers, for the targets in `fuzz/`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::path_list::PathList;
use super::{Cli, config};

/// A command line with its configuration.
pub struct Program(Cli);

impl Program {
    /// Parses the arguments that follow `weir`, with no variables set.
    pub fn parse(arguments: &[&dyn AsRef<OsStr>]) -> Result<Program, String> {
        let arguments = ["weir".into()].into_iter().chain(arguments.iter().map(|word| word.into()));
        config::parse(arguments.collect(), &|_| None)
            .map(Program)
            .map_err(|error| error.to_string())
    }

    /// Runs the command, with no log.
    pub fn run(&self) {
        let _ = self.0.command.run(&self.0.global);
    }
}

/// The paths in a list for `--files-from`.
pub fn listed_paths(list: &Path, null: bool) -> Vec<PathBuf> {
    PathList::open(list, null).into_iter().flatten().flatten().collect()
}

/// The mount points in the kernel's table.
pub fn mount_points(table: &[u8]) -> Vec<PathBuf> {
    crate::watch::parse_mounts(table).into_iter().map(|(point, _)| point).collect()
}

/// What the watcher's state file holds, written out again.
pub fn rewrite_state(file: &[u8]) -> Option<Vec<u8>> {
    crate::watch::rewrite_state(file)
}
