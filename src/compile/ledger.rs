//! The *ledger*: what a full compilation made of each unit of its sources. Scans never read it. An
//! update does, to tell what it can keep and what it must retire.

use serde::{Deserialize, Serialize};

use super::digests::RuleDigest;
use crate::database::{RuleId, Span, TableSet};
use crate::rule::{Condition, Rule, Scope};
use crate::syntax::{IgnoreDigests, NameKey};

/// Differs between builds of weir that may compile the same text differently.
pub(super) fn compiler_digest() -> &'static str {
    env!("WEIR_SOURCE_DIGEST")
}

/// The record of one full compilation.
#[derive(Serialize, Deserialize)]
pub(super) struct Ledger {
    /// Its [`compiler_digest`].
    pub(super) compiler: String,
    /// Its `sources` section.
    pub(super) sources: Span<u8>,
    pub(super) ignored: IgnoreDigests,
    pub(super) units: Vec<UnitRecord>,
}

/// What one unit was compiled to.
#[derive(Serialize, Deserialize)]
pub(super) struct UnitRecord {
    pub(super) key: [u8; 16],
    pub(super) counts: UnitCounts,
    /// Whether `counts` is all that the manifest needs of it. A unit with a warning or a skipped
    /// signature is parsed at every compilation, which gives those with their current lines.
    pub(super) is_reusable: bool,
    /// The number of its first rule. The others follow.
    pub(super) first_rule: RuleId,
    pub(super) rules: Span<RuleDigest>,
    /// The `name_key` of each signature, loaded or not.
    pub(super) names: Span<NameKey>,
    /// Its number among the chunks of hashes, if it is one.
    pub(super) hash_chunk: Option<u32>,
}

/// How many signatures of a unit went which way.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct UnitCounts {
    /// For each of its files, how many were loaded.
    pub(super) loaded: Vec<u64>,
    /// How many of those can detect something, as an allow list cannot.
    pub(super) signatures: u64,
    pub(super) supplement_entries: u64,
    pub(super) ignored: u64,
    pub(super) other_releases: u64,
    /// The tables in which it has hashes.
    pub(super) hash_tables: TableSet,
    /// What its rules have among them.
    pub(super) traits: RuleTraits,
}

/// The facts about rules by which a scan leaves out whole steps. They are worked out anew at each
/// update, so that a retired rule leaves no trace in a report.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct RuleTraits {
    /// The kinds of content whose bytes they apply to.
    pub(super) scope: Scope,
    pub(super) depend_on_bounds: bool,
}

impl RuleTraits {
    pub(super) fn of(rule: &Rule) -> RuleTraits {
        let is_listing = matches!(rule.condition, Condition::Listed(_));
        RuleTraits {
            scope: if is_listing { Scope::default() } else { rule.scope },
            depend_on_bounds: super::bounds::matter_to(rule),
        }
    }

    pub(super) fn union(self, other: RuleTraits) -> RuleTraits {
        RuleTraits {
            scope: self.scope.union(other.scope),
            depend_on_bounds: self.depend_on_bounds || other.depend_on_bounds,
        }
    }
}
