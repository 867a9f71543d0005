//! The public way from signature files to a database.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::load::load;
use super::open::rebuild_note;
use super::progress::{ProgressListener, ProgressMeter, Stage};
use super::sources::{Bundle, Cache, CompilerInput, Options, SourceListing};
use crate::database::{Access, Database, Envelope};
use crate::error::{Error, ErrorRepr, shown};

/// Turns signatures in any supported format into one [`Database`].
///
/// Nothing is read until [`Compiler::build`], which can be called again to pick up changes. A
/// signature that cannot be used is skipped, and listed in [`Database::diagnostics`].
///
/// ```
/// let database = weirscan::Compiler::new().add_text_pattern(b"needle").build()?;
/// assert_eq!(database.signature_count(), 1);
/// # Ok::<(), weirscan::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Compiler {
    inputs: Vec<CompilerInput>,
    excluded: Vec<PathBuf>,
    options: Options,
    strict: bool,
    allows_empty: bool,
    detached: bool,
    cache: Option<PathBuf>,
    listener: Option<Arc<ProgressListener>>,
}

impl Compiler {
    /// A compiler with no signatures yet.
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// Adds a signature file, a ClamAV container, a compiled database, or a folder of them. The end
    /// of a file's name gives its format.
    pub fn add_path(&mut self, path: impl AsRef<Path>) -> &mut Compiler {
        self.add(CompilerInput::Path(path.as_ref().to_owned()))
    }

    /// Adds a pattern of exactly these bytes, named by its own text.
    pub fn add_text_pattern(&mut self, text: &[u8]) -> &mut Compiler {
        self.add(CompilerInput::Text(text.to_owned()))
    }

    /// Adds a hex pattern such as `4d 5a ?? {2-8} (01|02)`, named by its own text.
    pub fn add_hex_pattern(&mut self, hex: &str) -> &mut Compiler {
        self.add(CompilerInput::Hex(hex.to_owned()))
    }

    /// Adds the starter set: two test files and a few dozen generic indicators.
    pub fn add_built_in(&mut self) -> &mut Compiler {
        self.add(CompilerInput::BuiltIn)
    }

    /// Leaves this file out of the folders that are added, as one would the compiler's own output.
    #[cfg(feature = "cli")]
    pub(crate) fn exclude(&mut self, path: impl AsRef<Path>) -> &mut Compiler {
        self.excluded.push(path.as_ref().to_owned());
        self
    }

    /// Makes a skipped signature an error.
    pub fn strict(&mut self, strict: bool) -> &mut Compiler {
        self.strict = strict;
        self
    }

    /// Also loads ClamAV's signatures for potentially unwanted applications (`.ndu` and the like).
    pub fn pua(&mut self, pua: bool) -> &mut Compiler {
        self.options.pua = pua;
        self
    }

    /// Gives a value to an external variable of YARA rules. It is a boolean, an integer or a float
    /// if it is spelled like one, and else a string.
    pub fn define(&mut self, name: impl Into<String>, value: impl Into<String>) -> &mut Compiler {
        self.options.defines.push((name.into(), value.into()));
        self
    }

    /// Loads only the YARA rules that have this tag, or another one given so.
    pub fn tag(&mut self, tag: impl Into<String>) -> &mut Compiler {
        self.options.tags.push(tag.into());
        self
    }

    /// Opens a compiled database as [`Database::open_detached`] does.
    pub fn detached(&mut self, detached: bool) -> &mut Compiler {
        self.detached = detached;
        self
    }

    /// Keeps the result of compiling large sources in this folder, and uses it again until a source
    /// changes. A folder that cannot be written, or that others can write, is not used.
    pub fn cache(&mut self, folder: impl Into<PathBuf>) -> &mut Compiler {
        self.cache = Some(folder.into());
        self
    }

    /// Calls `listener` often, with the current stage, its bytes done so far and its bytes in all.
    #[cfg(feature = "cli")]
    pub(crate) fn on_progress(
        &mut self,
        listener: impl Fn(Stage, u64, u64) + Send + Sync + 'static,
    ) -> &mut Compiler {
        self.listener = Some(Arc::new(listener));
        self
    }

    /// Reads everything that was added. One compiled database on its own is only opened.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, a database or container is damaged, a one-off pattern is wrong, no
    /// signature loads, or one is skipped in strict mode.
    pub fn build(&self) -> Result<Database, Error> {
        let listing = SourceListing::of(&self.inputs, &self.excluded, &self.options)?;
        let database = match self.open_only_database(&listing)? {
            Some(database) => database,
            None => self.compile_or_reuse(&listing)?,
        };
        self.check(&database)?;
        Ok(database)
    }

