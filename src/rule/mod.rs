//! The one model that every signature format is lowered to.
//!
//! A [`Rule`] is some [`Pattern`]s, a [`Condition`] over them, and the [`Scope`] of content it
//! applies to. Digests come by the million, so they have the lighter [`HashRule`].
//!
//! For example, ClamAV's `Name;Target:1;0&1;aabb;ccdd` becomes a rule with two patterns, the
//! condition `All([Found(0), Found(1)])` and the scope of PE files. The compiler and the engine see
//! only this model, and never the text of a signature.

mod byte_set;
mod condition;
mod extent;
mod file_types;
mod listed;
mod passwords;
mod pattern;
mod pcre;
mod phishing;
mod regex;
pub(crate) mod script;
mod supplement;
mod triggered;

use serde::{Deserialize, Serialize};

use crate::content::{Digest, FileType, Kind};
pub(crate) use byte_set::ByteSet;
pub(crate) use condition::{Comparison, Condition, HeaderField};
pub(crate) use extent::LengthBounds;
pub(crate) use file_types::{FileTypeRules, Typed};
pub(crate) use listed::MemberTest;
pub(crate) use passwords::PasswordList;
pub(crate) use pattern::{
    Anchor, Body, Element, Identity, Look, Pattern, Placement, Sequence, Side,
};
pub(crate) use pcre::{Backtracker, Pcre, StepLimit};
pub(crate) use phishing::{LinkList, PhishingLists, UrlListing};
pub(crate) use regex::{DfaRunner, Hint, Regex, RegexPattern};
pub(crate) use supplement::Supplement;
pub(crate) use triggered::{Notation, NumberTest, Test, Triggered};

/// One signature: a name to report when its condition holds over its patterns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) scope: Scope,
    pub(crate) patterns: Vec<Pattern>,
    pub(crate) condition: Condition,
    pub(crate) details: Details,
}

impl Rule {
    /// A rule that holds wherever its one pattern is found.
    pub(crate) fn single(name: String, scope: Scope, pattern: Pattern) -> Rule {
        let (condition, details) = (Condition::Found(0), Details::default());
        Rule { name, scope, patterns: vec![pattern], condition, details }
    }
}

/// What an author says about a rule, and where it comes from. It never affects a verdict.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Details {
    pub(crate) description: Option<String>,
    pub(crate) tags: Vec<String>,
    pub(crate) metadata: Vec<(String, MetaValue)>,
    /// Each pattern's identifier, or `None` if its matches are not to be reported. Empty if the
    /// format has no identifiers.
    pub(crate) labels: Vec<Option<Label>>,
    /// A YARA rule's place in its namespace, which is the order that the `yara` program prints in.
    pub(crate) position: u32,
    /// Only YARA rules have one. The compiler sets it, and not the front end.
    pub(crate) origin: Option<Box<Origin>>,
    /// Whether it came out of a `.cvd` or `.cld` file. The compiler sets it too.
    pub(crate) is_official: bool,
    /// ClamAV's `HandlerType`: what an object that this rule detects is then scanned as too.
    pub(crate) handler: Option<FileType>,
}

/// What tells YARA rules of one name apart.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// The name that the user gave, or else that of the file which was loaded and not included.
    pub(crate) namespace: String,
    /// The file in which the rule is written.
    pub(crate) source: String,
}

/// The YARA string that a pattern stands for, as far as a report of its matches tells of it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Label {
    /// Its place among the strings of its rule, which tells apart those without a name.
    pub(crate) index: u32,
    /// With its `$`.
    pub(crate) identifier: String,
    /// The first byte of its text if it has the `xor` modifier. A match's key follows from that.
    pub(crate) first_before_xor: Option<u8>,
    /// Whether it is written in hex, as `{ 4d 5a }`.
    pub(crate) is_hex: bool,
    /// Whether the condition asks more of it than that it occurs. Only `yara -f` has a use for
    /// this, so it is worked out only for that program.
    pub(crate) needs_all_matches: bool,
}

/// A value in the `meta` section of a YARA rule, as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum MetaValue {
    Text(String),
    /// A string that is not UTF-8, which most often means that it is Latin-1.
    Latin1(Vec<u8>),
    Integer(i64),
    Boolean(bool),
}

impl MetaValue {
    /// The value, if it is a string.
    pub(crate) fn text(&self) -> Option<String> {
        match self {
            MetaValue::Text(text) => Some(text.clone()),
            MetaValue::Latin1(bytes) => Some(bytes.iter().copied().map(char::from).collect()),
            MetaValue::Integer(_) | MetaValue::Boolean(_) => None,
        }
    }
}

/// The kinds of content that a rule is run on.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Scope(u32);

impl Scope {
    /// Every object and every normalised view of it, like ClamAV's target 0.
    pub(crate) const EVERYTHING: Scope = Scope((1 << Kind::ALL.len()) - 1);
    /// Every object's own bytes, and no normalised view.
    pub(crate) const OWN_BYTES: Scope = Scope(
        Scope::EVERYTHING.0 & !(Scope::only(Kind::HtmlView).0 | Scope::only(Kind::TextView).0),
    );

    pub(crate) const fn only(kind: Kind) -> Scope {
        Scope(1 << kind as u32)
    }

    pub(crate) fn union(self, other: Scope) -> Scope {
        Scope(self.0 | other.0)
    }

    pub(crate) fn without(self, other: Scope) -> Scope {
        Scope(self.0 & !other.0)
    }

    pub(crate) fn contains(self, kind: Kind) -> bool {
        self.0 & Scope::only(kind).0 != 0
    }
}

/// A signature that is a digest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HashRule<'a> {
    pub(crate) name: &'a str,
    pub(crate) subject: Subject,
    pub(crate) digest: Digest,
    /// The subject's size in bytes, if the signature states it.
    pub(crate) size: Option<u64>,
}

/// What a [`HashRule`] is the digest of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    /// An object's own bytes.
    Object,
    /// An object's own bytes or a normalised view of them, as in ClamAV.
    ObjectOrView,
    /// An object that is known to be harmless, whatever else matches in it.
    Allowed,
    /// One section of a PE file.
    Section,
    /// The import table of a PE file.
    Imports,
}

impl Subject {
    pub(crate) const ALL: [Subject; 5] = [
        Subject::Object,
        Subject::ObjectOrView,
        Subject::Allowed,
        Subject::Section,
        Subject::Imports,
    ];

    /// The subjects that are parts of a PE file.
    pub(crate) const PARTS: [Subject; 2] = [Subject::Section, Subject::Imports];

    /// The subjects to look up with the digest of all of some content of this kind.
    pub(crate) fn of_whole(kind: Kind) -> &'static [Subject] {
        match kind.is_view() {
            true => &[Subject::ObjectOrView],
            false => &[Subject::Object, Subject::ObjectOrView, Subject::Allowed],
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn words(self) -> &'static str {
        match self {
            Subject::Object => "a whole file",
            Subject::ObjectOrView => "a whole file, or a normalised view of it",
            Subject::Allowed => "a whole file that is allowed",
            Subject::Section => "a section of a PE file",
            Subject::Imports => "the imports of a PE file",
        }
    }
}
