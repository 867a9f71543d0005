//! A server under test.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};

use sha2::{Digest, Sha256};

use crate::client::Client;
use crate::support::{Daemon, Sandbox};

/// `weir serve` on a socket, a TCP port and a metrics port of its own.
pub struct Server {
    pub daemon: Daemon,
    pub sandbox: Sandbox,
}

impl Server {
    pub fn start(flags: &str) -> Server {
        Server::start_in(Sandbox::new(), &format!("-d sigs.toml {flags}"))
    }

    pub fn start_in(sandbox: Sandbox, flags: &str) -> Server {
        let line = format!("serve --socket weir.sock --listen 0 --metrics 0 {flags}");
        Server { daemon: Daemon::ready(&mut sandbox.weir(&line)), sandbox }
    }

    pub fn unix(&self) -> Client {
        Client::unix(&self.sandbox.path("weir.sock"))
    }

    pub fn tcp(&self) -> Client {
        Client::tcp(&self.tcp_address())
    }

    pub fn tcp_address(&self) -> String {
        self.logged_address("listening on ")
    }

    fn logged_address(&self, after: &str) -> String {
        let log = self.daemon.stderr();
        let mut addresses = log.split(after).skip(1).filter(|rest| rest.starts_with("127.0.0.1:"));
        addresses.next().expect(&log).split(['\n', '"']).next().unwrap().to_owned()
    }

    /// Sends a request on a new connection to the socket, and gives all of the answer.
    #[track_caller]
    pub fn ask(&self, request: impl AsRef<[u8]>) -> String {
        self.unix().ask(request)
    }

    /// The response to an HTTP request line on the metrics port.
    pub fn http(&self, line: &str) -> String {
        let mut client = Client::tcp(&self.logged_address("metrics on "));
        client.ask(format!("{line} HTTP/1.1\r\nHost: localhost\r\n\r\n"))
    }

    /// One sample's value. `name` includes its labels.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.http("GET /metrics");
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.expect(&text).parse().unwrap()
    }

    #[track_caller]
    pub fn wait_for_metric(&self, name: &str, value: f64) {
        self.daemon.wait_until(name, || self.metric(name) == value);
    }
}

/// A zip of one stored member, with the given general-purpose flags. Bit 0 says "encrypted".
pub fn zip(name: &str, content: &[u8], flags: u16) -> Vec<u8> {
    let size = (content.len() as u32).to_le_bytes();
    let common = [
        &[20, 0][..],
        &flags.to_le_bytes(),
        &[0, 0, 0, 0, 0x21, 0],
        &crc32fast::hash(content).to_le_bytes(),
        &size,
        &size,
        &(name.len() as u32).to_le_bytes(),
    ]
    .concat();
    let local = [b"PK\x03\x04", &common[..], name.as_bytes(), content].concat();
    let central = [b"PK\x01\x02\x14\0", &common[..], &[0; 14], name.as_bytes()].concat();
    let place = [central.len() as u32, local.len() as u32].map(u32::to_le_bytes);
    [&local[..], &central, b"PK\x05\x06\0\0\0\0\x01\0\x01\0", place.as_flattened(), &[0; 2]]
        .concat()
}

/// A loopback address for a program that cannot choose a port itself, and what keeps others from
/// choosing that port. A port in use on one loopback address is all but certain to be free on another.
pub fn free_address() -> (TcpListener, SocketAddr) {
    let reserved = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = (Ipv4Addr::new(127, 0, 0, 2), reserved.local_addr().unwrap().port()).into();
    (reserved, address)
}

/// A `daily.cld` of this version and time, which finds `a daily marker` as `Test.Daily`.
pub fn daily(version: u64, seconds: u64) -> Vec<u8> {
    let header = format!("ClamAV-VDB:01 Jan 2020 00-00 +0000:{version}:1:90:X:X:test:{seconds}");
    let signature = crate::clamd::signature("Test.Daily", "a daily marker");
    let digest = hex::encode(Sha256::digest(&signature));
    let info = format!("{header}\ndaily.ndb:{}:{digest}\n", signature.len());
    let mut archive = tar::Builder::new(format!("{header:512}").into_bytes());
    for (name, text) in [("daily.info", info), ("daily.ndb", signature)] {
        let mut entry = tar::Header::new_ustar();
        entry.set_size(text.len() as u64);
        archive.append_data(&mut entry, name, text.as_bytes()).unwrap();
    }
    archive.into_inner().unwrap()
}
