//! When a rule holds.

use serde::{Deserialize, Serialize};

use super::Listed;
use super::Triggered;
use super::script::Script;
use crate::content::Container;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Condition {
    /// The rule's pattern with this index occurs.
    Found(u32),
    /// Every part holds; true when there is none.
    All(Vec<Condition>),
    /// Some part holds; false when there is none.
    Any(Vec<Condition>),
    /// At least this many of the parts hold.
    AtLeast(u32, Vec<Condition>),
    Not(Box<Condition>),
    /// The occurrences in `of` compare so with `count`, and come from at least `distinct` patterns.
    ///
    /// A `Found` gives its pattern's occurrences. Any other part gives the sum over its own parts
    /// if it holds, and none if it does not.
    Count {
        of: Box<Condition>,
        comparison: Comparison,
        count: u64,
        distinct: u32,
    },
    /// The object's size in bytes is within these bounds, both included.
    Size {
        min: u64,
        max: u64,
    },
    /// The object is an executable with this value of its headers within these bounds.
    Header {
        header: Header,
        min: u64,
        max: u64,
    },
    Triggered(Box<Triggered>),
    Script(Box<Script>),
    /// The innermost containers around the object are these, outermost first. `None` is any.
    Within(Vec<Option<Container>>),
    /// The object is a container that lists such a member. It is always a whole condition, and is
    /// decided as members are listed.
    Listed(Box<Listed>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Comparison {
    Less,
    Equal,
    Greater,
}

impl Comparison {
    pub(crate) fn holds<T: Ord>(self, left: T, right: T) -> bool {
        match self {
            Comparison::Less => left < right,
            Comparison::Equal => left == right,
            Comparison::Greater => left > right,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Header {
    /// Its offset in the file.
    EntryPoint,
    SectionCount,
}
