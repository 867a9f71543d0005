//! Counters, and Prometheus's text format for them.

use std::fmt::{Display, Write};
use std::time::Duration;

use super::reply::Refusal;
use super::{Service, status};
use crate::content::SpoolSpace;
use crate::scan::Status;
use crate::sync::lock;

const STATUSES: [Status; 4] = [Status::Clean, Status::Infected, Status::Incomplete, Status::Error];
/// The upper bounds of the latency histogram, in seconds.
const BOUNDS: [f64; 12] = [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1., 3., 10., 30., 120.];

/// The scans so far.
#[derive(Clone, Default)]
pub(super) struct Scans {
    by_status: [u64; STATUSES.len()],
    /// How many took at most each of [`BOUNDS`].
    within: [u64; BOUNDS.len()],
    time: Duration,
    pub(super) bytes: u64,
    pub(super) unscannable_passed: u64,
}

impl Scans {
    pub(super) fn add(&mut self, status: Status, time: Duration) {
        for (count, counted) in self.by_status.iter_mut().zip(STATUSES) {
            *count += u64::from(counted == status);
        }
        for (count, bound) in self.within.iter_mut().zip(BOUNDS) {
            *count += u64::from(time.as_secs_f64() <= bound);
        }
        self.time += time;
    }
}

/// The body of `/metrics`.
pub(super) fn exposition(service: &Service) -> String {
    let mut page = MetricsPage::default();
    let scans = lock(&service.scanning.counts).clone();
    page.family("scans_total", "counter", "Files and streams scanned.")
        .each("status", STATUSES.map(Status::as_str).into_iter().zip(scans.by_status));
    page.family("scanned_bytes_total", "counter", "Bytes scanned, not counting members.")
        .only(scans.bytes);
    page.family("unscannable_passed_total", "counter", "Incomplete scans that were answered OK.")
        .only(scans.unscannable_passed);

    let count: u64 = scans.by_status.iter().sum();
    page.family("scan_duration_seconds", "histogram", "Time spent queued and scanning.");
    for (bound, within) in BOUNDS.into_iter().zip(scans.within) {
        page.sample(format_args!("_bucket{{le=\"{bound}\"}}"), within);
    }
    page.sample("_bucket{le=\"+Inf\"}", count);
    page.sample("_sum", scans.time.as_secs_f64());
    page.sample("_count", count);

    let (running, queued) = service.scanning.turns.load();
    page.family("scans_running", "gauge", "Threads that are scanning.").only(running);
    page.family("scans_queued", "gauge", "Scans that wait for a thread.").only(queued);
    page.family("connections", "gauge", "Connected clients.").only(service.connections.taken());
    page.family("streams", "gauge", "Uploads being scanned as they arrive.")
        .only(service.scanning.streams.taken());
    page.family("spool_bytes", "gauge", "Bytes in temporary files.").only(SpoolSpace::used());
    let refusals =
        Refusal::ALL.map(|(_, label, _)| label).into_iter().zip(*lock(&service.refusals));
    page.family("refusals_total", "counter", "Connections that the server ended early.")
        .each("reason", refusals);

    let history = service.reloader.history();
    page.family("database_signatures", "gauge", "Signatures in use.")
        .only(service.scanning.generations.current().database.signature_count());
    page.family("database_age_seconds", "gauge", "Age of the daily database or newest file.")
        .only(status::database_version(service).built.elapsed().unwrap_or_default().as_secs());
    page.family("databases_retired", "gauge", "Replaced databases that scans still use.")
        .only(service.scanning.generations.retired());
    page.family("reloads_total", "counter", "Attempts to reload the signatures.")
        .each("result", [("success", history.successes), ("failure", history.failures)]);
    page.text
}

#[derive(Default)]
struct MetricsPage {
    text: String,
    /// The name of the family being written.
    name: &'static str,
}

impl MetricsPage {
    fn family(&mut self, name: &'static str, kind: &str, help: &str) -> &mut MetricsPage {
        self.name = name;
        writeln!(self.text, "# HELP weir_{name} {help}\n# TYPE weir_{name} {kind}").ok();
        self
    }

    fn sample(&mut self, suffix: impl Display, value: impl Display) {
        writeln!(self.text, "weir_{}{suffix} {value}", self.name).ok();
    }

    fn only(&mut self, value: impl Display) {
        self.sample("", value);
    }

    fn each(&mut self, label: &str, samples: impl IntoIterator<Item = (&'static str, u64)>) {
        for (key, value) in samples {
            self.sample(format_args!("{{{label}=\"{key}\"}}"), value);
        }
    }
}
