//! One compilation from end to end, either a full one or an update to an earlier one.

use std::path::PathBuf;

use xxhash_rust::xxh3::Xxh3Default;

use super::digests::RuleDigest;
use super::linker::LinkedBase;
use super::load::{self, LoadContext, LoadedBatch};
use super::output::Output;
use super::progress::{ProgressListener, ProgressMeter, Stage};
use super::sources::{Bundle, Collector, IncludedPath, Options};
use super::units::{self, Content, Unit};
use super::update::{Base, Retiring};
use crate::database::{Catalog, Database, DatabaseWriter, Envelope, Fault, encoding};
use crate::error::Error;
use crate::pool::{Job, ThreadPool};
use crate::rule::Subject;
use crate::syntax::IgnoreList;

/// Each thread takes about 120 MiB for its batch, so more would not suit a small machine.
const MOST_THREADS: usize = 4;
/// This many rules may change in an update, however few the base has.
const FEW_RULES: f64 = 1000.0;

/// The sizes by which the work is divided. They change speed and memory, and never a report. Tests
/// make them tiny.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The least text in a chunk of lines.
    pub(super) chunk: usize,
    /// About the most text of rules, and of hashes, in a batch.
    pub(super) batch: u64,
    /// With more text of rules than this, no groups are stored for the deferred patterns.
    pub(super) most_for_deferred_groups: u64,
    /// An update gives way to a full compilation if more than this share of the base's text has
    /// changed, or half this share of its rules. That bounds its size, and what it costs a scan.
    pub(super) most_changed_share: f64,
}

impl Default for Sizes {
    fn default() -> Sizes {
        Sizes {
            chunk: 8 << 10,
            batch: 20 << 20,
            most_for_deferred_groups: 32 << 20,
            most_changed_share: 0.25,
        }
    }
}

/// Adds the sources to a collector. It is called again if an update is given up.
pub(super) type ReadSources<'a> = dyn Fn(&mut Collector) -> Result<(), Error> + 'a;

/// The settings of a compilation.
#[derive(Default)]
pub(super) struct Compilation<'a> {
    pub(super) options: Options,
    pub(super) sizes: Sizes,
    /// Whether the sources take less time to compile than threads take to start.
    pub(super) is_small: bool,
    /// Where the result will be saved, if that is known.
    pub(super) folder: Option<PathBuf>,
    pub(super) listener: Option<&'a ProgressListener>,
}

/// The result of a compilation.
pub(super) struct Compiled {
    pub(super) database: Database,
    pub(super) included: Vec<IncludedPath>,
}

