//! `weir watch`

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::cli::Global;
use crate::cli::exit::{Exit, Outcome};
use crate::cli::options::{EngineOptions, SignatureOptions};
use crate::cli::output::counted;
use crate::cli::watching::{WatchOptions, coverage};
use crate::systemd;

const EXAMPLES: &str = "\
Examples:
  weir watch /srv/www
  weir watch --quarantine ~/held uploads
  weir watch --poll 60 /mnt/share";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The folders to keep scanned, with all that is in them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    signatures: SignatureOptions,

    #[command(flatten)]
    watching: WatchOptions,

    #[command(flatten)]
    engine: EngineOptions,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Outcome {
    // Until all is set up there is nothing to finish, so only SIGHUP is caught.
    let mut signals = Signals::new([SIGHUP])?;
    let signatures = arguments.signatures.keep_loaded(global)?;
    let handle = signals.handle();
    let stop = move || handle.close();
    let watcher =
        arguments.watching.start(&arguments.paths, &signatures, &arguments.engine, stop)?;
    signals.add_signal(SIGTERM)?;
    signals.add_signal(SIGINT)?;
    let count = counted(signatures.reloader.current().signature_count(), "signature");
    tracing::info!("ready: {} with {count}", coverage(&watcher));
    systemd::ready();

    let mut signals = signals.forever().inspect(|&signal| {
        if signal == SIGHUP {
            signatures.reloader.request();
        }
    });
    let Some(signal) = signals.find(|&signal| signal != SIGHUP) else { return Ok(Exit::Trouble) };
    // A scan on a dead network file system can hold the stop up, so asking twice ends it at once.
    signal_hook::flag::register_conditional_default(signal, Arc::new(AtomicBool::new(true)))?;
    systemd::stopping();
    drop(watcher);
    tracing::info!("stopped");
    Ok(Exit::Success)
}
