//! The thread on which the `rars` crate runs.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::mpsc::{Receiver, SyncSender};

use rars::{
    Archive, ArchiveMember, ArchiveMemberDetail, ArchiveReadOptions, ArchiveReader, ErrorKind,
    ExtractionDecision, ExtractionErrorAction, ReadCancellation, rar50,
};

use crate::content::{Container, Entry};
use crate::unpack::fields::Fields;
use crate::unpack::problem::{Limit, Problem};
use crate::unpack::region::seek_target;

const SHORTEST_READ: usize = 4 << 10;
const LONGEST_MESSAGE: usize = 256 << 10;
/// Parsed headers take several times their size in memory.
const MOST_HEADER_BYTES: u64 = 16 << 20;
const MOST_HEADERS: u64 = 128 << 10;
const TOO_MANY_HEADERS: Limit = Limit::Fixed("more than 131,072 RAR headers, or 16 MiB of them");
/// WinRAR allows 256 KiB.
const LONGEST_COMMENT: u64 = 1 << 20;

/// From the decoder's thread.
pub(super) enum Message {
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

/// The archive, as the decoder's thread sees it.
pub(super) struct Remote {
    output: Output,
    replies: Receiver<Vec<u8>>,
    /// The last reply. Headers are read a few bytes at a time, and each message switches threads.
    block: Vec<u8>,
    block_start: u64,
    position: u64,
    size: u64,
}

impl Remote {
    pub(super) fn new(
        output: SyncSender<Message>,
        replies: Receiver<Vec<u8>>,
        size: u64,
    ) -> Remote {
        Remote {
            output: Output(output),
            replies,
            block: Vec::new(),
            block_start: 0,
            position: 0,
            size,
        }
    }
}

impl Read for Remote {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !(self.block_start..self.block_start + self.block.len() as u64).contains(&self.position)
        {
            let length = buffer.len().clamp(SHORTEST_READ, LONGEST_MESSAGE);
            self.output.send(Message::Read(self.position, length))?;
            self.block = self.replies.recv().map_err(|_| Problem::Stopped)?;
            self.block_start = self.position;
        }
        let count = (&self.block[(self.position - self.block_start) as usize..]).read(buffer)?;
        self.position += count as u64;
        Ok(count)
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

pub(super) struct Worker {
    /// The decoder memory that is still to be had.
    pub(super) room: u64,
    pub(super) limit: Limit,
}

impl Worker {
    pub(super) fn run(&self, remote: Remote, cancellation: &ReadCancellation) {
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
        let archive = match ArchiveReader::read_reader_with_options(remote, options) {
            Err(error) if error.kind() == ErrorKind::ResourceLimit => {
                return Ok(output.send(Message::Failed(TOO_MANY_HEADERS.into()))?);
            }
            archive => archive?,
        };
        if has_ntfs_streams(&archive) {
            output.send(Message::Failed(Problem::unsupported("NTFS streams in a RAR archive")))?;
        }
        // Windows grow with the output, to a few times its size. The older formats' PPMd model
        // takes what it likes.
        let size = archive.members().fold(0u64, |sum, member| {
            sum.saturating_add(member.meta.unpacked_size.saturating_mul(4))
        });
        let needed = archive.as_rar50().map_or(u64::MAX, |_| size.saturating_add(16 << 20));
        let memory = needed.min(self.room / 4 * 3);
        output.send(Message::Reserve(memory))?;
        let options = options.with_max_reader_workspace_bytes(memory);
        archive.extract_with_control_and_errors(
            options,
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
        // A self-extractor's script is its comment.
        let options = options.with_max_member_output_bytes(LONGEST_COMMENT);
        if let Some(comment) = archive.comment_with_options(options).transpose() {
            output.send(Message::Member(Entry::new(Container::Rar, "(comment)")))?;
            output.send(Message::Bytes(comment?))?;
        }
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

/// They are extracted along with their files, and the crate gives no way to their content.
fn has_ntfs_streams(archive: &Archive) -> bool {
    let is_stream =
        |block: &rar50::Block| matches!(block, rar50::Block::Service(data) if data.name == b"STM");
    archive.as_rar50().is_some_and(|new| new.blocks.iter().any(is_stream))
        || archive
            .as_rar15_40()
            .is_some_and(|old| old.new_subs().any(|sub| sub.file.name == b"STM"))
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
