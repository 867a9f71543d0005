//! Runs the front ends over the sources for `weir check`, and builds no tables.

#![allow(dead_code)]

use super::Compiler;
use crate::error::Error;

impl Compiler {
    /// The names of the files that would be parsed. A checker may rely on `Bundle::formats`,
    /// `settings`, `open`, `describe` and `include`, and on `Builder::new` and `add_rule`.
    pub(crate) fn files_to_check(&self) -> Result<Vec<String>, Error> {
        let bundle = self.read_sources()?;
        Ok(bundle.formats().map(|(file, _)| bundle.describe(file).name).collect())
    }
}
