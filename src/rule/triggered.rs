//! Tests that take a second look at the bytes, and run only if their trigger holds.
//!
//! In ClamAV, `0&1/ab+c/` runs its regular expression only if subsignatures 0 and 1 were found, and
//! `0(>>26#ib2#>512)` compares a number that stands 26 bytes after subsignature 0.

use serde::{Deserialize, Serialize};

use super::{Comparison, Condition, Pcre};

/// A test with the condition that triggers it. If the trigger holds, this counts as many
/// occurrences as the test finds, and otherwise as none.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Triggered {
    /// A number that is unique among the rule's tests, and higher than the index of any of its
    /// patterns.
    pub(crate) id: u32,
    pub(crate) trigger: Condition,
    pub(crate) test: Test,
}

/// What a [`Triggered`] runs.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Test {
    Pcre(Pcre),
    Number(NumberTest),
    /// The object is an image with this fuzzy hash.
    ImageHash(u64),
}

/// Compares a number that stands near the last occurrence of a pattern.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct NumberTest {
    /// The pattern's index in the rule.
    pub(crate) pattern: u32,
    /// Where the number stands, counted from the start of the occurrence.
    pub(crate) offset: i64,
    /// How many bytes to read. All of them must lie in the object.
    pub(crate) length: u8,
    pub(crate) notation: Notation,
    pub(crate) little_endian: bool,
    /// Whether the number must take up all the bytes.
    pub(crate) exact: bool,
    /// All must hold.
    pub(crate) comparisons: Vec<(Comparison, i64)>,
}

/// How the number of a [`NumberTest`] is written in the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Notation {
    Binary,
    Decimal,
    Hex,
    /// Hex after `0x`, and otherwise decimal.
    Either,
}

impl NumberTest {
    pub(crate) fn holds(&self, bytes: &[u8]) -> bool {
        self.read(bytes).is_some_and(|number| {
            self.comparisons.iter().all(|(comparison, other)| comparison.holds(number, *other))
        })
    }

    fn read(&self, bytes: &[u8]) -> Option<i64> {
        if self.notation == Notation::Binary {
            return Some(self.join(bytes.iter().copied()));
        }
        let text = bytes.trim_ascii_start();
        let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
        let after_prefix = unsigned.strip_prefix(b"0x").or(unsigned.strip_prefix(b"0X"));
        let (radix, digits) = match (self.notation, after_prefix) {
            (Notation::Hex | Notation::Either, Some(digits)) => (16, digits),
            (Notation::Hex, None) => (16, unsigned),
            _ => (10, unsigned),
        };
        let value_of = |digit: &u8| char::from(*digit).to_digit(radix);
        if self.exact && (text.len() < bytes.len() || !digits.iter().all(|d| value_of(d).is_some()))
        {
            return None;
        }
        if self.little_endian {
            let (odd, pairs) = digits.split_at(digits.len() % 2);
            let byte =
                |pair: &[u8]| pair.iter().try_fold(0, |sum, d| Some(sum << 4 | value_of(d)? as u8));
            let pairs = odd.chunks(1).chain(pairs.chunks(2));
            return (radix == 16).then(|| self.join(pairs.map_while(byte)));
        }
        let append =
            |sum: i64, digit: u32| sum.checked_mul(radix.into())?.checked_add(digit.into());
        let number = digits.iter().map_while(value_of).try_fold(0, append)?;
        Some(if text.starts_with(b"-") { -number } else { number })
    }

    fn join(&self, bytes: impl Iterator<Item = u8>) -> i64 {
        (0..8).zip(bytes.map(i64::from)).fold(0, |sum, (index, byte)| match self.little_endian {
            true => sum | byte << (8 * index),
            false => sum << 8 | byte,
        })
    }
}
