//! Collects rules and lays out their tables.
//!
//! Patterns are compiled as each rule is added. Triggers and passes are chosen only in
//! [`Builder::finish`], because the best choice depends on what all the other rules have.

use std::collections::BTreeMap;

use serde::Serialize;

use super::CompileError;
use super::groups::{self, AtomsByAudience, Audience};
use super::patterns::{CompiledPattern, PatternCompiler};
use super::{first_pass, triggers};
use crate::content::Kind;
use crate::database::{
    Catalog, Database, DatabaseWriter, Fault, HashRows, Lookup, Need, PatternId, Plan, Records,
    Retention, RuleId, RuleRecord,
};
use crate::rule::{Condition, HashRule, Rule, Scope, Subject, Supplement};

/// Takes rules and hash signatures one at a time, and makes a [`Database`] of them.
#[derive(Default)]
pub(crate) struct Builder {
    patterns: PatternCompiler,
    rules: Vec<RuleRecord>,
    hashes: HashRows,
    pub(super) supplement: Supplement,
    signature_count: u64,
    depends_on_bounds: bool,
    /// What must be kept of a stream, for each kind of content.
    retentions: [Retention; Kind::ALL.len()],
}

impl Builder {
    pub(crate) fn new() -> Builder {
        Builder::default()
    }

    /// Adds a rule. If it is refused, it has no effect on any verdict.
    pub(crate) fn add_rule(&mut self, rule: Rule) -> Result<RuleId, CompileError> {
        self.depends_on_bounds = self.depends_on_bounds || super::bounds::matter_to(&rule);
        let Rule { name, scope, patterns, condition, details } = rule;
        let id = RuleId::try_from(self.rules.len()).map_err(|_| CompileError::Full)?;
        let patterns: Vec<PatternId> =
            patterns.iter().map(|pattern| self.patterns.add(pattern)).collect::<Result<_, _>>()?;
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
        self.signature_count += 1;
        Ok(id)
    }

    pub(crate) fn add_hash(
        &mut self,
        rule: HashRule,
        is_official: bool,
    ) -> Result<(), CompileError> {
        self.hashes.push(&rule, is_official).ok_or(CompileError::Full)?;
        self.depends_on_bounds = true;
        if Subject::PARTS.contains(&rule.subject) {
            self.require(Scope::only(Kind::Pe), Retention::EVERYTHING);
        }
        self.signature_count += u64::from(rule.subject != Subject::Allowed);
        Ok(())
    }

    /// Builds the tables. `sources` are stored as they are, so that a release with another table
    /// layout can compile them again.
    pub(crate) fn finish(
        mut self,
        manifest: &impl Serialize,
        sources: Vec<u8>,
    ) -> Result<Database, Fault> {
        let mut writer = DatabaseWriter::new(&sources);
        drop(sources);
        let slow = first_pass::choose(&mut self.rules, &mut self.patterns.compiled);
        let is_listing = |(id, rule): (RuleId, &RuleRecord)| {
            matches!(rule.condition, Condition::Listed(_)).then_some(id)
        };
        let listing_rules: Vec<RuleId> = (0..).zip(&self.rules).filter_map(is_listing).collect();
        let Builder {
            patterns,
            rules,
            hashes,
            supplement,
            signature_count,
            depends_on_bounds,
            retentions,
        } = self;
        let PatternCompiler { mut compiled, pool, segments, reach, .. } = patterns;

        let mut groups = Vec::new();
        let [mut first_pass, mut deferred] = split_by_pass(&mut compiled)
            .map(|atoms| groups::write(&atoms, &mut writer, &mut groups));
        let plans = Kind::ALL.map(|kind| {
            let mut always: BTreeMap<_, Vec<RuleId>> = BTreeMap::new();
            for &id in &slow.untriggered {
                let RuleRecord { scope, condition, .. } = &rules[id as usize];
                if scope.contains(kind) {
                    always.entry(triggers::containers(condition).to_vec()).or_default().push(id);
                }
            }
            Plan {
                first_pass: std::mem::take(&mut first_pass[kind as usize]),
                deferred: std::mem::take(&mut deferred[kind as usize][0]),
                always: always.into_iter().map(|(path, ids)| (path, writer.table(&ids))).collect(),
                retention: retentions[kind as usize],
            }
        });
        let catalog = Catalog {
            signature_count: signature_count + supplement.signature_count(),
            depends_on_bounds,
            plans,
            groups,
            reach,
            pool: writer.table(&pool),
            segments: Records::write(&mut writer, segments)?,
            patterns: Records::write(
                &mut writer,
                compiled.into_iter().map(|pattern| pattern.record),
            )?,
            rules: Records::write(&mut writer, rules)?,
            slow_rules: writer.table(&[slow.untriggered, slow.weakly_triggered].concat()),
            listing_rules: writer.table(&listing_rules),
            hashes: hashes.write(&mut writer),
            supplement: Records::write(&mut writer, [supplement])?,
        };
        Database::from_tables(writer, manifest, &catalog)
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
fn split_by_pass(patterns: &mut [CompiledPattern]) -> [AtomsByAudience; 2] {
    let mut passes = [AtomsByAudience::new(), AtomsByAudience::new()];
    for CompiledPattern { record, scope, .. } in patterns {
        let Lookup::Search(atom_refs) = &mut record.lookup else { continue };
        // Deferred groups serve streams, whose size is not known, so only the first size class has
        // them.
        let mut deferred = Audience::default();
        deferred[0] = scope.without(record.first_pass[0]);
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
