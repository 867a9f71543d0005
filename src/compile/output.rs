//! Writing what the batches were compiled to, and at the end the parts that describe the whole.

use super::ledger::{Ledger, RuleTraits, UnitRecord, compiler_digest};
use super::linker::{LinkedBase, Linker};
use super::load::{LoadedBatch, LoadedUnit};
use super::progress::ProgressListener;
use super::sources::Bundle;
use super::tally::Tally;
use super::units::Content;
use crate::content::Kind;
use crate::database::{
    Catalog, Database, DatabaseWriter, EncodedRecords, Fault, HashChunk, HashRows, Records,
    Retention, encoding,
};
use crate::pool::ThreadPool;
use crate::rule::{Subject, Supplement};
use crate::syntax::IgnoreList;

/// A database, or an update to one, while its batches arrive.
pub(super) struct Output<'a> {
    bundle: &'a Bundle,
    writer: DatabaseWriter,
    pub(super) linker: Linker,
    pub(super) tally: Tally,
    hashes: HashRows,
    hash_chunks: Vec<HashChunk>,
    /// That of the last batch, which is the only one with units that add to it.
    supplement: Supplement,
    /// What the rules have among them that are not in the base.
    added_traits: RuleTraits,
    /// For the ledger. An update has none, since the next one starts from the base again.
    unit_records: Option<Vec<UnitRecord>>,
}

impl<'a> Output<'a> {
    /// `catalog` is that of the base, or an empty one.
    pub(super) fn new(bundle: &'a Bundle, writer: DatabaseWriter, catalog: Catalog) -> Output<'a> {
        Output {
            bundle,
            writer,
            unit_records: (catalog.ledger.len() == 0).then(Vec::new),
            linker: Linker::new(catalog),
            tally: Tally::new(bundle.manifest()),
            hashes: HashRows::default(),
            hash_chunks: Vec::new(),
            supplement: Supplement::default(),
            added_traits: RuleTraits::default(),
        }
    }

    pub(super) fn add(&mut self, batch: LoadedBatch) -> Result<(), Fault> {
        let partition = batch.partition.map(|it| self.linker.add(it, &mut self.writer));
        let first_rule = partition.transpose()?.unwrap_or_default();
        self.hashes.append(batch.hashes);
        self.tally.add_remarks(batch.remarks);
        self.supplement = batch.supplement;
        self.added_traits = self.added_traits.union(batch.added_traits);
        for LoadedUnit { unit, counts, .. } in &batch.units {
            self.tally.add_unit(unit, counts);
            if let (Content::Hashes(subject), Some((chunk, _))) = (unit.content, unit.lines) {
                let is_official = self.bundle.is_official(unit.files[0]);
                self.hash_chunks.push(HashChunk::new(chunk.frame, subject, is_official));
                if Subject::PARTS.contains(&subject) && counts.signatures > 0 {
                    self.linker.require(Kind::Pe, Retention::EVERYTHING);
                }
            }
        }
        let Some(records) = &mut self.unit_records else { return Ok(()) };
        let (rules, names) = (self.writer.table(&batch.rules)?, self.writer.table(&batch.names)?);
        self.linker.catalog.ledger_length += rules.byte_length() + names.byte_length();
        for loaded in batch.units {
            records.push(UnitRecord {
                key: loaded.unit.key,
                counts: loaded.counts,
                is_reusable: loaded.is_reusable,
                first_rule: first_rule + loaded.rules.start as u32,
                rules: rules.part(loaded.rules)?,
                names: names.part(loaded.names)?,
                hash_chunk: loaded.hash_chunk,
            });
        }
        Ok(())
    }

    /// `retired_chunks` are the base's chunks of hashes that are no longer wanted.
    pub(super) fn finish(
        self,
        base: Option<LinkedBase>,
        retired_chunks: &[u32],
        ignored: &IgnoreList,
        pool: &ThreadPool,
        listener: Option<&ProgressListener>,
    ) -> Result<Database, Fault> {
        let Output { bundle, mut writer, mut linker, tally, supplement, .. } = self;
        // The hashes go first, which frees their memory for the groups.
        let hashes = &mut linker.catalog.hashes;
        self.hashes.write(&self.hash_chunks, pool, &mut writer, hashes)?;
        hashes.retire(&mut writer, retired_chunks)?;
        hashes.in_use = tally.hash_tables;

        let mut catalog = linker.finish(base, &mut writer, pool, listener)?;
        catalog.signature_count = tally.signatures.saturating_add(supplement.signature_count());
        catalog.supplement_count = tally.supplement_entries;
        catalog.depends_on_bounds = tally.traits.depend_on_bounds;
        catalog.rule_set.scope = tally.traits.scope;
        catalog.added_rules.iter_mut().for_each(|added| added.scope = self.added_traits.scope);
        catalog.supplement = Records::default();
        catalog.supplement.append(&mut writer, &EncodedRecords::of([supplement])?)?;

        let (sources, identity) = bundle.write_index(&mut writer, compiler_digest())?;
        catalog.identity = identity;
        catalog.sources_length = bundle.compressed_size() + sources.byte_length();
        if let Some(units) = self.unit_records {
            let (compiler, ignored) = (compiler_digest().to_owned(), ignored.digests());
            let ledger = encoding::encode(&Ledger { compiler, sources, ignored, units });
            catalog.ledger = writer.bytes(&ledger)?;
            catalog.ledger_length += ledger.len() as u64;
        }
        let [manifest, catalog] =
            [encoding::encode(&tally.into_manifest()), encoding::encode(&catalog)];
        Database::from_envelope(writer.finish(sources, &manifest, &catalog)?)
    }
}
