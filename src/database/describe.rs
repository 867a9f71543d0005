//! What a database can tell about itself, for `weir inspect`.

use super::{Database, Fault, Lookup, PatternId, RuleId, RuleRecord, StoredAtomGroup};
use crate::content::Kind;
use crate::rule::{Condition, Scope};

/// A signature as it was compiled, in labelled lines of text.
pub(crate) type Description = Vec<(&'static str, String)>;

impl Database {
    /// The bytes that each part of the file takes.
    pub(crate) fn table_sizes(&self) -> Vec<(&'static str, u64)> {
        let catalog = self.catalog();
        let of_groups = |lengths: fn(&StoredAtomGroup) -> [u64; 4]| {
            catalog.groups.iter().flat_map(lengths).fold(0, u64::saturating_add)
        };
        let patterns =
            [catalog.pool_length, catalog.segments.byte_length(), catalog.patterns.byte_length()];
        vec![
            ("filter", of_groups(StoredAtomGroup::prefilter_lengths)),
            ("automaton", of_groups(StoredAtomGroup::automaton_lengths)),
            ("patterns", patterns.into_iter().fold(0, u64::saturating_add)),
            ("rules", catalog.rules.byte_length()),
            ("hashes", catalog.hashes.byte_length()),
            ("sources", catalog.sources_length),
            ("ledger", catalog.ledger_length),
        ]
    }

    /// The names of the rules that slow scans down, each with the reason.
    pub(crate) fn slow_rules(&self) -> Result<Vec<(&str, &'static str)>, Fault> {
        let describe = |&id: &RuleId| {
            let rule = self.rule(id)?;
            let has_triggers = !self.triggers_of(id, rule)?.is_empty();
            Ok((rule.name.as_str(), if has_triggers { "weak atoms" } else { "no atoms" }))
        };
        self.envelope().table(self.catalog().slow_rules)?.iter().map(describe).collect()
    }

    /// Every signature of this name.
    pub(crate) fn describe(&self, name: &str) -> Result<Vec<Description>, Fault> {
        let mut found = Vec::new();
        for id in self.rules_in_use()? {
            let rule = self.decode_rule(id)?;
            if rule.name == name {
                found.push(self.describe_rule(id, &rule)?);
            }
        }
        for (subject, digest, size) in self.catalog().hashes.named(self.envelope(), name)? {
            let digest = format!("{:?} {}", digest.algorithm(), hex::encode(digest.bytes()));
            found.push(vec![
                ("digest", digest.to_lowercase()),
                ("of", subject.words().to_owned()),
                ("size", size.map_or("any".to_owned(), |size| size.to_string())),
            ]);
        }
        Ok(found)
    }

    fn describe_rule(&self, id: RuleId, rule: &RuleRecord) -> Result<Description, Fault> {
        let mut lines = Description::new();
        lines.extend(rule.details.description.clone().map(|text| ("description", text)));
        if !rule.details.tags.is_empty() {
            lines.push(("tags", rule.details.tags.join(", ")));
        }
        if matches!(rule.condition, Condition::Listed(_)) {
            lines.push(("applies to", "the names and sizes of members".to_owned()));
            return Ok(lines);
        }
        let kinds = Kind::ALL.into_iter().filter(|&kind| rule.scope.contains(kind));
        lines.push((
            "applies to",
            match rule.scope {
                Scope::EVERYTHING => "any content, and its normalised views".to_owned(),
                Scope::OWN_BYTES => "any content".to_owned(),
                _ => kinds.map(|kind| format!("{kind:?}")).collect::<Vec<_>>().join(", "),
            },
        ));
        let triggers = self.triggers_of(id, rule)?;
        for (index, pattern_id) in rule.patterns.iter().enumerate() {
            let how = match self.pattern(*pattern_id)?.lookup {
                _ if triggers.contains(pattern_id) => "triggers the rule",
                Lookup::Search(_) => "is searched for when the rule needs it",
                _ => "is tried when the rule needs it",
            };
            lines.push(("pattern", format!("{index} {how}")));
        }
        if triggers.is_empty() {
            lines.push((
                "speed",
                "evaluated for every file, since no pattern must occur".to_owned(),
            ));
        } else if self.envelope().table(self.catalog().slow_rules)?.contains(&id) {
            lines.push(("speed", "triggered by bytes that are common in files".to_owned()));
        }
        Ok(lines)
    }

    fn triggers_of(&self, id: RuleId, rule: &RuleRecord) -> Result<Vec<PatternId>, Fault> {
        let mut triggers = Vec::new();
        for &pattern in &rule.patterns {
            let stand_in = |id: PatternId| self.pattern(id).map(|record| record.hint.unwrap_or(id));
            if self.pattern(stand_in(stand_in(pattern)?)?)?.triggers.contains(&id) {
                triggers.push(pattern);
            }
        }
        Ok(triggers)
    }
}
