//! The flags that say which signatures to use, and loading them.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::{Arc, Once, OnceLock};
use std::time::{Duration, Instant};

use clap::builder::{OsStringValueParser, TypedValueParser};

use super::yara_file::YaraFile;
use crate::cli::output::counted;
use crate::cli::terminal::ProgressLine;
use crate::cli::{Global, compiler_subprocess};
use crate::compile::Stage;
use crate::database::{Envelope, Manifest};
use crate::printable::Printable;
use crate::reload::{Reloader, included};
use crate::scan::walk::OwnFiles;
use crate::{Compiler, Database, Error};

/// How many malformed signatures are named at each load. `weir inspect` lists the rest.
const MOST_NAMED: usize = 10;
/// A load that is quicker than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(200);

/// For the commands that scan.
#[derive(Clone, Debug, Default, clap::Args, serde::Serialize, serde::Deserialize)]
#[command(next_help_heading = "Signatures")]
pub(crate) struct SignatureOptions {
    /// A .wdb, a signature file or a folder of them; repeatable [default: the built-in set]
    #[arg(short, long, value_name = "PATH")]
    database: Vec<PathBuf>,

    /// Compile large sources afresh, and keep no copy in the cache folder
    #[arg(long)]
    no_cache: bool,

    #[command(flatten)]
    compiling: CompilerOptions,
}

/// For every command that reads signatures.
#[derive(Clone, Debug, Default, clap::Args, serde::Serialize, serde::Deserialize)]
#[command(next_help_heading = "Signatures")]
pub(crate) struct CompilerOptions {
    /// A one-off pattern of exactly this text; repeatable
    #[arg(short = 'e', long, value_name = "TEXT", allow_hyphen_values = true)]
    text: Vec<OsString>,

    /// A one-off pattern in hex, such as '4d 5a ?? {2-8} (01|02)'; repeatable
    #[arg(short = 'x', long, value_name = "HEX")]
    hex: Vec<String>,

    /// Use the built-in set as well as the other signatures
    #[arg(long)]
    built_in: bool,

    /// Also load ClamAV's signatures for potentially unwanted applications
    #[arg(long)]
    pua: bool,

    /// Give a value to an external variable of YARA rules; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = definition)]
    define: Vec<(String, String)>,

    /// Load only the YARA rules with this tag; repeatable
    #[arg(long, value_name = "TAG")]
    tag: Vec<String>,

    /// Load only the YARA rules of this name; repeatable
    #[arg(long, value_name = "NAME")]
    rule: Vec<String>,

    /// YARA rules from a file of any name, or - for standard input; files given with the same
    /// NAMESPACE can refer to each other; repeatable
    #[arg(long, value_name = "[NAMESPACE:]FILE", value_parser = OsStringValueParser::new().try_map(YaraFile::parse))]
    yara: Vec<YaraFile>,

    /// Reads no subfolders and runs YARA rules on normalised views, as ClamAV does.
    #[arg(skip)]
    like_clamav: bool,

    #[arg(skip)]
    official_only: bool,

    /// A signature that has to be skipped is an error
    #[arg(long)]
    strict: bool,
}

/// A database, and what went into it.
pub(crate) struct Loaded {
    pub(crate) database: Database,
    pub(crate) manifest: Manifest,
}

/// Signatures that follow their files, for the commands that keep running.
pub(crate) struct Reloading {
    pub(crate) reloader: Reloader,
    /// The signature files, the log and redirected output.
    pub(crate) own: OwnFiles,
}

impl SignatureOptions {
    /// These files and folders, read as ClamAV's programs read them.
    pub(crate) fn for_clamav(database: Vec<PathBuf>, pua: bool, official_only: bool) -> Self {
        let compiling =
            CompilerOptions { pua, official_only, like_clamav: true, ..CompilerOptions::default() };
        SignatureOptions { database, no_cache: false, compiling }
    }

