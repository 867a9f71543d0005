//! Scans for clients, a bounded number at once, and turns each report into a verdict.

use std::fs::{File, Metadata};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::capacity::Turns;
use super::metrics::Scans;
use super::reply::Verdict;
use super::settings::{Settings, Unscannable};
use crate::content::SpoolSpace;
use crate::database::Database;
use crate::engine::Cause;
use crate::reload::Reloader;
use crate::scan::{Report, ScanOptions, Scanner, Status, Stream};
use crate::sync::lock;

pub(super) struct Scanning {
    pub(super) turns: Turns,
    pub(super) counts: Mutex<Scans>,
    reloader: Reloader,
    /// Emptied by each reload, and filled by the next scan.
    generation: Arc<Mutex<Option<Arc<Generation>>>>,
    options: ScanOptions,
    unscannable: Unscannable,
}

/// One database with the scanners that are warm for it. It goes when its last scan ends.
struct Generation {
    database: Database,
    options: ScanOptions,
    feed_version: OnceLock<u64>,
    /// Never more than there are turns.
    spare: Mutex<Vec<Scanner>>,
}

impl Generation {
    fn new(database: Database, options: &ScanOptions) -> Arc<Generation> {
        let (feed_version, spare) = Default::default();
        Arc::new(Generation { database, options: options.clone(), feed_version, spare })
    }

    fn with_scanner<T>(&self, job: impl FnOnce(&mut Scanner) -> T) -> T {
        let spare = lock(&self.spare).pop();
        let mut scanner =
            spare.unwrap_or_else(|| Scanner::new(&self.database, self.options.clone()));
        let result = job(&mut scanner);
        lock(&self.spare).push(scanner);
        result
    }
}

impl Scanning {
    pub(super) fn new(settings: &Settings, reloader: &Reloader) -> Scanning {
        let generation = Arc::new(Mutex::new(None));
        let slot = Arc::clone(&generation);
        reloader.subscribe(move || *lock(&slot) = None);
        Scanning {
            turns: Turns::new(settings.threads),
            counts: Mutex::default(),
            reloader: reloader.clone(),
            generation,
            options: settings.scan.clone(),
            unscannable: settings.unscannable,
        }
    }

    fn generation(&self) -> Arc<Generation> {
        let fresh = || Generation::new(self.reloader.current(), &self.options);
        Arc::clone(lock(&self.generation).get_or_insert_with(fresh))
    }

    /// The database that a scan starting now would use.
    pub(super) fn database(&self) -> Database {
        self.generation().database.clone()
    }

    /// The highest version among ClamAV's containers in that database, or 0.
    pub(super) fn feed_version(&self) -> u64 {
        let generation = self.generation();
        *generation.feed_version.get_or_init(|| {
            let containers = generation.database.manifest().unwrap_or_default().containers;
            containers.iter().map(|container| container.version).max().unwrap_or(0)
        })
    }

