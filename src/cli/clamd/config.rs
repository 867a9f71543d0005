//! What a `clamd.conf` says.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::file::{self, Directive};
use super::log::LogConfig;
use super::options;
use crate::clamav::{DEFAULT_DATABASE, Settings};
use crate::cli::exit::{Failure, FileError};
use crate::serve::{FolderRules, OptionalCommand};

/// A line that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}:{line}: {key}: {problem}", file.display())]
struct LineError {
    file: PathBuf,
    line: u32,
    key: String,
    problem: Failure,
}

/// The options of `clamd.conf` that have an effect in weir. Its paths are absolute.
pub(super) struct Config {
    pub(super) scan: Settings,
    /// `None` if the file does not say.
    pub(super) alert_exceeds_max: Option<bool>,
    pub(super) database: PathBuf,
    /// In days.
    pub(super) max_database_age: Option<u64>,

    pub(super) socket: Option<PathBuf>,
    pub(super) socket_mode: u32,
    pub(super) socket_group: Option<OsString>,
    pub(super) tcp_port: Option<u16>,
    /// With none, the port is open on all addresses.
    pub(super) tcp_hosts: Vec<String>,
    pub(super) disabled: Vec<OptionalCommand>,
    pub(super) threads: usize,
    pub(super) max_stream_size: u64,
    pub(super) command_timeout: Duration,
    pub(super) read_timeout: Duration,

    pub(super) folders: FolderRules,
    pub(super) follow_folder_links: bool,
    pub(super) cross_file_systems: bool,

    pub(super) foreground: bool,
    pub(super) user: Option<OsString>,
    pub(super) pid_file: Option<PathBuf>,
    pub(super) temporary_folder: Option<PathBuf>,
    pub(super) virus_event: Option<OsString>,
    pub(super) log: LogConfig,
    /// To be logged once the log is open.
    pub(super) warnings: Vec<String>,
}

impl Default for Config {
    /// clamd's defaults.
    fn default() -> Config {
        Config {
            scan: Settings::default(),
            alert_exceeds_max: None,
            database: DEFAULT_DATABASE.into(),
            max_database_age: None,
            socket: None,
            socket_mode: 0o666,
            socket_group: None,
            tcp_port: None,
            tcp_hosts: Vec::new(),
            disabled: Vec::new(),
            threads: 10,
            max_stream_size: 100 << 20,
            command_timeout: Duration::from_secs(30),
            read_timeout: Duration::from_secs(120),
            folders: FolderRules { max_depth: Some(15), ..FolderRules::default() },
            follow_folder_links: false,
            cross_file_systems: true,
            foreground: false,
            user: None,
            pid_file: None,
            temporary_folder: None,
            virus_event: None,
            log: LogConfig::default(),
            warnings: Vec::new(),
        }
    }
}

impl Config {
    pub(super) fn read(path: &Path) -> Result<Config, Failure> {
        let directives = file::read(path).map_err(FileError::of("read", path))?;
        let (mut config, mut firsts) = (Config::default(), HashMap::new());
        for directive in &directives {
            let Directive { line, key, value } = directive;
            let first: &Directive = firsts.entry(key).or_insert(directive);
            let outcome = if first.line == *line || options::is_repeatable(key) {
                options::apply(&mut config, key, value)
            } else {
                // As in clamd, which surprises those who add their lines at the end.
                let warning = format!("ignored, since line {} has set it already", first.line);
                let checked = options::apply(&mut Config::default(), key, value);
                checked.map(|_| (first.value != *value).then_some(warning))
            };
            let error = |problem| LineError {
                file: path.to_owned(),
                line: *line,
                key: key.clone(),
                problem,
            };
            if let Some(warning) = outcome.map_err(error)? {
                config.warnings.push(format!("{}:{line}: {key}: {warning}", path.display()));
            }
        }
        Ok(config)
    }

    /// The TCP addresses to listen on, as `HOST:PORT`.
    pub(super) fn tcp_addresses(&self) -> Vec<String> {
        let Some(port) = self.tcp_port else { return Vec::new() };
        let with_port = |host: &String| match host.contains(':') && !host.starts_with('[') {
            true => format!("[{host}]:{port}"),
            false => format!("{host}:{port}"),
        };
        let everywhere = self.tcp_hosts.is_empty().then(|| format!("*:{port}"));
        self.tcp_hosts.iter().map(with_port).chain(everywhere).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Config {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Config::read(file.path()).unwrap()
    }

    #[test]
    fn a_port_is_open_on_the_named_addresses_or_else_on_all() {
        assert_eq!(read("TCPSocket 3310").tcp_addresses(), ["*:3310"]);
        let named = read("TCPAddr localhost\nTCPAddr ::1\nTCPSocket 7");
        assert_eq!(named.tcp_addresses(), ["localhost:7", "[::1]:7"]);
        assert!(read("TCPAddr localhost").tcp_addresses().is_empty());
    }

    #[test]
    fn the_first_of_two_lines_holds_and_the_other_is_named() {
        let config = read("MaxThreads 3\nMaxThreads 3\nMaxThreads 4");
        assert_eq!((config.threads, config.warnings.len()), (3, 1));
        assert!(config.warnings[0].contains(":3: MaxThreads: ignored"), "{:?}", config.warnings);
    }

    #[test]
    fn an_older_name_at_its_default_does_not_undo_the_newer_one() {
        let config =
            read("AlertEncrypted yes\nArchiveBlockEncrypted no\nBlockMax 1\nAlertExceedsMax 0");
        assert!(config.scan.alert_encrypted);
        assert_eq!(config.alert_exceeds_max, Some(true));
    }
}
