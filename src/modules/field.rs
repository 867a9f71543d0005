//! How a module declares what it offers.
//!
//! Tables are flat: a path spells the whole way to a value, with `[]` for each subscript.
//!
//! | In a rule | Declaration | The getter's arguments |
//! |---|---|---|
//! | `pe.DLL` | `constant("pe.DLL", 0x2000)` | |
//! | `pe.machine` | `integer("pe.machine", ..)` | none |
//! | `for any s in pe.sections` | `array("pe.sections", ..)` gives the length | none |
//! | `pe.sections[2].name` | `text("pe.sections[].name", ..)` | 2 |
//! | `for any k, v in pe.version_info` | `dictionary("pe.version_info", ..)` gives the length | none |
//! | the `k` above | `key("pe.version_info", ..)` | the entry's index |
//! | `pe.version_info["a"]` | `text("pe.version_info[]", ..)` | `"a"` |
//! | `pe.signatures[1].valid_on(5)` | `function("pe.signatures[].valid_on", ..)` | 1, 5 |

use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{FieldArguments, Module, ModuleContext, Type, Value};

/// Gives a field's value, or `None` if it is undefined.
pub(crate) type Getter =
    for<'a, 's> fn(&'a ModuleContext<'s>, FieldArguments<'_>) -> Option<Value<'a>>;

pub(crate) struct Field {
    pub(crate) path: &'static str,
    pub(crate) shape: FieldShape,
    pub(crate) get: Getter,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldShape {
    /// Known without an object.
    Constant(i64),
    Scalar(Type),
    /// One overload: its parameters and its result.
    Function(&'static [Type], Type),
    Array,
    Dictionary,
    /// The keys of the dictionary with the same path.
    Key,
}

impl Field {
    pub(super) const fn constant(path: &'static str, value: i64) -> Field {
        Field { path, shape: FieldShape::Constant(value), get: |_, _| None }
    }

    pub(super) const fn integer(path: &'static str, get: Getter) -> Field {
        Field { path, shape: FieldShape::Scalar(Type::Integer), get }
    }

    pub(super) const fn float(path: &'static str, get: Getter) -> Field {
        Field { path, shape: FieldShape::Scalar(Type::Float), get }
    }

    pub(super) const fn text(path: &'static str, get: Getter) -> Field {
        Field { path, shape: FieldShape::Scalar(Type::Text), get }
    }

    pub(super) const fn function(
        path: &'static str,
        parameters: &'static [Type],
        result: Type,
        get: Getter,
    ) -> Field {
        Field { path, shape: FieldShape::Function(parameters, result), get }
    }

    pub(super) const fn array(path: &'static str, length: Getter) -> Field {
        Field { path, shape: FieldShape::Array, get: length }
    }

    pub(super) const fn dictionary(path: &'static str, length: Getter) -> Field {
        Field { path, shape: FieldShape::Dictionary, get: length }
    }

    pub(super) const fn key(path: &'static str, get: Getter) -> Field {
        Field { path, shape: FieldShape::Key, get }
    }

    /// What tells this field from the others with its path.
    fn overload(&self) -> &'static [Type] {
        match self.shape {
            FieldShape::Function(parameters, _) => parameters,
            FieldShape::Key => &[Type::Integer],
            _ => &[],
        }
    }
}

/// An integer field, or a `text` one, that is `$member` of what `$find` gives.
macro_rules! member {
    (text, $path:expr, $find:expr, $member:ident) => {
        Field::text($path, |context, given| Some((&$find(context, given)?.$member).into()))
    };
    ($path:expr, $find:expr, $($member:ident).+) => {
        Field::integer($path, |context, given| Some($find(context, given)?.$($member).+.into()))
    };
}
pub(super) use member;

/// Like [`member`], for a member that is an `Option`.
macro_rules! optional_member {
    (text, $path:expr, $find:expr, $member:ident) => {
        Field::text($path, |context, given| Some($find(context, given)?.$member.as_ref()?.into()))
    };
    ($path:expr, $find:expr, $member:ident) => {
        Field::integer($path, |context, given| Some($find(context, given)?.$member?.into()))
    };
}
pub(super) use optional_member;

/// A field in a stored condition. It is stored by name, so tables may be reordered and extended.
#[derive(Clone, Copy)]
pub(crate) struct FieldRef(pub(crate) &'static Field);

impl fmt::Debug for FieldRef {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.path)
    }
}

impl PartialEq for FieldRef {
    fn eq(&self, other: &FieldRef) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for FieldRef {}

impl Hash for FieldRef {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.path.hash(hasher);
    }
}

impl Serialize for FieldRef {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.0.path, self.0.overload()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for FieldRef {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<FieldRef, D::Error> {
        let (path, overload) = <(String, Vec<Type>)>::deserialize(deserializer)?;
        let is_it = |field: &&Field| field.path == path && field.overload() == overload;
        let field = Module::of(&path).and_then(|module| module.fields().find(is_it));
        field.map(FieldRef).ok_or_else(|| de::Error::custom("unknown module field"))
    }
}
