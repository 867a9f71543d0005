//! What the program prints: a line for each result, and the summary.

mod escaped;
mod json;
mod text;

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::time::SystemTime;

pub(crate) use escaped::without_xor;
pub(crate) use json::json_line;
use text::TextOptions;

use super::terminal::{self, Palette};
use crate::engine::ExcerptSizes;
use crate::sync::lock;
use crate::{Report, ScanOptions, Status};

const MOST_BYTES: i64 = ExcerptSizes::MOST as i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum OutputFormat {
    Text,
    Json,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Results")]
pub(crate) struct OutputOptions {
    /// `path: Name FOUND` lines, or one JSON object for each file
    #[arg(long, default_value = "text")]
    format: OutputFormat,

    /// Add to each detection its number of occurrences
    #[arg(long)]
    count: bool,

    /// Add to each detection the offset and length of each occurrence; see also --show-bytes
    #[arg(long)]
    matches: bool,

    /// The most occurrences that --matches lists for one signature
    #[arg(long, value_name = "N", default_value = "1000")]
    max_matches: usize,

    /// As --matches, with the bytes of each occurrence and its xor key
    #[arg(short = 's', long)]
    show_bytes: bool,

    /// The most bytes that --show-bytes shows of one occurrence
    #[arg(long, value_name = "N", default_value = "128")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MOST_BYTES))]
    max_match_bytes: u16,

    /// As --show-bytes, with this many bytes on either side of each occurrence
    #[arg(long, value_name = "N", default_value = "0")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=MOST_BYTES))]
    context: u16,

    #[command(flatten)]
    text: TextOptions,

    /// Print only the files in which nothing was found; in text, one path to a line
    #[arg(short = 'L', long)]
    files_without_match: bool,
}

impl OutputOptions {
    /// `options`, asking also for the details that are to be printed.
    pub(crate) fn detailed(&self, options: ScanOptions) -> ScanOptions {
        let OutputOptions { count, matches, max_matches, .. } = *self;
        let shows_bytes = self.show_bytes || self.context > 0;
        ScanOptions {
            count,
            matches: matches || shows_bytes,
            max_matches,
            match_bytes: if shows_bytes { self.max_match_bytes.into() } else { 0 },
            match_context: self.context.into(),
            ..options
        }
    }
}

/// One file's result.
pub(crate) struct ResultLine<'a> {
    pub(crate) path: &'a Path,
    pub(crate) report: &'a Report,
    /// When it was scanned, for the commands that keep running.
    pub(crate) time: Option<SystemTime>,
    /// How many signatures could not be loaded, and so had no say in the verdict.
    pub(crate) skipped_signatures: u64,
    /// The file's ID in the quarantine, if it was moved there.
    pub(crate) quarantined: Option<&'a str>,
}

/// Standard output, shared by the scanning threads. One file's lines always stay together.
pub(crate) struct Printer {
    format: OutputFormat,
    text: TextOptions,
    files_without_match: bool,
    palette: Palette,
    on_terminal: bool,
    out: Mutex<BufWriter<Stdout>>,
}

impl Printer {
    pub(crate) fn new(options: &OutputOptions) -> Printer {
        Printer {
            format: options.format,
            text: options.text,
            files_without_match: options.files_without_match,
            palette: Palette::for_stdout(),
            on_terminal: io::stdout().is_terminal(),
            out: Mutex::new(BufWriter::with_capacity(64 << 10, io::stdout())),
        }
    }

    /// Except on a terminal, the line may wait for [`Printer::flush`].
    pub(crate) fn print(&self, line: &ResultLine) -> io::Result<()> {
        let mut bytes = Vec::new();
        match self.format {
            _ if self.files_without_match && line.report.status() == Status::Infected => {}
            OutputFormat::Text if self.files_without_match => text::write_path(&mut bytes, line)?,
            OutputFormat::Text => text::write(&mut bytes, line, self.text, self.palette)?,
            OutputFormat::Json => json::write(&mut bytes, line)?,
        }
        if bytes.is_empty() {
            return Ok(());
        }
        if self.on_terminal {
            terminal::above_progress(|| io::stdout().write_all(&bytes))
        } else {
            self.out().write_all(&bytes)
        }
    }

    pub(crate) fn flush(&self) -> io::Result<()> {
        self.out().flush()
    }

    fn out(&self) -> MutexGuard<'_, BufWriter<Stdout>> {
        lock(&self.out)
    }
}

/// RFC 3339 in UTC, to the millisecond.
pub(crate) fn timestamp(time: SystemTime) -> String {
    // The formatter panics before 1970, and a clock can be set to anything.
    humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string()
}

/// "1 file", or "1,024 files".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
