//! Where each kind of line goes: standard output, standard error, and the file of `--log`.

use std::fmt::Display;
use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::arguments::Arguments;
use crate::cli::exit::{Failure, FileError, written};
use crate::cli::terminal::tell;
use crate::printable::Printable;

/// The width of the rule that starts each run in the log.
const RULE_WIDTH: usize = 79;

/// The program's output. Every method writes one line, whatever the text holds.
#[derive(Default)]
pub(super) struct Console {
    is_quiet: bool,
    warns_on_stdout: bool,
    /// Whether bytes that are not UTF-8 are written as they are, so that a script can use the path.
    keeps_bytes: bool,
    log: Option<File>,
    has_failed: bool,
}

/// The line `path: text`.
pub(super) fn about(path: &Path, text: impl Display) -> Vec<u8> {
    [path.as_os_str().as_bytes(), format!(": {text}").as_bytes()].concat()
}

impl Console {
    pub(super) fn configure(&mut self, arguments: &Arguments) -> Result<(), Failure> {
        (self.is_quiet, self.warns_on_stdout) = (arguments.quiet, arguments.stdout);
        self.keeps_bytes = !io::stdout().is_terminal();
        if let Some(path) = &arguments.log {
            let log = OpenOptions::new().append(true).create(true).mode(0o640).open(path);
            self.log = Some(log.map_err(FileError::of("open the log file", path))?);
            self.write_log(format!("\n{}\n\n", "-".repeat(RULE_WIDTH)).as_bytes());
        }
        Ok(())
    }

    /// Whether a line was lost.
    pub(super) fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// To standard output only.
    pub(super) fn show(&mut self, text: impl AsRef<[u8]>) {
        if !self.is_quiet {
            let result = io::stdout().write_all(&line(text.as_ref(), self.keeps_bytes));
            let was_first = !self.has_failed;
            self.has_failed |= result.is_err();
            if let (Err(error), true) = (written(result), was_first) {
                self.error(error);
            }
        }
    }

    /// To standard output and the log.
    pub(super) fn record(&mut self, text: impl AsRef<[u8]>) {
        self.write_log(&line(text.as_ref(), true));
        self.show(text);
    }

    /// One of clamscan's own warnings, which `--quiet` hides and `--stdout` redirects.
    pub(super) fn warn(&mut self, text: impl AsRef<[u8]>) {
        let text = [b"WARNING: ", text.as_ref()].concat();
        if self.warns_on_stdout || self.is_quiet { self.record(text) } else { self.tell(&text) }
    }

    /// A warning that protection is missing. It always goes to standard error.
    pub(super) fn caution(&mut self, text: impl AsRef<[u8]>) {
        self.tell(&[b"WARNING: ", text.as_ref()].concat());
    }

    pub(super) fn error(&mut self, text: impl Display) {
        self.tell(format!("ERROR: {text}").as_bytes());
    }

    /// To standard error and the log.
    pub(super) fn tell(&mut self, text: &[u8]) {
        self.write_log(&line(text, true));
        self.tell_unlogged(text);
    }

    /// To standard error only.
    pub(super) fn tell_unlogged(&self, text: &[u8]) {
        tell(&line(text, false));
    }

    fn write_log(&mut self, bytes: &[u8]) {
        if let Some(Err(error)) = self.log.as_mut().map(|log| log.write_all(bytes)) {
            (self.log, self.has_failed) = (None, true);
            self.error(format!("cannot write to the log file: {error}"));
        }
    }
}

/// Escapes control characters, since a line feed in a file's name could forge a result.
fn line(text: &[u8], keeps_bytes: bool) -> Vec<u8> {
    let mut line = Vec::with_capacity(text.len() + 1);
    for chunk in text.utf8_chunks() {
        let (kept, escaped) =
            chunk.invalid().split_at(chunk.invalid().len() * usize::from(keeps_bytes));
        let _ = write!(line, "{}{}", Printable(chunk.valid().as_bytes()), Printable(escaped));
        line.extend(kept);
    }
    line.push(b'\n');
    line
}
