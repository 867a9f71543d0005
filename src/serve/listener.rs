//! The sockets that clients connect to.

use std::fs::{self, Permissions};
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use socket2::{Domain, SockFilter, SockRef, Socket, Type};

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

/// A listening socket.
pub(super) struct Listener {
    socket: OwnedFd,
    pub(super) transport: Transport,
    /// The path, or the address with the port that was really bound.
    pub(super) address: String,
    /// The socket's file, if it is ours to remove.
    file: Option<(PathBuf, FileId)>,
    /// Whether systemd made the socket. It keeps it open for the next server.
    is_passed: bool,
}

impl Listener {
    pub(super) fn unix(
        path: &Path,
        mode: u32,
        group: Option<u32>,
    ) -> Result<Listener, ListenError> {
        let address = path.display().to_string();
        let bind = || {
            let name = SocketAddrUnix::new(path)?;
            remove_if_stale(path, &name)?;
            let socket = unix_socket(SocketType::STREAM)?;
            net::bind(&socket, &name)?;
            let file = FileId::at(path).map(|id| (path.to_owned(), id));
            let address = address.clone();
            let listener =
                Listener { socket, transport: Transport::Unix, address, file, is_passed: false };
            if group.is_some() {
                lchown(path, None, group)?;
            }
            // Nobody can connect before `listen`, so the mode holds from the first client on.
            fs::set_permissions(path, Permissions::from_mode(mode))?;
            net::listen(&listener.socket, BACKLOG)?;
            Ok(listener)
        };
        bind().map_err(|cause| ListenError { address, cause })
    }

    /// Listens on every address of `HOST:PORT` that is not `taken`. A bare port means loopback, and
    /// the host `*` all addresses.
    pub(super) fn tcp(address: &str, taken: &[Listener]) -> Result<Vec<Listener>, ListenError> {
        let is_taken = |address: &SocketAddr| {
            taken.iter().any(|listener| listener.is_passed && listener.covers(*address))
        };
        let bind_all = || {
            let mut addresses = resolve(address)?;
            // An IPv6 socket for all addresses would take those of IPv4 too.
            let only_v6 = addresses.iter().any(SocketAddr::is_ipv4);
            addresses.retain(|address| !is_taken(address));
            let bind = |address| Listener::bind_tcp(address, only_v6);
            let mut bound: Vec<_> = addresses.into_iter().map(bind).collect();
            // `localhost` names `::1` too, also where IPv6 is off.
            if bound.iter().any(Result::is_ok) {
                bound.retain(|one| !one.as_ref().is_err_and(is_absent_address));
            }
            bound.into_iter().collect::<io::Result<_>>()
        };
        bind_all().map_err(|cause| ListenError { address: address.to_owned(), cause })
    }

    fn bind_tcp(address: SocketAddr, only_v6: bool) -> io::Result<Listener> {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        if only_v6 && address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        Listener::listening(socket, false)
    }

    /// Adopts a socket that systemd has opened.
    pub(super) fn passed(socket: OwnedFd) -> Result<Listener, ListenError> {
        let address = "a socket from systemd".to_owned();
        Listener::listening(socket.into(), true).map_err(|cause| ListenError { address, cause })
    }

    fn listening(socket: Socket, is_passed: bool) -> io::Result<Listener> {
        socket.set_nonblocking(true)?;
        let local = socket.local_addr()?;
        let (transport, address) = match (local.as_socket(), local.as_pathname()) {
            (Some(address), _) => {
                // Connections inherit it. Replies are whole when written, so waiting gains nothing.
                net::sockopt::set_tcp_nodelay(&socket, true)?;
                (Transport::Tcp, address.to_string())
            }
            (None, Some(path)) => (Transport::Unix, path.display().to_string()),
            (None, None) if local.is_unix() => (Transport::Unix, "an abstract socket".to_owned()),
            (None, None) => return Err(io::Error::other("it is neither TCP nor a Unix socket")),
        };
        Ok(Listener { socket: socket.into(), transport, address, file: None, is_passed })
    }

    /// Whether this is the socket at `path`, which may be spelled `/var/run` for `/run`.
    pub(super) fn is_at(&self, path: &Path) -> bool {
        let local = SockRef::from(&self.socket).local_addr().ok();
        let own = local.and_then(|local| FileId::at(local.as_pathname()?));
        own.is_some() && own == FileId::at(path)
    }

    /// Whether connections to `address` come to this socket.
    fn covers(&self, address: SocketAddr) -> bool {
        let socket = SockRef::from(&self.socket);
        socket.local_addr().ok().and_then(|local| local.as_socket()).is_some_and(|own| {
            let has_family =
                own.is_ipv4() == address.is_ipv4() || socket.only_v6().is_ok_and(|only| !only);
            own == address
                || own.port() == address.port() && own.ip().is_unspecified() && has_family
        })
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
            // Newcomers wait in systemd's socket for the next server.
            _ if self.is_passed => Ok(()),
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

/// The addresses that `HOST:PORT`, `*:PORT` or `PORT` stands for, each once.
fn resolve(address: &str) -> io::Result<Vec<SocketAddr>> {
    let everywhere = address.strip_prefix("*:").and_then(|port| port.parse().ok());
    let mut addresses: Vec<SocketAddr> = match (everywhere, address.trim_start_matches(':').parse())
    {
        (Some(port), _) => {
            vec![(Ipv4Addr::UNSPECIFIED, port).into(), (Ipv6Addr::UNSPECIFIED, port).into()]
        }
        (None, Ok(port)) => vec![(Ipv4Addr::LOCALHOST, port).into()],
        (None, Err(_)) => address.to_socket_addrs()?.collect(),
    };
    addresses.sort();
    addresses.dedup();
    Ok(addresses)
}

fn unix_socket(kind: SocketType) -> rustix::io::Result<OwnedFd> {
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    net::socket_with(AddressFamily::UNIX, kind, flags, None)
}

/// Removes a socket file that nothing listens on, as a killed server leaves it.
fn remove_if_stale(path: &Path, name: &SocketAddrUnix) -> io::Result<()> {
    const IN_USE: &str = "another server is listening there, or systemd is for one (stop its \
        socket unit too, such as clamav-daemon.socket)";
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other("it exists and is not a socket"));
    }
    // A real connection would have systemd start the socket's service. One of the wrong type is
    // never made, and still fails in one way for a live socket and in another for a dead one.
    match net::connect(unix_socket(SocketType::DGRAM)?, name) {
        Err(Errno::CONNREFUSED) => fs::remove_file(path),
        Ok(()) | Err(Errno::PROTOTYPE) => Err(io::Error::other(IN_USE)),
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
    fn only_a_star_stands_for_all_addresses() {
        let resolved =
            |text| Vec::from_iter(resolve(text).unwrap().iter().map(ToString::to_string));
        assert_eq!(resolved("*:3310"), ["0.0.0.0:3310", "[::]:3310"]);
        assert_eq!(resolved("3310"), ["127.0.0.1:3310"]);
    }

    #[test]
    fn once_newcomers_are_barred_only_earlier_clients_get_through() {
        let folder = tempfile::tempdir().unwrap();
        let (path, alias) = (folder.path().join("socket"), folder.path().join("alias"));
        let (unix, tcp) = (
            Listener::unix(&path, 0o600, None).unwrap(),
            Listener::tcp("0", &[]).unwrap().remove(0),
        );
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
