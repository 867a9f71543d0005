//! Scanning what the last operand names: a file, a process, a folder or a list of paths.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Write};
use std::num::NonZero;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::lines::{MOST_MATCH_BYTES, RuleResult};
use super::rules::{RuleOrder, Rules};
use super::{Arguments, Refusal, complain, module_data};
use crate::cli::exit::{OutputError, no_thread};
use crate::cli::path_list::PathList;
use crate::content::FileSource;
use crate::engine::Detail;
use crate::printable::Printable;
use crate::rule::Details;
use crate::scan::Runtime;
use crate::scan::walk::{Found, Opened, Root, Walk, WalkOptions, in_parallel};
use crate::{Detection, Report, ScanOptions, Scanner};

/// YARA lists this many matches of a string. Here it is the most for a rule.
const MOST_MATCHES: usize = 1_000_000;
const UNOPENED: &str = "could not open file";
const TIMED_OUT: &str = "scanning timed out";

/// What the scanning threads share.
struct YaraRun<'a> {
    arguments: &'a Arguments,
    rules: &'a Rules,
    order: RuleOrder<'a>,
    runtime: Arc<Runtime>,
    started: Instant,
    /// How many rules have matched in all files, for `--max-rules`.
    matched: AtomicU64,
    on_terminal: bool,
    output_error: OnceLock<OutputError>,
}

pub(super) fn scan(target: &Path, rules: &Rules, arguments: &Arguments) -> Result<(), Refusal> {
    let threads = match arguments.threads {
        0 => std::thread::available_parallelism().map_or(1, NonZero::get),
        threads => threads,
    };
    let run = YaraRun {
        arguments,
        rules,
        order: rules.order()?,
        runtime: Arc::new(Runtime::with_threads(threads)),
        started: Instant::now(),
        matched: AtomicU64::new(0),
        on_terminal: io::stdout().is_terminal(),
        output_error: OnceLock::new(),
    };
    match (arguments.scan_list, target.is_dir()) {
        (false, false) => run.scan_one(target)?,
        (false, true) => run.scan_many([Ok(target.to_owned())].into_iter(), threads)?,
        (true, true) => return Err("error: cannot use a directory as scan list.".into()),
        (true, false) => {
            let unopened = |_| format!("error: {UNOPENED} \"{}\".", target.display());
            run.scan_many(PathList::open(target, false).map_err(unopened)?, threads)?;
        }
    }
    match run.output_error.get() {
        Some(error) if error.is_closed_pipe() => Err(Refusal(Vec::new())),
        Some(error) => Err(format!("error: {error}").into()),
        None => Ok(()),
    }
}

