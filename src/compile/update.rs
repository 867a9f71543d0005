//! Comparing the sources with those of a base, to find what has to be compiled and what retired.
//!
//! It takes two steps. A unit whose key the base has is kept unparsed. The others are parsed, and
//! each of their rules is looked for, by its digest, in the base's units that are gone. So one
//! changed line adds one rule and retires one, though its whole chunk is parsed.

use std::sync::Mutex;

use foldhash::{HashMap, HashSet};

use super::digests::RuleDigest;
use super::ledger::{Ledger, UnitCounts, UnitRecord, compiler_digest};
use super::units::Unit;
use crate::database::{Catalog, Envelope, Fault, RuleId, encoding};
use crate::sync::lock;
use crate::syntax::{IgnoreDigests, NameKey};

/// The full compilation that an update starts from. Earlier updates to it play no part.
pub(super) struct Base<'a> {
    pub(super) envelope: &'a Envelope,
    ledger: Ledger,
}

/// The rules and hashes of the base that are in no unit which was kept.
#[derive(Default)]
pub(super) struct Retiring {
    rules: Mutex<HashMap<RuleDigest, Vec<RuleId>>>,
    pub(super) hash_chunks: Vec<u32>,
}

impl<'a> Base<'a> {
    /// The base of this database with its catalog, unless another build of weir compiled it.
    pub(super) fn of(envelope: &'a Envelope) -> Option<(Base<'a>, Catalog)> {
        let catalog = envelope.base_catalog().ok()?;
        let ledger: Ledger = encoding::decode(envelope.table(catalog.ledger).ok()?).ok()?;
        (ledger.compiler == compiler_digest()).then_some((Base { envelope, ledger }, catalog))
    }

    pub(super) fn sources(&self) -> Result<&'a [u8], Fault> {
        self.envelope.table(self.ledger.sources)
    }

    /// Gives the counts of each unit that can be kept as it is, and what is left of the base.
    pub(super) fn compare(
        &self,
        units: &[Unit],
        ignored: &IgnoreDigests,
    ) -> Result<(Vec<Option<&UnitCounts>>, Retiring), Fault> {
        let records = &self.ledger.units;
        let changed_names = differing_keys(&self.ledger.ignored, ignored);
        let mut available: HashMap<[u8; 16], Vec<usize>> = HashMap::default();
        for (index, record) in records.iter().enumerate().rev() {
            if record.is_reusable && !self.has_any_name(record, &changed_names)? {
                available.entry(record.key).or_default().push(index);
            }
        }
        let mut is_kept = vec![false; records.len()];
        let keep = |unit: &Unit| {
            let index = available.get_mut(&unit.key)?.pop()?;
            is_kept[index] = true;
            Some(&records[index].counts)
        };
        let kept = units.iter().map(keep).collect();
        let mut retiring = Retiring::default();
        for (record, _) in records.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept) {
            retiring.hash_chunks.extend(record.hash_chunk);
            let mut rules = lock(&retiring.rules);
            for (&digest, id) in self.envelope.table(record.rules)?.iter().zip(0..) {
                rules.entry(digest).or_default().push(record.first_rule.saturating_add(id));
            }
        }
        Ok((kept, retiring))
    }

    fn has_any_name(&self, record: &UnitRecord, names: &HashSet<NameKey>) -> Result<bool, Fault> {
        Ok(!names.is_empty()
            && self.envelope.table(record.names)?.iter().any(|name| names.contains(name)))
    }
}

impl Retiring {
    /// Keeps one rule with this digest after all, and says whether there was one.
    pub(super) fn keep(&self, digest: RuleDigest) -> bool {
        lock(&self.rules).get_mut(&digest).and_then(Vec::pop).is_some()
    }

    /// The rules that were not kept, ascending.
    pub(super) fn rules(&self) -> Vec<RuleId> {
        let mut rules: Vec<RuleId> = lock(&self.rules).values().flatten().copied().collect();
        rules.sort_unstable();
        rules
    }
}

fn differing_keys(old: &IgnoreDigests, new: &IgnoreDigests) -> HashSet<NameKey> {
    old.keys().chain(new.keys()).filter(|&key| old.get(key) != new.get(key)).copied().collect()
}
