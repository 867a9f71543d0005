//! The public way from signature files to a database.

#[cfg(feature = "cli")]
mod program;

use std::cell::RefCell;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::compilation::{Compilation, Compiled, Sizes};
use super::open::rebuild_note;
use super::progress::{ProgressListener, ProgressMeter, Stage};
use super::sources::{Cache, Collector, CompilerInput, Options, SourceListing};
use crate::database::{Access, Database, Envelope};
use crate::error::{Error, ErrorRepr, shown};
use crate::syntax::YaraReporting;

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
    /// An earlier result, from which as much as possible is kept.
    earlier: Option<Envelope>,
    pub(super) sizes: Sizes,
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
    /// changes. Only the change is then compiled, and by only one of the processes that need it. A
    /// folder that cannot be written, or that others can write, is not used.
    pub fn cache(&mut self, folder: impl Into<PathBuf>) -> &mut Compiler {
        self.cache = Some(folder.into());
        self
    }

    /// Reads everything that was added. One compiled database on its own is only opened.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, a database or container is damaged, a one-off pattern is wrong, no
    /// signature loads, or one is skipped in strict mode.
    pub fn build(&self) -> Result<Database, Error> {
        let listing = self.listing()?;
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

    fn listing(&self) -> Result<SourceListing<'_>, Error> {
        SourceListing::of(&self.inputs, &self.excluded, &self.options)
    }

    fn access(&self) -> Access {
        if self.detached { Access::Detached } else { Access::Mapped }
    }

    fn open_only_database(&self, listing: &SourceListing) -> Result<Option<Database>, Error> {
        let is_as_compiled = self.options.defines.is_empty()
            && self.options.tags.is_empty()
            && self.options.yara_reporting == YaraReporting::Usual
            && self.options.rules.is_empty();
        let Some(path) = listing.only_database().filter(|_| is_as_compiled) else {
            return Ok(None);
        };
        let file = std::fs::File::open(path).map_err(|error| Error::in_file(path, error))?;
        let opened = Envelope::open_beside(file, self.access(), self.earlier.as_ref());
        let opened = opened.and_then(|envelope| {
            envelope.has_current_layout().then(|| Database::from_envelope(envelope)).transpose()
        });
        opened.map_err(|fault| Error::in_file(path, fault))
    }

    fn compile_or_reuse(&self, listing: &SourceListing) -> Result<Database, Error> {
        let cache = self.cache.as_deref();
        let cache = cache.and_then(|folder| {
            Cache::new(folder, listing, &self.options, self.access(), self.earlier.as_ref())
        });
        let sound_earlier = || self.earlier.as_ref().filter(|earlier| earlier.verify().is_ok());
        let Some(cache) = cache else {
            return Ok(self.compile(listing, sound_earlier(), None)?.database);
        };
        if let Some(database) = cache.find() {
            return Ok(database);
        }
        let _lock = cache.lock();
        if let Some(database) = cache.find() {
            return Ok(database);
        }
        let earlier = cache.base().or_else(|| sound_earlier().cloned());
        let compiled = self.compile(listing, earlier.as_ref(), Some(cache.folder().to_owned()))?;
        cache.store(compiled.database.envelope(), &compiled.included);
        Ok(compiled.database)
    }

    /// `folder` is where the result will be saved.
    fn compile(
        &self,
        listing: &SourceListing,
        earlier: Option<&Envelope>,
        folder: Option<PathBuf>,
    ) -> Result<Compiled, Error> {
        let (listener, outdated) = (self.listener.as_deref(), RefCell::default());
        let read = |collector: &mut Collector| {
            let meter = ProgressMeter::start(listener, Stage::Reading, listing.size());
            outdated.replace(listing.read_into(collector, self.access(), &meter)?);
            Ok(())
        };
        let compilation = Compilation {
            options: self.options.clone(),
            sizes: self.sizes,
            is_small: listing.size() < 8 * self.sizes.chunk as u64,
            folder,
            listener,
        };
        let earlier = earlier.filter(|_| listing.can_be_read_again());
        let Compiled { database, included } = compilation.run(earlier, &read)?;
        let notes = outdated.take().into_iter().map(rebuild_note).collect();
        Ok(Compiled { database: database.with_transient_notes(notes), included })
    }

    fn check(&self, database: &Database) -> Result<(), Error> {
        let is_empty = !self.allows_empty && database.is_empty();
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

impl fmt::Debug for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiler").field("inputs", &self.inputs).finish_non_exhaustive()
    }
}
