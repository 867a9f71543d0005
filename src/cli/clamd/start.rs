//! Setting the process up as a [`Config`] says, and running the server.

use std::ffi::OsStr;
use std::fs::DirBuilder;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, lchown};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::account::{self, Account};
use super::background::Background;
use super::config::Config;
use super::log::ClamdLog;
use super::pid_file::PidFile;
use super::virus_event::VirusEvents;
use crate::clamav::version::{RELEASE, is_older_than};
use crate::cli::exit::{CommandResult, Failure, FileError, no_thread};
use crate::cli::options::SignatureOptions;
use crate::cli::serving::{AlsoWatch, CommonOptions, Launch};
use crate::cli::signals::DaemonSignals;
use crate::cli::{Global, logging};
use crate::scan::walk::WalkOptions;
use crate::serve::{Addresses, Observer, ServerSettings, Sockets, VerdictRules};
use crate::systemd;

/// How long a server that has stopped waits for its `VirusEvent` commands.
const LAST_EVENTS: Duration = Duration::from_secs(20);

pub(super) fn run(
    config: Config,
    common: &CommonOptions,
    watch: Option<AlsoWatch>,
    global: &Global,
) -> CommandResult {
    let passed = systemd::take_sockets()?;
    if config.socket.is_none() && config.tcp_port.is_none() && passed.is_empty() {
        return Err("the configuration has neither LocalSocket nor TCPSocket".into());
    }
    // systemd has passed its sockets to this very process, and would take a fork for its end.
    let background =
        (!config.foreground && passed.is_empty()).then(Background::enter).transpose()?;
    let mut signals = DaemonSignals::new()?;

    // As in clamd, only root changes its user, and opens the log and the PID file before that.
    let user = config.user.as_deref().filter(|_| rustix::process::geteuid().is_root());
    let account = user.map(Account::named).transpose()?;
    let log = Arc::new(ClamdLog::open(&config.log, account.as_ref())?);
    let copy = Arc::clone(&log);
    logging::copy_to(move |level, text| copy.write(level, text));
    signals.on_hangup(move || log.reopen());
    tracing::info!("weir {} in place of {RELEASE}", env!("CARGO_PKG_VERSION"));
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let open = |path| PidFile::open(path).map_err(FileError::of("open PidFile", path));
    let mut pid_file = config.pid_file.as_deref().map(open).transpose()?;
    if let Some(folder) = config.socket.as_deref().and_then(Path::parent)
        && passed.is_empty()
    {
        make_socket_folder(folder, account.as_ref())?;
    }
    account.as_ref().map(Account::assume).transpose()?;

    check_folders(&config)?;
    let sockets = bind(&config, common, passed)?;
    pid_file.as_mut().map(PidFile::write).transpose()?;
    let events = config.virus_event.as_deref().map(VirusEvents::start);
    let events = events.transpose().map_err(no_thread)?;
    let (pua, official_only) = (config.scan.detect_pua, config.scan.official_database_only);
    let signatures =
        &SignatureOptions::for_clamav(vec![config.database.clone()], pua, official_only);
    let settings = settings(config, common, events.clone())?;
    let detach = || Ok(background.map_or(Ok(()), Background::detach)?);
    let exit = Launch { signals, sockets, signatures, settings, watch }.run(global, detach);
    events.inspect(|events| events.finish(LAST_EVENTS));
    exit
}

/// After a reboot `/run/clamav` is gone, and only root can make it for the server's user.
fn make_socket_folder(folder: &Path, owner: Option<&Account>) -> Result<(), FileError> {
    if folder.exists() {
        return Ok(());
    }
    let made = DirBuilder::new().recursive(true).mode(0o755).create(folder);
    let given = |()| owner.map_or(Ok(()), |it| lchown(folder, Some(it.user), Some(it.group)));
    made.and_then(given).map_err(FileError::of("make the folder", folder))
}

/// Puts the temporary folder to use, and refuses a database that is too old.
fn check_folders(config: &Config) -> Result<(), Failure> {
    if let Some(folder) = &config.temporary_folder {
        tempfile::tempfile_in(folder).map_err(FileError::of("use TemporaryDirectory", folder))?;
        tempfile::env::override_temp_dir(folder).ok();
    }
    match config.max_database_age {
        Some(days @ 1..) if is_older_than(&config.database, days) => {
            Err(format!("Virus database is older than {days} days!").into())
        }
        _ => Ok(()),
    }
}

/// As in clamd, sockets from systemd take the place of all that the file names.
fn bind(config: &Config, common: &CommonOptions, passed: Vec<OwnedFd>) -> Result<Sockets, Failure> {
    let metrics = common.metrics.as_deref();
    if !passed.is_empty() {
        let sockets = Sockets::bind(Addresses { metrics, ..Addresses::default() }, passed)?;
        if config.tcp_port.is_some() && !sockets.has_tcp() {
            tracing::warn!("TCPSocket: not opened, since systemd's socket unit has no TCP port");
        }
        return Ok(sockets);
    }
    if config.tcp_port.is_some() && config.tcp_hosts.is_empty() {
        tracing::warn!(
            "with no TCPAddr, anyone who can reach TCPSocket can use and stop the server"
        );
    }
    let addresses = Addresses {
        socket: config.socket.as_deref(),
        socket_mode: config.socket_mode,
        socket_group: config.socket_group.as_deref().map(account::group_id).transpose()?,
        tcp: &config.tcp_addresses(),
        metrics,
    };
    Ok(Sockets::bind(addresses, passed)?)
}

fn settings(
    config: Config,
    common: &CommonOptions,
    events: Option<VirusEvents>,
) -> Result<ServerSettings, Failure> {
    Ok(ServerSettings {
        scan: config.scan.scan_options(),
        walk: WalkOptions {
            follow_symlinks: config.follow_folder_links,
            one_file_system: !config.cross_file_systems,
            ..WalkOptions::default()
        },
        folders: config.folders,
        threads: config.threads,
        verdicts: VerdictRules::of_clamd(common.unscannable, config.scan, config.alert_exceeds_max),
        observer: Some(observer(config.log.has_clean_files, events)),
        // clamd takes every command over TCP.
        tcp_paths: true,
        tcp_control: true,
        disabled: config.disabled,
        roots: common.roots()?,
        max_connections: common.max_connections.get(),
        max_stream_size: config.max_stream_size,
        max_total_spool: common.max_total_spool,
        command_timeout: config.command_timeout,
        idle_timeout: config.read_timeout,
        drain_timeout: common.drain_timeout,
    })
}

/// Logs each scan in clamd's words, and raises an event for the gravest name.
fn observer(logs_clean_files: bool, events: Option<VirusEvents>) -> Observer {
    Arc::new(move |subject: &OsStr, names: &[String]| match names.first() {
        None if logs_clean_files => tracing::info!("{}: OK", subject.display()),
        None => {}
        Some(name) => {
            tracing::info!("{}: {name} FOUND", subject.display());
            events.iter().for_each(|events| events.raise(subject, name));
        }
    })
}
