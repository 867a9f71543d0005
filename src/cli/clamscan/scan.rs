//! Scanning what the walk finds on all processors, and handing on the results in the walk's order.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::num::NonZero;
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::arguments::Arguments;
use super::results::Results;
use super::walk::{Step, Walk};
use crate::cli::commands::surviving;
use crate::scan::Runtime;
use crate::scan::walk::{Opened, WalkEntry, WalkOptions, in_parallel};
use crate::sync::lock;
use crate::{Database, Report, ScanOptions, Scanner, Status};

/// What came of one step of the walk.
pub(super) enum Finding {
    /// With the file if an action may follow, so that it applies to the one that was scanned.
    File(Report, Option<File>),
    Stdin(Report),
    Unopenable(io::Error),
    /// A step that is nothing to scan.
    Other(Step),
}

/// Holds back each finding until all before it have been told.
struct InOrder<'a> {
    results: Results<'a>,
    told: usize,
    waiting: BTreeMap<usize, (PathBuf, Finding)>,
}

pub(super) fn run(database: &Database, arguments: &Arguments, walk: Walk, results: Results) {
    let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
    let runtime = Arc::new(Runtime::with_threads(threads));
    // Most runs are for one small file, which takes less time than starting the threads.
    let is_one_file = matches!(&arguments.paths[..], [only] if !only.is_dir());
    let workers = if is_one_file && arguments.file_list.is_none() { 1 } else { threads };
    let options = arguments.settings.scan_options();
    let new_scanner = |options| {
        let mut scanner = Scanner::new(database, options);
        scanner.run_on(Arc::clone(&runtime));
        scanner
    };
    let has_action = results.action.is_some();
    let order = Mutex::new(InOrder { results, told: 0, waiting: BTreeMap::new() });
    in_parallel(&runtime.pool, workers, walk.enumerate(), || {
        let (mut scanner, opening) = (new_scanner(options.clone()), WalkOptions::default());
        let (order, options, new_scanner) = (&order, &options, &new_scanner);
        move |(place, (path, step)): (usize, (PathBuf, Step))| {
            let finding = match step {
                Step::File { is_link } => {
                    let entry = WalkEntry::found(path.clone(), None, is_link);
                    scan_file(&mut scanner, &entry, &opening, has_action)
                }
                Step::Stdin => Finding::Stdin(scan_stdin(&mut new_scanner(for_stdin(options)))),
                other => Finding::Other(other),
            };
            lock(order).add(place, path, finding)
        }
    });
    lock(&order).results.summary.bytes_scanned = runtime.bytes_read();
}

impl InOrder<'_> {
    /// Breaks off when there is nobody left to tell.
    fn add(&mut self, place: usize, path: PathBuf, finding: Finding) -> ControlFlow<()> {
        self.waiting.insert(place, (path, finding));
        while let Some((path, finding)) = self.waiting.remove(&self.told) {
            self.results.tell(&path, finding);
            self.told += 1;
        }
        if self.results.console.has_failed() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

fn scan_file(
    scanner: &mut Scanner,
    entry: &WalkEntry,
    opening: &WalkOptions,
    has_action: bool,
) -> Finding {
    match entry.open(opening) {
        Ok(Opened::File(file, metadata)) => {
            let report =
                surviving(scanner, |it| it.scan_open(&file, &metadata, Some(entry.path())));
            let is_needed = has_action && report.status() != Status::Clean;
            Finding::File(report, is_needed.then_some(file))
        }
        Ok(Opened::Skipped(now)) => {
            Finding::Unopenable(io::Error::other(format!("it has become a {}", now.as_str())))
        }
        Err(error) => Finding::Unopenable(error),
    }
}

/// clamscan starts its clock once it has all of its input, so a slow upload must not use up
/// `--max-scantime`. That then limits the time for unpacking instead.
fn for_stdin(options: &ScanOptions) -> ScanOptions {
    let mut options = options.clone();
    options.limits.max_time = options.timeout.take().unwrap_or(options.limits.max_time);
    options
}

fn scan_stdin(scanner: &mut Scanner) -> Report {
    let mut input = match io::stdin().as_fd().try_clone_to_owned() {
        Ok(input) => File::from(input),
        Err(error) => return Report::failure(error),
    };
    let mut report = surviving(scanner, |scanner| scanner.scan_pipe(&input, None));
    // Whatever writes to the pipe expects it to be read to the end, even past a limit.
    report.size += io::copy(&mut input, &mut io::sink()).unwrap_or_default();
    report
}
