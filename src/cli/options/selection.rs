//! The flags that say which files of a tree are scanned.

use std::num::NonZero;

use globset::Glob;

use crate::scan::walk::{Globs, OwnFiles, WalkOptions};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Choosing files")]
pub(crate) struct SelectionOptions {
    /// In folders, scan only the files that match; repeatable
    #[arg(long, value_name = "GLOB", value_parser = Globs::parse)]
    include: Vec<Glob>,

    /// In folders, leave out the files and folders that match; repeatable
    #[arg(long, value_name = "GLOB", value_parser = Globs::parse)]
    exclude: Vec<Glob>,

    /// Do not enter folders on another file system
    #[arg(long)]
    one_file_system: bool,

    /// Go at most this deep; 1 is a folder's own files
    #[arg(long, value_name = "N")]
    max_depth: Option<NonZero<usize>>,
}

impl SelectionOptions {
    pub(crate) fn walk_options(&self, own: OwnFiles) -> Result<WalkOptions, globset::Error> {
        Ok(WalkOptions {
            include: Globs::new(&self.include)?,
            exclude: Globs::new(&self.exclude)?,
            one_file_system: self.one_file_system,
            max_depth: self.max_depth.map(NonZero::get),
            follow_symlinks: false,
            own,
        })
    }
}
