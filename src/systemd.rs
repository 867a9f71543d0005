//! Takes sockets from systemd, and tells it how a `Type=notify` service is doing. Outside systemd it
//! does nothing.
//!
//! The `sd-notify` crate cannot reach a socket in the abstract namespace, which the protocol allows.

use std::io;
use std::os::fd::{BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::net::{SocketType, sockopt};

/// Passed sockets follow standard input, output and error.
const FIRST_PASSED: RawFd = 3;

/// The sockets of the service's socket unit. A second call gets none.
pub(crate) fn take_sockets() -> io::Result<Vec<OwnedFd>> {
    static ARE_TAKEN: AtomicBool = AtomicBool::new(false);
    let number = |name| std::env::var(name).ok()?.parse::<u32>().ok();
    // The variables are inherited, so they may be meant for a process that started this one.
    if number("LISTEN_PID") != Some(std::process::id()) || ARE_TAKEN.swap(true, Ordering::Relaxed) {
        return Ok(Vec::new());
    }
    (FIRST_PASSED..).take(number("LISTEN_FDS").unwrap_or(0) as usize).map(adopt).collect()
}

#[allow(unsafe_code)]
fn adopt(descriptor: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: it is only asked what it is, which fails harmlessly if it is not open.
    let socket = unsafe { BorrowedFd::borrow_raw(descriptor) };
    if sockopt::socket_acceptconn(socket) != Ok(true)
        || sockopt::socket_type(socket) != Ok(SocketType::STREAM)
    {
        return Err(io::Error::other(format!(
            "descriptor {descriptor} of LISTEN_FDS is no listening stream socket; the socket unit \
             needs ListenStream= and Accept=no"
        )));
    }
    fcntl_setfd(socket, FdFlags::CLOEXEC)?;
    // SAFETY: this process has made no listening socket yet, so it was passed and has no owner.
    Ok(unsafe { OwnedFd::from_raw_fd(descriptor) })
}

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
