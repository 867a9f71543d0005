//! The `clamd` front end: that program's flags, its `clamd.conf`, its log and its signals.
//!
//! `file` reads the lines and `options` gives each its meaning in a `Config`. `start` then sets the
//! process up as that says, and runs the same server as `weir serve`.

mod account;
mod background;
mod config;
mod file;
mod log;
mod options;
mod pid_file;
mod start;
mod virus_event;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};
use std::process::ExitCode;

use clap::builder::BoolishValueParser;
use clap::{Args, FromArgMatches, Parser};

use super::exit::{CommandResult, Exit, written};
use super::serving::{AlsoWatch, CommonOptions};
use super::{Global, logging};
use crate::clamav::version::{DatabaseVersion, version_line};
use config::Config;
pub(super) use options::socket_mode;

const DEFAULT_CONFIG: &str = "/etc/clamav/clamd.conf";

/// weir in place of clamd: serve clamd's clients as its configuration file says
#[derive(Debug, Parser)]
#[command(name = "clamd", bin_name = "clamd", no_binary_name = true, max_term_width = 100)]
#[command(infer_long_args = true, args_override_self = true)]
struct Flags {
    /// Show the release of ClamAV that weir stands in for, and the daily database's version
    #[arg(short = 'V', long)]
    version: bool,

    /// Stay in the foreground
    #[arg(short = 'F', long, value_name = "yes|no", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "yes", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    foreground: Option<bool>,

    /// Log more
    #[arg(long, value_name = "yes|no", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "yes", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    debug: Option<bool>,

    /// Log to this file
    #[arg(short, long, value_name = "FILE")]
    log: Option<PathBuf>,

    /// Read the configuration from this file
    #[arg(short, long, value_name = "FILE", default_value = DEFAULT_CONFIG)]
    config_file: PathBuf,

    /// Do not start if the newest .cvd or .cld file is older than this
    #[arg(long, value_name = "DAYS")]
    fail_if_cvd_older_than: Option<u64>,

    /// Load the signatures from this folder
    #[arg(long, value_name = "DIRECTORY")]
    datadir: Option<PathBuf>,

    /// Write the process ID to this file
    #[arg(short, long, value_name = "FILE")]
    pid: Option<PathBuf>,
}

/// Runs `clamd` on the arguments that follow its name. As in clamd, any failure is status 1.
pub(super) fn main(arguments: Vec<OsString>) -> ExitCode {
    let outcome = match Flags::try_parse_from(arguments) {
        Ok(flags) => flags.run(),
        Err(help) if !help.use_stderr() => help.exit(),
        // `fatal` escapes the wrong argument, which clap would quote as it is.
        Err(error) => {
            let text = error.to_string();
            let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
            Err(format!("{cause}; see clamd --help").into())
        }
    };
    match outcome {
        Ok(Exit::Success) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(error) => {
            logging::fatal(&*error);
            ExitCode::FAILURE
        }
    }
}

/// Runs `weir serve --clamd-config`, which always stays in the foreground.
pub(super) fn serve(
    file: &Path,
    common: &CommonOptions,
    watch: Option<AlsoWatch>,
    global: &Global,
) -> CommandResult {
    start::run(Config { foreground: true, ..Config::read(file)? }, common, watch, global)
}

impl Flags {
    fn run(self) -> CommandResult {
        let has_no_file =
            self.config_file == Path::new(DEFAULT_CONFIG) && !self.config_file.exists();
        let mut config = if self.version && has_no_file {
            Config::default()
        } else {
            Config::read(&self.config_file)?
        };
        let absolute = |path: Option<PathBuf>| path.map(path::absolute).transpose();
        config.database = absolute(self.datadir)?.unwrap_or(config.database);
        if self.version {
            let line = version_line(DatabaseVersion::daily_in(&config.database));
            written(writeln!(io::stdout(), "{line}"))?;
            return Ok(Exit::Success);
        }
        config.foreground = self.foreground.unwrap_or(config.foreground);
        config.log.file = absolute(self.log)?.or(config.log.file);
        config.pid_file = absolute(self.pid)?.or(config.pid_file);
        config.max_database_age = self.fail_if_cvd_older_than.or(config.max_database_age);

        let is_verbose = self.debug.unwrap_or(config.log.is_verbose);
        let global: Global = from_flags(is_verbose.then_some("--verbose"))?;
        logging::start(&global.log)?;
        start::run(config, &from_flags(None)?, None, &global)
    }
}

/// A group of weir's own flags as it is with only `flag` given.
fn from_flags<T: Args + FromArgMatches>(flag: Option<&str>) -> Result<T, clap::Error> {
    let command = T::augment_args(clap::Command::new("clamd").no_binary_name(true));
    T::from_arg_matches(&command.try_get_matches_from(flag)?)
}
