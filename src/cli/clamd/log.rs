//! clamd's log: a file in its form, which logcheck and logwatch parse, and syslog.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, fchown};
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use tracing::Level;

use super::account::Account;
use super::pid_file::open_unlinked;
use crate::clamav::version::{as_local, local_ctime};
use crate::cli::exit::FileError;
use crate::sync::lock;

const SYSLOG: &str = "/dev/log";
/// syslog's facilities, in the order of their numbers. `LOCAL0` to `LOCAL7` start at 16.
const FACILITIES: [&str; 12] = [
    "KERN", "USER", "MAIL", "DAEMON", "AUTH", "SYSLOG", "LPR", "NEWS", "UUCP", "CRON", "AUTHPRIV",
    "FTP",
];
const LOCAL0: u8 = 16;
const FULL: &str = "LOGGING DISABLED (LogFileMaxSize is reached, and the file is not rotated).\n";

/// The `Log*` options of `clamd.conf`.
#[derive(Clone, Debug)]
pub(super) struct LogConfig {
    pub(super) file: Option<PathBuf>,
    pub(super) max_size: Option<u64>,
    /// Whether a file of `max_size` is renamed. If not, nothing more is written to it.
    pub(super) rotates: bool,
    pub(super) has_times: bool,
    pub(super) has_clean_files: bool,
    pub(super) is_verbose: bool,
    pub(super) uses_syslog: bool,
    pub(super) facility: u8,
}

impl Default for LogConfig {
    fn default() -> LogConfig {
        LogConfig {
            file: None,
            max_size: Some(1 << 20),
            rotates: false,
            has_times: false,
            has_clean_files: false,
            is_verbose: false,
            uses_syslog: false,
            facility: LOCAL0 + 6,
        }
    }
}

/// The number of a facility such as `LOG_MAIL`.
pub(super) fn facility(name: &OsStr) -> Result<u8, &'static str> {
    let number = name.to_str().and_then(|name| match name.strip_prefix("LOG_")?.as_bytes() {
        [b'L', b'O', b'C', b'A', b'L', digit @ b'0'..=b'7'] => Some(LOCAL0 + (digit - b'0')),
        name => (0..).zip(FACILITIES).find(|(_, known)| known.as_bytes() == name).map(|it| it.0),
    });
    number.ok_or("expected a facility of syslog, such as LOG_MAIL or LOG_LOCAL6")
}

/// Where copies of the program's log lines go.
pub(super) struct ClamdLog {
    config: LogConfig,
    file: Mutex<Option<LogFile>>,
    /// A socket to send from, and the address of the system's logger.
    syslog: Option<(UnixDatagram, PathBuf)>,
}

/// The open `LogFile`.
struct LogFile {
    file: File,
    /// Whether its last line says that it is full.
    is_full: bool,
}

impl ClamdLog {
    /// `owner` is the user that the process is about to become, if it is still root.
    pub(super) fn open(config: &LogConfig, owner: Option<&Account>) -> Result<ClamdLog, FileError> {
        let open = |path| LogFile::open(path, owner).map_err(FileError::of("open LogFile", path));
        let file = config.file.as_deref().map(open).transpose()?;
        // A logger that does not keep up loses lines rather than hold up scans.
        let sender = || UnixDatagram::unbound().ok().filter(|it| it.set_nonblocking(true).is_ok());
        let syslog = config.uses_syslog.then(sender).flatten().map(|it| (it, SYSLOG.into()));
        Ok(ClamdLog { config: config.clone(), file: Mutex::new(file), syslog })
    }

    /// Goes on in whichever file now has the log's name, as logrotate asks for with SIGHUP.
    pub(super) fn reopen(&self) {
        let Some(path) = &self.config.file else { return };
        match LogFile::open(path, None) {
            Ok(file) => {
                *lock(&self.file) = Some(file);
                tracing::info!("SIGHUP caught: re-opening log file.");
            }
            Err(error) => tracing::error!("cannot reopen {}: {error}", path.display()),
        }
    }

