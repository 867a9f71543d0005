//! Running a server, for `weir serve` and for the `clamd` front end.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use super::Global;
use super::exit::{CommandResult, Exit, Failure, FileError, no_thread};
use super::options::{EngineOptions, SignatureOptions, values};
use super::output::counted;
use super::signals::DaemonSignals;
use super::watching::{WatchOptions, coverage};
use crate::serve::{Server, ServerSettings, Sockets, Unscannable};
use crate::systemd;

/// The server's flags for which `clamd.conf` has no option, so that they apply beside one too.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Serving")]
pub(super) struct CommonOptions {
    /// Serve /metrics and /health over HTTP at this address
    #[arg(long, value_name = "HOST:PORT")]
    pub(super) metrics: Option<String>,

    /// Confine the paths that clients name to this folder. Repeatable
    #[arg(long, value_name = "DIR")]
    root: Vec<PathBuf>,

    /// The answer when nothing matched but a part was not scanned
    ///
    /// With `auto` a member that is encrypted or cannot be opened is OK, as from clamd, unless the
    /// format is one that clamd opens. A limit is not OK, even with `ok`.
    #[arg(long, value_name = "ANSWER", default_value = "auto")]
    pub(super) unscannable: Unscannable,

    /// The most clients at once
    #[arg(long, value_name = "N", default_value = "2048")]
    pub(super) max_connections: NonZero<usize>,

    /// The most that all scans together keep in temporary files
    #[arg(long, value_name = "BYTES", default_value = "8G", value_parser = values::size)]
    pub(super) max_total_spool: u64,

    /// How long requests in flight get to finish when the server stops
    #[arg(long, value_name = "TIME", default_value = "60", value_parser = values::seconds)]
    pub(super) drain_timeout: Duration,
}

impl CommonOptions {
    /// The roots, absolute and free of links.
    pub(super) fn roots(&self) -> Result<Vec<PathBuf>, FileError> {
        let resolve =
            |root: &PathBuf| root.canonicalize().map_err(FileError::of("use the root", root));
        self.root.iter().map(resolve).collect()
    }
}

/// The paths that the server's process is to watch as well, and how.
#[derive(Clone, Copy)]
pub(super) struct AlsoWatch<'a> {
    pub(super) paths: &'a [PathBuf],
    pub(super) options: &'a WatchOptions,
    pub(super) engine: &'a EngineOptions,
}

/// All that a server needs. Its sockets are bound, so a taken address is known before a long load.
pub(super) struct Launch<'a> {
    pub(super) signals: DaemonSignals,
    pub(super) sockets: Sockets,
    pub(super) signatures: &'a SignatureOptions,
    pub(super) settings: ServerSettings,
    pub(super) watch: Option<AlsoWatch<'a>>,
}

impl Launch<'_> {
    /// Loads the signatures, calls `on_ready`, and serves until it is told to stop.
    pub(super) fn run(
        self,
        global: &Global,
        on_ready: impl FnOnce() -> Result<(), Failure>,
    ) -> CommandResult {
        let Launch { mut signals, sockets, signatures, mut settings, watch } = self;
        let signatures = signatures.keep_loaded(global)?;
        let reloader = signatures.reloader.clone();
        settings.walk.own = signatures.own.clone();
        let server = Server::new(sockets, settings, reloader.clone())?;
        let start = |watch: AlsoWatch| {
            watch.options.start(watch.paths, &signatures, watch.engine, signals.abort())
        };
        let watcher = watch.map(start).transpose()?;
        signals.catch_stops()?;

        let count = counted(reloader.current().signature_count(), "signature");
        let also = watcher.as_ref().map(|watcher| format!(" and {}", coverage(watcher)));
        let (stop, (signalled, outcome)) = (server.stopper(), mpsc::channel());
        thread::Builder::new()
            .name("signals".into())
            .spawn(move || {
                signalled.send(signals.wait(&reloader)).ok();
                stop.request();
            })
            .map_err(no_thread)?;
        tracing::info!("ready: serving{} with {count}", also.unwrap_or_default());
        systemd::ready();
        on_ready()?;

        server.run(systemd::stopping);
        drop(watcher);
        // With no word from the signals, it was a client that asked.
        Ok(outcome.try_recv().unwrap_or(Exit::Success))
    }
}
