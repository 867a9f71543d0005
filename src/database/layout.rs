//! The records that the compiler writes and the engine reads.
//!
//! The [`Catalog`] is the root. It has a [`Plan`] for each kind of content, which says what to
//! search for, and a record for each rule, pattern and segment, which says what to do with a hit.

use serde::{Deserialize, Serialize};

use super::{AtomRef, HashTables, IdSet, IdShift, Records, Span, StoredAtomGroup};
use crate::automaton::Atom;
use crate::content::{Container, Kind};
use crate::rule::{Condition, Details, Placement, RegexPattern, Scope, Sequence, Supplement};

/// Goes up with every change to what is stored beyond the envelope and the sources, the types of
/// `rule` included. A file of another layout is rebuilt from its sources.
pub(crate) const LAYOUT_VERSION: u32 = 3;

/// The most bytes that a pattern may span without a gap to split it at.
pub(crate) const MOST_REACH: usize = 64 << 10;
/// The most bytes retained of either end of a stream that is not spooled.
pub(crate) const MOST_KEPT_OF_AN_END: u64 = 16 << 20;

/// The bounds between size classes. Each class may have first-pass patterns of its own, which leave
/// out those of rules that match only smaller objects.
const SIZE_LIMITS: [u64; 2] = [1 << 20, 16 << 20];
pub(crate) const SIZE_CLASSES: usize = SIZE_LIMITS.len() + 1;

pub(crate) fn size_class(size: u64) -> usize {
    SIZE_LIMITS.partition_point(|&limit| limit < size)
}

/// An index into [`Catalog::rules`].
pub(crate) type RuleId = u32;
/// An index into [`Catalog::patterns`].
pub(crate) type PatternId = u32;

/// The root of a database's tables, which says where each of them lies. It is decoded on opening.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Catalog {
    /// A digest of the sources, the options and the compiler. An updated database has the same as a
    /// fresh one.
    pub(crate) identity: [u8; 32],
    pub(crate) signature_count: u64,
    /// How many entries the supplement has. They do not count as signatures.
    pub(crate) supplement_count: u64,
    /// Whether some signature can match part of an object, taken by itself, and not the whole.
    pub(crate) depends_on_bounds: bool,
    pub(crate) rule_set: RuleSet,
    pub(crate) groups: Vec<StoredAtomGroup>,
    pub(crate) reach: Reach,
    pub(crate) partitions: Vec<IdShift>,
    /// Reaches from the first partition's cores to those of the last, over all that lies between.
    pub(crate) pool: Span<u8>,
    /// The bytes of all cores.
    pub(crate) pool_length: u64,
    pub(crate) link_count: u32,
    pub(crate) segments: Records<Segment>,
    pub(crate) patterns: Records<PatternRecord>,
    pub(crate) rules: Records<RuleRecord>,
    /// The rules of the base that are no longer in the sources.
    pub(crate) retired_rules: IdSet,
    /// The rules that are triggered by a common atom, or need no trigger.
    pub(crate) slow_rules: Span<RuleId>,
    pub(crate) hashes: HashTables,
    pub(crate) supplement: Records<Supplement>,
    /// The rules of the update alone, if there is one.
    pub(crate) added_rules: Option<Box<RuleSet>>,
    /// A digest of the sources that change what other signatures find: allow lists, ignore lists and
    /// the supplement.
    pub(crate) context: [u8; 16],
    /// The bytes that the compressed sources take.
    pub(crate) sources_length: u64,
    /// The compiler's record of what it made of each part of the base's sources.
    pub(crate) ledger: Span<u8>,
    /// The bytes that it takes, with the tables that it refers to.
    pub(crate) ledger_length: u64,
}

/// How to find out which of some rules hold.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RuleSet {
    pub(crate) plans: [Plan; Kind::ALL.len()],
    /// The rules that look at a container's list of members.
    pub(crate) listing_rules: Span<RuleId>,
    /// The kinds of content to which one of the other rules applies.
    pub(crate) scope: Scope,
}

/// How to scan one kind of content.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The groups of the first-pass patterns, which are always searched for, for each size class.
    /// The numbers are indexes into [`Catalog::groups`].
    pub(crate) first_pass: [Vec<u32>; SIZE_CLASSES],
    /// The groups of the deferred patterns. They join the first pass only for bytes that cannot be
    /// read again.
    pub(crate) deferred: Vec<u32>,
    /// Whether the deferred patterns are too many for that to be worth storing. Their group is then
    /// built if it is ever needed.
    pub(crate) builds_deferred: bool,
    /// The rules that can hold although no trigger was found, by the containers that an object
    /// must be in for that.
    pub(crate) always: Vec<(Vec<Option<Container>>, Span<RuleId>)>,
    pub(crate) retention: Retention,
}

/// What must be kept of a stream so that the rules can be decided at its end.
///
/// `head` and `tail` matter even when `everything` is set: if the stream proves too long to keep
/// whole, its two ends are still kept.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Retention {
    /// How many of the first bytes to keep.
    pub(crate) head: u64,
    /// How many of the last bytes to keep.
    pub(crate) tail: u64,
    pub(crate) everything: bool,
}

