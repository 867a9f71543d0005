//! The headers and tables of executables, read by position and on demand.
//!
//! Nothing here trusts a count or an offset: a structure that does not fit is absent.

mod allowance;
mod broken;
pub(crate) mod dotnet;
pub(crate) mod elf;
mod layout;
pub(crate) mod macho;
pub(crate) mod pe;
mod reader;

pub(crate) use allowance::Allowance;
pub(crate) use broken::is_broken;
pub(crate) use layout::{Executable, Extent};
pub(crate) use reader::Reader;
