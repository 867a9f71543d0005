//! Reading objects from memory, files and readers.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::context::{Level, ScanContext};
use super::input::{CHUNKS_READ_WHOLE, Workspace};
use super::options::ScanOptions;
use super::outcome::Outcome;
use super::report::Report;
use super::stream::Stream;
use crate::budget::Deadline;
use crate::content::{FileSource, Source};
use crate::database::Database;
use crate::unpack::UnpackBudget;

/// Larger chunks than this would only take memory.
const LARGEST_CHUNK: usize = 16 << 20;
const MOST_IN_MEMORY: usize = 2 << 20;

/// Scans objects one after another, reusing its buffers. Give each thread a clone.
pub struct Scanner {
    context: ScanContext,
    workspace: Workspace,
    /// For a file that is read in one go, so that a second look at it reads nothing.
    buffer: Vec<u8>,
}

impl Scanner {
    /// A scanner for the database's signatures.
    pub fn new(database: &Database, mut options: ScanOptions) -> Scanner {
        options.chunk_size = options.chunk_size.clamp(1, LARGEST_CHUNK);
        Scanner::with_context(ScanContext {
            database: database.clone(),
            options,
            runtime: Arc::default(),
        })
    }

    fn with_context(context: ScanContext) -> Scanner {
        Scanner { workspace: Workspace::top(&context, MOST_IN_MEMORY), context, buffer: Vec::new() }
    }

    /// Makes this scanner and its later clones use the threads of `runtime`, and obey it.
    #[cfg(feature = "cli")]
    pub(crate) fn run_on(&mut self, runtime: Arc<super::runtime::Runtime>) {
        self.context.runtime = runtime;
    }

    /// Scans an object that is in memory.
    pub fn scan_bytes(&mut self, bytes: &[u8]) -> Report {
        self.scan_unnamed(&bytes)
    }

    pub(crate) fn scan_unnamed(&mut self, source: &dyn Source) -> Report {
        self.scan(&[], |workspace, level, budget| workspace.scan_source(source, level, budget))
    }

    /// Scans bytes that are no file: they have no type, no views and no members.
    #[cfg(feature = "cli")]
    pub(super) fn scan_raw(&self, source: &dyn Source) -> Report {
        let mut context = self.context.clone();
        context.options.unpack = false;
        Scanner::with_context(context).scan(&[], |workspace, level, budget| {
            let level = Level { imposed_kind: Some(crate::content::Kind::Other), ..level };
            workspace.scan_source(source, level, budget)
        })
    }

    /// Scans all that `reader` gives, in bounded memory.
    pub fn scan_reader(&mut self, mut reader: impl Read) -> Report {
        self.scan(&[], |workspace, level, budget| {
            workspace.scan_reader(&mut reader, None, level, budget)
        })
    }

    /// Scans a file as far as it goes at the time of the call. A pipe or device is read to its end.
    pub fn scan_file(&mut self, path: impl AsRef<Path>) -> Report {
        match File::open(&path).and_then(|file| Ok((file.metadata()?, file))) {
            Ok((metadata, file)) => self.scan_open(&file, &metadata, Some(path.as_ref())),
            Err(error) => Report::failure(error),
        }
    }

    /// Starts the scan of an object that will be fed in chunks.
    pub fn stream(&self) -> Stream {
        Stream::new(&self.context)
    }

    pub(crate) fn scan_open(
        &mut self,
        file: &File,
        metadata: &Metadata,
        path: Option<&Path>,
    ) -> Report {
        let (size, options) = (metadata.len(), &self.context.options);
        // Files that the kernel makes up claim no size or a wrong one, and take no room.
        if !metadata.is_file() || size == 0 || size == 4096 && metadata.blocks() == 0 {
            return self.scan_pipe(file, path);
        }
        let is_small = size <= options.chunk_size.saturating_mul(CHUNKS_READ_WHOLE) as u64;
        let (source, path) = (FileSource { file, size }, as_bytes(path));
        if !is_small || options.max_file_size.is_some_and(|most| size > most) {
            return self.scan(path, |workspace, level, budget| {
                workspace.scan_source(&source, level, budget)
            });
        }
        let mut buffer = std::mem::take(&mut self.buffer);
        let report = match source.piece(0, size as usize, &mut buffer) {
            Ok(bytes) => self.scan(path, |workspace, level, budget| {
                workspace.scan_source(&bytes, level, budget)
            }),
            Err(error) => Report { size, ..Report::failure(error) },
        };
        self.buffer = buffer;
        report
    }

    /// Scans a file from where it stands to its end, and waits for it no longer than the time-out.
    pub(crate) fn scan_pipe(&mut self, file: &File, path: Option<&Path>) -> Report {
        self.scan(as_bytes(path), |workspace, level, budget| {
            workspace.scan_reader(
                &mut TimedReader { file, deadline: level.deadline },
                None,
                level,
                budget,
            )
        })
    }

    /// Scans one top-level object under a fresh deadline and budget.
    fn scan(
        &mut self,
        path: &[u8],
        scan: impl FnOnce(&mut Workspace, Level, &UnpackBudget) -> Outcome,
    ) -> Report {
        let deadline = self.context.deadline(Duration::ZERO);
        let budget = self.context.unpack_budget(&deadline);
        let outcome =
            scan(&mut self.workspace, Level::top(&self.context, &deadline, path), &budget);
        self.workspace.shrink();
        outcome.into_report()
    }
}

fn as_bytes(path: Option<&Path>) -> &[u8] {
    path.map_or(&[], |path| path.as_os_str().as_encoded_bytes())
}

/// Reads a pipe, but fails instead of waiting past a deadline.
struct TimedReader<'a> {
    file: &'a File,
    deadline: &'a Deadline,
}

impl Read for TimedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(left) = self.deadline.remaining().and_then(|left| Timespec::try_from(left).ok())
            && poll(&mut [PollFd::new(self.file, PollFlags::IN)], Some(&left))? == 0
        {
            // The caller looks at the deadline before it tries again.
            return Err(io::ErrorKind::Interrupted.into());
        }
        self.file.read(buffer)
    }
}

impl Clone for Scanner {
    fn clone(&self) -> Scanner {
        Scanner::with_context(self.context.clone())
    }
}

impl fmt::Debug for Scanner {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Scanner")
            .field("database", &self.context.database)
            .field("options", &self.context.options)
            .finish_non_exhaustive()
    }
}
