//! `weir scan`

mod inputs;
mod monitor;
mod stats;
mod tally;

use std::fs::{File, Metadata};
use std::io;
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::cli::Global;
use crate::cli::exit::{CommandResult, Exit, OutputError, no_thread};
use crate::cli::options::{EngineOptions, QuarantineOptions, SelectionOptions, SignatureOptions};
use crate::cli::output::{OutputOptions, Printer, ResultLine};
use crate::cli::report::{HtmlReport, ScanScope};
use crate::quarantine::QuarantineStore;
use crate::scan::Runtime;
use crate::scan::process::memory_path;
use crate::scan::walk::{FileId, Found, Opened, Skip, WalkEntry, WalkOptions, in_parallel};
use crate::{Report, Scanner, Status};
use inputs::{Inputs, ScanInput};
use monitor::Monitor;
use tally::Tally;

const EXAMPLES: &str = "\
Examples:
  weir scan ~/Downloads
  weir scan -d /var/lib/clamav /srv
  weir scan -d rules.wdb --format json .
  weir scan -x '4d 5a ?? 00' --matches a.bin
  weir scan -d rules.yar -s --pid 1234
  tar c /srv | weir scan -";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// Files and folders, or - for standard input [default: the current folder]
    #[arg(value_name = "PATH")]
    targets: Vec<PathBuf>,

    #[command(flatten)]
    signatures: SignatureOptions,

    #[command(flatten)]
    selection: SelectionOptions,

    /// In folders, follow symbolic links; each folder is still entered only once
    #[arg(long)]
    follow_symlinks: bool,

    /// Scan the paths listed in this file, or - for standard input; one to a line, or NUL-separated
    #[arg(long, value_name = "FILE")]
    files_from: Option<PathBuf>,

    /// The list of paths is NUL-separated, even if a name in it has a line break
    #[arg(short = '0', long, requires = "files_from")]
    null: bool,

    /// Scan the memory of the process with this id; repeatable
    #[arg(long, value_name = "PID", value_parser = clap::value_parser!(u32).range(1..))]
    pid: Vec<u32>,

    #[command(flatten)]
    engine: EngineOptions,

    #[command(flatten)]
    output: OutputOptions,

    /// Also write the results to this file, as an HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    #[command(flatten)]
    quarantine: QuarantineOptions,

    /// Files that were not scanned in full leave the exit status alone
    #[arg(long)]
    allow_incomplete: bool,

    /// Print no summary
    #[arg(long)]
    no_summary: bool,

    /// Show which signatures cost the most time; this slows the scan
    #[arg(long)]
    stats: bool,
}

/// What the scanning threads and the monitor share.
struct ScanRun<'a> {
    arguments: &'a Arguments,
    walk: WalkOptions,
    store: Option<QuarantineStore>,
    printer: Printer,
    html: Option<HtmlReport>,
    tally: Tally,
    runtime: Arc<Runtime>,
    /// Why results can no longer be written.
    output_error: OnceLock<OutputError>,
    interrupted: Arc<AtomicBool>,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> CommandResult {
    let inputs = Inputs::new(arguments)?;
    let loaded = arguments.signatures.load()?;
    inputs.check_against(&loaded.manifest)?;
    let mut own = global.own_files();
    arguments.signatures.mark_as_own(&own, &loaded.manifest);
    let store = arguments.quarantine.open(&mut own)?;
    let mut walk = arguments.selection.walk_options(own)?;
    walk.follow_symlinks = arguments.follow_symlinks;
    let options = arguments.output.detailed(arguments.engine.scan_options());
    let selectors = arguments.signatures.selectors();
    let scope =
        ScanScope { targets: &arguments.targets, walk: &walk, selectors, options: &options };
    let start_report = |path| HtmlReport::start(path, &scope, &loaded);
    let run = ScanRun {
        html: arguments.report.as_deref().map(start_report).transpose()?,
        arguments,
        walk,
        store,
        printer: Printer::new(&arguments.output),
        tally: Tally::new(&loaded, global.log.log_format),
        runtime: Arc::new(Runtime::with_threads(arguments.engine.threads())),
        output_error: OnceLock::new(),
        interrupted: Arc::default(),
    };
    let options = run.html.as_ref().map_or(options, HtmlReport::scan_options);
    let monitor = Monitor::new(&run, inputs.total_bytes())?;
    let threads = arguments.engine.threads().min(inputs.most_files());
    if threads > 1 {
        run.runtime.pool.start().map_err(no_thread)?;
    }
    if arguments.stats {
        loaded.database.keep_costs();
    }
    monitor
        .during(|monitor| {
            in_parallel(&run.runtime.pool, threads, inputs.walk(&run.walk), || {
                let mut scanner = Scanner::new(&loaded.database, options.clone());
                scanner.run_on(Arc::clone(&run.runtime));
                let run = &run;
                move |input| {
                    run.take(input, &mut scanner, monitor);
                    run.output_error
                        .get()
                        .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
                }
            });
        })
        .map_err(no_thread)?;
    let exit = run.finish();
    stats::print(&loaded.database);
    Ok(exit)
}

