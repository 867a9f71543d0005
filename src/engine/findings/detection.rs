//! A signature that matched, and where.

use super::occurrence::Match;
use crate::content::FileType;
use crate::database::HashMatch;
use crate::engine::settings::MatcherSettings;
use crate::rule::{Details, MetaValue, Origin};

/// One signature that matched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detection {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) tags: Vec<String>,
    pub(crate) metadata: Vec<(String, Metadata)>,
    pub(crate) origin: Option<Box<Origin>>,
    /// Whether the signature came out of a `.cvd` or `.cld` file.
    pub(crate) is_official: bool,
    /// See [`Details::handler`].
    pub(crate) handler: Option<FileType>,
    pub(crate) member: Vec<Vec<u8>>,
    pub(crate) offset: Option<u64>,
    pub(crate) count: Option<u64>,
    pub(crate) matches: Option<Vec<Match>>,
    pub(crate) matches_capped: bool,
}

/// What tells signatures apart in a report: the name, and for a YARA rule where it comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SignatureKey(String, Option<Box<Origin>>);

impl Detection {
    pub(crate) fn named(name: &str) -> Detection {
        Detection {
            name: name.to_owned(),
            description: None,
            tags: Vec::new(),
            metadata: Vec::new(),
            origin: None,
            is_official: false,
            handler: None,
            member: Vec::new(),
            offset: None,
            count: None,
            matches: None,
            matches_capped: false,
        }
    }

    /// A detection by the rule with this name and these details, as yet without positions.
    pub(crate) fn of_rule(name: &str, details: &Details) -> Detection {
        Detection {
            description: details.description.clone(),
            tags: details.tags.clone(),
            metadata: details.metadata.iter().map(Metadata::of).collect(),
            origin: details.origin.clone(),
            is_official: details.is_official,
            handler: details.handler,
            ..Detection::named(name)
        }
    }

    /// For a match in a view, where a position is no position in the object.
    pub(crate) fn forget_positions(&mut self) {
        (self.offset, self.matches_capped) = (None, false);
        self.matches.iter_mut().for_each(Vec::clear);
    }

    /// The signature's own name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The namespace of a YARA rule: the file that was loaded, which may have included the rule's own.
    pub fn namespace(&self) -> Option<&str> {
        self.origin.as_ref().map(|origin| &origin.namespace[..])
    }

    /// The file in which a YARA rule is written, by the path under which it was loaded.
    pub fn source(&self) -> Option<&str> {
        self.origin.as_ref().map(|origin| &origin.source[..])
    }

    /// Detections with the same key count as being of one signature.
    pub(crate) fn key(&self) -> SignatureKey {
        SignatureKey(self.name.clone(), self.origin.clone())
    }

    /// Whether their keys are the same.
    pub(crate) fn has_key_of(&self, other: &Detection) -> bool {
        self.name == other.name && self.origin == other.origin
    }

    /// Orders by key. Signatures of one key are merged into the first, so they are ordered by what
    /// they say of themselves: their ids differ between two databases of the same signatures.
    pub(super) fn rank(&self) -> impl Ord {
        let metadata = self.metadata.iter().map(|(name, value)| (name, value.rank()));
        let details = (&self.description, &self.tags, metadata.collect::<Vec<_>>());
        (&self.name, &self.origin, self.description.is_none(), self.tags.is_empty(), details)
    }

    /// The signature's description, if its author gave one.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The signature's tags.
    pub fn tags(&self) -> &[String] {
        &self.tags
    }

    /// The `meta` section of a YARA rule, in its own order. A name can occur more than once.
    pub fn metadata(&self) -> &[(String, Metadata)] {
        &self.metadata
    }

    /// The names of the nested members that lead to the match, outermost first; empty for a match
    /// in the object itself.
    pub fn member(&self) -> &[Vec<u8>] {
        &self.member
    }

    /// Where the first occurrence starts, counting from 0. A hash signature has none.
    pub fn offset(&self) -> Option<u64> {
        self.offset
    }

    /// The number of occurrences, if counting was asked for. An occurrence is one pattern ending
    /// at one position; a hash signature occurs once.
    pub fn count(&self) -> Option<u64> {
        self.count
    }

    /// The occurrences by offset, if listing them was asked for.
    pub fn matches(&self) -> Option<&[Match]> {
        self.matches.as_deref()
    }

    /// Whether there were more occurrences than [`Detection::matches`] lists.
    pub fn matches_capped(&self) -> bool {
        self.matches_capped
    }

    pub(crate) fn of_hash(found: HashMatch, settings: &MatcherSettings) -> Detection {
        let (count, matches) = (settings.count.then_some(1), settings.matches.map(|_| Vec::new()));
        Detection {
            count,
            matches,
            is_official: found.is_official,
            ..Detection::named(&found.name)
        }
    }

    /// Adds occurrences to those listed, and keeps the first `most`.
    pub(crate) fn list(&mut self, more: impl IntoIterator<Item = Match>, most: usize) {
        let matches = self.matches.get_or_insert_default();
        matches.extend(more);
        matches.sort_unstable();
        self.matches_capped |= matches.len() > most;
        matches.truncate(most);
    }

    /// Takes over what another signature of the same key found.
    pub(crate) fn absorb(&mut self, other: &mut Detection, settings: &MatcherSettings) {
        self.is_official |= other.is_official;
        self.handler = self.handler.max(other.handler);
        self.offset = self.offset.into_iter().chain(other.offset).min();
        self.count = self.count.zip(other.count).map(|(own, more)| own.saturating_add(more));
        self.matches_capped |= other.matches_capped;
        if let Some((more, most)) = other.matches.take().zip(settings.matches) {
            self.list(more, most);
        }
    }
}

/// A value in the `meta` section of a YARA rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metadata {
    /// A string. Bytes that are not UTF-8 have been read as Latin-1.
    Text(String),
    /// An integer.
    Integer(i64),
    /// `true` or `false`.
    Boolean(bool),
}

impl Metadata {
    fn rank(&self) -> (u8, i64, &str) {
        match self {
            Metadata::Text(text) => (0, 0, text),
            Metadata::Integer(integer) => (1, *integer, ""),
            Metadata::Boolean(truth) => (2, (*truth).into(), ""),
        }
    }

    pub(crate) fn of((name, value): &(String, MetaValue)) -> (String, Metadata) {
        let value = match value {
            MetaValue::Text(_) | MetaValue::Latin1(_) => {
                Metadata::Text(value.text().unwrap_or_default())
            }
            MetaValue::Integer(integer) => Metadata::Integer(*integer),
            MetaValue::Boolean(truth) => Metadata::Boolean(*truth),
        };
        (name.clone(), value)
    }
}
