//! Groups of flags that several commands share.

mod engine;
mod selection;
pub(crate) mod values;

pub(crate) use engine::EngineOptions;
pub(crate) use selection::SelectionOptions;
