//! The commands, one to a file.

mod completions;
mod manual;

use super::Global;
use super::exit::Outcome;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Print the completion script for a shell
    Completions(completions::Arguments),
    /// Write the manual pages
    Manual(manual::Arguments),
}

impl Command {
    pub(super) fn run(self, _global: &Global) -> Outcome {
        match self {
            Command::Completions(arguments) => completions::run(&arguments),
            Command::Manual(arguments) => manual::run(&arguments),
        }
    }
}
