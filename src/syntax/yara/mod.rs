//! YARA rules.
//!
//! `split` cuts a file into items for the parser, and `namespace` collects them. `lower` checks a
//! rule and turns it into nodes, with the rules that it refers to copied in, so that the engine
//! knows nothing of references, `private` or `global`. `structure` then says as much of it as it
//! can in plain conditions, by what `assume` can prove, and leaves the rest as scripts.
//! `lint` takes the same steps for `weir check`, and says what is doubtful on the way.

mod assume;
mod budget;
pub(super) mod includes;
#[cfg(feature = "cli")]
pub(super) mod lint;
mod lower;
mod namespace;
mod recognise;
mod regex;
mod split;
mod strings;
mod structure;
mod token;

use std::hash::BuildHasher;

use boreal_parser::rule::{MetadataValue, Rule as Parse};
use foldhash::HashSet;

use super::{RuleSink, SourceId, SourceLocation, SyntaxProblem};
use crate::rule::{Details, Label, MetaValue, Rule};
use budget::CompileBudget;
use lower::Lowering;
use namespace::{Namespace, NamespaceRule};
#[cfg(feature = "cli")]
pub(crate) use recognise::{imports as yara_imports, starts_like_rules};

/// What the user says about YARA rules from outside them.
#[derive(Debug)]
pub(crate) struct YaraSettings {
    /// External variables by name, with their values as they were typed.
    pub(crate) defines: Vec<(String, String)>,
    /// If there are any, only rules with one of these tags are reported.
    pub(crate) tags: Vec<String>,
    /// If there are any, only rules with one of these names are reported.
    pub(crate) rules: Vec<String>,
    /// Whether rules also run on normalised views, as they do in ClamAV.
    pub(crate) on_views: bool,
    pub(crate) reporting: YaraReporting,
}

/// What rules are compiled to report. All but the first are for the `yara` program's output.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum YaraReporting {
    /// A string that is only asked for in fixed places is searched for only there.
    #[default]
    Usual,
    /// Likewise, but a file that is in several namespaces has its rules in each, and not only once.
    EachNamespace,
    /// Likewise, and such a string's other matches are listed as well, wherever YARA lists them.
    AllMatches,
    /// Likewise, and each rule holds exactly where it otherwise would not.
    Unsatisfied,
}

impl YaraSettings {
    fn wants(&self, entry: &NamespaceRule) -> bool {
        let tags = &self.tags;
        let is_tagged = |parse: &Parse| parse.tags.iter().any(|tag| tags.contains(&tag.tag));
        let is_named = self.rules.is_empty() || self.rules.contains(&entry.name);
        is_named
            && !entry.is_ignored
            && (tags.is_empty() || entry.parse.as_deref().map_or(true, is_tagged))
    }
}

/// Reads the YARA files of one compilation, each as a namespace of its own.
#[derive(Default)]
pub(super) struct YaraReader {
    /// A file that is both listed and included is read twice, but the same rule loads once.
    loaded: HashSet<(SourceLocation, u64)>,
}

impl YaraReader {
    pub(super) fn read(
        &mut self,
        file: SourceId,
        document: Vec<u8>,
        settings: &YaraSettings,
        sink: &mut dyn RuleSink,
    ) {
        let namespace = Namespace::read(file, document, sink);
        let entries = &namespace.entries;
        let mut budget = CompileBudget::for_file(namespace.length);
        let mut lower = |index: usize, globals: &[usize]| -> Result<Rule, SyntaxProblem> {
            budget.begin_rule();
            let parse = entries[index].parse.as_ref().map_err(Clone::clone)?;
            let lowered = Lowering::new(&namespace, settings, &mut budget).rule(index, globals)?;
            let mut rule = structure::rule(lowered, parse, settings.on_views, &mut budget)?;
            rule.details.position = index as u32;
            Ok(rule)
        };
        let globals: Vec<usize> =
            (0..entries.len()).filter(|&index| entries[index].is_global).collect();
        let broken_global = globals.iter().copied().find(|&index| lower(index, &[]).is_err());
        for (index, entry) in entries.iter().enumerate() {
            let is_broken_global = broken_global == Some(index);
            if !is_broken_global && !settings.wants(entry) {
                continue;
            }
            let rule = match broken_global.filter(|_| !is_broken_global) {
                Some(global) => {
                    let message = format!("the global rule {} was skipped", entries[global].name);
                    Err(SyntaxProblem::malformed(0, message))
                }
                None => lower(index, &globals),
            };
            match rule {
                Ok(_) if entry.parse.as_ref().is_ok_and(|parse| parse.is_private) => {}
                Ok(rule) if settings.reporting != YaraReporting::Usual => {
                    _ = sink.rule(rule, namespace.place(entry, 0));
                }
                Ok(rule) => self.add(rule, namespace.place(entry, 0), sink),
                Err(SyntaxProblem { offset, cause, .. }) => {
                    sink.skip(Some(&entry.name), namespace.place(entry, offset), cause)
                }
            }
        }
    }

    fn add(&mut self, rule: Rule, place: SourceLocation, sink: &mut dyn RuleSink) {
        let meaning = self.loaded.hasher().hash_one((&rule.patterns, &rule.condition, rule.scope));
        if self.loaded.insert((place, meaning)) {
            sink.rule(rule, place);
        }
    }
}

fn details(parse: &Parse, labels: Vec<Option<Label>>) -> Details {
    let value = |value: &MetadataValue| match value {
        MetadataValue::Integer(integer) => MetaValue::Integer(*integer),
        MetadataValue::Boolean(truth) => MetaValue::Boolean(*truth),
        MetadataValue::Bytes(bytes) => match str::from_utf8(bytes) {
            Ok(text) => MetaValue::Text(text.to_owned()),
            Err(_) => MetaValue::Latin1(bytes.clone()),
        },
    };
    let metadata: Vec<_> =
        parse.metadatas.iter().map(|item| (item.name.clone(), value(&item.value))).collect();
    let mut descriptions = metadata.iter().filter(|(name, _)| name == "description");
    let description = descriptions.find_map(|(_, value)| value.text());
    let tags = parse.tags.iter().map(|tag| tag.tag.clone()).collect();
    Details { description, tags, metadata, labels, ..Details::default() }
}
