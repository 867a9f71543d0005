//! A server for clamd's protocol.
//!
//! `accept` gives each client a thread. There `connection` reads `command`s from the `wire`, has
//! `scanning` do the work in turns, and sends each `reply`.

mod accept;
mod capacity;
mod chunks;
mod command;
mod connection;
mod folders;
mod generation;
mod http;
mod listener;
mod metrics;
mod paths;
mod reply;
mod request;
mod scanning;
mod settings;
mod status;
mod upload;
mod verdicts;
mod wire;

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, Scope};

use rustix::process::{Resource, getrlimit};

use crate::content::SpoolSpace;
use crate::pool::STACK_SIZE;
use crate::reload::Reloader;
use crate::stop::Stop;
use crate::sync::lock;
use capacity::Seats;
use listener::{ListenError, Listener, Transport};
use reply::Refusal;
use scanning::Scanning;
pub(crate) use settings::{Addresses, FolderRules, Observer, OptionalCommand, ServerSettings};
pub(crate) use verdicts::{Unscannable, VerdictRules};

/// How many helpers there may be for each scanning thread. Some are queued or sending replies.
const HELPERS_PER_THREAD: usize = 4;
/// A client's socket, and two spools or a file with its folder.
const DESCRIPTORS_PER_CLIENT: u64 = 3;
/// For the listeners, the database, the log and the like.
const SPARE_DESCRIPTORS: u64 = (64 + accept::OVERFLOW + accept::SCRAPERS) as u64;

/// Bound sockets. Clients can connect, and wait there until a [`Server`] runs.
pub(crate) struct Sockets {
    clients: Vec<Listener>,
    metrics: Vec<Listener>,
}

impl Sockets {
    /// Takes the sockets that systemd has passed, and binds the addresses that are not among them.
    pub(crate) fn bind(addresses: Addresses, passed: Vec<OwnedFd>) -> Result<Sockets, ListenError> {
        let Addresses { socket, socket_mode, socket_group, tcp, metrics } = addresses;
        let mut clients: Vec<_> =
            passed.into_iter().map(Listener::passed).collect::<Result<_, _>>()?;
        if let Some(path) = socket.filter(|path| !clients.iter().any(|known| known.is_at(path))) {
            clients.push(Listener::unix(path, socket_mode, socket_group)?);
        }
        for address in tcp {
            clients.extend(Listener::tcp(address, &clients)?);
        }
        let metrics = metrics.map(|address| Listener::tcp(address, &[])).transpose()?;
        Ok(Sockets { clients, metrics: metrics.unwrap_or_default() })
    }

    /// Whether clients can connect over TCP.
    pub(crate) fn has_tcp(&self) -> bool {
        self.clients.iter().any(|listener| listener.transport == Transport::Tcp)
    }
}

/// A server that is set up, and has yet to run.
pub(crate) struct Server {
    service: Arc<Service>,
    listeners: Vec<Listener>,
}

/// What all connections share.
struct Service {
    settings: ServerSettings,
    reloader: Reloader,
    scanning: Scanning,
    connections: Arc<Seats>,
    /// Extra threads for sessions and `MULTISCAN`.
    helpers: Arc<Seats>,
    refusals: Mutex<[u64; Refusal::ALL.len()]>,
    stop: Stop,
}

impl Server {
    pub(crate) fn new(
        sockets: Sockets,
        settings: ServerSettings,
        reloader: Reloader,
    ) -> io::Result<Server> {
        SpoolSpace::limit(settings.max_total_spool);
        let service = Arc::new(Service {
            scanning: Scanning::new(&settings, &reloader),
            connections: Seats::new(affordable(settings.max_connections)),
            helpers: Seats::new(settings.threads * HELPERS_PER_THREAD),
            refusals: Mutex::default(),
            stop: Stop::new()?,
            settings,
            reloader,
        });
        let Sockets { clients, metrics } = sockets;
        clients.iter().for_each(|listener| tracing::info!("listening on {}", listener.address));
        metrics.iter().for_each(|listener| tracing::info!("metrics on {}", listener.address));
        if !metrics.is_empty() {
            let service = Arc::clone(&service);
            let thread = thread::Builder::new().name("metrics".into());
            thread.spawn(move || accept::scrapers(&service, &metrics))?;
        }
        Ok(Server { service, listeners: clients })
    }

    /// What has the server take no more connections, and return once those that it has are done.
    pub(crate) fn stopper(&self) -> Stop {
        self.service.stop.clone()
    }

    /// Serves until told to stop. Then it closes the sockets, calls `stopping`, and waits for the
    /// clients that it has.
    pub(crate) fn run(self, stopping: impl FnOnce()) {
        let Server { service, listeners } = self;
        accept::clients(&service, listeners);
        tracing::info!("stopping");
        stopping();
        let left = service.connections.wait_until_empty(service.settings.drain_timeout);
        if left > 0 {
            tracing::warn!("--drain-timeout is over: closing {left} unfinished connections");
        }
    }
}

impl Service {
    fn refused(&self, refusal: Refusal) {
        let count = &mut lock(&self.refusals)[refusal as usize];
        *count += 1;
        // A flood of bad clients must not become a flood of log lines.
        if count.is_power_of_two() {
            tracing::warn!(times = *count, "told a client: {}", refusal.text());
        }
    }

    /// Starts `job` on a helper thread, or gives it back if none is to be had.
    fn delegate<'s, F>(&self, scope: &'s Scope<'s, '_>, job: F) -> Result<(), F>
    where
        F: FnOnce() + Send + 's,
    {
        let Some(seat) = self.helpers.take() else { return Err(job) };
        // A thread that fails to start drops what it was given, so the job follows afterwards.
        let (give, given) = mpsc::sync_channel::<F>(1);
        let helper = move || {
            given.into_iter().for_each(|job| job());
            drop(seat);
        };
        let thread = thread::Builder::new().name("helper".into()).stack_size(STACK_SIZE);
        match thread.spawn_scoped(scope, helper) {
            Ok(_) => give.send(job).map_err(|unsent| unsent.0),
            Err(_) => Err(job),
        }
    }
}

/// As many of `wanted` connections as the limit on open files has room for.
fn affordable(wanted: usize) -> usize {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let most = (descriptors.saturating_sub(SPARE_DESCRIPTORS) / DESCRIPTORS_PER_CLIENT).max(1);
    if most >= wanted as u64 {
        return wanted;
    }
    tracing::warn!("the limit of {descriptors} open files lowers --max-connections to {most}");
    most as usize
}