impl ScanRun<'_> {
    fn take(&self, input: ScanInput, scanner: &mut Scanner, monitor: &Monitor) {
        match input {
            ScanInput::Stdin => {
                let name = Path::new("stdin");
                monitor.now_scanning(name);
                let report = match io::stdin().as_fd().try_clone_to_owned() {
                    Ok(pipe) => surviving(scanner, |scanner| scanner.scan_pipe(&pipe.into(), None)),
                    Err(error) => Report::failure(error),
                };
                self.report(name, &report);
            }
            ScanInput::Process(id) => {
                let name = memory_path(id);
                monitor.now_scanning(&name);
                self.report(&name, &surviving(scanner, |scanner| scanner.scan_process(id)));
            }
            ScanInput::Found(Found::File(entry)) => {
                monitor.now_scanning(entry.path());
                self.scan(&entry, scanner);
            }
            ScanInput::Found(Found::Skipped(path, why)) => self.skip(&path, why),
            ScanInput::Found(Found::Failed(path, error)) => {
                self.report(&path, &Report::failure(error))
            }
        }
    }

    fn scan(&self, entry: &WalkEntry, scanner: &mut Scanner) {
        let path = entry.path();
        match entry.open(&self.walk) {
            Ok(Opened::File(_, metadata))
                if self.html.iter().any(|html| html.replaces(&metadata)) =>
            {
                self.skip(path, Skip::Own);
            }
            Ok(Opened::File(file, metadata)) => {
                let report =
                    surviving(scanner, |scanner| scanner.scan_open(&file, &metadata, Some(path)));
                let quarantined = self.quarantine(&file, &metadata, path, &report);
                self.report_with(path, &report, quarantined.as_deref());
            }
            Ok(Opened::Skipped(why)) => self.skip(path, why),
            Err(error) => self.report(path, &Report::failure(error)),
        }
    }

    /// Moves the file away if it is infected and that was asked for, and gives its ID there.
    fn quarantine(
        &self,
        file: &File,
        metadata: &Metadata,
        path: &Path,
        report: &Report,
    ) -> Option<String> {
        let store = self.store.as_ref().filter(|_| report.status() == Status::Infected)?;
        // A walk leaves these out, but the user can name them.
        if self.walk.own.has_file(path, FileId::of(metadata)) {
            tracing::warn!("{} is one of weir's own files, so it stays", path.display());
            return None;
        }
        let taken = store.take(file, metadata, path, report);
        taken.inspect_err(|error| tracing::error!("{error}")).ok()?.map(|id| id.to_string())
    }

    fn skip(&self, path: &Path, why: Skip) {
        tracing::debug!("skipped {}: {}", path.display(), why.as_str());
        self.tally.skip(why);
        self.html.iter().for_each(|html| html.skip(path, why));
    }

    fn report(&self, path: &Path, report: &Report) {
        self.report_with(path, report, None);
    }

    fn report_with(&self, path: &Path, report: &Report, quarantined: Option<&str>) {
        // Ctrl-C also ends whatever writes to a pipe, and that end is no end of its content.
        let is_cut_short = self.is_interrupted() && report.status() != Status::Infected;
        if self.output_error.get().is_some() || is_cut_short {
            return;
        }
        self.tally.count(report.status());
        let as_asked = self.html.as_ref().map(|html| html.add(path, report, quarantined));
        let report = as_asked.as_ref().unwrap_or(report);
        let skipped_signatures = self.tally.skipped_signatures();
        let line = ResultLine { path, report, time: None, skipped_signatures, quarantined };
        self.check_output(self.printer.print(&line));
    }

    /// With nobody to tell, scanning on is pointless.
    fn check_output(&self, result: io::Result<()>) {
        if let Err(error) = result {
            self.output_error.get_or_init(|| error.into());
            self.runtime.cancellation.cancel();
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::SeqCst)
    }

    /// Prints what is left to print, and gives the exit status.
    fn finish(&self) -> Exit {
        let interrupted = self.is_interrupted();
        self.check_output(self.printer.flush());
        match self.output_error.get() {
            Some(error) if error.is_closed_pipe() => {}
            Some(error) => tracing::error!("{error}"),
            None if self.arguments.no_summary => {}
            None => self.tally.summarise(self.runtime.bytes_read(), interrupted),
        }
        let is_partial = interrupted || self.output_error.get().is_some();
        let written = self
            .html
            .iter()
            .try_for_each(|html| html.finish(self.runtime.bytes_read(), is_partial));
        let is_written = written.inspect_err(|error| tracing::error!("{error}")).is_ok();
        match self.tally.exit(self.arguments.allow_incomplete) {
            Exit::Success if is_partial || !is_written => Exit::Trouble,
            exit => exit,
        }
    }
}

/// Lets a panic cost one file and not the rest of the run.
pub(crate) fn surviving(
    scanner: &mut Scanner,
    scan: impl FnOnce(&mut Scanner) -> Report,
) -> Report {
    catch_unwind(AssertUnwindSafe(|| scan(scanner))).unwrap_or_else(|_| {
        *scanner = scanner.clone();
        Report::failure("the scan panicked")
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Compiler, ScanOptions};

    #[test]
    fn a_panic_is_one_file_s_error_and_leaves_nothing_for_the_next() {
        struct Panics;
        impl io::Read for Panics {
            fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
                panic!("in the middle of a scan")
            }
        }
        let database = Compiler::new().add_text_pattern(b"fish").build().unwrap();
        let mut scanner = Scanner::new(&database, ScanOptions::default());
        let broken = io::Read::chain(&b"one fi"[..], Panics);
        assert_eq!(surviving(&mut scanner, |s| s.scan_reader(broken)).status(), Status::Error);
        assert_eq!(
            [&b"sh"[..], b"fish"].map(|b| scanner.scan_bytes(b).status()),
            [Status::Clean, Status::Infected]
        );
    }
}
