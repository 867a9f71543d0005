//! Partitions: sets of rules that are compiled on their own, and stored one after another.
//!
//! Each numbers its rules, patterns and so on from zero, so that it need not wait for the others.
//! The numbers in a record are shifted to those of the whole database when it is decoded.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{
    AtomRef, Catalog, Database, DatabaseWriter, EncodedRecords, Fault, Lookup, PatternId,
    PatternRecord, Records, RuleId, RuleRecord, Segment, Span,
};
use crate::rule::Scope;

/// The tables of one partition, ready to be written.
pub(crate) struct EncodedPartition {
    pub(crate) pool: Vec<u8>,
    pub(crate) segments: EncodedRecords,
    pub(crate) patterns: EncodedRecords,
    pub(crate) rules: EncodedRecords,
    pub(crate) link_count: u32,
}

/// What is added to each kind of number in a partition.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct IdShift {
    pub(crate) rule: RuleId,
    pattern: PatternId,
    segment: u32,
    link: u32,
    pool: u32,
}

impl IdShift {
    /// The sums wrap, since the numbers in a forged file may be anything. They are checked on use.
    pub(crate) fn apply_to(self, atom_ref: &mut AtomRef) {
        atom_ref.pattern = atom_ref.pattern.wrapping_add(self.pattern);
        atom_ref.core = atom_ref.core.wrapping_add(self.pool);
        if atom_ref.segment != AtomRef::NO_SEGMENT {
            atom_ref.segment = atom_ref.segment.wrapping_add(self.segment);
        }
    }
}

impl Catalog {
    /// Writes a partition after those that the catalog has.
    pub(crate) fn append(
        &mut self,
        writer: &mut DatabaseWriter,
        partition: &EncodedPartition,
    ) -> Result<IdShift, Fault> {
        let too_large = || Fault::TooLarge("the tables of the patterns are over 4 GiB");
        let pool = writer.table(&partition.pool)?;
        let start = if self.partitions.is_empty() { pool.offset } else { self.pool.offset };
        let before = pool.offset.checked_sub(start).ok_or(Fault::Inconsistent)?;
        let length = u32::try_from(before + pool.byte_length()).map_err(|_| too_large())?;
        let shift = IdShift {
            rule: self.rules.len() as u32,
            pattern: self.patterns.len() as u32,
            segment: self.segments.len() as u32,
            link: self.link_count,
            pool: before as u32,
        };
        self.pool = Span::new(start, length.into());
        self.pool_length = self.pool_length.saturating_add(pool.byte_length());
        self.link_count = shift.link.checked_add(partition.link_count).ok_or_else(too_large)?;
        self.segments.append(writer, &partition.segments)?;
        self.patterns.append(writer, &partition.patterns)?;
        self.rules.append(writer, &partition.rules)?;
        self.partitions.push(shift);
        Ok(shift)
    }
}

/// These decode a record without keeping it.
impl Database {
    pub(crate) fn decode_rule(&self, id: RuleId) -> Result<RuleRecord, Fault> {
        let (mut rule, shift) = self.decode(&self.catalog().rules, id)?;
        rule.patterns.iter_mut().for_each(|id| *id = id.wrapping_add(shift.pattern));
        Ok(rule)
    }

    pub(super) fn decode_segment(&self, id: u32) -> Result<Segment, Fault> {
        let (segment, shift) = self.decode(&self.catalog().segments, id)?;
        Ok(Segment { link: segment.link.wrapping_add(shift.link), ..segment })
    }

    /// The rules that an update has retired are left out of its triggers, so they never run.
    pub(super) fn decode_pattern(&self, id: PatternId) -> Result<PatternRecord, Fault> {
        let (mut pattern, shift) = self.decode(&self.catalog().patterns, id)?;
        pattern.hint = pattern.hint.map(|hint| hint.wrapping_add(shift.pattern));
        if let Lookup::Search(atom_refs) | Lookup::Anchored { atom_refs, .. } = &mut pattern.lookup
        {
            let pool = |range| self.envelope().table(self.catalog().pool.part(range)?);
            for pair in atom_refs {
                shift.apply_to(&mut pair.1);
                super::atom_list::complete(pair, id, pool)?;
            }
        }
        for rule in std::mem::take(&mut pattern.triggers) {
            let rule = rule.wrapping_add(shift.rule);
            if self.is_retired(rule)? {
                // That may be the rule which it decided. A scan must not stop for it any more.
                pattern.decisive = Scope::default();
            } else {
                pattern.triggers.push(rule);
            }
        }
        Ok(pattern)
    }

    /// The numbers of all rules but those that an update has retired.
    #[cfg(feature = "cli")]
    pub(crate) fn rules_in_use(&self) -> Result<Vec<RuleId>, Fault> {
        let ids = 0..self.catalog().rules.len() as RuleId;
        ids.filter_map(|id| self.is_retired(id).map(|it| (!it).then_some(id)).transpose()).collect()
    }

    fn is_retired(&self, rule: RuleId) -> Result<bool, Fault> {
        self.catalog().retired_rules.contains(self.envelope(), rule)
    }

    fn decode<T: DeserializeOwned>(
        &self,
        records: &Records<T>,
        id: u32,
    ) -> Result<(T, IdShift), Fault> {
        let (record, run) = records.decode(self.envelope(), id)?;
        Ok((record, *self.catalog().partitions.get(run).ok_or(Fault::Inconsistent)?))
    }
}
