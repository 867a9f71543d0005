//! Joining partitions into one catalog, as a linker joins object files.
//!
//! Each partition's own tables are written as it arrives. What they share is built at the end: the
//! groups of atoms, and the plan for each kind of content.

use std::collections::BTreeMap;

use super::builder::Partition;
use super::groups::{Assignment, AtomsByAudience, GroupPlanner};
use super::progress::ProgressListener;
use crate::content::{Container, Kind};
use crate::database::{
    Catalog, DatabaseWriter, Envelope, Fault, IdSet, Plan, Retention, RuleId, RuleSet, Span,
};
use crate::pool::ThreadPool;
use crate::rule::Scope;

/// The rules of one kind of content that need no trigger, by the containers that they ask for.
type Untriggered = BTreeMap<Vec<Option<Container>>, Vec<RuleId>>;

/// Adds partitions to an empty catalog, or to that of a base.
#[derive(Default)]
pub(super) struct Linker {
    pub(super) catalog: Catalog,
    first_pass: AtomsByAudience,
    deferred: AtomsByAudience,
    /// The kinds of content with deferred patterns for which no group is stored.
    builds_deferred: Scope,
    untriggered: [Untriggered; Kind::ALL.len()],
    slow_rules: Vec<RuleId>,
    listing_rules: Vec<RuleId>,
    retentions: [Retention; Kind::ALL.len()],
}

/// The database that is updated, and those of its rules that are no longer wanted, ascending.
#[derive(Clone, Copy)]
pub(super) struct LinkedBase<'a> {
    pub(super) envelope: &'a Envelope,
    pub(super) retired: &'a [RuleId],
}

impl Linker {
    pub(super) fn new(catalog: Catalog) -> Linker {
        Linker { catalog, ..Linker::default() }
    }

    /// Writes a partition, and gives the number that its first rule gets.
    pub(super) fn add(
        &mut self,
        partition: Partition,
        writer: &mut DatabaseWriter,
    ) -> Result<RuleId, Fault> {
        let shift = self.catalog.append(writer, &partition.encoded)?;
        if partition.deferred.is_empty() {
            self.builds_deferred = self.builds_deferred.union(partition.deferred_scope);
        }
        let passes = [partition.first_pass, partition.deferred];
        for (all, own) in [&mut self.first_pass, &mut self.deferred].into_iter().zip(passes) {
            for (audience, mut pairs) in own {
                pairs.iter_mut().for_each(|(_, atom_ref)| shift.apply_to(atom_ref));
                all.entry(audience).or_default().extend(pairs);
            }
        }
        for (id, scope, containers) in partition.untriggered {
            for kind in Kind::ALL.into_iter().filter(|&kind| scope.contains(kind)) {
                let rules = self.untriggered[kind as usize].entry(containers.clone()).or_default();
                rules.push(shift.rule + id);
            }
            self.slow_rules.push(shift.rule + id);
        }
        self.slow_rules.extend(partition.weakly_triggered.iter().map(|id| shift.rule + id));
        self.listing_rules.extend(partition.listing_rules.iter().map(|id| shift.rule + id));
        self.catalog.reach = self.catalog.reach.union(partition.reach);
        for (kind, retention) in Kind::ALL.into_iter().zip(partition.retentions) {
            self.require(kind, retention);
        }
        Ok(shift.rule)
    }

    /// Makes streams of this kind keep what a signature may look at again.
    pub(super) fn require(&mut self, kind: Kind, retention: Retention) {
        self.retentions[kind as usize] = self.retentions[kind as usize].union(retention);
    }

