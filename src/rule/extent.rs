//! How many bytes a sequence can cover.

use super::{Element, Side};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) min: u64,
    /// `u64::MAX` is no bound.
    pub(crate) max: u64,
    /// How far a look may see past the start of a match, and past its end.
    pub(crate) looks_behind: u64,
    pub(crate) looks_ahead: u64,
}

impl Extent {
    pub(crate) fn of(sequence: &[Element]) -> Extent {
        sequence.iter().map(Extent::of_element).fold(Extent::default(), Extent::then)
    }

    pub(crate) fn of_element(element: &Element) -> Extent {
        let between = |min: u64, max: u64| Extent { min, max, ..Extent::default() };
        match element {
            Element::Byte { .. } => between(1, 1),
            Element::Class { min, max, .. } => between((*min).into(), (*max).into()),
            Element::Gap { min, max } => between(*min, max.unwrap_or(u64::MAX)),
            Element::Either(branches) => branches
                .iter()
                .map(|branch| Extent::of(branch))
                .reduce(Extent::or)
                .unwrap_or_default(),
            Element::Look(look) => match (look.side, look.bytes.len() as u64) {
                (Side::Behind, looks_behind) => Extent { looks_behind, ..Extent::default() },
                (Side::Ahead, looks_ahead) => Extent { looks_ahead, ..Extent::default() },
            },
        }
    }

    /// How much longer one match can be than another.
    pub(crate) fn slack(self) -> u64 {
        self.max.saturating_sub(self.min)
    }

    pub(crate) fn then(self, next: Extent) -> Extent {
        let (min, max) = (self.min.saturating_add(next.min), self.max.saturating_add(next.max));
        Extent { min, max, ..self.or(next) }
    }

    pub(crate) fn or(self, other: Extent) -> Extent {
        Extent {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            looks_behind: self.looks_behind.max(other.looks_behind),
            looks_ahead: self.looks_ahead.max(other.looks_ahead),
        }
    }
}
