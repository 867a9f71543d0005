//! `weir clamd` and `weir serve --clamd-config`.

mod configuration;
mod process;
mod replies;

use std::process::Command;

use crate::client::Client;
use crate::support::{Daemon, MARKER, Sandbox};

/// The reply to an upload of the marker.
pub const FOUND: &str = "stream: Test.Marker.UNOFFICIAL FOUND\0";

/// `weir clamd` in the foreground, with the marker's signature in `db` and a socket of its own.
pub struct Clamd {
    pub daemon: Daemon,
    pub sandbox: Sandbox,
}

impl Clamd {
    /// Starts it with `options` in its `clamd.conf`. There, `@` stands for the sandbox.
    pub fn start(options: &str) -> Clamd {
        Clamd::start_in(configured(options))
    }

    pub fn start_in(sandbox: Sandbox) -> Clamd {
        Clamd { daemon: Daemon::ready(&mut command(&sandbox)), sandbox }
    }

    #[track_caller]
    pub fn ask(&self, request: impl AsRef<[u8]>) -> String {
        ask(&self.sandbox, request)
    }
}

/// A sandbox with a database folder and a `clamd.conf`.
pub fn configured(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("db/test.ndb", signature("Test.Marker", MARKER));
    let text = format!("LocalSocket @/clamd.ctl\nDatabaseDirectory @/db\n{options}\n");
    sandbox.write("clamd.conf", text.replace('@', sandbox.root().to_str().unwrap()));
    sandbox
}

pub fn signature(name: &str, text: &str) -> String {
    format!("{name}:0:*:{}\n", hex::encode(text))
}

pub fn command(sandbox: &Sandbox) -> Command {
    sandbox.weir("clamd --foreground --config-file=clamd.conf")
}

/// Sends a request to the sandbox's socket, and gives all of the answer with `@` for the sandbox.
#[track_caller]
pub fn ask(sandbox: &Sandbox, request: impl AsRef<[u8]>) -> String {
    let answer = Client::unix(&sandbox.path("clamd.ctl")).ask(request);
    answer.replace(sandbox.root().to_str().unwrap(), "@")
}
