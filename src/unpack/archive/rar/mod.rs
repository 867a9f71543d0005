//! RAR 1.5 to 7.
//!
//! The `rars` crate wants to own its input and to push its output. So it runs on a thread of its
//! own, which asks this one for input and sends it output, one message at a time.

mod extent;

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use rars::{
    ArchiveMember, ArchiveMemberDetail, ArchiveReadOptions, ArchiveReader, ErrorKind,
    ExtractionDecision, ExtractionErrorAction, ReadCancellation,
};

use crate::content::Container;
use crate::unpack::budget::Window;
use crate::unpack::codec::blocks;
use crate::unpack::fields::Fields;
use crate::unpack::problem::Limit;
use crate::unpack::region::seek_target;
use crate::unpack::{Entry, Format, Members, Opener, Problem, Region, Result, Seeking};

pub(in crate::unpack) struct Rar;

const OLD_MAGIC: &[u8] = b"Rar!\x1a\x07\0";
const MAGIC: &[u8] = b"Rar!\x1a\x07\x01\0";
const LONGEST_MESSAGE: usize = 256 << 10;
/// Parsed headers take several times their size in memory.
const MOST_HEADER_BYTES: u64 = 16 << 20;
const MOST_HEADERS: u64 = 128 << 10;
/// Starting a thread takes about as long as handling this many bytes.
const THREAD_COST: u64 = 64 << 10;
/// How often a silent decoder is checked against the time limit.
const PATIENCE: Duration = Duration::from_millis(100);

impl Format for Rar {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC) || head.starts_with(OLD_MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking(open))
    }
}

/// Whether an archive starts here, and not just a program's copy of the magic number.
pub(in crate::unpack) fn starts(bytes: &[u8]) -> bool {
    if let Some(header) = bytes.strip_prefix(MAGIC) {
        let checked = header.part(4, usize::from(header.byte(4)) + 1);
        // The header that announces encrypted headers is too long to be checked from here.
        return crc32fast::hash(checked) == header.le32(0) || header.has(5, b"\x04\0\0");
    }
    bytes.strip_prefix(OLD_MAGIC).is_some_and(|header| {
        header.byte(2) == 0x73 && crc32fast::hash(header.part(2, 11)) as u16 == header.le16(0)
    })
}

/// From the decoder's thread.
enum Message {
    /// Asks for this many bytes at this offset.
    Read(u64, usize),
    /// Says how much of the decoder memory that was free is now taken.
    Reserve(u64),
    Member(Entry),
    Bytes(Vec<u8>),
    /// The last member, or else the archive, failed.
    Failed(Problem),
    Finished,
}

pub(in crate::unpack) fn open(archive: Region, members: &mut Members) -> Result<u64> {
    let (end, is_whole) = extent::measure(archive)?;
    if !is_whole {
        members.note(Problem::damaged("a RAR block is invalid or cut short"));
    }
    let archive = archive.part(0, end);
    members.budget.work(THREAD_COST)?;
    let (sender, messages) = sync_channel(0);
    let (replies, receiver) = sync_channel(1);
    let remote =
        Remote { output: Output(sender), replies: receiver, position: 0, size: archive.size() };
    let cancellation = ReadCancellation::new();
    let window = members.budget.reserve(0)?;
    let worker = Worker { room: window.room(), limit: members.budget.window_limit() };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .spawn_scoped(scope, || worker.run(remote, &cancellation))
            .map_err(|error| Problem::Unreadable(format!("cannot start a decoder: {error}")))?;
        let link = Link { archive, messages, replies, window, ahead: None };
        let outcome = link.add_members(members);
        cancellation.cancel();
        thread.join().map_err(|_| Problem::Crashed).and(outcome)
    })?;
    Ok(end)
}

/// This thread's end of the conversation.
struct Link<'a> {
    archive: Region<'a>,
    messages: Receiver<Message>,
    replies: SyncSender<Vec<u8>>,
    window: Window<'a>,
    ahead: Option<Message>,
}

impl Link<'_> {
    fn add_members(mut self, members: &mut Members) -> Result<()> {
        loop {
            match self.next()? {
                Message::Member(entry) => members.add(entry, blocks(|out| self.refill(out)))?,
                Message::Failed(problem) => members.note(problem),
                // The rest of a member that the budget cut off.
                Message::Bytes(bytes) => members.budget.expand(bytes.len() as u64)?,
                _ => return Ok(()),
            }
        }
    }

    fn refill(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        match self.next()? {
            Message::Bytes(bytes) => *out = bytes,
            Message::Failed(problem) => return Err(problem),
            other => self.ahead = Some(other),
        }
        Ok(self.ahead.is_none())
    }

    /// The next message that is not a request.
    fn next(&mut self) -> Result<Message> {
        if let Some(message) = self.ahead.take() {
            return Ok(message);
        }
        loop {
            let since = Instant::now();
            let message = self.messages.recv_timeout(PATIENCE);
            self.window.budget.lend_time(since.elapsed())?;
            match message {
                Ok(Message::Read(offset, length)) => {
                    let bytes = self.archive.read(offset, length)?.into_owned();
                    self.replies.send(bytes).map_err(|_| Problem::Crashed)?;
                }
                Ok(Message::Reserve(bytes)) => self.window.resize(bytes)?,
                Ok(message) => return Ok(message),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(Problem::Crashed),
            }
        }
    }
}

