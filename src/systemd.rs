//! Tells systemd how a `Type=notify` service is doing. Outside systemd it does nothing.
//!
//! The `sd-notify` crate cannot reach a socket in the abstract namespace, which the protocol allows.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

/// The service does its job from now on.
pub(crate) fn ready() {
    notify("READY=1\n");
}

/// The service is finishing its work in order to exit.
pub(crate) fn stopping() {
    notify("STOPPING=1\n");
}

fn notify(message: &str) {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let send = || -> io::Result<usize> {
        let address = match socket.as_bytes().strip_prefix(b"@") {
            Some(name) => SocketAddr::from_abstract_name(name)?,
            None => SocketAddr::from_pathname(&socket)?,
        };
        UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address)
    };
    if let Err(error) = send() {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
