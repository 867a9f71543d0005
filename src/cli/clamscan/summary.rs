//! The counts of a run, as clamscan's summary and its exit status.

use std::time::{Instant, SystemTime};

use crate::clamav::version::{RELEASE, as_local};
use crate::cli::exit::Exit;

/// What has been counted so far.
#[derive(Default)]
pub(super) struct Summary {
    started: Option<(Instant, SystemTime)>,
    pub(super) signatures: u64,
    pub(super) folders: u64,
    pub(super) files: u64,
    pub(super) infected: u64,
    pub(super) errors: u64,
    /// Whether a named path was missing or of the wrong type, which clamscan does not count.
    pub(super) has_missed_a_path: bool,
    /// The word for what could not be done to infected files, and to how many.
    pub(super) failed_actions: Option<(&'static str, u64)>,
    pub(super) bytes_scanned: u64,
    /// The size of all files, even those that were too large to scan.
    pub(super) bytes_read: u64,
}

impl Summary {
    pub(super) fn start() -> Summary {
        Summary { started: Some((Instant::now(), SystemTime::now())), ..Summary::default() }
    }

    pub(super) fn exit(&self) -> Exit {
        if self.infected > 0 {
            Exit::Detection
        } else if self.errors > 0 || self.has_missed_a_path {
            Exit::Trouble
        } else {
            Exit::Success
        }
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let mut lines = vec![
            String::new(),
            "----------- SCAN SUMMARY -----------".to_owned(),
            format!("Known viruses: {}", self.signatures),
            format!("Engine version: {}", RELEASE.trim_start_matches("ClamAV ")),
            format!("Scanned directories: {}", self.folders),
            format!("Scanned files: {}", self.files),
            format!("Infected files: {}", self.infected),
        ];
        lines.extend((self.errors > 0).then(|| format!("Total errors: {}", self.errors)));
        lines.extend(self.failed_actions.map(|(done, count)| format!("Not {done}: {count}")));
        let [scanned, read] = [self.bytes_scanned, self.bytes_read].map(megabytes);
        let ratio = if read > 0.0 { scanned / read } else { 0.0 };
        lines.push(format!("Data scanned: {scanned:.2} MB"));
        lines.push(format!("Data read: {read:.2} MB (ratio {ratio:.2}:1)"));
        if let Some((clock, start)) = self.started {
            let time = clock.elapsed();
            let (seconds, milliseconds) = (time.as_secs(), time.subsec_millis());
            let (minutes, rest) = (seconds / 60, seconds % 60);
            lines.push(format!("Time: {seconds}.{milliseconds:03} sec ({minutes} m {rest} s)"));
            lines.push(format!("Start Date: {}", date(start)));
            lines.push(format!("End Date:   {}", date(start + time)));
        }
        lines
    }
}

/// clamscan counts in whole blocks of 4 KiB.
fn megabytes(bytes: u64) -> f64 {
    (bytes / 4096) as f64 / 256.0
}

/// Such as `2025:01:31 23:59:00`, in local time.
fn date(time: SystemTime) -> String {
    let text = humantime::format_rfc3339_seconds(as_local(time)).to_string();
    text.replace('-', ":").replace('T', " ").replace('Z', "")
}