    /// Builds the groups and the plans. The scopes of the rule sets are left to the caller.
    pub(super) fn finish(
        mut self,
        base: Option<LinkedBase>,
        writer: &mut DatabaseWriter,
        pool: &ThreadPool,
        listener: Option<&ProgressListener>,
    ) -> Result<Catalog, Fault> {
        let mut catalog = std::mem::take(&mut self.catalog);
        let mut planner = GroupPlanner::new(&mut catalog.groups);
        let (first_pass, deferred) = (planner.plan(&self.first_pass), planner.plan(&self.deferred));
        let mut joined = catalog.rule_set.plans.each_ref().map(|plan| plan.first_pass.clone());
        planner.join(&mut joined, &first_pass);
        planner.write(base.map(|base| base.envelope), writer, pool, listener)?;

        let added = self.rule_set(first_pass, deferred, writer)?;
        let Some(base) = base else {
            return Ok(Catalog {
                rule_set: added,
                slow_rules: writer.table(&self.slow_rules)?,
                ..catalog
            });
        };
        let all = &mut catalog.rule_set;
        for (index, (plan, first_pass)) in all.plans.iter_mut().zip(joined).enumerate() {
            let more = &added.plans[index];
            for (_, rules) in &mut plan.always {
                *rules = base.kept_and(*rules, &[], writer)?;
            }
            plan.always.retain(|(_, rules)| rules.len() > 0);
            plan.always.extend(more.always.iter().cloned());
            plan.first_pass = first_pass;
            plan.deferred.extend(&more.deferred);
            plan.builds_deferred |= more.builds_deferred;
            if plan.builds_deferred {
                // The group that is built has all deferred patterns, and none may be found twice.
                plan.deferred.clear();
            }
            plan.retention = plan.retention.union(more.retention);
        }
        all.listing_rules = base.kept_and(all.listing_rules, &self.listing_rules, writer)?;
        catalog.slow_rules = base.kept_and(catalog.slow_rules, &self.slow_rules, writer)?;
        catalog.retired_rules = IdSet::write(writer, base.retired)?;
        catalog.added_rules = Some(Box::new(added));
        Ok(catalog)
    }

    /// The rules that were added here.
    fn rule_set(
        &self,
        first_pass: Assignment,
        deferred: Assignment,
        writer: &mut DatabaseWriter,
    ) -> Result<RuleSet, Fault> {
        let mut rules =
            RuleSet { listing_rules: writer.table(&self.listing_rules)?, ..RuleSet::default() };
        let groups = first_pass.into_iter().zip(deferred);
        for (kind, (first_pass, [deferred, ..])) in Kind::ALL.into_iter().zip(groups) {
            let mut always = Vec::new();
            for (containers, ids) in &self.untriggered[kind as usize] {
                always.push((containers.clone(), writer.table(ids)?));
            }
            // Spooling a stream costs less than building that group for it.
            let builds_deferred = self.builds_deferred.contains(kind);
            let mut retention = self.retentions[kind as usize];
            retention.everything |= builds_deferred;
            rules.plans[kind as usize] =
                Plan { first_pass, deferred, builds_deferred, always, retention };
        }
        Ok(rules)
    }
}

impl LinkedBase<'_> {
    /// A list of the base's rules without the retired ones, and with `more`.
    fn kept_and(
        self,
        list: Span<RuleId>,
        more: &[RuleId],
        writer: &mut DatabaseWriter,
    ) -> Result<Span<RuleId>, Fault> {
        let kept =
            self.envelope.table(list)?.iter().filter(|id| self.retired.binary_search(id).is_err());
        writer.table(&kept.chain(more).copied().collect::<Vec<_>>())
    }
}

/// A database of just these rules, without sources.
#[cfg(test)]
pub(crate) fn database_of(rules: impl IntoIterator<Item = crate::rule::Rule>) -> crate::Database {
    let (mut builder, mut scope) = (super::builder::Builder::default(), Scope::default());
    for rule in rules {
        scope = scope.union(rule.scope);
        let (_, digests) = super::digests::Digester::default().of_rule(&rule);
        builder.add_rule(rule, &digests).unwrap();
    }
    let (mut linker, mut writer) = (Linker::default(), DatabaseWriter::default());
    if let Some(partition) = builder.finish(1.0, true).unwrap() {
        linker.add(partition, &mut writer).unwrap();
    }
    let mut catalog = linker.finish(None, &mut writer, &ThreadPool::default(), None).unwrap();
    catalog.rule_set.scope = scope;
    let catalog = crate::database::encoding::encode(&catalog);
    crate::Database::from_envelope(writer.finish(Span::default(), &[], &catalog).unwrap()).unwrap()
}