    pub(crate) fn keep_loaded(&self, global: &Global) -> Result<Reloading, String> {
        let own = global.own_files();
        let (options, known, first) = (self.clone(), own.clone(), Once::new());
        let reloader = Reloader::start(self.database.clone(), move |current| {
            let current = current.map(Database::envelope);
            let is_compiled = |path: &PathBuf| path.extension().is_some_and(|end| end == "wdb");
            let database = match &options.database[..] {
                [] => options.build_detached(current),
                [only] if is_compiled(only) => options.build_detached(current),
                _ => compiler_subprocess::build(&options, current),
            }?;
            let loaded = options.compiling.with_warnings(Loaded::of(database));
            let Loaded { database, manifest } = loaded.map_err(|error| error.to_string())?;
            if manifest.built_in_only {
                first.call_once(|| {
                    tracing::warn!(
                        "only the built-in set is in use; load other signatures with -d"
                    );
                });
            }
            options.mark_as_own(&known, &manifest);
            Ok((database, manifest))
        })?;
        Ok(Reloading { reloader, own })
    }

    /// A database that is unaffected by what later happens to its files. `current` is one that was
    /// built so before, of which as much as possible is kept.
    pub(crate) fn build_detached(&self, current: Option<&Envelope>) -> Result<Database, String> {
        let loaded = Loaded::build(self.compiler().detached(true).update_of(current.cloned()));
        let loaded = loaded.map_err(|error| error.with_selectors(self.selectors()));
        loaded.map(|loaded| loaded.database).map_err(|error| error.to_string())
    }

    pub(crate) fn load(&self) -> Result<Loaded, Error> {
        self.compiling.with_warnings(Loaded::build(&mut self.compiler()))
    }

    /// The `--rule` and `--tag` flags, if any were given.
    pub(crate) fn selectors(&self) -> Option<String> {
        self.compiling.selectors()
    }

    fn compiler(&self) -> Compiler {
        let mut compiler = self.compiling.compiler(&self.database);
        if let Some(folder) = self.cache_folder() {
            compiler.cache(folder);
        }
        compiler
    }

    fn cache_folder(&self) -> Option<PathBuf> {
        if self.compiling.like_clamav {
            return crate::clamav::cache_folder();
        }
        let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|p| p.is_absolute());
        let all = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")))?;
        (!self.no_cache).then(|| all.join("weir"))
    }

    /// Has walks leave out the files that the signatures come from.
    pub(crate) fn mark_as_own(&self, own: &OwnFiles, manifest: &Manifest) {
        own.set_signatures(self.database.iter().chain(&included(&self.database, manifest)));
    }
}

impl CompilerOptions {
    /// With no signatures named at all, the built-in set is used.
    pub(crate) fn compiler(&self, sources: &[PathBuf]) -> Compiler {
        let mut compiler = Compiler::new();
        compiler.strict(self.strict).pua(self.pua);
        for (name, value) in &self.define {
            compiler.define(name, value);
        }
        for tag in &self.tag {
            compiler.tag(tag);
        }
        compiler.subfolders(!self.like_clamav).yara_on_views(self.like_clamav);
        compiler.official_only(self.official_only);
        for name in &self.rule {
            compiler.rule(name);
        }
        for (namespace, texts) in YaraFile::by_namespace(&self.yara) {
            compiler.add_yara(namespace, texts);
        }
        for path in sources {
            match YaraFile::in_place_of(path) {
                Some(file) => compiler.add_yara(file.namespace(), vec![file.text().clone()]),
                None => compiler.add_path(path),
            };
        }
        for text in &self.text {
            compiler.add_text_pattern(text.as_bytes());
        }
        for hex in &self.hex {
            compiler.add_hex_pattern(hex);
        }
        let has_patterns = !(self.text.is_empty() && self.hex.is_empty() && self.yara.is_empty());
        if self.built_in || (sources.is_empty() && !has_patterns) {
            compiler.add_built_in();
        }
        compiler
    }

    fn selectors(&self) -> Option<String> {
        let flags = selector_flags(&self.rule, &self.tag);
        flags.reduce(|all, flag| format!("{all} {flag}"))
    }

    /// Logs whatever of `loaded` will not run, or adds the selectors to its error.
    pub(crate) fn with_warnings(&self, loaded: Result<Loaded, Error>) -> Result<Loaded, Error> {
        let loaded = loaded.map_err(|error| error.with_selectors(self.selectors()))?;
        loaded.warn_of_skipped();
        self.warn_of_unused_selectors(&loaded.database)?;
        Ok(loaded)
    }

