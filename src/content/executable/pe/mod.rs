//! The parts of a Portable Executable.

mod aligned;
mod headers;
mod imports;
mod ordinals;
mod resources;
mod version;

pub(super) use aligned::AlignedSections;
pub(crate) use headers::{Directory, Pe};
pub(crate) use imports::{import_list, imports};
pub(crate) use resources::resources;
pub(crate) use version::version_strings;

/// Turns a relative virtual address into a file offset. ClamAV and YARA disagree on how.
pub(crate) type Locate<'a> = &'a dyn Fn(u64) -> Option<u64>;
