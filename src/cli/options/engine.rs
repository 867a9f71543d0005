//! The flags that say how each object is scanned.

use std::num::NonZero;
use std::time::Duration;

use super::unpack::UnpackOptions;
use super::values;
use crate::{Heuristics, ScanOptions};

const MAX_CHUNK_SIZE: u64 = 1 << 30;
const MAX_THREADS: i64 = 1024;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Scanning")]
pub(crate) struct EngineOptions {
    /// Stop at a file's first detection
    #[arg(long)]
    first: bool,

    /// Scan a file's own bytes only: no members and no normalised views
    #[arg(long)]
    no_unpack: bool,

    /// Heuristic alerts to raise besides the detections of signatures, separated by commas
    #[arg(long, value_name = "KINDS", value_delimiter = ',', default_value = "none")]
    alert: Vec<AlertKind>,

    /// How many threads scan; 0 is one for each processor
    #[arg(short = 'j', long, value_name = "N", default_value = "0")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=MAX_THREADS))]
    threads: u16,

    /// How much to read at a time; never changes a verdict
    #[arg(long, value_name = "BYTES", default_value = "128K", value_parser = chunk_size)]
    chunk_size: usize,

    /// Run the automaton without the vector prefilter; never changes a verdict
    #[arg(long)]
    no_filter: bool,

    /// The most that is kept of a pipe or stream for a second look or to unpack it
    #[arg(long, value_name = "BYTES", default_value = "4G", value_parser = values::size)]
    max_spool: u64,

    /// The most time for one file with all its members, after which it is incomplete; 0 is no limit
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = values::seconds)]
    timeout: Duration,

    /// Pass over larger files, and report them as incomplete; 0 is no limit
    #[arg(long, value_name = "BYTES", default_value = "0", value_parser = values::size)]
    max_file_size: u64,

    #[command(flatten)]
    unpack: UnpackOptions,
}

/// A value of `--alert`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum AlertKind {
    /// No alerts
    None,
    /// Links in mail that the loaded phishing lists object to
    Phishing,
    /// Those, and any link that shows https and leads to http
    PhishingSsl,
    /// Those, and any link whose target is disguised
    PhishingCloak,
    /// Office documents with VBA or Excel 4.0 macros
    Macros,
    /// Programs with invalid headers
    BrokenExecutables,
}

impl EngineOptions {
    pub(crate) fn scan_options(&self) -> ScanOptions {
        ScanOptions {
            first: self.first,
            unpack: !self.no_unpack,
            filter: !self.no_filter,
            chunk_size: self.chunk_size,
            max_spool: self.max_spool,
            limits: self.unpack.limits(),
            timeout: Some(self.timeout).filter(|timeout| !timeout.is_zero()),
            max_file_size: Some(self.max_file_size).filter(|&size| size > 0),
            heuristics: self.heuristics(),
            ..ScanOptions::default()
        }
    }

    fn heuristics(&self) -> Heuristics {
        use AlertKind::{BrokenExecutables, Macros, Phishing, PhishingCloak, PhishingSsl};
        let has = |kind| self.alert.contains(&kind);
        Heuristics {
            phishing: has(Phishing) || has(PhishingSsl) || has(PhishingCloak),
            phishing_ssl: has(PhishingSsl),
            phishing_cloak: has(PhishingCloak),
            macros: has(Macros),
            broken_executables: has(BrokenExecutables),
        }
    }

    /// At least one.
    pub(crate) fn threads(&self) -> usize {
        match self.threads {
            0 => std::thread::available_parallelism().map_or(1, NonZero::get),
            threads => threads.into(),
        }
    }
}

fn chunk_size(text: &str) -> Result<usize, &'static str> {
    match values::size(text)? {
        size @ 1..=MAX_CHUNK_SIZE => Ok(size as usize),
        _ => Err("the chunk size must be from 1 to 1G"),
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    #[test]
    fn the_defaults_are_the_library_s() {
        let matches = EngineOptions::augment_args(Command::new("weir")).get_matches_from(["weir"]);
        let options = EngineOptions::from_arg_matches(&matches).unwrap();
        assert_eq!(options.scan_options(), ScanOptions::default());
    }
}