impl Retention {
    pub(crate) const EVERYTHING: Retention = Retention { head: 0, tail: 0, everything: true };

    pub(crate) fn union(self, other: Retention) -> Retention {
        let lengths = [self.head, other.head, self.tail, other.tail];
        let is_too_long = lengths.iter().any(|&length| length > MOST_KEPT_OF_AN_END);
        let [a, b, c, d] =
            lengths.map(|length| if length > MOST_KEPT_OF_AN_END { 0 } else { length });
        Retention {
            head: a.max(b),
            tail: c.max(d),
            everything: self.everything || other.everything || is_too_long,
        }
    }
}

/// How many bytes before and after the end of an atom may be read to verify a hit on it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reach {
    pub(crate) behind: usize,
    pub(crate) ahead: usize,
}

impl Reach {
    pub(crate) fn union(self, other: Reach) -> Reach {
        Reach { behind: self.behind.max(other.behind), ahead: self.ahead.max(other.ahead) }
    }
}

/// One link of a pattern without its core: the elements before and after the core, and the wide
/// gaps to the neighbouring links. The links of one form make a *chain*.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub(crate) before: Sequence,
    pub(crate) after: Sequence,
    /// The number of the link. The links of a chain have consecutive numbers.
    pub(crate) link: u32,
    pub(crate) gap_before: Option<Gap>,
    pub(crate) gap_after: Option<Gap>,
    /// Where the pattern may start. Only the first link of a chain has this.
    pub(crate) placement: Option<Placement>,
}

/// How many bytes may lie between two links of a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Gap {
    pub(crate) min: u64,
    /// `u64::MAX` is no bound.
    pub(crate) max: u64,
}

impl Gap {
    /// How many lengths it can have.
    pub(crate) fn width(self) -> u64 {
        self.max.saturating_sub(self.min).saturating_add(1)
    }
}

/// A stored pattern: how to find it, and what finding it means.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PatternRecord {
    pub(crate) lookup: Lookup,
    /// For each size class, the kinds of content in which it is a first-pass pattern.
    pub(crate) first_pass: [Scope; SIZE_CLASSES],
    /// The kinds of content in which it is deferred, when their size is not known.
    pub(crate) deferred: Scope,
    /// A pattern that occurs wherever this one does, and is quicker to rule out.
    pub(crate) hint: Option<PatternId>,
    pub(crate) need: Need,
    pub(crate) repeats: Repeats,
    /// The rules to evaluate if it is found.
    pub(crate) triggers: Vec<RuleId>,
    /// The kinds of content in which finding it makes some rule hold.
    pub(crate) decisive: Scope,
}

/// How a pattern's occurrences are found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Lookup {
    /// By searching for its atoms. The list serves a second pass, so it is empty for a pattern that
    /// is always in the first.
    Search(#[serde(with = "super::atom_list")] Vec<(Atom, AtomRef)>),
    /// By its atoms too, but only in a second look, once its anchor is known.
    Anchored {
        placement: Placement,
        #[serde(with = "super::atom_list")]
        atom_refs: Vec<(Atom, AtomRef)>,
    },
    /// By trying its forms at each of the few places where it may start.
    Probe { placement: Placement, forms: Vec<Sequence>, reach: Reach },
    /// By running it, around the occurrences of its hint if it has one.
    Regex(Box<RegexPattern>),
}

/// How much the conditions need to know about a pattern. Each level includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Need {
    #[default]
    Presence,
    Count,
    Positions,
}

/// How to recognise that two matches are the same occurrence, so that it is counted once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Repeats {
    /// Every match is another occurrence.
    Never,
    /// Matches that end at the same position are one occurrence.
    ByEnd,
    /// Matches that start at the same position are one occurrence.
    ByStart,
    /// By start, for a chain; which starts lead to a match is known only at the end of the input.
    ByStartOfChain,
}

/// A stored rule. Its patterns are stored separately, since rules share them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RuleRecord {
    pub(crate) name: String,
    pub(crate) scope: Scope,
    /// Its patterns, by the indexes that the condition uses.
    pub(crate) patterns: Vec<PatternId>,
    /// The parts of each `All` are in the order in which to try them.
    pub(crate) condition: Condition,
    pub(crate) details: Details,
}

impl RuleRecord {
    /// The patterns whose matches a detection tells of, each with its identifier if it has one.
    pub(crate) fn reported_patterns(&self) -> Vec<(PatternId, Option<&crate::rule::Label>)> {
        let labels = self.details.labels.iter().map(|label| label.as_ref().map(Some));
        let labelled = self.patterns.iter().zip(labels.chain(std::iter::repeat(Some(None))));
        let mut reported: Vec<_> = labelled.filter_map(|(&id, label)| Some((id, label?))).collect();
        reported.sort_unstable();
        reported.dedup();
        reported
    }
}
