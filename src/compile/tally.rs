//! Adding up what happened to the signatures of all units, for the manifest and the catalog.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::ledger::{RuleTraits, UnitCounts};
use super::units::Unit;
use crate::database::{Manifest, SkipRecord, TableSet};
use crate::syntax::{SkipCause, SourceId};

/// How many malformed signatures the manifest lists, and how many unsupported ones.
const MOST_LISTED: usize = 5_000;

/// The skipped signatures and the warnings of one batch.
#[derive(Default)]
pub(super) struct Remarks {
    listed: SkipList,
    /// How many were skipped in each file: malformed ones, or unsupported ones of the named kind.
    counts: BTreeMap<(usize, Option<&'static str>), u64>,
    /// Each with its file and line.
    warnings: Vec<(SourceId, u32, String)>,
}

/// The first skipped signatures of either sort.
#[derive(Default)]
struct SkipList {
    records: Vec<SkipRecord>,
    /// How many of them are malformed, and how many unsupported.
    counts: [usize; 2],
}

impl SkipList {
    fn push(&mut self, record: &SkipRecord) {
        let count = &mut self.counts[usize::from(record.unsupported)];
        if *count < MOST_LISTED {
            *count += 1;
            self.records.push(record.clone());
        }
    }
}

impl Remarks {
    pub(super) fn skip(&mut self, file: SourceId, cause: &SkipCause, record: &SkipRecord) {
        let kind = if let SkipCause::Unsupported(kind) = cause { Some(*kind) } else { None };
        *self.counts.entry((file.0, kind)).or_default() += 1;
        self.listed.push(record);
    }

    pub(super) fn warn(&mut self, file: SourceId, line: u32, message: &str) {
        self.warnings.push((file, line, message.to_owned()));
    }
}

/// The sums over all units so far.
#[derive(Default)]
pub(super) struct Tally {
    manifest: Manifest,
    listed: SkipList,
    /// A warning is given once for a file, though each of its chunks may raise it.
    warned: HashSet<(SourceId, String)>,
    pub(super) signatures: u64,
    pub(super) supplement_entries: u64,
    pub(super) hash_tables: TableSet,
    pub(super) traits: RuleTraits,
}

impl Tally {
    /// `manifest` is as it stands before anything is parsed.
    pub(super) fn new(manifest: Manifest) -> Tally {
        Tally { manifest, ..Tally::default() }
    }

    pub(super) fn add_unit(&mut self, unit: &Unit, counts: &UnitCounts) {
        let add = |sum: &mut u64, more: u64| *sum = sum.saturating_add(more);
        for (file, &loaded) in unit.files.iter().zip(&counts.loaded) {
            add(&mut self.manifest.sources[file.0].loaded, loaded);
        }
        add(&mut self.manifest.ignored, counts.ignored);
        add(&mut self.manifest.other_releases, counts.other_releases);
        add(&mut self.signatures, counts.signatures);
        add(&mut self.supplement_entries, counts.supplement_entries);
        self.hash_tables = self.hash_tables.union(counts.hash_tables);
        self.traits = self.traits.union(counts.traits);
    }

    pub(super) fn add_remarks(&mut self, Remarks { listed, counts, warnings }: Remarks) {
        let manifest = &mut self.manifest;
        listed.records.iter().for_each(|record| self.listed.push(record));
        for ((file, kind), count) in counts {
            manifest.sources[file].skipped += count;
            match kind {
                Some(kind) => *manifest.unsupported.entry(kind.to_owned()).or_default() += count,
                None => manifest.malformed += count,
            }
        }
        for (file, line, message) in warnings {
            let note = format!("{}:{line}: {message}", manifest.sources[file.0].name);
            manifest.notes.extend(self.warned.insert((file, message)).then_some(note));
        }
    }

    /// The skipped signatures are listed by file and line, whichever batch they were in.
    pub(super) fn into_manifest(self) -> Manifest {
        let Tally { manifest, listed: SkipList { mut records, .. }, .. } = self;
        let order: foldhash::HashMap<&str, usize> =
            manifest.sources.iter().zip(0..).map(|(file, order)| (&*file.name, order)).collect();
        records.sort_by_key(|record| (order.get(&*record.file).copied(), record.line));
        Manifest { skipped: records, ..manifest.clone() }
    }
}
