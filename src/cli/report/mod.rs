//! `--report`: the results of a scan as one HTML page that needs nothing else.
//!
//! As results come, `rows` turns them into JSON, which waits in an unnamed temporary file. At the
//! end `page` writes the totals, those rows, and the script that draws them, and `destination` puts
//! the page in its place in one step. So memory does not grow with the results, and while the scan
//! runs there is no report for it to come across.

mod destination;
mod page;
mod rows;

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::exit::FileError;
use super::options::Loaded;
use crate::scan::walk::{Skip, WalkOptions};
use crate::sync::lock;
use crate::{Report, ScanOptions};
use destination::Destination;
use page::Heading;
use rows::RowSpool;

/// How many bytes of a match the page shows, and how many on either side of it.
const MATCH_BYTES: usize = 128;
const MATCH_CONTEXT: usize = 16;
/// How many matches a scan lists for the page to choose from.
const MATCHES_LISTED: usize = 100;

/// What the user asked to have scanned, and how.
pub(crate) struct ScanScope<'a> {
    pub(crate) targets: &'a [PathBuf],
    pub(crate) walk: &'a WalkOptions,
    /// The `--rule` and `--tag` flags, if any were given.
    pub(crate) selectors: Option<String>,
    pub(crate) options: &'a ScanOptions,
}

/// A report that is being collected. The scanning threads share it.
pub(crate) struct HtmlReport {
    destination: Destination,
    heading: Heading,
    /// What the user asked for, apart from the report.
    asked: ScanOptions,
    /// `None` once the page is written. After a failure to write, that error.
    rows: Mutex<Option<io::Result<RowSpool>>>,
}

impl HtmlReport {
    /// Fails now, and not after the scan, if the page cannot be written.
    pub(crate) fn start(
        path: &Path,
        scope: &ScanScope,
        loaded: &Loaded,
    ) -> Result<HtmlReport, FileError> {
        let start = || {
            let destination = Destination::new(path, scope.targets)?;
            let mut rows = RowSpool::new(destination.unnamed_file()?);
            rows.add_skipped_signatures(&loaded.manifest)?;
            let (heading, rows) = (Heading::new(scope, loaded), Mutex::new(Some(Ok(rows))));
            Ok(HtmlReport { destination, heading, asked: scope.options.clone(), rows })
        };
        start().map_err(FileError::of("write the report", path))
    }

    /// The user's options, asking also for what the page shows.
    pub(crate) fn scan_options(&self) -> ScanOptions {
        let asked = self.asked.clone();
        ScanOptions {
            matches: true,
            max_matches: if asked.matches { asked.max_matches } else { MATCHES_LISTED },
            match_bytes: asked.match_bytes.max(MATCH_BYTES),
            match_context: asked.match_context.max(MATCH_CONTEXT),
            ..asked
        }
    }

    /// Whether this is the file that the report will replace.
    pub(crate) fn replaces(&self, file: &Metadata) -> bool {
        self.destination.is(file)
    }

    /// Adds one file's result. Gives it back without what only the page has asked for, so that
    /// standard output is the same with a report as without.
    pub(crate) fn add(&self, path: &Path, report: &Report, quarantined: Option<&str>) -> Report {
        self.with_rows(|rows| rows.add_result(path, report, quarantined));
        let (mut report, asked) = (report.clone(), &self.asked);
        for detection in &mut report.detections {
            detection.matches.take_if(|_| !asked.matches);
            detection.matches_capped &= asked.matches;
            for found in detection.matches.iter_mut().flatten() {
                found.excerpt.take_if(|_| asked.match_bytes == 0);
                if let Some(excerpt) = &mut found.excerpt {
                    excerpt
                        .before
                        .drain(..excerpt.before.len().saturating_sub(asked.match_context));
                    excerpt.matched.truncate(asked.match_bytes);
                    excerpt.after.truncate(asked.match_context);
                }
            }
        }
        report
    }

    pub(crate) fn skip(&self, path: &Path, why: Skip) {
        self.with_rows(|rows| rows.add_skip(path, why));
    }

    fn with_rows(&self, add: impl FnOnce(&mut RowSpool) -> io::Result<()>) {
        let mut rows = lock(&self.rows);
        if let Some(Ok(spool)) = &mut *rows
            && let Err(error) = add(spool)
        {
            *rows = Some(Err(error));
        }
    }

    /// Writes the page. `is_partial` says that the scan ended before it had seen everything.
    pub(crate) fn finish(&self, bytes_read: u64, is_partial: bool) -> Result<(), FileError> {
        // The lock is held to the end, so that a second caller cannot exit before the page is whole.
        let mut held = lock(&self.rows);
        let Some(rows) = held.take() else { return Ok(()) };
        let written = rows.and_then(|rows| {
            self.destination
                .replace(|out| page::write(out, &self.heading, rows, bytes_read, is_partial))
        });
        written.map_err(FileError::of("write the report", self.destination.path()))
    }
}
