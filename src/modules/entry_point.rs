//! The `entrypoint` keyword, which is older than the modules and has rules of its own.

use super::{Field, Module, elf, pe};

pub(super) static MODULE: Module = Module { name: "entrypoint", kind: None, tables: &[FIELDS] };

const FIELDS: &[Field] = &[Field::integer("entrypoint", |context, _| {
    let offset = match pe::headers(context) {
        Some(pe) => pe.rough_entry_point()?,
        None => elf::header(context).map(|_| elf::entry_offset(context).unwrap_or(0))?,
    };
    Some(offset.into())
})];