    pub(super) fn upload(&self) -> Upload<'_> {
        Upload { scanning: self, state: Ok(None), time: Duration::ZERO }
    }

    pub(super) fn file(&self, file: &File, metadata: &Metadata, path: &Path) -> Verdict {
        self.open_file(file, metadata, Some(path), &path.to_string_lossy())
    }

    /// Scans a file that a client sent the descriptor of.
    pub(super) fn passed_file(&self, file: &File, subject: &str) -> Verdict {
        match file.metadata() {
            Ok(metadata) if metadata.is_file() => self.open_file(file, &metadata, None, subject),
            // Reading a pipe or a socket would let the client hold a turn for as long as it likes.
            _ => {
                self.record(subject, &Report::failure("not a regular file"), Duration::ZERO);
                Verdict::error("Not a regular file")
            }
        }
    }

    /// Accounts for a path that could not be opened.
    pub(super) fn unreachable(&self, path: &Path, error: &io::Error) -> Verdict {
        self.record(&path.to_string_lossy(), &Report::failure(error), Duration::ZERO);
        Verdict::unreachable(error)
    }

    fn open_file(
        &self,
        file: &File,
        metadata: &Metadata,
        path: Option<&Path>,
        subject: &str,
    ) -> Verdict {
        let mut time = Duration::ZERO;
        let scan = |scanner: &mut Scanner| scanner.scan_open(file, metadata, path);
        let report = self.in_turn(&mut time, || self.generation().with_scanner(scan));
        let report = report.unwrap_or_else(Report::failure);
        lock(&self.counts).bytes += report.size();
        self.conclude(subject, &report, time)
    }

    /// Waits for a turn and does `job`, adding both to `time`. A panic costs one answer.
    fn in_turn<T>(&self, time: &mut Duration, job: impl FnOnce() -> T) -> Result<T, Panicked> {
        let start = Instant::now();
        let _turn = self.turns.wait();
        let result = catch_unwind(AssertUnwindSafe(job));
        *time += start.elapsed();
        result.map_err(|_| Panicked)
    }

    fn conclude(&self, subject: &str, report: &Report, time: Duration) -> Verdict {
        self.record(subject, report, time);
        let verdict = judge(report, self.unscannable);
        if verdict == Verdict::Ok && report.status() != Status::Clean {
            lock(&self.counts).unscannable_passed += 1;
        }
        verdict
    }

    fn record(&self, subject: &str, report: &Report, time: Duration) {
        let (status, size) = (report.status(), report.size());
        lock(&self.counts).add(status, time);
        match status {
            Status::Clean => tracing::debug!(subject, size, "clean"),
            Status::Infected => {
                let signatures = names(report).join(", ");
                tracing::info!(subject, size, signatures, "infected");
            }
            Status::Incomplete | Status::Error => {
                let reasons: Vec<_> = report.reasons().iter().map(|why| why.as_str()).collect();
                tracing::warn!(subject, size, reasons = reasons.join("; "), "{}", status.as_str());
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the scanner panicked")]
struct Panicked;

/// The scan of one `INSTREAM`.
pub(super) struct Upload<'a> {
    scanning: &'a Scanning,
    /// There is no stream until there is data, so that a silent client costs no memory.
    state: Result<Option<Stream>, Panicked>,
    /// Spent scanning and waiting for turns, as opposed to waiting for the client.
    time: Duration,
}

impl Upload<'_> {
    pub(super) fn feed(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        self.state = self.with_stream(|mut stream| {
            stream.feed(bytes);
            Some(stream)
        });
        lock(&self.scanning.counts).bytes += bytes.len() as u64;
    }

    pub(super) fn finish(mut self) -> Verdict {
        let report = self.with_stream(Stream::finish).unwrap_or_else(Report::failure);
        self.scanning.conclude("stream", &report, self.time)
    }

    fn with_stream<T>(&mut self, job: impl FnOnce(Stream) -> T) -> Result<T, Panicked> {
        let stream = std::mem::replace(&mut self.state, Err(Panicked))?;
        let start = || self.scanning.generation().with_scanner(|scanner| scanner.stream());
        self.scanning.in_turn(&mut self.time, || job(stream.unwrap_or_else(start)))
    }
}

/// The signatures that matched, each once, although it may have matched in several members.
fn names(report: &Report) -> Vec<String> {
    let mut names: Vec<_> = report.detections().iter().map(|found| found.name().into()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

fn judge(report: &Report, unscannable: Unscannable) -> Verdict {
    let has = |cause| report.reasons().iter().any(|reason| reason.cause() == cause);
    let lacked_space = || report.reasons().iter().any(|why| SpoolSpace::ran_out(why.as_str()));
    match report.status() {
        Status::Clean => Verdict::Ok,
        Status::Infected => Verdict::Found(names(report)),
        _ if lacked_space() => Verdict::error("Spool space limit exceeded."),
        Status::Error => Verdict::error("Scan failed."),
        Status::Incomplete if has(Cause::Failure) => Verdict::error("Scan failed."),
        Status::Incomplete if has(Cause::Limit) => Verdict::error("Scan limit exceeded."),
        Status::Incomplete => {
            let kind = if has(Cause::Encrypted) { "Encrypted" } else { "Unopenable" };
            match unscannable {
                Unscannable::Ok => Verdict::Ok,
                Unscannable::Error => Verdict::Error(format!("{kind} content.")),
                Unscannable::Found => Verdict::Found(vec![format!("Heuristics.{kind}.Member")]),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_encrypted_member_does_not_excuse_a_limit_or_a_failure() {
        for cause in [Cause::Limit, Cause::Failure] {
            let mut report = Report::default();
            report.note(Cause::Encrypted, "a: encrypted");
            assert_eq!(judge(&report, Unscannable::Ok), Verdict::Ok);
            report.note(cause, "b: something else");
            assert!(matches!(judge(&report, Unscannable::Ok), Verdict::Error(_)), "{cause:?}");
        }
    }
}
