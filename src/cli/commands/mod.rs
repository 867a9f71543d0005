//! The commands, one to a file.

mod completions;
mod manual;
mod quarantine;

use super::Global;
use super::exit::Outcome;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// List, restore or delete quarantined files
    Quarantine(quarantine::Arguments),
    /// Print the completion script for a shell
    Completions(completions::Arguments),
    /// Write the manual pages
    Manual(manual::Arguments),
}

impl Command {
    pub(super) fn run(self, _global: &Global) -> Outcome {
        match self {
            Command::Quarantine(arguments) => quarantine::run(&arguments),
            Command::Completions(arguments) => completions::run(&arguments),
            Command::Manual(arguments) => manual::run(&arguments),
        }
    }
}
