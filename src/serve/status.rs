//! The replies to `VERSION` and `STATS`, in the shapes that monitors parse.

use std::time::SystemTime;

use super::Service;
use crate::clamav::version::{DatabaseVersion, RELEASE, ctime, version_line};

/// `release/version of the signatures/their date`. In place of clamd it is that program's line,
/// which has local time, and only the release if there is no daily database.
pub(super) fn version(service: &Service) -> String {
    if service.settings.verdicts.is_clamd {
        return version_line(service.scanning.generations.current().versions().daily);
    }
    let DatabaseVersion { number, built } = database_version(service);
    format!("{RELEASE}/{number}/{}", ctime(built))
}

/// The daily database's version and date, so that a fresh local file cannot hide a dead freshclam.
/// Without that database, the newest file gives the date.
pub(super) fn database_version(service: &Service) -> DatabaseVersion {
    let versions = service.scanning.generations.current().versions();
    versions.daily.unwrap_or_else(|| {
        let built = service.reloader.history().written.min(SystemTime::now());
        DatabaseVersion { number: versions.highest, built }
    })
}

pub(super) fn stats(service: &Service) -> String {
    let (live, queued) = service.scanning.turns.load();
    let max = service.settings.threads;
    let idle = max - live;
    format!(
        "POOLS: 1\n\nSTATE: VALID PRIMARY\n\
         THREADS: live {live}  idle {idle} max {max} idle-timeout 0\nQUEUE: {queued} items\n\n\
         MEMSTATS: heap N/A mmap N/A used N/A free N/A releasable N/A pools 1 pools_used N/A \
         pools_total N/A\nEND"
    )
}
