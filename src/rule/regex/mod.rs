//! A regular expression that is run in linear time, when a rule needs it.
//!
//! Running an expression over every object would be slow, so it has a [`Hint`] where it can. Every
//! match of `/\d+evil\w*/` contains `evil`, so the expression is needed only where that is found.

mod machine;
mod streaming;

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::Sequence;
pub(crate) use machine::{DfaRunner, Machine};

/// A regular expression. Its automata are built on first use, so that opening a database costs
/// nothing for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Regex {
    /// In the syntax of `regex-automata`, over bytes and with no flags.
    text: String,
    #[serde(skip)]
    machines: [OnceLock<Option<Arc<Machine>>>; 2],
}

impl Regex {
    pub(crate) fn new(text: String) -> Regex {
        Regex { text, machines: Default::default() }
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// The automaton that finds where matches end; `None` if the text is not valid.
    pub(crate) fn forward(&self) -> Option<&Machine> {
        self.machines[0].get_or_init(|| Machine::new(&self.text, false).map(Arc::new)).as_deref()
    }

    /// The automaton that reads backwards to find where matches start.
    pub(crate) fn backward(&self) -> Option<&Machine> {
        self.machines[1].get_or_init(|| Machine::new(&self.text, true).map(Arc::new)).as_deref()
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Regex) -> bool {
        self.text == other.text
    }
}

impl Eq for Regex {}

impl Hash for Regex {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.text.hash(hasher);
    }
}

/// A regular expression as a pattern: each position at which a match starts is an occurrence.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RegexPattern {
    pub(crate) regex: Regex,
    /// Whether it is tried on the bytes as they are.
    pub(crate) narrow: bool,
    /// Whether it is tried on wide text, in which each byte is followed by a zero.
    pub(crate) wide: bool,
    /// A match does not count if a letter or digit touches it.
    pub(crate) fullword: bool,
    /// The longest match that counts, in bytes, for the narrow and for the wide form.
    pub(crate) reach: [u32; 2],
    /// Whether the expression has longer matches than that.
    pub(crate) exceeds_reach: bool,
    pub(crate) hint: Option<Hint>,
}

impl RegexPattern {
    pub(crate) const MOST_REACH: u32 = 1 << 20;
}

/// A required literal: something that every match of a regular expression contains.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Hint {
    /// Every match contains one of these. Each has a fixed length.
    pub(crate) forms: Vec<Sequence>,
    /// The most bytes of a match that come before it.
    pub(crate) lead_in: u32,
}
