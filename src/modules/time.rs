//! The `time` module.

use std::time::SystemTime;

use super::{Field, Module, Type};

pub(super) static MODULE: Module = Module { name: "time", kind: None, tables: &[FIELDS] };

const FIELDS: &[Field] = &[Field::function("time.now", &[], Type::Integer, |_, _| {
    Some(SystemTime::UNIX_EPOCH.elapsed().ok()?.as_secs().into())
})];
