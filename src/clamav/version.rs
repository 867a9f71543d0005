//! ClamAV's version line, `ClamAV 1.4.6/27502/Sun Dec 29 04:36:30 2024`: the release, then the
//! version and the date of the daily database.
//!
//! Monitors read it to learn whether freshclam still works, so no other file may affect the date.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::database::Manifest;

/// The release that weir stands in for. Some monitors accept only digits and dots in its number.
pub(crate) const RELEASE: &str = "ClamAV 1.4.6";

const HEADER_LENGTH: u64 = 512;
const DAY: u64 = 86_400;
/// The last second of the year 9999, past which no date can be written.
const LATEST: u64 = 253_402_300_799;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// What the header of a `.cvd` or `.cld` file says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DatabaseVersion {
    pub(crate) number: u64,
    pub(crate) built: SystemTime,
}

impl DatabaseVersion {
    /// Of the daily database in a folder, which need not be loaded for this.
    pub(crate) fn daily_in(folder: &Path) -> Option<DatabaseVersion> {
        ["daily.cvd", "daily.cld"].iter().filter_map(|name| Self::read(&folder.join(name))).max()
    }

    /// Of the daily database among signatures that are loaded.
    pub(crate) fn daily_of(manifest: &Manifest) -> Option<DatabaseVersion> {
        let is_daily = |name: &str| Path::new(name).file_stem().is_some_and(|stem| stem == "daily");
        let containers = manifest.containers.iter().filter(|container| is_daily(&container.name));
        let daily = containers.max_by_key(|container| container.version)?;
        // The manifest has the date to the minute. The file, if it is still there, has the second.
        let exact = Self::read(Path::new(&daily.name)).filter(|now| now.number == daily.version);
        exact.or_else(|| Some(Self { number: daily.version, built: parse_date(&daily.built)? }))
    }

    /// Parses `ClamAV-VDB:date:version:signatures:level:md5:signature:builder:seconds`.
    fn read(path: &Path) -> Option<DatabaseVersion> {
        let file = path.is_file().then(|| File::open(path).ok())??;
        let mut header = Vec::new();
        file.take(HEADER_LENGTH).read_to_end(&mut header).ok()?;
        let header = String::from_utf8_lossy(&header);
        let fields: Vec<_> = header.split(':').map(str::trim).collect();
        let ["ClamAV-VDB", date, number, ..] = fields[..] else { return None };
        let seconds = fields.get(8).and_then(|seconds| seconds.parse().ok());
        let built = seconds.map(from_seconds).or_else(|| parse_date(date))?;
        Some(DatabaseVersion { number: number.parse().ok()?, built })
    }
}

/// The line as ClamAV's programs print it: in local time, and only the release with no database.
pub(crate) fn version_line(daily: Option<DatabaseVersion>) -> String {
    match daily {
        Some(daily) => format!("{RELEASE}/{}/{}", daily.number, local_ctime(daily.built)),
        None => RELEASE.to_owned(),
    }
}

/// The test of `--fail-if-cvd-older-than`: whether `path` is a `.cvd` or `.cld` file that was built
/// more than `days` ago, or a folder that has some and none that is younger.
pub(crate) fn is_older_than(path: &Path, days: u64) -> bool {
    let is_container =
        |path: &Path| path.extension().is_some_and(|end| end == "cvd" || end == "cld");
    let entries = fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    let containers = entries.chain([path.to_owned()]).filter(|path| is_container(path));
    let newest = containers.filter_map(|path| Some(DatabaseVersion::read(&path)?.built)).max();
    let age = newest.and_then(|built| built.elapsed().ok());
    age.is_some_and(|age| age.as_secs() > days.saturating_mul(DAY))
}

/// The time as C's `ctime` writes it, in UTC.
pub(crate) fn ctime(time: SystemTime) -> String {
    const DAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
    let seconds = to_seconds(time);
    let text = humantime::format_rfc3339_seconds(from_seconds(seconds)).to_string();
    let (year, day, clock) = (&text[..4], text[8..10].trim_start_matches('0'), &text[11..19]);
    let month = text[5..7].parse().map_or("", |month: usize| MONTHS[month - 1]);
    format!("{} {month} {day:>2} {clock} {year}", DAYS[(seconds / DAY % 7) as usize])
}

