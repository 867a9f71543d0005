//! The values that conditions compute with.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Type {
    /// Truth values too, as 0 and 1.
    Integer,
    Float,
    Text,
    Regex,
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Type::Integer => "integer",
            Type::Float => "float",
            Type::Text => "string",
            Type::Regex => "regular expression",
        })
    }
}

/// A regular expression, as a getter sees it.
pub(crate) trait TextTest {
    fn matches(&self, text: &[u8]) -> bool;
}

/// A defined value. YARA's "undefined" is `None` wherever it can arise.
#[derive(Clone)]
pub(crate) enum Value<'a> {
    Integer(i64),
    Float(f64),
    Text(Cow<'a, [u8]>),
    Regex(&'a dyn TextTest),
}

impl Value<'_> {
    pub(crate) fn integer(&self) -> Option<i64> {
        match *self {
            Value::Integer(integer) => Some(integer),
            _ => None,
        }
    }

    pub(crate) fn float(&self) -> Option<f64> {
        match *self {
            Value::Integer(integer) => Some(integer as f64),
            Value::Float(float) => Some(float),
            _ => None,
        }
    }

    pub(crate) fn text(&self) -> Option<&[u8]> {
        match self {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn is_true(&self) -> bool {
        match self {
            Value::Integer(integer) => *integer != 0,
            // YARA tests the bits, so negative zero is true.
            Value::Float(float) => float.to_bits() != 0,
            Value::Text(text) => !text.is_empty(),
            Value::Regex(_) => true,
        }
    }
}

/// Unsigned values above `i64::MAX` turn negative, as they do in YARA.
macro_rules! integer_values {
    ($($source:ty),*) => {$(
        impl From<$source> for Value<'_> {
            fn from(integer: $source) -> Self {
                Value::Integer(integer as i64)
            }
        }
    )*};
}

integer_values!(bool, u8, u16, u32, u64, usize, i32, i64);

impl From<f64> for Value<'_> {
    fn from(float: f64) -> Self {
        Value::Float(float)
    }
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(text: &'a [u8]) -> Self {
        Value::Text(Cow::Borrowed(text))
    }
}

impl<'a> From<&'a Vec<u8>> for Value<'a> {
    fn from(text: &'a Vec<u8>) -> Self {
        text.as_slice().into()
    }
}

impl From<Vec<u8>> for Value<'_> {
    fn from(text: Vec<u8>) -> Self {
        Value::Text(Cow::Owned(text))
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

/// A field's subscripts from left to right, then the arguments of its call. All are defined.
#[derive(Clone, Copy)]
pub(crate) struct FieldArguments<'a>(pub(crate) &'a [Value<'a>]);

impl<'a> FieldArguments<'a> {
    pub(crate) fn integer(self, position: usize) -> Option<i64> {
        self.0.get(position)?.integer()
    }

    /// An integer that is not negative.
    pub(crate) fn index(self, position: usize) -> Option<usize> {
        usize::try_from(self.integer(position)?).ok()
    }

    pub(crate) fn float(self, position: usize) -> Option<f64> {
        self.0.get(position)?.float()
    }

    pub(crate) fn text(self, position: usize) -> Option<&'a [u8]> {
        self.0.get(position)?.text()
    }
}
