//! The sockets that clients connect to.

use std::fs::{self, Permissions};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use socket2::{SockFilter, SockRef};

use crate::scan::walk::FileId;

/// A burst of clients waits in the kernel rather than being refused. The kernel may lower it.
pub(super) const BACKLOG: i32 = 4096;
/// A socket filter that drops the TCP packets that ask for a connection, and passes all others.
const NO_SYN: [SockFilter; 4] = [
    SockFilter::new(0x30, 0, 0, 13),       // Load the byte of flags.
    SockFilter::new(0x45, 0, 1, 0x02),     // If SYN is set,
    SockFilter::new(0x06, 0, 0, 0),        // keep nothing,
    SockFilter::new(0x06, 0, 0, u32::MAX), // and otherwise all.
];

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {cause}")]
pub(crate) struct ListenError {
    address: String,
    cause: io::Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transport {
    Unix,
    Tcp,
}

pub(super) struct Listener {
    socket: OwnedFd,
    pub(super) transport: Transport,
    /// The path, or the address with the port that was really bound.
    pub(super) address: String,
    file: Option<(PathBuf, FileId)>,
}

impl Listener {
    pub(super) fn unix(path: &Path, mode: u32) -> Result<Listener, ListenError> {
        let address = path.display().to_string();
        let bind = || {
            let name = SocketAddrUnix::new(path)?;
            remove_if_stale(path, &name)?;
            let socket = unix_socket()?;
            net::bind(&socket, &name)?;
            let file = FileId::at(path).map(|id| (path.to_owned(), id));
            let address = address.clone();
            let listener = Listener { socket, transport: Transport::Unix, address, file };
            // Nobody can connect before `listen`, so the mode holds from the first client on.
            fs::set_permissions(path, Permissions::from_mode(mode))?;
            net::listen(&listener.socket, BACKLOG)?;
            Ok(listener)
        };
        bind().map_err(|cause| ListenError { address, cause })
    }

    /// Listens on every address of `HOST:PORT`. A bare port means loopback.
    pub(super) fn tcp(address: &str) -> Result<Vec<Listener>, ListenError> {
        let bind_all = || {
            let mut addresses: Vec<SocketAddr> = match address.trim_start_matches(':').parse() {
                Ok(port) => vec![(Ipv4Addr::LOCALHOST, port).into()],
                Err(_) => address.to_socket_addrs()?.collect(),
            };
            addresses.sort();
            addresses.dedup();
            let mut bound: Vec<_> = addresses.into_iter().map(Listener::bind_tcp).collect();
            // `localhost` names `::1` too, also where IPv6 is off.
            if bound.iter().any(Result::is_ok) {
                bound.retain(|one| !one.as_ref().is_err_and(is_absent_address));
            }
            bound.into_iter().collect::<io::Result<_>>()
        };
        bind_all().map_err(|cause| ListenError { address: address.to_owned(), cause })
    }

    fn bind_tcp(address: SocketAddr) -> io::Result<Listener> {
        let socket = TcpListener::bind(address)?;
        socket.set_nonblocking(true)?;
        net::listen(&socket, BACKLOG)?;
        // Connections inherit it. Replies are whole when written, so waiting for more gains nothing.
        net::sockopt::set_tcp_nodelay(&socket, true)?;
        let address = socket.local_addr()?.to_string();
        Ok(Listener { socket: socket.into(), transport: Transport::Tcp, address, file: None })
    }

    /// The next connection, if one is waiting.
    pub(super) fn accept(&self) -> io::Result<Option<OwnedFd>> {
        loop {
            match net::accept_with(&self.socket, SocketFlags::CLOEXEC | SocketFlags::NONBLOCK) {
                Err(Errno::INTR | Errno::CONNABORTED) => {}
                Err(Errno::AGAIN) => return Ok(None),
                accepted => return Ok(Some(accepted?)),
            }
        }
    }

    /// Lets no new connection be made, while those that have been can still be accepted. Merely
    /// closing would reset them. A TCP client's next try meets the closed port, and is refused.
    pub(super) fn bar_newcomers(&mut self) -> io::Result<()> {
        self.unlink();
        match self.transport {
            Transport::Unix => Ok(net::shutdown(&self.socket, net::Shutdown::Read)?),
            Transport::Tcp => SockRef::from(&self.socket).attach_filter(&NO_SYN),
        }
    }

    /// Removes the socket's file, unless another server has put its own there.
    fn unlink(&mut self) {
        if let Some((path, id)) = self.file.take()
            && FileId::at(&path) == Some(id)
        {
            fs::remove_file(path).ok();
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.unlink();
    }
}

fn is_absent_address(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::ADDRNOTAVAIL | Errno::AFNOSUPPORT))
}

fn unix_socket() -> rustix::io::Result<OwnedFd> {
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)
}

/// Removes a socket file that nothing listens on, as a killed server leaves it.
fn remove_if_stale(path: &Path, name: &SocketAddrUnix) -> io::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other("it exists and is not a socket"));
    }
    match net::connect(unix_socket()?, name) {
        Err(Errno::CONNREFUSED) => fs::remove_file(path),
        Ok(()) | Err(Errno::AGAIN) => Err(io::Error::other("another server is listening there")),
        Err(error) => Err(error.into()),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpStream;
    use std::os::unix::net::UnixStream;
    use std::time::Duration;

    use super::*;

    #[test]
    fn once_newcomers_are_barred_only_earlier_clients_get_through() {
        let folder = tempfile::tempdir().unwrap();
        let (path, alias) = (folder.path().join("socket"), folder.path().join("alias"));
        let (unix, tcp) =
            (Listener::unix(&path, 0o600).unwrap(), Listener::tcp("0").unwrap().remove(0));
        // A client may have looked the name up just before it went.
        fs::hard_link(&path, &alias).unwrap();
        let address = tcp.address.parse().unwrap();
        let connect = |transport, seconds| match transport {
            Transport::Unix => UnixStream::connect(&alias).map(OwnedFd::from),
            Transport::Tcp => {
                TcpStream::connect_timeout(&address, Duration::from_secs_f64(seconds))
                    .map(OwnedFd::from)
            }
        };
        for mut listener in [unix, tcp] {
            let mut early = fs::File::from(connect(listener.transport, 60.0).unwrap());
            listener.bar_newcomers().unwrap();
            assert!(connect(listener.transport, 0.2).is_err());
            let accepted = listener.accept().unwrap().unwrap();
            SockRef::from(&accepted).set_nonblocking(false).unwrap();
            early.write_all(b"?").unwrap();
            assert_eq!(fs::File::from(accepted).read(&mut [0]).unwrap(), 1);
            assert!(listener.accept().unwrap().is_none());
        }
    }
}
