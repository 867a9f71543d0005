//! The replies to `VERSION` and `STATS`, in the shapes that monitors parse.

use std::time::SystemTime;

use super::Service;

/// The release of ClamAV whose protocol is spoken, and who really speaks it.
const PROGRAM: &str = concat!("ClamAV 1.4.0+weir-", env!("CARGO_PKG_VERSION"));

/// `program/version of the signatures/their date`.
pub(super) fn version(service: &Service) -> String {
    let date = ctime(service.reloader.history().written);
    format!("{PROGRAM}/{}/{date}", service.scanning.generations.current().feed_version())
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

/// The time as C's `ctime` writes it, in UTC.
fn ctime(time: SystemTime) -> String {
    const DAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
    const MONTHS: [&str; 12] =
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    // A file can claim any time, and the formatter takes only the years from 1970 to 9999.
    let time = time.min(SystemTime::now()).max(SystemTime::UNIX_EPOCH);
    let days = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs() / 86_400;
    let text = humantime::format_rfc3339_seconds(time).to_string();
    let (year, day, clock) = (&text[..4], text[8..10].trim_start_matches('0'), &text[11..19]);
    let month = text[5..7].parse().map_or("", |month: usize| MONTHS[month - 1]);
    format!("{} {month} {day:>2} {clock} {year}", DAYS[days as usize % 7])
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn dates_are_written_as_ctime_does() {
        let at = |seconds| ctime(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
        assert_eq!(at(0), "Thu Jan  1 00:00:00 1970");
        assert_eq!(at(1_735_446_990), "Sun Dec 29 04:36:30 2024");
    }
}