impl YaraRun<'_> {
    fn timeout(&self) -> Option<Duration> {
        Some(Duration::from_secs(self.arguments.timeout.into())).filter(|time| !time.is_zero())
    }

    fn scanner(&self) -> Scanner {
        let options = ScanOptions {
            unpack: false,
            matches: self.arguments.prints_matches(),
            max_matches: MOST_MATCHES,
            match_bytes: MOST_MATCH_BYTES,
            timeout: self.timeout(),
            ..ScanOptions::default()
        };
        let mut scanner = Scanner::new(&self.rules.database, options);
        scanner.run_on(Arc::clone(&self.runtime));
        scanner
    }

    /// A name of digits is a process only if there is no such file.
    fn scan_one(&self, target: &Path) -> Result<(), Refusal> {
        let (mut scanner, mut out) = (self.scanner(), Vec::new());
        let opened = File::open(target).and_then(|file| Ok((file.metadata()?, file)));
        let report = match (opened, target.to_str().and_then(|digits| digits.parse().ok())) {
            (Ok((metadata, file)), _) => {
                self.scan_file(&mut scanner, &file, &metadata, target, &mut out)
            }
            (Err(_), Some(id @ 1..)) => scanner.scan_process(id),
            (Err(_), _) => Report::failure(UNOPENED),
        };
        let count = self.write_rules(&mut out, target, &report)?;
        if self.arguments.count && report.reasons().is_empty() {
            writeln!(out, "{count}")?;
        }
        self.print(&out);
        let errors: Vec<String> = error_lines(target, &report).collect();
        if errors.is_empty() { Ok(()) } else { Err(Refusal(errors)) }
    }

    /// Scans each of `paths`, and the files in those that are folders.
    fn scan_many(
        &self,
        paths: impl Iterator<Item = Result<PathBuf, (PathBuf, io::Error)>> + Send,
        threads: usize,
    ) -> Result<(), Refusal> {
        let options = WalkOptions {
            follow_symlinks: !self.arguments.no_follow_symlinks,
            max_depth: (!self.arguments.recursive).then_some(1),
            ..WalkOptions::default()
        };
        let found = paths.flat_map(|path| {
            let (root, failure) = match path {
                Ok(path) => (Some(path), None),
                Err((list, error)) => (None, Some(Found::Failed(list, error))),
            };
            let folder: Option<Arc<Path>> = root.as_deref().filter(|it| it.is_dir()).map(Arc::from);
            let walk = Walk::new(root.map(Root::Named), &options);
            walk.chain(failure).map(move |found| (found, folder.clone()))
        });
        if threads > 1 {
            self.runtime.pool.start().map_err(no_thread)?;
        }
        let has_timed_out = OnceLock::new();
        in_parallel(&self.runtime.pool, threads, found, || {
            let (mut scanner, options, has_timed_out) = (self.scanner(), &options, &has_timed_out);
            move |(found, folder): (Found, Option<Arc<Path>>)| {
                if self.timeout().is_some_and(|timeout| self.started.elapsed() >= timeout) {
                    has_timed_out.get_or_init(|| ());
                    return ControlFlow::Break(());
                }
                if let Err(error) = self.take(&found, folder.as_deref(), options, &mut scanner) {
                    self.output_error.get_or_init(|| error.into());
                }
                self.output_error
                    .get()
                    .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
            }
        });
        has_timed_out.get().map_or(Ok(()), |()| Err(format!("error: {TIMED_OUT}").into()))
    }

    /// `folder` is the one that was named, if the file is somewhere in it.
    fn take(
        &self,
        found: &Found,
        folder: Option<&Path>,
        options: &WalkOptions,
        scanner: &mut Scanner,
    ) -> io::Result<()> {
        let (path, opened) = match found {
            Found::Skipped(..) => return Ok(()),
            Found::Failed(path, _) => (&**path, None),
            Found::File(entry) => (entry.path(), entry.open(options).ok()),
        };
        let (path, mut out) = (&as_yara_joins(folder, path), Vec::new());
        let report = match opened {
            Some(Opened::Skipped(_)) => return Ok(()),
            Some(Opened::File(_, metadata)) if folder.is_some() && self.skips(path, &metadata) => {
                return Ok(());
            }
            Some(Opened::File(file, metadata)) => {
                self.scan_file(scanner, &file, &metadata, path, &mut out)
            }
            None => Report::failure(UNOPENED),
        };
        let count = self.write_rules(&mut out, path, &report)?;
        if self.arguments.count {
            out.extend(self.spelled(path));
            writeln!(out, ": {count}")?;
        }
        self.print(&out);
        error_lines(path, &report).for_each(|line| complain(&line));
        Ok(())
    }

    /// Whether `--skip-larger` applies, which is then told.
    fn skips(&self, path: &Path, metadata: &Metadata) -> bool {
        let (size, most) = (metadata.len(), self.arguments.skip_larger);
        let is_too_large = most > 0 && size >= most;
        if is_too_large && !self.arguments.no_warnings {
            let path = path.display();
            complain(&format!(
                "skipping {path} ({size} bytes) because it's larger than {most} bytes."
            ));
        }
        is_too_large
    }

    fn scan_file(
        &self,
        scanner: &mut Scanner,
        file: &File,
        metadata: &Metadata,
        path: &Path,
        out: &mut Vec<u8>,
    ) -> Report {
        let source = FileSource { file, size: metadata.len() };
        if !self.rules.modules.is_empty()
            && let Err(error) = module_data::write(out, &self.rules.modules, &source)
        {
            complain(&format!(
                "warning: the module data of {} is cut short: {error}",
                path.display()
            ));
        }
        scanner.scan_open(file, metadata, Some(path))
    }

    /// Writes the lines of the rules that are asked for, and returns how many rules match.
    fn write_rules(&self, out: &mut Vec<u8>, path: &Path, report: &Report) -> io::Result<u64> {
        let Arguments { negate, max_rules, .. } = *self.arguments;
        // After an error, a rule that was not found to match may do so all the same.
        if negate && !report.reasons().is_empty() {
            return Ok(0);
        }
        let rules = &self.order.rules;
        let mut found: BTreeMap<usize, Option<&Detection>> = BTreeMap::new();
        if negate || max_rules > 0 {
            found.extend((0..rules.len()).map(|place| (place, None)));
        }
        for (detection, after_rules) in report.detections().iter().zip(rules.len()..) {
            found.insert(self.order.place_of(detection).unwrap_or(after_rules), Some(detection));
        }
        let (path, no_details, mut count) = (self.spelled(path), Details::default(), 0);
        for (place, detection) in found {
            let rule = rules.get(place);
            let result = RuleResult {
                name: rule
                    .map(|rule| &rule.name[..])
                    .or(detection.map(Detection::name))
                    .unwrap_or(""),
                details: rule.map_or(&no_details, |rule| &rule.details),
                matches: detection.and_then(Detection::matches).unwrap_or_default(),
            };
            let holds = detection.is_some() != (self.arguments.inverts_rules() && is_yara(&result));
            if holds != negate && !self.arguments.count && result.is_selected(self.arguments) {
                result.write(out, &path, self.arguments)?;
                if detection.is_some_and(Detection::matches_capped) && !self.arguments.no_warnings {
                    complain(&format!(
                        "warning: rule \"{}\": too many matches to list",
                        result.name
                    ));
                }
            }
            count += u64::from(holds);
            let total = self.matched.fetch_add(holds.into(), Relaxed) + u64::from(holds);
            if max_rules > 0 && total >= max_rules {
                break;
            }
        }
        Ok(count)
    }

    /// A script gets a path's own bytes, but for the line breaks that could forge a result.
    fn spelled(&self, path: &Path) -> Vec<u8> {
        let bytes = path.as_os_str().as_bytes();
        if self.on_terminal {
            return Printable(bytes).to_string().into();
        }
        let spell = |byte| match byte {
            &b'\n' => &br"\n"[..],
            &b'\r' => &br"\r"[..],
            other => std::slice::from_ref(other),
        };
        bytes.iter().flat_map(spell).copied().collect()
    }

    /// One file's lines stay together.
    fn print(&self, lines: &[u8]) {
        if !lines.is_empty()
            && let Err(error) = io::stdout().write_all(lines)
        {
            self.output_error.get_or_init(|| error.into());
        }
    }
}

/// A database may hold other signatures as well.
fn is_yara(result: &RuleResult) -> bool {
    result.details.origin.is_some()
}

fn error_lines(path: &Path, report: &Report) -> impl Iterator<Item = String> {
    report.reasons().iter().map(move |reason| {
        let is_late = reason.detail == Some(Detail::TooSlow);
        format!(
            "error scanning {}: {}",
            path.display(),
            if is_late { TIMED_OUT } else { reason.as_str() }
        )
    })
}

/// YARA always puts a slash between a folder and a name, so `a/` has the file `a//b`.
fn as_yara_joins(folder: Option<&Path>, path: &Path) -> PathBuf {
    let parts = folder.and_then(|folder| Some((folder, path.strip_prefix(folder).ok()?)));
    match parts.filter(|(_, below)| !below.as_os_str().is_empty()) {
        Some((folder, below)) => [folder, below].map(Path::as_os_str).join("/".as_ref()).into(),
        None => path.to_owned(),
    }
}
