//! A client that sends exactly what a test tells it to.

use std::io::{self, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

use crate::support::DEADLINE;

pub const OK: &str = "stream: OK\0";
pub const FOUND: &str = "stream: Test.Marker FOUND\0";
/// The chunk that ends an upload.
pub const END: [u8; 4] = [0; 4];

/// Enough bytes that an upload is scanned as it arrives, and not kept until its end.
pub const LEAD_IN: &[u8] = &[0; 140_000];

/// `data` as one chunk of an upload.
pub fn chunk(data: impl AsRef<[u8]>) -> Vec<u8> {
    [&(data.as_ref().len() as u32).to_be_bytes(), data.as_ref()].concat()
}

/// A whole `zINSTREAM` request.
pub fn upload(data: impl AsRef<[u8]>) -> Vec<u8> {
    [b"zINSTREAM\0", &chunk(data)[..], &END].concat()
}

/// Reading, writing and time-outs are the same for both kinds of socket.
pub struct Client(pub UnixStream);

impl Client {
    pub fn unix(path: &Path) -> Client {
        Client::new(UnixStream::connect(path).unwrap().into())
    }

    pub fn tcp(address: &str) -> Client {
        Client::new(TcpStream::connect(address).unwrap().into())
    }

    pub fn new(socket: OwnedFd) -> Client {
        let stream = UnixStream::from(socket);
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_write_timeout(Some(DEADLINE)).unwrap();
        Client(stream)
    }

    #[track_caller]
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Client {
        self.0.write_all(bytes.as_ref()).unwrap();
        self
    }

    /// Sends `bytes` with descriptors attached.
    pub fn pass(&mut self, bytes: &[u8], descriptors: &[BorrowedFd]) -> &mut Client {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(4))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        assert!(control.push(SendAncillaryMessage::ScmRights(descriptors)));
        let data = [IoSlice::new(bytes)];
        rustix::net::sendmsg(self.0.as_fd(), &data, &mut control, SendFlags::empty()).unwrap();
        self
    }

    /// Everything until the server closes.
    #[track_caller]
    pub fn rest(&mut self) -> String {
        io::read_to_string(&self.0).unwrap()
    }

    /// What a single read returns.
    #[track_caller]
    pub fn read_once(&mut self) -> String {
        let mut buffer = [0; 4096];
        let length = self.0.read(&mut buffer).unwrap();
        String::from_utf8(buffer[..length].to_vec()).unwrap()
    }

    #[track_caller]
    pub fn ask(&mut self, request: impl AsRef<[u8]>) -> String {
        self.send(request).rest()
    }
}