impl Compilation<'_> {
    /// Updates `earlier` if that is possible and worth it, and else compiles everything.
    pub(super) fn run(
        &self,
        earlier: Option<&Envelope>,
        read: &ReadSources,
    ) -> Result<Compiled, Error> {
        if let Some((base, catalog)) = earlier.and_then(Base::of) {
            match self.attempt(Some(&base), catalog, read) {
                Ok(Some(compiled)) => return Ok(compiled),
                Ok(None) => tracing::debug!("too much has changed, so all is compiled again"),
                // If the fault is in the sources and not in the base, it comes up again below.
                Err(error) => {
                    tracing::debug!("all is compiled again, as the update failed: {error}")
                }
            }
        }
        Ok(self.attempt(None, Catalog::default(), read)?.ok_or(Fault::Inconsistent)?)
    }

    /// Only stores the sources, for whoever wants to parse them without compiling.
    #[cfg(feature = "cli")]
    pub(super) fn read_only(&self, read: &ReadSources) -> Result<Bundle, Error> {
        self.gather(None, &mut DatabaseWriter::new(None, None), &self.thread_pool(), read)
    }

    fn thread_pool(&self) -> ThreadPool {
        let available = || std::thread::available_parallelism().map_or(1, usize::from);
        ThreadPool::new(if self.is_small { 1 } else { available().min(MOST_THREADS) })
    }

    fn gather(
        &self,
        base: Option<&Base>,
        writer: &mut DatabaseWriter,
        pool: &ThreadPool,
        read: &ReadSources,
    ) -> Result<Bundle, Error> {
        let known = base.map(Base::sources).transpose()?;
        let gathered = pool.scope(|tasks| {
            let (options, offer) =
                (self.options.clone(), |job: Job<'static>| _ = tasks.try_spawn(job));
            let mut collector = Collector::new(options, writer, &offer, known, self.sizes.chunk)?;
            read(&mut collector)?;
            Ok::<_, Error>(collector.finish().map_err(Fault::from)?)
        })?;
        Ok(Bundle::new(gathered, writer).map_err(Fault::from)?)
    }

    /// `catalog` is that of the base, or an empty one. `None` if too much differs from the base.
    fn attempt(
        &self,
        base: Option<&Base>,
        catalog: Catalog,
        read: &ReadSources,
    ) -> Result<Option<Compiled>, Error> {
        let (pool, envelope) = (self.thread_pool(), base.map(|base| base.envelope));
        let mut writer = DatabaseWriter::new(self.folder.clone(), envelope);
        let bundle = self.gather(base, &mut writer, &pool, read)?;
        if base.is_some() && bundle.changed_share() > self.sizes.most_changed_share {
            return Ok(None);
        }
        let (ignored, units) = (load::ignore_lists(&bundle)?, units::of(&bundle));
        let (kept, retiring) = match base {
            Some(base) => base.compare(&units, &ignored.digests())?,
            None => (vec![None; units.len()], Retiring::default()),
        };
        let rules_of_base = catalog.rules.len();
        let mut output = Output::new(&bundle, writer, catalog);
        let mut unknown = Vec::new();
        for (unit, kept) in units.iter().zip(kept) {
            match kept {
                Some(counts) => output.tally.add_unit(unit, counts),
                None => unknown.push(unit),
            }
        }

        let of_rules = units.iter().filter(|unit| !matches!(unit.content, Content::Hashes(_)));
        let rules_size = of_rules.map(|unit| unit.size).sum();
        let size = unknown.iter().map(|unit| unit.size).sum();
        let context = LoadContext {
            bundle: &bundle,
            ignored: &ignored,
            retiring: &retiring,
            meter: ProgressMeter::start(self.listener, Stage::Parsing, size),
            rules_size,
            stores_deferred: rules_size <= self.sizes.most_for_deferred_groups,
        };
        let batches = units::batches(&unknown, self.sizes.batch);
        let mut handlers = Vec::new();
        let take = |batch: Result<LoadedBatch, Error>| -> Result<(), Error> {
            let batch = batch?;
            handlers.extend(&batch.handlers);
            Ok(output.add(batch)?)
        };
        pool.map_in_order(&batches, |batch| context.load(batch), take)?;

        let retired = retiring.rules();
        let changed_rules = retired.len() + output.linker.catalog.rules.len() - rules_of_base;
        let most_changed_rules = self.sizes.most_changed_share / 2.0 * rules_of_base as f64;
        if base.is_some() && changed_rules as f64 > most_changed_rules.max(FEW_RULES) {
            return Ok(None);
        }
        let base = envelope.map(|envelope| LinkedBase { envelope, retired: &retired });
        output.linker.catalog.context = context_digest(&units, &ignored, &handlers);
        let database =
            output.finish(base, &retiring.hash_chunks, &ignored, &pool, self.listener)?;
        Ok(Some(Compiled { database, included: bundle.into_included_paths() }))
    }
}

/// A digest of the ignore lists, units and rules that change what other signatures find.
fn context_digest(units: &[Unit], ignored: &IgnoreList, handlers: &[RuleDigest]) -> [u8; 16] {
    let mut hasher = Xxh3Default::new();
    hasher.update(bytemuck::cast_slice(handlers));
    hasher.update(&encoding::encode(&ignored.digests()));
    for unit in units {
        if matches!(unit.content, Content::Dependent | Content::Hashes(Subject::Allowed)) {
            hasher.update(&unit.key);
        }
    }
    hasher.digest128().to_le_bytes()
}
