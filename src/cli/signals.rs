//! Signals for the commands that keep running: SIGHUP and SIGUSR2 reload, SIGTERM and SIGINT stop.

use std::io;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::Signals;

use super::exit::Exit;
use crate::reload::Reloader;

/// Signals this close together are one request: `timeout`, for one, sends each twice.
const ECHO: Duration = Duration::from_millis(500);

/// The signals that have come, and what to do on SIGHUP besides reloading.
pub(crate) struct DaemonSignals(Signals, Box<dyn Fn() + Send>);

impl DaemonSignals {
    /// Until all is set up there is nothing to finish, so at first the stops are not caught.
    /// SIGUSR2 is clamd's signal to reload, and SIGUSR1 does not end clamd either.
    pub(crate) fn new() -> io::Result<DaemonSignals> {
        Ok(DaemonSignals(Signals::new([SIGHUP, SIGUSR1, SIGUSR2])?, Box::new(|| ())))
    }

    pub(crate) fn on_hangup(&mut self, action: impl Fn() + Send + 'static) {
        self.1 = Box::new(action);
    }

    /// From here on, SIGTERM and SIGINT no longer end the process by themselves.
    pub(crate) fn catch_stops(&self) -> io::Result<()> {
        self.0.add_signal(SIGTERM).and_then(|()| self.0.add_signal(SIGINT))
    }

    /// A function that makes [`DaemonSignals::wait`] return [`Exit::Trouble`].
    pub(crate) fn abort(&self) -> impl Fn() + Send + Sync + use<> {
        let handle = self.0.handle();
        move || handle.close()
    }

    /// Passes the requests to reload on to `reloader` until it is time to stop.
    pub(crate) fn wait(&mut self, reloader: &Reloader) -> Exit {
        let DaemonSignals(signals, on_hangup) = self;
        for signal in signals.forever() {
            match signal {
                SIGHUP => {
                    on_hangup();
                    reloader.request();
                }
                SIGUSR1 => {}
                SIGUSR2 => reloader.request(),
                _ => {
                    thread::Builder::new().spawn(let_another_signal_end_the_process).ok();
                    return Exit::Success;
                }
            }
        }
        Exit::Trouble
    }
}

/// Stopping can take long, as on a dead network file system.
fn let_another_signal_end_the_process() {
    thread::sleep(ECHO);
    for signal in [SIGTERM, SIGINT] {
        signal_hook::flag::register_conditional_default(signal, Arc::new(true.into())).ok();
    }
}
