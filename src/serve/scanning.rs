//! Scans for clients, a bounded number at once, and turns each report into a verdict.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::capacity::{Seat, Seats, Turns};
use super::generation::Generations;
use super::metrics::Scans;
use super::paths::place_of;
use super::reply::Verdict;
use super::settings::{Observer, ServerSettings};
use super::verdicts::VerdictRules;
use crate::reload::Reloader;
use crate::scan::{Report, Scanner, Status};
use crate::sync::lock;

/// The most uploads that are scanned as they arrive at once, unless there are more threads.
const STREAMS: usize = 64;
/// While slow uploads keep this many replaced databases alive, no other may take hold of one.
const MOST_RETIRED: usize = 2;

/// The scanners, their turns, and the counts of what they did.
pub(super) struct Scanning {
    pub(super) turns: Turns,
    pub(super) streams: Arc<Seats>,
    pub(super) generations: Generations,
    pub(super) counts: Mutex<Scans>,
    rules: VerdictRules,
    observer: Option<Observer>,
}

impl Scanning {
    pub(super) fn new(settings: &ServerSettings, reloader: &Reloader) -> Scanning {
        Scanning {
            turns: Turns::new(settings.threads),
            streams: Seats::new(STREAMS.max(settings.threads * 4)),
            generations: Generations::new(reloader, &settings.scan),
            counts: Mutex::default(),
            rules: settings.verdicts.clone(),
            observer: settings.observer.clone(),
        }
    }

    pub(super) fn seat_for_stream(&self) -> Option<Seat> {
        self.streams.take().filter(|_| self.generations.retired() < MOST_RETIRED)
    }

    pub(super) fn file(&self, file: &File, metadata: &Metadata, path: &Path) -> Verdict {
        self.open_file(file, metadata, Some(path), path.as_os_str())
    }

    /// Scans a file that a client sent the descriptor of.
    pub(super) fn passed_file(&self, file: &File, subject: &str) -> Verdict {
        match file.metadata() {
            Ok(metadata) if metadata.is_file() => {
                // A descriptor's number is of no use to a script that is to deal with the file.
                let place = self.observer.as_ref().and_then(|_| place_of(file).ok());
                let subject = place.as_deref().map_or(subject.as_ref(), Path::as_os_str);
                self.open_file(file, &metadata, None, subject)
            }
            // Reading a pipe or a socket would let the client hold a turn for as long as it likes.
            _ => {
                self.conclude(
                    subject.as_ref(),
                    &Report::failure("not a regular file"),
                    Duration::ZERO,
                );
                Verdict::error("Not a regular file")
            }
        }
    }

    /// Accounts for a path that could not be opened.
    pub(super) fn unreachable(&self, path: &Path, error: &io::Error) -> Verdict {
        self.conclude(path.as_os_str(), &Report::failure(error), Duration::ZERO);
        Verdict::unreachable(error)
    }

    fn open_file(
        &self,
        file: &File,
        metadata: &Metadata,
        path: Option<&Path>,
        subject: &OsStr,
    ) -> Verdict {
        let mut time = Duration::ZERO;
        let report = self.scan(&mut time, |scanner| scanner.scan_open(file, metadata, path));
        lock(&self.counts).bytes += report.size();
        self.conclude(subject, &report, time)
    }

    /// Does a whole scan in one turn.
    pub(super) fn scan(
        &self,
        time: &mut Duration,
        job: impl FnOnce(&mut Scanner) -> Report,
    ) -> Report {
        let scanned = self.in_turn(time, || self.generations.current().with_scanner(job));
        scanned.unwrap_or_else(|failed| failed)
    }

    /// Waits for a turn and does `job`, adding both to `time`. A panic costs one answer.
    pub(super) fn in_turn<T>(
        &self,
        time: &mut Duration,
        job: impl FnOnce() -> T,
    ) -> Result<T, Report> {
        let start = Instant::now();
        let _turn = self.turns.wait();
        let result = catch_unwind(AssertUnwindSafe(job));
        *time += start.elapsed();
        result.map_err(|_| Report::failure("the scanner panicked"))
    }

    /// Counts and logs a scan, and gives its verdict.
    pub(super) fn conclude(&self, subject: &OsStr, report: &Report, time: Duration) -> Verdict {
        let names = self.rules.names(report);
        let status = match report.status() {
            // The configuration wants none of the detections.
            Status::Infected if names.is_empty() && report.reasons().is_empty() => Status::Clean,
            Status::Infected if names.is_empty() => Status::Incomplete,
            status => status,
        };
        lock(&self.counts).add(status, time);
        self.log(subject, status, report, &names);
        if !names.is_empty() {
            return Verdict::Found(names);
        }
        let verdict = self.rules.without_findings(report);
        if verdict == Verdict::Ok && status != Status::Clean {
            lock(&self.counts).unscannable_passed += 1;
        }
        verdict
    }

    fn log(&self, subject: &OsStr, status: Status, report: &Report, names: &[String]) {
        if let Some(observer) = &self.observer
            && (status == Status::Clean || !names.is_empty())
        {
            return observer(subject, names);
        }
        let (subject, size) = (&*subject.to_string_lossy(), report.size());
        match status {
            Status::Clean => tracing::debug!(subject, size, "clean"),
            Status::Infected => {
                tracing::info!(subject, size, signatures = names.join(", "), "infected");
            }
            Status::Incomplete | Status::Error => {
                let reasons: Vec<_> = report.reasons().iter().map(|why| why.as_str()).collect();
                tracing::warn!(subject, size, reasons = reasons.join("; "), "{}", status.as_str());
            }
        }
    }
}
