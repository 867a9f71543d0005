//! Collects the rules of one partition, and lays out their tables.
//!
//! Patterns are compiled as each rule is added. Triggers and passes are chosen only in
//! [`Builder::finish`], because the best choice depends on what all the other rules have.

use super::CompileError;
use super::groups::{AtomsByAudience, Audience};
use super::patterns::{CompiledPattern, PatternCompiler};
use super::{first_pass, triggers};
use crate::content::{Container, Kind};
use crate::database::{
    EncodedPartition, EncodedRecords, Fault, Lookup, Need, PatternId, Reach, Retention, RuleId,
    RuleRecord,
};
use crate::rule::{Condition, Rule, Scope};

/// Takes rules one at a time, and makes a [`Partition`] of them.
#[derive(Default)]
pub(super) struct Builder {
    patterns: PatternCompiler,
    rules: Vec<RuleRecord>,
    /// What must be kept of a stream, for each kind of content.
    retentions: [Retention; Kind::ALL.len()],
}

/// Compiled rules: their own tables, and what they add to those that all partitions share. Their
/// numbers still count from zero.
pub(super) struct Partition {
    pub(super) encoded: EncodedPartition,
    pub(super) first_pass: AtomsByAudience,
    /// Empty unless groups are to be stored for them.
    pub(super) deferred: AtomsByAudience,
    /// The kinds of content for which it has deferred patterns.
    pub(super) deferred_scope: Scope,
    /// The rules that need no trigger, with the containers that an object must be in for each.
    pub(super) untriggered: Vec<(RuleId, Scope, Vec<Option<Container>>)>,
    pub(super) weakly_triggered: Vec<RuleId>,
    pub(super) listing_rules: Vec<RuleId>,
    pub(super) reach: Reach,
    pub(super) retentions: [Retention; Kind::ALL.len()],
}

impl Builder {
    /// Adds a rule whose patterns have these digests. One that is refused has no effect on any verdict.
    pub(super) fn add_rule(
        &mut self,
        rule: Rule,
        digests: &[[u8; 16]],
    ) -> Result<RuleId, CompileError> {
        let Rule { name, scope, patterns, condition, details } = rule;
        let id = RuleId::try_from(self.rules.len()).map_err(|_| CompileError::Full)?;
        let add = |(pattern, &digest)| self.patterns.add_with_digest(pattern, digest);
        let mut patterns: Vec<PatternId> =
            patterns.into_iter().zip(digests).map(add).collect::<Result<_, _>>()?;
        patterns.shrink_to_fit();
        let mut needs = Vec::new();
        triggers::needs(&condition, Need::Presence, &mut |index, need| needs.push((index, need)));
        if let Some(&(index, _)) = needs.iter().find(|(index, _)| *index as usize >= patterns.len())
        {
            return Err(CompileError::NoSuchPattern(index));
        }
        for (index, need) in needs {
            let record = &mut self.patterns.compiled[patterns[index as usize] as usize].record;
            record.need = record.need.max(need);
        }
        for &pattern in &patterns {
            self.note_rule_has(pattern, scope);
        }
        self.require(scope, super::script::retention(&condition));
        if details.handler.is_some() {
            self.require(scope, Retention::EVERYTHING);
        }
        self.rules.push(RuleRecord { name, scope, patterns, condition, details });
        Ok(id)
    }

    /// `share` is how much of all rules these are. `None` if there are no rules.
    pub(super) fn finish(
        self,
        share: f64,
        stores_deferred: bool,
    ) -> Result<Option<Partition>, Fault> {
        let Builder { patterns, mut rules, retentions } = self;
        let PatternCompiler { mut compiled, pool, segments, reach, links, .. } = { patterns };
        if rules.is_empty() {
            return Ok(None);
        }
        let slow = first_pass::choose(&mut rules, &mut compiled, share);
        let is_listing = |(id, rule): (RuleId, &RuleRecord)| {
            matches!(rule.condition, Condition::Listed(_)).then_some(id)
        };
        let untriggered = slow.untriggered.into_iter().map(|id| {
            let RuleRecord { scope, condition, .. } = &rules[id as usize];
            (id, *scope, triggers::containers(condition).to_vec())
        });
        let [first_pass, deferred] = split_by_pass(&mut compiled, stores_deferred);
        let scopes = compiled.iter().map(|pattern| pattern.record.deferred);
        Ok(Some(Partition {
            first_pass,
            deferred,
            deferred_scope: scopes.fold(Scope::default(), Scope::union),
            untriggered: untriggered.collect(),
            weakly_triggered: slow.weakly_triggered,
            listing_rules: (0..).zip(&rules).filter_map(is_listing).collect(),
            reach,
            retentions,
            encoded: EncodedPartition {
                pool,
                segments: EncodedRecords::of(segments)?,
                patterns: EncodedRecords::of(compiled.into_iter().map(|pattern| pattern.record))?,
                rules: EncodedRecords::of(rules)?,
                link_count: links,
            },
        }))
    }

    /// Makes streams of these kinds keep what a rule may look at again.
    fn require(&mut self, scope: Scope, retention: Retention) {
        for kind in Kind::ALL.into_iter().filter(|&kind| scope.contains(kind)) {
            self.retentions[kind as usize] = self.retentions[kind as usize].union(retention);
        }
    }

    /// Records that a rule of this scope has the pattern, and therefore its hint too.
    fn note_rule_has(&mut self, id: PatternId, scope: Scope) {
        let pattern = &mut self.patterns.compiled[id as usize];
        pattern.scope = pattern.scope.union(scope);
        pattern.users = pattern.users.saturating_add(1);
        let (hint, retention) = (pattern.record.hint, pattern.retention);
        self.require(scope, retention);
        if let Some(hint) = hint {
            self.note_rule_has(hint, scope);
        }
    }
}

/// Returns the atoms of the first-pass patterns and those of the deferred patterns. A pattern that
/// is always in the first pass never needs an ad-hoc search, so its record loses its list of atoms.
fn split_by_pass(patterns: &mut [CompiledPattern], wants_deferred: bool) -> [AtomsByAudience; 2] {
    let mut passes = [AtomsByAudience::new(), AtomsByAudience::new()];
    for CompiledPattern { record, scope, .. } in patterns {
        let Lookup::Search(atom_refs) = &mut record.lookup else { continue };
        // Deferred groups serve streams, whose size is not known, so only the first size class has
        // them.
        record.deferred = scope.without(record.first_pass[0]);
        let mut deferred = Audience::default();
        if wants_deferred {
            deferred[0] = record.deferred;
        }
        for (pass, audience) in passes.iter_mut().zip([record.first_pass, deferred]) {
            if audience != Audience::default() {
                pass.entry(audience).or_default().extend(&*atom_refs);
            }
        }
        if record.first_pass.iter().all(|first_pass| first_pass == scope) {
            *atom_refs = Vec::new();
        }
    }
    passes
}