    fn add(&mut self, input: CompilerInput) -> &mut Compiler {
        self.inputs.push(input);
        self
    }

    fn access(&self) -> Access {
        if self.detached { Access::Detached } else { Access::Mapped }
    }

    fn open_only_database(&self, listing: &SourceListing) -> Result<Option<Database>, Error> {
        let is_as_compiled = self.options.defines.is_empty()
            && self.options.tags.is_empty()
            && self.options.yara_reporting == crate::syntax::YaraReporting::Usual
            && self.options.rules.is_empty();
        let Some(path) = listing.only_database().filter(|_| is_as_compiled) else {
            return Ok(None);
        };
        let opened = Envelope::open(path, self.access()).and_then(|envelope| {
            envelope.has_current_layout().then(|| Database::from_envelope(envelope)).transpose()
        });
        opened.map_err(|fault| Error::in_file(path, fault))
    }

    fn compile_or_reuse(&self, listing: &SourceListing) -> Result<Database, Error> {
        let cache = self.cache.as_deref();
        let cache =
            cache.and_then(|folder| Cache::new(folder, listing, &self.options, self.access()));
        if let Some(database) = cache.as_ref().and_then(Cache::find) {
            return Ok(database);
        }
        let listener = self.listener.as_deref();
        let mut bundle = Bundle::new(self.options.clone());
        let meter = ProgressMeter::start(listener, Stage::Reading, listing.size());
        let outdated = listing.read_into(&mut bundle, self.access(), &meter)?;
        let (database, included) = load(bundle, listener)?;
        let database =
            cache.and_then(|cache| cache.store(&database, &included)).unwrap_or(database);
        Ok(database.with_transient_notes(outdated.into_iter().map(rebuild_note).collect()))
    }

    fn check(&self, database: &Database) -> Result<(), Error> {
        let is_empty = !self.allows_empty
            && database.signature_count() == 0
            && database
                .manifest()?
                .sources
                .iter()
                .all(|file| file.loaded == 0 || file.format.ends_with("fp"));
        if !is_empty && !self.strict {
            return Ok(());
        }
        let manifest = database.manifest()?;
        let count = manifest.skipped_count();
        let reason = match manifest.skipped.into_iter().min_by_key(|skipped| skipped.unsupported) {
            Some(first) if is_empty => ErrorRepr::AllSkipped { first, count },
            Some(first) => ErrorRepr::Strict { first, count },
            None if is_empty => ErrorRepr::NoSignatures(self.describe_inputs(manifest.ignored)),
            None => return Ok(()),
        };
        Err(reason.into())
    }

    fn describe_inputs(&self, ignored: u64) -> String {
        let paths = self.inputs.iter().filter_map(|input| match input {
            CompilerInput::Path(path) => Some(shown(path)),
            _ => None,
        });
        let paths = paths.reduce(|all, path| format!("{all}, {path}"));
        let paths = paths.unwrap_or_else(|| "what was given".to_owned());
        if ignored == 0 {
            paths
        } else {
            format!("{paths}, apart from {ignored} on an ignore list")
        }
    }
}

/// What only the program asks for.
#[cfg(feature = "cli")]
#[allow(dead_code)]
impl Compiler {
    /// Adds YARA rules from files of any name, or from memory, which share one namespace.
    pub(crate) fn add_yara(
        &mut self,
        namespace: impl Into<String>,
        texts: Vec<super::RuleText>,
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
    pub(crate) fn yara_reporting(&mut self, reporting: crate::syntax::YaraReporting) -> &mut Self {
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

    /// Reads the sources, and neither parses nor compiles them.
    pub(super) fn read_sources(&self) -> Result<Bundle, Error> {
        let listing = SourceListing::of(&self.inputs, &self.excluded, &self.options)?;
        let mut bundle = Bundle::new(self.options.clone());
        let meter = ProgressMeter::start(None, Stage::Reading, 0);
        listing.read_into(&mut bundle, self.access(), &meter)?;
        Ok(bundle)
    }
}

impl fmt::Debug for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiler").field("inputs", &self.inputs).finish_non_exhaustive()
    }
}

#[cfg(all(test, feature = "cli"))]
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
        assert_eq!(ends, [(Stage::Reading, 8, 8), (Stage::Parsing, 8, 8), (Stage::Indexing, 0, 0)]);
    }
}
