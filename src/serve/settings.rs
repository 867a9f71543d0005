//! What a server is told.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::verdicts::VerdictRules;
use crate::clamav::expression::Expressions;
use crate::scan::ScanOptions;
use crate::scan::walk::WalkOptions;

/// Where to listen.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Addresses<'a> {
    pub(crate) socket: Option<&'a Path>,
    pub(crate) socket_mode: u32,
    /// The socket's group, if it is not to be the server's own.
    pub(crate) socket_group: Option<u32>,
    /// Each is `HOST:PORT`, `*:PORT` or `PORT`.
    pub(crate) tcp: &'a [String],
    pub(crate) metrics: Option<&'a str>,
}

/// How a server scans, answers and limits its clients.
pub(crate) struct ServerSettings {
    pub(crate) scan: ScanOptions,
    pub(crate) walk: WalkOptions,
    pub(crate) folders: FolderRules,
    /// How many scans run at once.
    pub(crate) threads: usize,
    pub(crate) verdicts: VerdictRules,
    /// With one, clean and infected scans are its to log.
    pub(crate) observer: Option<Observer>,
    /// Whether TCP clients may name paths.
    pub(crate) tcp_paths: bool,
    /// Whether TCP clients may reload and stop the server.
    pub(crate) tcp_control: bool,
    /// The commands that no client may use.
    pub(crate) disabled: Vec<OptionalCommand>,
    /// The folders that paths must be in, absolute and free of links. With none, any path will do.
    pub(crate) roots: Vec<PathBuf>,
    pub(crate) max_connections: usize,
    pub(crate) max_stream_size: u64,
    pub(crate) max_total_spool: u64,
    pub(crate) command_timeout: Duration,
    pub(crate) idle_timeout: Duration,
    pub(crate) drain_timeout: Duration,
}

/// Is told what was scanned and the names found in it, gravest first. With none, it was clean.
pub(crate) type Observer = Arc<dyn Fn(&OsStr, &[String]) + Send + Sync>;

/// What `clamd.conf` can say about the files in a folder, beyond [`WalkOptions`].
#[derive(Default)]
pub(crate) struct FolderRules {
    /// The files and folders to leave out.
    pub(crate) exclude: Expressions,
    /// How many levels of subfolders are entered.
    pub(crate) max_depth: Option<usize>,
    /// Whether links to files are followed. [`WalkOptions`] says it of links to folders.
    pub(crate) follow_file_links: bool,
}

/// A command that `clamd.conf` can turn off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OptionalCommand {
    AllMatchScan,
    Reload,
    Shutdown,
    Stats,
    Version,
}
