//! Reading objects from memory, files and readers.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::layer::Layer;
use super::members::Pool;
use super::reading::CHUNKS_READ_WHOLE;
use super::{Progress, Report, ScanOptions, Stream};
use crate::content::{FileSource, Source};
use crate::database::Database;

/// Larger chunks than this would only take memory.
const LARGEST_CHUNK: usize = 16 << 20;
const SPOOL_IN_MEMORY: usize = 2 << 20;

/// Scans objects one after another, reusing its buffers. Give each thread a clone.
pub struct Scanner {
    top: Layer,
    pool: Pool,
    /// For a file that is read in one go.
    buffer: Vec<u8>,
}

impl Scanner {
    /// A scanner for the database's signatures.
    pub fn new(database: &Database, mut options: ScanOptions) -> Scanner {
        options.chunk_size = options.chunk_size.clamp(1, LARGEST_CHUNK);
        let top = Layer::new(database, &options, SPOOL_IN_MEMORY);
        Scanner { top, pool: Pool::new(database, options), buffer: Vec::new() }
    }

    /// Makes this scanner and its later clones report to `progress`.
    pub(crate) fn observe(&mut self, progress: Arc<Progress>) {
        self.pool.context.progress = progress;
    }

    /// Scans an object that is in memory.
    pub fn scan_bytes(&mut self, bytes: &[u8]) -> Report {
        self.scan_unnamed(&bytes)
    }

    pub(crate) fn scan_unnamed(&mut self, source: &dyn Source) -> Report {
        self.top.object.name(&[]);
        self.scan_source(source)
    }

    /// Scans all that `reader` gives, in bounded memory.
    pub fn scan_reader(&mut self, mut reader: impl Read) -> Report {
        self.top.object.name(&[]);
        self.scan_dyn_reader(&mut reader)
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
        Stream::new(&self.pool.context.database, &self.pool.context.options)
    }

    pub(crate) fn scan_open(
        &mut self,
        mut file: &File,
        metadata: &Metadata,
        path: Option<&Path>,
    ) -> Report {
        self.top.object.name(path.map_or(&[], |path| path.as_os_str().as_encoded_bytes()));
        let size = metadata.len();
        // Files that the kernel makes up claim no size or a wrong one, and take no room.
        let is_made_up =
            size == 0 || size == 4096 && std::os::unix::fs::MetadataExt::blocks(metadata) == 0;
        if !metadata.is_file() || is_made_up {
            return self.scan_dyn_reader(&mut file);
        }
        let progress = Arc::clone(&self.pool.context.progress);
        let source = FileSource { file, size, crew: &progress.crew };
        if size > self.pool.context.options.chunk_size.saturating_mul(CHUNKS_READ_WHOLE) as u64 {
            return self.scan_source(&source);
        }
        let mut buffer = std::mem::take(&mut self.buffer);
        let report = match source.piece(0, size as usize, &mut buffer) {
            Ok(bytes) => self.scan_source(&bytes),
            Err(error) => Report { size, ..Report::failure(error) },
        };
        self.buffer = buffer;
        report
    }

    fn scan_source(&mut self, source: &dyn Source) -> Report {
        self.pool.descend(|descent| self.top.scan_source(source, descent))
    }

    fn scan_dyn_reader(&mut self, reader: &mut dyn Read) -> Report {
        self.pool.descend(|descent| self.top.scan_reader(reader, descent))
    }
}

impl Clone for Scanner {
    fn clone(&self) -> Scanner {
        let mut clone =
            Scanner::new(&self.pool.context.database, self.pool.context.options.clone());
        clone.observe(self.pool.context.progress.clone());
        clone
    }
}

impl fmt::Debug for Scanner {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Scanner")
            .field("database", &self.pool.context.database)
            .field("options", &self.pool.context.options)
            .finish_non_exhaustive()
    }
}
