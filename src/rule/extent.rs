//! How many bytes a sequence can cover. A match of `aa {2-8} bb` has from 4 to 10, so its *slack*
//! is 6.

use super::{Element, Side};

/// The shortest and the longest match of a sequence, and how far outside a match it looks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LengthBounds {
    pub(crate) min: u64,
    /// `u64::MAX` is no bound.
    pub(crate) max: u64,
    /// How far a look may see past the start of a match, and past its end.
    pub(crate) looks_behind: u64,
    pub(crate) looks_ahead: u64,
}

impl LengthBounds {
    pub(crate) fn of(sequence: &[Element]) -> LengthBounds {
        let (mut bounds, mut bytes) = (LengthBounds::default(), 0);
        for element in sequence {
            match element {
                // Nearly all are, and counting them is much quicker.
                Element::Byte { .. } => bytes += 1,
                _ => bounds = bounds.then(LengthBounds::of_element(element)),
            }
        }
        bounds.then(LengthBounds { min: bytes, max: bytes, ..LengthBounds::default() })
    }

    pub(crate) fn of_element(element: &Element) -> LengthBounds {
        let between = |min: u64, max: u64| LengthBounds { min, max, ..LengthBounds::default() };
        match element {
            Element::Byte { .. } => between(1, 1),
            Element::Class { min, max, .. } => between((*min).into(), (*max).into()),
            Element::Gap { min, max } => between(*min, max.unwrap_or(u64::MAX)),
            Element::Either(branches) => branches
                .iter()
                .map(|branch| LengthBounds::of(branch))
                .reduce(LengthBounds::or)
                .unwrap_or_default(),
            Element::Look(look) => match (look.side, look.bytes.len() as u64) {
                (Side::Behind, looks_behind) => {
                    LengthBounds { looks_behind, ..LengthBounds::default() }
                }
                (Side::Ahead, looks_ahead) => {
                    LengthBounds { looks_ahead, ..LengthBounds::default() }
                }
            },
        }
    }

    /// How much longer one match can be than another.
    pub(crate) fn slack(self) -> u64 {
        self.max.saturating_sub(self.min)
    }

    /// The bounds of this sequence followed by `next`.
    pub(crate) fn then(self, next: LengthBounds) -> LengthBounds {
        let (min, max) = (self.min.saturating_add(next.min), self.max.saturating_add(next.max));
        LengthBounds { min, max, ..self.or(next) }
    }

    /// The bounds of a choice between this sequence and `other`.
    pub(crate) fn or(self, other: LengthBounds) -> LengthBounds {
        LengthBounds {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            looks_behind: self.looks_behind.max(other.looks_behind),
            looks_ahead: self.looks_ahead.max(other.looks_ahead),
        }
    }
}
