//! The parts of a Portable Executable.

mod aligned;
pub(crate) mod authenticode;
mod debug;
mod exports;
mod headers;
mod imports;
mod mapped;
mod ordinals;
mod resources;
mod rich;
mod version;

pub(super) use aligned::AlignedSections;
pub(crate) use debug::{full_name, pdb_path, short_name};
pub(crate) use exports::{Export, Exports, exports};
pub(crate) use headers::{Directory, Pe};
pub(crate) use imports::{Function, Library, delayed_imports, import_list, imports};
pub(crate) use resources::{Resource, label_text, resources};
pub(crate) use rich::{RichHeader, Tool};
pub(crate) use version::{VersionString, version_strings};

/// Turns a relative virtual address into a file offset. ClamAV and YARA disagree on how.
pub(crate) type Locate<'a> = &'a dyn Fn(u64) -> Option<u64>;