/// The archive, as the decoder's thread sees it.
struct Remote {
    output: Output,
    replies: Receiver<Vec<u8>>,
    position: u64,
    size: u64,
}

impl Read for Remote {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.output.send(Message::Read(self.position, buffer.len().min(LONGEST_MESSAGE)))?;
        let bytes = self.replies.recv().map_err(|_| Problem::Stopped)?;
        self.position += bytes.len() as u64;
        bytes.as_slice().read(buffer)
    }
}

impl Seek for Remote {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(to, self.position, self.size)?;
        Ok(self.position)
    }
}

#[derive(Clone)]
struct Output(SyncSender<Message>);

impl Output {
    fn send(&self, message: Message) -> io::Result<()> {
        self.0.send(message).map_err(|_| Problem::Stopped.into())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = bytes.part(0, LONGEST_MESSAGE);
        self.send(Message::Bytes(bytes.to_vec())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Worker {
    /// The decoder memory that is still to be had.
    room: u64,
    limit: Limit,
}

impl Worker {
    fn run(&self, remote: Remote, cancellation: &ReadCancellation) {
        let output = remote.output.clone();
        let failure = self.extract(remote, &output, cancellation).err();
        let last = failure.map(|error| Message::Failed(self.problem(&error)));
        // Nobody is listening if the scan has stopped.
        let _ = last.into_iter().chain([Message::Finished]).try_for_each(|last| output.send(last));
    }

    fn extract(
        &self,
        remote: Remote,
        output: &Output,
        cancellation: &ReadCancellation,
    ) -> rars::Result<()> {
        let options = ArchiveReadOptions::new()
            .with_cancellation(cancellation)
            .with_max_header_count(MOST_HEADERS)
            .with_max_header_bytes(MOST_HEADER_BYTES)
            .with_rar50_buffered_decode_limit(LONGEST_MESSAGE as u64);
        let archive = ArchiveReader::read_reader_with_options(remote, options)?;
        // Windows grow with the output, to a few times its size. The older formats' PPMd model
        // takes what it likes.
        let size = archive.members().fold(0u64, |sum, member| {
            sum.saturating_add(member.meta.unpacked_size.saturating_mul(4))
        });
        let needed = archive.as_rar50().map_or(u64::MAX, |_| size.saturating_add(16 << 20));
        let memory = needed.min(self.room / 4 * 3);
        output.send(Message::Reserve(memory))?;
        archive.extract_with_control_and_errors(
            options.with_max_reader_workspace_bytes(memory),
            |member| {
                if member.meta.is_directory || member.meta.is_redirection {
                    return Ok(ExtractionDecision::Skip);
                }
                output.send(Message::Member(entry(member)))?;
                if member.meta.is_split_before || member.meta.is_split_after {
                    let problem = Problem::unsupported("a file that continues in another volume");
                    output.send(Message::Failed(problem))?;
                    return Ok(ExtractionDecision::Skip);
                }
                Ok(ExtractionDecision::Extract(Box::new(output.clone())))
            },
            |_, error| {
                output.send(Message::Failed(self.problem(error)))?;
                Ok(ExtractionErrorAction::Continue)
            },
        )?;
        Ok(())
    }

    fn problem(&self, error: &rars::Error) -> Problem {
        match error.kind() {
            ErrorKind::PasswordRequired | ErrorKind::BadPassword => Problem::Encrypted,
            ErrorKind::ResourceLimit => self.limit.into(),
            ErrorKind::ChecksumMismatch => Problem::damaged("the checksum is wrong"),
            ErrorKind::UnsupportedFormat | ErrorKind::UnsupportedFeature => {
                match error.to_string() {
                    text if text.contains("encrypt") => Problem::Encrypted,
                    text => Problem::Unsupported(text.into()),
                }
            }
            _ => Problem::decoder(error),
        }
    }
}

fn entry(member: &ArchiveMember) -> Entry {
    let crc = match member.detail {
        ArchiveMemberDetail::Rar15To40 { crc32, .. } => Some(crc32),
        ArchiveMemberDetail::Rar50Plus { crc32, .. } => crc32,
        _ => None,
    };
    let meta = &member.meta;
    Entry {
        packed_size: Some(meta.packed_size),
        encrypted: meta.is_encrypted,
        crc,
        ..Entry::new(Container::Rar, &*meta.name).sized(meta.unpacked_size)
    }
}
