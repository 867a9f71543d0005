//! The `pe` module. Each part of a file is parsed when a rule first asks for it.

mod constants;
mod exports;
mod headers;
mod imports;
mod resources;
mod rich;
mod sections;
mod signatures;

use std::cell::OnceCell;

use object::pe::IMAGE_NUMBEROF_DIRECTORY_ENTRIES;

use super::{Module, ModuleContext};
use crate::content::Kind;
use crate::content::executable::Reader;
use crate::content::executable::pe::{Exports, Library, Pe, Resource, RichHeader, VersionString};

pub(super) static MODULE: Module = Module {
    name: "pe",
    kind: Some(Kind::Pe),
    tables: &[
        constants::FIELDS,
        headers::FIELDS,
        sections::FIELDS,
        imports::FIELDS,
        imports::STANDARD_DETAILS,
        imports::DELAYED_DETAILS,
        exports::FIELDS,
        resources::FIELDS,
        rich::FIELDS,
        signatures::FIELDS,
        signatures::SIGNER_FIELDS,
        signatures::CERTIFICATE_FIELDS,
        signatures::CHAIN_FIELDS,
        signatures::COUNTERSIGNER_CHAIN_FIELDS,
    ],
};

/// The work of comparing one name in a table, and of matching a regular expression against one.
const COMPARISON_COST: u64 = 2;
const MATCH_COST: u64 = 32;

type Lazy<T> = OnceCell<Option<T>>;

#[derive(Default)]
pub(super) struct Memo {
    headers: Lazy<Pe>,
    checksum: Lazy<u64>,
    pdb_path: Lazy<Vec<u8>>,
    imports: Lazy<Vec<Library>>,
    delayed_imports: Lazy<Vec<Library>>,
    import_hash: Lazy<String>,
    exports: Lazy<Exports>,
    resources: Lazy<Vec<Resource>>,
    version_strings: Lazy<Vec<VersionString>>,
    /// The indexes of the strings that are the first with their key.
    version_keys: Lazy<Vec<usize>>,
    rich_header: Lazy<RichHeader>,
    signatures: signatures::Memo,
}

/// The headers, if the object is a PE file by YARA's lights.
pub(super) fn headers<'a>(context: &'a ModuleContext) -> Option<&'a Pe> {
    let is_whole = |pe: &Pe| pe.directories.len() == IMAGE_NUMBEROF_DIRECTORY_ENTRIES;
    context.pe.headers.get_or_init(|| Pe::read(&Reader::new(context)).filter(is_whole)).as_ref()
}

/// A part of the file, which `parse` makes if `memo` does not have it yet.
fn part<'a, T>(
    context: &'a ModuleContext,
    memo: &'a Lazy<T>,
    parse: impl FnOnce(&Reader, &Pe) -> Option<T>,
) -> Option<&'a T> {
    let pe = headers(context)?;
    context.remember(memo, || parse(&Reader::new(context), pe))
}