    /// A mistyped selector would otherwise leave rules out in silence.
    pub(crate) fn warn_of_unused_selectors(&self, database: &Database) -> Result<(), Error> {
        let (mut names, mut tags) = (self.rule.clone(), self.tag.clone());
        if names.is_empty() && tags.is_empty() {
            return Ok(());
        }
        for id in database.rules_in_use()? {
            let rule = database.decode_rule(id)?;
            // Only a YARA rule has an origin.
            if rule.details.origin.is_some() {
                names.retain(|name| name[..] != rule.name[..]);
                tags.retain(|tag| !rule.details.tags.contains(tag));
            }
        }
        selector_flags(&names, &tags).for_each(|flag| tracing::warn!("{flag} chose no YARA rule"));
        Ok(())
    }
}

/// Each selector as it is written on the command line.
fn selector_flags<'a>(names: &'a [String], tags: &'a [String]) -> impl Iterator<Item = String> {
    let flags = names.iter().map(|name| ("rule", name)).chain(tags.iter().map(|tag| ("tag", tag)));
    flags.map(|(flag, value)| format!("--{flag} {}", Printable::shortened(value.as_bytes(), 200)))
}

impl Loaded {
    /// Builds, showing progress if it takes a while.
    pub(crate) fn build(compiler: &mut Compiler) -> Result<Loaded, Error> {
        Loaded::with_progress(compiler, Compiler::build)
    }

    /// Like [`Loaded::build`], for another way to build.
    pub(crate) fn with_progress(
        compiler: &mut Compiler,
        build: impl FnOnce(&Compiler) -> Result<Database, Error>,
    ) -> Result<Loaded, Error> {
        let line = Arc::new(OnceLock::new());
        if io::stderr().is_terminal() {
            let (line, started) = (Arc::downgrade(&line), Instant::now());
            compiler.on_progress(move |stage, done, total| {
                if let Some(line) = line.upgrade().filter(|_| started.elapsed() > PATIENCE) {
                    show_progress(&line, stage, done, total);
                }
            });
        }
        Loaded::of(build(compiler)?)
    }

    fn of(database: Database) -> Result<Loaded, Error> {
        Ok(Loaded { manifest: database.manifest()?, database })
    }

    fn warn_of_skipped(&self) {
        let manifest = &self.manifest;
        let malformed = manifest.skipped.iter().filter(|skipped| !skipped.unsupported);
        malformed.take(MOST_NAMED).for_each(|skipped| tracing::warn!("skipped {skipped}"));
        if manifest.malformed > MOST_NAMED as u64 {
            let rest = counted(manifest.malformed - MOST_NAMED as u64, "more signature");
            tracing::warn!("skipped {rest}; `weir inspect` lists them");
        }
        for note in manifest.unsupported_summary().iter().chain(&manifest.notes) {
            tracing::warn!("{note}");
        }
        tracing::debug!("loaded {}", counted(self.database.signature_count(), "signature"));
    }
}

fn definition(text: &str) -> Result<(String, String), &'static str> {
    let is_name = |name: &str| {
        name.starts_with(|first: char| !first.is_ascii_digit())
            && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
    };
    let (name, value) = text
        .split_once('=')
        .filter(|(name, _)| is_name(name))
        .ok_or("expected a name, `=` and a value, such as owner=root")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn show_progress(line: &OnceLock<Option<ProgressLine>>, stage: Stage, done: u64, total: u64) {
    let show = || {
        let line =
            ProgressLine::show("{prefix:8} [{wide_bar}] {percent:>3}% {elapsed:>3}", Some(1));
        line.inspect(|line| line.bar().enable_steady_tick(PATIENCE))
    };
    let Some(line) = line.get_or_init(show) else { return };
    let name = match stage {
        Stage::Reading => "Reading",
        Stage::Parsing => "Parsing",
        Stage::Indexing => "Indexing",
    };
    if line.bar().prefix() != name {
        line.bar().set_prefix(name);
        line.bar().set_length(total.max(1));
    }
    line.bar().set_position(done);
}
