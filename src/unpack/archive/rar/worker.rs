//! The thread on which the `rars` crate runs.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::mpsc::{Receiver, SyncSender};

use rars::{
    Archive, ArchiveReadOptions, ArchiveReader, Error, ErrorKind, ExtractionDecision,
    ExtractionErrorAction, ReadCancellation,
};

use super::listing::{self, RarFile};
use crate::content::{Container, Entry};
use crate::unpack::archive::ANOTHER_VOLUME;
use crate::unpack::fields::Fields;
use crate::unpack::problem::{Limit, Problem};
use crate::unpack::region::seek_target;

const SHORTEST_READ: usize = 4 << 10;
const LONGEST_MESSAGE: usize = 256 << 10;
/// Parsed headers take several times their size in memory.
const MOST_HEADER_BYTES: u64 = 16 << 20;
pub(super) const MOST_HEADERS: u64 = 128 << 10;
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
    /// Says that this many bytes were decoded a second time, only to get at those after them.
    Repeated(u64),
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

/// Where the crate writes a member.
struct RarContent {
    output: Output,
    /// Whether the member has been sent before.
    is_repeated: bool,
}

impl Write for RarContent {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = bytes.part(0, LONGEST_MESSAGE);
        self.output.send(match self.is_repeated {
            true => Message::Repeated(bytes.len() as u64),
            false => Message::Bytes(bytes.to_vec()),
        })?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs the crate.
pub(super) struct RarWorker {
    /// The decoder memory that is still to be had.
    pub(super) room: u64,
    pub(super) limit: Limit,
}

impl RarWorker {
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
        let mut archive = match ArchiveReader::read_reader_with_options(remote, options) {
            Err(error) if error.kind() == ErrorKind::ResourceLimit => {
                return Ok(output.send(Message::Failed(TOO_MANY_HEADERS.into()))?);
            }
            archive => archive?,
        };
        let files = listing::prepare(&mut archive);
        if files.iter().any(|file| file.is_split) {
            output.send(Message::Failed(ANOTHER_VOLUME))?;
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
        self.extract_members(&mut archive, &files, options, output)?;
        // A self-extractor's script is its comment.
        let options = options.with_max_member_output_bytes(LONGEST_COMMENT);
        if let Some(comment) = archive.comment_with_options(options).transpose() {
            output.send(Message::Member(Entry::new(Container::Rar, "(comment)")))?;
            output.send(Message::Bytes(comment?))?;
        }
        Ok(())
    }

    /// In a solid archive the crate stops at the first file that fails. So it is started again,
    /// either with that file's checksum corrected or without the files up to it.
    fn extract_members(
        &self,
        archive: &mut Archive,
        mut files: &[RarFile],
        options: ArchiveReadOptions,
        output: &Output,
    ) -> rars::Result<()> {
        // How many of `files` have been sent, and why the one before them was given up.
        let (mut sent, mut cause) = (0, None);
        loop {
            let started = Cell::new(0);
            let problem_of_last = |error: &Error| match (self.problem(error), &cause) {
                _ if files[started.get() - 1].entry.encrypted => Problem::Encrypted,
                _ if files[started.get() - 1].is_split => ANOTHER_VOLUME,
                // A solid file looks damaged without the one before it.
                (Problem::Damaged(_), Some(cause)) => Problem::clone(cause),
                (problem, _) => problem,
            };
            let outcome = archive.extract_with_control_and_errors(
                options,
                |member| {
                    let index = started.replace(started.get() + 1);
                    if member.meta.is_directory || member.meta.is_redirection {
                        return Ok(ExtractionDecision::Skip);
                    }
                    let content = RarContent { output: output.clone(), is_repeated: index < sent };
                    if !content.is_repeated {
                        output.send(Message::Member(files[index].entry.clone()))?;
                    }
                    Ok(ExtractionDecision::Extract(Box::new(content)))
                },
                |_, error| {
                    output.send(Message::Failed(problem_of_last(error)))?;
                    Ok(ExtractionErrorAction::Continue)
                },
            );
            let (error, count) = match (outcome, started.get()) {
                (Err(error), count @ 1..) if error.kind() != ErrorKind::Cancelled => (error, count),
                (outcome, _) => return outcome.map(drop),
            };
            let problem = problem_of_last(&error);
            output.send(Message::Failed(problem.clone()))?;
            if let &Error::Crc32Mismatch { actual, .. } = error.root_cause()
                && count < files.len()
                && listing::correct_crc(archive, count - 1, actual)
            {
                sent = count;
            } else {
                listing::remove_first(archive, count);
                (files, sent, cause) = (&files[count..], sent.saturating_sub(count), Some(problem));
            }
        }
    }

    fn problem(&self, error: &Error) -> Problem {
        match (error.root_cause(), error.kind()) {
            // The crate is built without its ciphers, and reading needs no other optional feature.
            (Error::FeatureDisabled { .. } | Error::UnsupportedEncryption { .. }, _)
            | (Error::Rar50Crypto(_), _)
            | (_, ErrorKind::PasswordRequired | ErrorKind::BadPassword) => {
                Problem::EncryptedWhole(Container::Rar)
            }
            (_, ErrorKind::ResourceLimit) => self.limit.into(),
            (_, ErrorKind::ChecksumMismatch) => Problem::damaged("the checksum is wrong"),
            // ClamAV has RAR's own decoder, which lacks nothing.
            (cause, ErrorKind::UnsupportedFormat | ErrorKind::UnsupportedFeature) => {
                Problem::UnsupportedHere(cause.to_string().into())
            }
            (cause, _) => Problem::decoder(cause),
        }
    }
}
