//! `weir serve`

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::cli::exit::{CommandResult, Failure};
use crate::cli::options::{EngineOptions, SignatureOptions, values};
use crate::cli::serving::{AlsoWatch, CommonOptions, Launch};
use crate::cli::signals::DaemonSignals;
use crate::cli::watching::WatchOptions;
use crate::cli::{Global, clamd};
use crate::scan::walk::WalkOptions;
use crate::serve::{Addresses, FolderRules, ServerSettings, Sockets, VerdictRules};
use crate::systemd;

const EXAMPLES: &str = "\
Examples:
  weir serve -d /var/lib/clamav --socket /run/weir/weir.sock
  weir serve -d /var/lib/clamav --listen 3310 --metrics 9310
  weir serve -d /var/lib/clamav --listen 3310 --watch /srv/www
  weir serve --clamd-config /etc/clamav/clamd.conf --metrics 9310";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(flatten)]
    server: ServerOptions,

    #[command(flatten)]
    common: CommonOptions,

    /// Also watch this path, as `weir watch` does; the flags for watching, for choosing files and
    /// for results apply only there. Repeatable
    #[arg(long, value_name = "PATH", help_heading = "Serving")]
    watch: Vec<PathBuf>,

    /// Take the sockets, the signatures, the scan's limits and the log from this clamd.conf, and
    /// name detections as clamd does
    #[arg(long, value_name = "FILE", help_heading = "Serving")]
    #[arg(conflicts_with_all = replaced_by_clamd_config())]
    clamd_config: Option<PathBuf>,

    #[command(flatten)]
    signatures: SignatureOptions,

    #[command(flatten)]
    engine: EngineOptions,

    #[command(flatten)]
    watching: WatchOptions,
}

/// The flags of the server that `clamd.conf` has options for too.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Serving")]
struct ServerOptions {
    /// Listen on this Unix socket
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,

    /// The socket's permissions, in octal
    #[arg(long, value_name = "MODE", default_value = "660", value_parser = clamd::socket_mode)]
    socket_mode: u32,

    /// Listen on this TCP address; a bare port means loopback. Repeatable
    #[arg(long, value_name = "HOST:PORT")]
    listen: Vec<String>,

    /// Let TCP clients name paths: SCAN, CONTSCAN, MULTISCAN and ALLMATCHSCAN
    #[arg(long)]
    tcp_paths: bool,

    /// Let TCP clients send RELOAD and SHUTDOWN
    #[arg(long)]
    tcp_control: bool,

    /// The largest upload
    #[arg(long, value_name = "BYTES", default_value = "4G", value_parser = values::size)]
    max_stream_size: u64,

    /// How long a new client may take to send its command
    #[arg(long, value_name = "TIME", default_value = "30", value_parser = values::positive_seconds)]
    command_timeout: Duration,

    /// How long a client may be silent in an upload or a session, or leave a reply unread
    #[arg(long, value_name = "TIME", default_value = "120", value_parser = values::positive_seconds)]
    idle_timeout: Duration,
}

/// The flags whose job a `clamd.conf` does.
fn replaced_by_clamd_config() -> Vec<clap::Id> {
    let groups =
        [ServerOptions::augment_args, SignatureOptions::augment_args, EngineOptions::augment_args];
    let flags = groups.iter().fold(clap::Command::new("serve"), |flags, add| add(flags));
    flags.get_arguments().map(|flag| flag.get_id().clone()).collect()
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> CommandResult {
    let Arguments { server, common, watch, clamd_config, signatures, engine, watching } = arguments;
    let watch =
        (!watch.is_empty()).then_some(AlsoWatch { paths: watch, options: watching, engine });
    if let Some(file) = clamd_config {
        return clamd::serve(file, common, watch, global);
    }
    let signals = DaemonSignals::new()?;
    let sockets = server.sockets(common)?;
    let settings = server.settings(common, engine)?;
    Launch { signals, sockets, signatures, settings, watch }.run(global, || Ok(()))
}

impl ServerOptions {
    fn sockets(&self, common: &CommonOptions) -> Result<Sockets, Failure> {
        let passed = systemd::take_sockets()?;
        if self.socket.is_none() && self.listen.is_empty() && passed.is_empty() {
            return Err("say where to listen, with --socket PATH or --listen HOST:PORT".into());
        }
        let addresses = Addresses {
            socket: self.socket.as_deref(),
            socket_mode: self.socket_mode,
            socket_group: None,
            tcp: &self.listen,
            metrics: common.metrics.as_deref(),
        };
        Ok(Sockets::bind(addresses, passed)?)
    }

    fn settings(
        &self,
        common: &CommonOptions,
        engine: &EngineOptions,
    ) -> Result<ServerSettings, Failure> {
        let scan = engine.scan_options();
        Ok(ServerSettings {
            verdicts: VerdictRules::own(common.unscannable, &scan),
            scan,
            walk: WalkOptions::default(),
            folders: FolderRules::default(),
            threads: engine.threads(),
            observer: None,
            tcp_paths: self.tcp_paths,
            tcp_control: self.tcp_control,
            disabled: Vec::new(),
            roots: common.roots()?,
            max_connections: common.max_connections.get(),
            max_stream_size: self.max_stream_size,
            max_total_spool: common.max_total_spool,
            command_timeout: self.command_timeout,
            idle_timeout: self.idle_timeout,
            drain_timeout: common.drain_timeout,
        })
    }
}
