//! The commands, one to a file.

mod check;
mod compile;
mod completions;
mod inspect;
mod manual;
mod quarantine;
mod scan;
mod serve;
mod watch;

pub(super) use scan::surviving;

use super::Global;
use super::exit::CommandResult;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Scan files, folders or standard input
    Scan(Box<scan::Arguments>),
    /// Compile signatures into a database that opens at once
    Compile(compile::Arguments),
    /// Show what loads, what is skipped and why; or one signature
    Inspect(inspect::Arguments),
    /// Show the errors and likely mistakes in signatures, with their source lines
    Check(check::Arguments),
    /// Keep folders scanned as they change
    Watch(Box<watch::Arguments>),
    /// Answer clamd's clients on a socket or a TCP port
    Serve(Box<serve::Arguments>),
    /// List, restore or delete quarantined files
    Quarantine(quarantine::Arguments),
    /// Print the completion script for a shell
    Completions(completions::Arguments),
    /// Write the manual pages
    Manual(manual::Arguments),
}

impl Command {
    pub(super) fn run(&self, global: &Global) -> CommandResult {
        match self {
            Command::Scan(arguments) => scan::run(arguments, global),
            Command::Compile(arguments) => compile::run(arguments),
            Command::Inspect(arguments) => inspect::run(arguments),
            Command::Check(arguments) => check::run(arguments, global),
            Command::Watch(arguments) => watch::run(arguments, global),
            Command::Serve(arguments) => serve::run(arguments, global),
            Command::Quarantine(arguments) => quarantine::run(arguments),
            Command::Completions(arguments) => completions::run(arguments),
            Command::Manual(arguments) => manual::run(arguments),
        }
    }
}
