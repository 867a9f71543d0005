//! The headers and tables of executables, read by position and on demand.
//!
//! Nothing here trusts a count or an offset: a structure that does not fit is absent.

mod elf;
mod layout;
mod macho;
mod pe;
mod reader;

pub(crate) use layout::{Executable, Extent};
