//! What only the `weir` program asks of the compiler.

use std::path::Path;
use std::sync::Arc;

use super::Compiler;
use crate::compile::compilation::Compilation;
use crate::compile::progress::{ProgressMeter, Stage};
use crate::compile::sources::{Bundle, Collector, CompilerInput, RuleText};
use crate::database::{Access, Database, Envelope, folder_of};
use crate::error::Error;
use crate::syntax::YaraReporting;

impl Compiler {
    /// Adds YARA rules from files of any name, or from memory, which share one namespace.
    pub(crate) fn add_yara(
        &mut self,
        namespace: impl Into<String>,
        texts: Vec<RuleText>,
    ) -> &mut Compiler {
        self.add(CompilerInput::Yara(namespace.into(), texts))
    }

    /// Loads only the YARA rules that have this name, or another one given so.
    pub(crate) fn rule(&mut self, name: impl Into<String>) -> &mut Compiler {
        self.options.rules.push(name.into());
        self
    }

    /// Runs YARA rules on normalised views too, as ClamAV does.
    pub(crate) fn yara_on_views(&mut self, on_views: bool) -> &mut Compiler {
        self.options.yara_on_views = on_views;
        self
    }

    /// Compiles YARA rules for the output of the `yara` program.
    pub(crate) fn yara_reporting(&mut self, reporting: YaraReporting) -> &mut Compiler {
        self.options.yara_reporting = reporting;
        self
    }

    /// Whether the subfolders of a folder are read. They are, unless this says otherwise.
    pub(crate) fn subfolders(&mut self, reads: bool) -> &mut Compiler {
        self.options.skips_subfolders = !reads;
        self
    }

    /// Reads only ClamAV's `.cvd` and `.cld` files.
    pub(crate) fn official_only(&mut self, official_only: bool) -> &mut Compiler {
        self.options.official_only = official_only;
        self
    }

    /// Makes a database without any signature no error.
    pub(crate) fn allow_empty(&mut self, allows_empty: bool) -> &mut Compiler {
        self.allows_empty = allows_empty;
        self
    }

    /// Keeps as much as possible of an earlier result, whose files nothing may write to any more.
    pub(crate) fn update_of(&mut self, earlier: Option<Envelope>) -> &mut Compiler {
        self.earlier = earlier;
        self
    }

    /// Calls `listener` often, with the current stage, how much of it is done, and its total.
    pub(crate) fn on_progress(
        &mut self,
        listener: impl Fn(Stage, u64, u64) + Send + Sync + 'static,
    ) -> &mut Compiler {
        self.listener = Some(Arc::new(listener));
        self
    }

    /// Builds the database and saves it as `output`, which is left out of the folders that were
    /// added. Unless it is to be `fresh`, only what differs from the database there is compiled.
    pub(crate) fn build_into(&self, output: &Path, fresh: bool) -> Result<Database, Error> {
        let compiler = Compiler { excluded: vec![output.to_owned()], ..self.clone() };
        let listing = compiler.listing()?;
        let opened = if fresh { None } else { self.open_only_database(&listing)? };
        let database = match opened {
            Some(database) => database,
            None => {
                let earlier =
                    (!fresh).then(|| Envelope::open(output, Access::Mapped).ok()).flatten();
                // A damaged database is the very one that people compile again.
                let earlier = earlier.filter(|it| it.has_current_layout() && it.verify().is_ok());
                let new =
                    self.compile(&listing, earlier.as_ref(), Some(folder_of(output)))?.database;
                let old = earlier.and_then(|earlier| Database::from_envelope(earlier).ok());
                old.filter(|old| old.identity() == new.identity()).unwrap_or(new)
            }
        };
        self.check(&database)?;
        database.envelope().move_to(output).map_err(|fault| Error::in_file(output, fault))?;
        Ok(database)
    }

    /// Reads the sources, and neither parses nor compiles them.
    pub(in crate::compile) fn read_sources(&self) -> Result<Bundle, Error> {
        let (listing, meter) = (self.listing()?, ProgressMeter::start(None, Stage::Reading, 0));
        let read = |collector: &mut Collector| {
            listing.read_into(collector, self.access(), &meter).map(drop)
        };
        Compilation { options: self.options.clone(), ..Compilation::default() }.read_only(&read)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn progress_goes_through_each_stage_to_its_end() {
        let file = tempfile::NamedTempFile::with_suffix(".list").unwrap();
        std::fs::write(&file, "one\ntwo\n").unwrap();
        let (sender, heard) = mpsc::channel();
        let listener = move |stage, done, total| sender.send((stage, done, total)).unwrap();
        Compiler::new().add_path(&file).on_progress(listener).build().unwrap();
        let mut ends: Vec<_> = heard.iter().filter(|(_, done, total)| done == total).collect();
        ends.dedup();
        assert_eq!(ends, [(Stage::Reading, 8, 8), (Stage::Parsing, 8, 8), (Stage::Indexing, 2, 2)]);
    }
}
