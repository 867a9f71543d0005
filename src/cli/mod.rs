//! The `weir` program: arguments, configuration and output. None of this is library interface.
//!
//! A command is one file in `commands/`, built from the groups of flags in `options/`. A flag is
//! defined once, and that definition also yields its `WEIR_*` variable, its key in the
//! configuration file, its help, its completions and its entry in the manual page.

mod clamd;
mod clamscan;
mod commands;
mod compiler_subprocess;
mod config;
mod exit;
mod front_ends;
#[cfg(fuzzing)]
pub mod fuzzing;
mod logging;
mod options;
mod output;
mod path_list;
mod report;
mod serving;
mod signals;
mod terminal;
mod watching;
mod yara;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use signal_hook::consts::SIGXFSZ;

use crate::scan::walk::OwnFiles;
use exit::{CommandResult, Exit};

const AFTER_HELP: &str = "\
Examples:
  weir scan ~/Downloads
  weir scan -d /var/lib/clamav /srv
  weir compile rules/ -o rules.wdb

Exit status:
  0  everything is clean
  1  a detection
  2  an error or an incomplete scan";

/// Scan files and streams with ClamAV signatures and YARA rules
#[derive(Debug, Parser)]
#[command(name = "weir", version, max_term_width = 100)]
#[command(after_help = format!("{}\n\n{AFTER_HELP}", front_ends::help()))]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,

    #[command(flatten)]
    global: Global,
}

/// The flags that every command takes.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "General")]
pub(crate) struct Global {
    /// Read settings from this file [default: ~/.config/weir/config.toml, else
    /// /etc/weir/config.toml]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,

    /// When to use colour; `auto` honours NO_COLOR
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: clap::ColorChoice,

    #[command(flatten)]
    log: logging::LogOptions,
}

impl Global {
    /// The files that any command writes to: its log and its redirected output.
    fn own_files(&self) -> OwnFiles {
        let mut own = OwnFiles::default();
        own.add_open(std::io::stdout());
        own.add_open(std::io::stderr());
        self.log.log_file.iter().for_each(|path| own.add(path));
        own
    }
}

/// Runs the program on the process's own arguments.
pub fn main() -> ExitCode {
    // With a handler, a write past `ulimit -f` fails like any other instead of ending the process.
    signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false))).ok();
    if let Some(code) = compiler_subprocess::run_if_child().or_else(front_ends::run_if_named) {
        return code;
    }
    let exit = run().unwrap_or_else(|error| {
        logging::fatal(&*error);
        Exit::Trouble
    });
    ExitCode::from(exit as u8)
}

fn run() -> CommandResult {
    let parsed = config::parse(std::env::args_os().collect(), &|name| std::env::var_os(name));
    if let Some(usage) = parsed.as_ref().err().and_then(|error| error.downcast_ref()) {
        clap::Error::exit(usage);
    }
    let cli: Cli = parsed?;
    terminal::choose_colour(cli.global.color);
    logging::start(&cli.global.log)?;
    raise_descriptor_limit();
    cli.command.run(&cli.global)
}

/// Deep trees and many clients each hold a descriptor, and the usual soft limit is only 1024.
fn raise_descriptor_limit() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("cannot raise the limit on open files: {error}");
    }
}
