//! Signals for the commands that keep running: SIGHUP reloads, SIGTERM and SIGINT stop.

use std::io;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::exit::Exit;
use crate::reload::Reloader;

/// Signals this close together are one request: `timeout`, for one, sends each twice.
const ECHO: Duration = Duration::from_millis(500);

pub(crate) struct DaemonSignals(Signals);

impl DaemonSignals {
    /// Until all is set up there is nothing to finish, so at first only SIGHUP is caught.
    pub(crate) fn new() -> io::Result<DaemonSignals> {
        Signals::new([SIGHUP]).map(DaemonSignals)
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

    /// Passes SIGHUP on to `reloader` until it is time to stop.
    pub(crate) fn wait(&mut self, reloader: &Reloader) -> Exit {
        for signal in self.0.forever() {
            if signal == SIGHUP {
                reloader.request();
                continue;
            }
            thread::Builder::new().spawn(let_another_signal_end_the_process).ok();
            return Exit::Success;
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