/// The same in the machine's time zone, as ClamAV writes its dates.
pub(crate) fn local_ctime(time: SystemTime) -> String {
    ctime(as_local(time))
}

/// The time that reads in UTC as `time` does in the machine's time zone.
pub(crate) fn as_local(time: SystemTime) -> SystemTime {
    let seconds = to_seconds(time);
    from_seconds(seconds.saturating_add_signed(zone_offset(seconds)))
}

/// How many seconds local time was ahead of UTC at a moment.
#[allow(unsafe_code)]
fn zone_offset(seconds: u64) -> i64 {
    let Ok(moment) = seconds.try_into() else { return 0 };
    let mut fields = std::mem::MaybeUninit::<libc::tm>::uninit();
    // SAFETY: both pointers are valid for the call, which returns null or the second, filled in.
    let fields = unsafe { libc::localtime_r(&moment, fields.as_mut_ptr()).as_ref() };
    fields.map_or(0, |fields| fields.tm_gmtoff as _)
}

/// A file can claim any time, and only the years from 1970 to 9999 can be written.
fn from_seconds(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.min(LATEST))
}

fn to_seconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs().min(LATEST)
}

/// Parses a header's date, such as `22 Jun 2021 21-34 -0400`.
fn parse_date(text: &str) -> Option<SystemTime> {
    let [day, month, year, clock, zone] = text.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let month = MONTHS.iter().position(|name| *name == month)? + 1;
    let clock = clock.replace('-', ":");
    let local = humantime::parse_rfc3339(&format!("{year}-{month:02}-{day:0>2}T{clock}:00Z"));
    let zone = i64::from(zone.parse::<i16>().ok()?);
    let ahead = zone / 100 * 3600 + zone % 100 * 60;
    Some(from_seconds(to_seconds(local.ok()?).saturating_add_signed(-ahead)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_written_as_ctime_does() {
        assert_eq!(ctime(from_seconds(0)), "Thu Jan  1 00:00:00 1970");
        assert_eq!(ctime(from_seconds(1_735_446_990)), "Sun Dec 29 04:36:30 2024");
        assert_eq!(ctime(from_seconds(u64::MAX)), "Fri Dec 31 23:59:59 9999");
    }

    #[test]
    fn a_header_s_date_is_read_with_its_zone() {
        let read = |text| parse_date(text).map(ctime);
        assert_eq!(read("22 Jun 2021 21-34 -0400").unwrap(), "Wed Jun 23 01:34:00 2021");
        assert_eq!(read("2 Jan 2024 05-30 +0530").unwrap(), "Tue Jan  2 00:00:00 2024");
        for bad in ["", "today", "31 Feb 2024 00-00 +0000", "1 Jan 2024 00-00 east"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn only_the_newest_daily_database_dates_a_folder() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, number: u64, seconds: u64| {
            let header =
                format!("ClamAV-VDB:1 Jan 2020 00-00 +0000:{number}:1:90:x:x:me:{seconds}");
            fs::write(folder.path().join(name), format!("{header:512}")).unwrap();
        };
        assert!(!is_older_than(folder.path(), 1));
        write("main.cvd", 99, 1000);
        assert_eq!(version_line(DatabaseVersion::daily_in(folder.path())), RELEASE);
        write("daily.cvd", 7, 2000);
        write("daily.cld", 8, 3000);
        let expected = DatabaseVersion { number: 8, built: from_seconds(3000) };
        assert_eq!(DatabaseVersion::daily_in(folder.path()), Some(expected));
        assert!(is_older_than(folder.path(), 1));
        write("bytecode.cld", 1, to_seconds(SystemTime::now()) - DAY / 2);
        assert!(!is_older_than(folder.path(), 1));
    }
}
