//! The compiler subprocess: the commands that keep running compile their signatures in a child.
//!
//! When a child does it, all the memory that compiling takes goes back to the system, and running
//! out of memory costs one reload and not the daemon. The child is this program under another name.
//! The two pass open files over a socket: the current database to the child, which updates it, and
//! the new one back. So no database is copied, and none can vanish before the parent has mapped it.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode, ExitStatus};

use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use rustix::process::{Signal, set_parent_process_death_signal};

use super::options::SignatureOptions;
use crate::Database;
use crate::database::{Access, Envelope, Fault};

const NAME: &str = "weir-compiler";
/// The child's exit status when its reply is not a database but what is wrong with the signatures.
const REFUSED: u8 = 2;
/// Its exit status when it could not do its job, although the signatures may be fine.
const UNABLE: u8 = 3;
/// Room for the descriptors of a base and an update.
const CONTROL_SPACE: usize = rustix::cmsg_space!(ScmRights(2));

/// What one process sends the other: some text, and the files of a database if there is one.
#[derive(Default)]
struct Message {
    text: String,
    files: Vec<File>,
}

/// Builds the database in a child process. Where that cannot be done, as with no `/proc` or no
/// room for temporary files, it is built in this one.
pub(super) fn build(
    options: &SignatureOptions,
    current: Option<&Envelope>,
) -> Result<Database, String> {
    delegate(options, current).unwrap_or_else(|error| {
        tracing::debug!("compiling in this process, since another cannot: {error}");
        options.build_detached(current)
    })
}

/// Runs the child. The outer error means that it could not do its job, and the inner one that
/// compiling failed.
fn delegate(
    options: &SignatureOptions,
    current: Option<&Envelope>,
) -> io::Result<Result<Database, String>> {
    let files = current.map(Envelope::files).transpose()?.unwrap_or_default();
    let request = Message { text: serde_json::to_string(options)?, files };
    let (socket, of_child) = UnixStream::pair()?;
    // Unlike the program's path, this is the same release even after an upgrade.
    let mut child =
        Command::new("/proc/self/exe").arg0(NAME).stdin(OwnedFd::from(of_child)).spawn()?;
    let reply = request.send(&socket).and_then(|()| Message::receive(&socket));
    drop(socket);
    collect(child.wait()?, reply, current)
}

fn collect(
    status: ExitStatus,
    reply: io::Result<Message>,
    current: Option<&Envelope>,
) -> io::Result<Result<Database, String>> {
    match status.code().and_then(|code| u8::try_from(code).ok()) {
        Some(0) => {
            let envelope = open(reply?.files, current)?.ok_or(Fault::Foreign)?;
            Ok(Ok(Database::from_envelope(envelope)?))
        }
        Some(REFUSED) => Ok(Err(reply?.text)),
        Some(UNABLE) => Err(io::Error::other("it could not pass on its result")),
        _ => Ok(Err(format!("the process that compiles the signatures ended with {status}"))),
    }
}

/// Does the child's job, if this process is one.
pub(super) fn run_if_child() -> Option<ExitCode> {
    std::env::args_os().next().filter(|name| name == NAME)?;
    Some(ExitCode::from(run().unwrap_or(UNABLE)))
}

fn run() -> io::Result<u8> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    // If memory runs out, this is the process to lose.
    std::fs::write("/proc/self/oom_score_adj", "1000").ok();
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let request = Message::receive(&socket)?;
    let options: SignatureOptions = serde_json::from_str(&request.text)?;
    let current = open(request.files, None).ok().flatten();
    let (reply, status) = match options.build_detached(current.as_ref()) {
        Ok(database) => (Message { files: database.envelope().files()?, ..Message::default() }, 0),
        Err(text) => (Message { text, ..Message::default() }, REFUSED),
    };
    reply.send(&socket).map(|()| status)
}

/// Opens what [`Envelope::files`] gave. The base of `current` is not mapped a second time.
fn open(mut files: Vec<File>, current: Option<&Envelope>) -> Result<Option<Envelope>, Fault> {
    let shared = current.filter(|current| files.len() > 1 && current.has_base_of(&files[0]));
    files.drain(usize::from(shared.is_some())..).try_fold(shared.cloned(), |base, file| {
        Envelope::open_beside(file, Access::Mapped, base.as_ref()).map(Some)
    })
}

impl Message {
    /// Sends one byte that carries the descriptors, and then the text.
    fn send(&self, mut socket: &UnixStream) -> io::Result<()> {
        let descriptors: Vec<_> = self.files.iter().map(File::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); CONTROL_SPACE];
        let mut control = SendAncillaryBuffer::new(&mut space);
        control.push(SendAncillaryMessage::ScmRights(&descriptors));
        retry_on_intr(|| {
            sendmsg(socket, &[IoSlice::new(&[0])], &mut control, SendFlags::NOSIGNAL)
        })?;
        socket.write_all(self.text.as_bytes())?;
        socket.shutdown(Shutdown::Write)
    }

    fn receive(mut socket: &UnixStream) -> io::Result<Message> {
        let (mut space, mut byte) = ([MaybeUninit::uninit(); CONTROL_SPACE], [0]);
        let (mut control, mut message) = (RecvAncillaryBuffer::new(&mut space), Message::default());
        let mut buffers = [IoSliceMut::new(&mut byte)];
        let received =
            retry_on_intr(|| recvmsg(socket, &mut buffers, &mut control, RecvFlags::CMSG_CLOEXEC))?;
        // A base without its update would pass for the new database.
        if received.flags.contains(rustix::net::ReturnFlags::CTRUNC) {
            return Err(io::Error::other("too many open files"));
        }
        for part in control.drain() {
            if let RecvAncillaryMessage::ScmRights(descriptors) = part {
                message.files.extend(descriptors.map(File::from));
            }
        }
        socket.read_to_string(&mut message.text).map(|_| message)
    }
}
