//! YARA's modules: the facts about an object that a condition can ask for by name.
//!
//! A module is a table of [`Field`]s. The front end reads their names and types; the engine calls
//! their getters, and only for rules that can still match.

mod console;
mod context;
mod dotnet;
mod elf;
mod entry_point;
mod field;
mod hash;
mod macho;
mod math;
mod pe;
mod string;
mod time;
mod value;

pub(crate) use context::{Interruption, ModuleContext};
pub(crate) use field::{Field, FieldRef, FieldShape};
pub(crate) use value::{FieldArguments, TextTest, Type, Value};

use crate::content::Kind;

pub(crate) struct Module {
    pub(crate) name: &'static str,
    /// The only kind of object that the module describes. On any other, each getter gives zero or
    /// nothing, and rules that need more are not run.
    pub(crate) kind: Option<Kind>,
    /// The fields, in as many tables as suits the module's files.
    tables: &'static [&'static [Field]],
}

static MODULES: &[&Module] = &[
    &console::MODULE,
    &dotnet::MODULE,
    &elf::MODULE,
    &entry_point::MODULE,
    &hash::MODULE,
    &macho::MODULE,
    &math::MODULE,
    &pe::MODULE,
    &string::MODULE,
    &time::MODULE,
];

impl Module {
    pub(crate) fn named(name: &str) -> Option<&'static Module> {
        MODULES.iter().copied().find(|module| module.name == name)
    }

    /// The names that a rule can import.
    #[cfg(feature = "cli")]
    pub(crate) fn importable() -> impl Iterator<Item = &'static str> {
        MODULES.iter().map(|module| module.name).filter(|&name| name != entry_point::MODULE.name)
    }

    /// The module that a field's path starts with.
    pub(crate) fn of(path: &str) -> Option<&'static Module> {
        Module::named(path.split('.').next()?)
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &'static Field> + Clone {
        self.tables.iter().copied().flatten()
    }
}