    /// Writes one line, whose `text` is printable. A failure of the log has nowhere to go.
    pub(super) fn write(&self, level: Level, text: &str) {
        let (label, severity) = match level {
            Level::ERROR => ("ERROR: ", 3),
            Level::WARN => ("WARNING: ", 4),
            Level::INFO => ("", 6),
            _ => ("", 7),
        };
        if let Some((sender, address)) = &self.syslog {
            let priority = self.config.facility * 8 + severity;
            let message = format!("<{priority}>clamd[{}]: {text}", std::process::id());
            sender.send_to(message.as_bytes(), address).ok();
        }
        if let (Some(log), Some(path)) = (&mut *lock(&self.file), &self.config.file) {
            let time = self.config.has_times.then(|| local_ctime(SystemTime::now()) + " -> ");
            let line = format!("{}{label}{text}\n", time.unwrap_or_default());
            self.append(log, path, &line).ok();
        }
    }

    fn append(&self, log: &mut LogFile, path: &Path, line: &str) -> io::Result<()> {
        let size = log.file.metadata()?.len();
        if self.config.max_size.is_some_and(|most| size > most) {
            match self.config.rotates.then(|| rotate(path)) {
                Some(Ok(fresh)) => *log = fresh,
                _ if std::mem::replace(&mut log.is_full, true) => return Ok(()),
                _ => return log.file.write_all(FULL.as_bytes()),
            }
        }
        log.is_full = false;
        log.file.write_all(line.as_bytes())
    }
}

impl LogFile {
    fn open(path: &Path, owner: Option<&Account>) -> io::Result<LogFile> {
        let mut options = File::options();
        options.append(true).create(true).mode(0o640);
        let file = match owner {
            None => options.open(path)?,
            Some(owner) => {
                let file = open_unlinked(&mut options, path)?;
                // The user has to open it again after SIGHUP. Its group stays, as `adm` on Debian.
                fchown(&file, Some(owner.user), None)?;
                file
            }
        };
        Ok(LogFile { file, is_full: false })
    }
}

/// Renames `clamd.log` to `clamd.20241229_043630.log`, and starts it afresh.
fn rotate(path: &Path) -> io::Result<LogFile> {
    let now = humantime::format_rfc3339_seconds(as_local(SystemTime::now())).to_string();
    let stamp = now.replace(['-', ':', 'Z'], "").replace('T', "_");
    let mut old = path.with_extension(format!("{stamp}.log"));
    for count in 1.. {
        if old.symlink_metadata().is_err() {
            break;
        }
        old = path.with_extension(format!("{stamp}-{count}.log"));
    }
    fs::rename(path, old)?;
    LogFile::open(path, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn syslog_gets_the_facility_and_the_severity() {
        let folder = tempfile::tempdir().unwrap();
        let address = folder.path().join("log");
        let logger = UnixDatagram::bind(&address).unwrap();
        let facility = facility("LOG_MAIL".as_ref()).unwrap();
        let config = LogConfig { uses_syslog: true, facility, ..LogConfig::default() };
        let mut log = ClamdLog::open(&config, None).unwrap();
        log.syslog.as_mut().unwrap().1 = address;
        log.write(Level::WARN, "text");
        let mut message = [0; 64];
        let length = logger.recv(&mut message).unwrap();
        assert_eq!(
            &message[..length],
            format!("<20>clamd[{}]: text", std::process::id()).as_bytes()
        );
    }

    #[test]
    fn a_full_file_is_rotated_with_no_line_lost_or_else_says_so_once() {
        for rotates in [true, false] {
            let folder = tempfile::tempdir().unwrap();
            let file = Some(folder.path().join("clamd.log"));
            let config = LogConfig { file, max_size: Some(3), rotates, ..LogConfig::default() };
            let log = ClamdLog::open(&config, None).unwrap();
            ["one", "two", "three"].iter().for_each(|text| log.write(Level::INFO, text));
            let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
            let mut texts: Vec<_> = files.map(|path| fs::read_to_string(path).unwrap()).collect();
            texts.sort();
            match rotates {
                true => assert_eq!(texts, ["one\n", "three\n", "two\n"]),
                false => assert_eq!(texts, [format!("one\n{FULL}")]),
            }
        }
    }
}
