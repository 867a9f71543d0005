//! Groups of flags that several commands share.

mod engine;
mod quarantine;
mod selection;
mod signatures;
mod unpack;
pub(crate) mod values;
mod yara_file;

pub(crate) use engine::EngineOptions;
pub(crate) use quarantine::QuarantineOptions;
pub(crate) use selection::SelectionOptions;
pub(crate) use signatures::{CompilerOptions, Loaded, Reloading, SignatureOptions};
pub(crate) use yara_file::YaraFile;
