//! Reading objects from memory, files and readers.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::object::Object;
use super::{Progress, Report, ScanOptions, Stream};
use crate::content::{FileSource, Source};
use crate::database::Database;

/// A file of up to this many chunks is read in one go, so that a second look at it reads nothing.
const CHUNKS_READ_WHOLE: usize = 8;
/// Larger chunks than this would only take memory.
const LARGEST_CHUNK: usize = 16 << 20;
const SPOOL_IN_MEMORY: usize = 2 << 20;

/// Scans objects one after another, reusing its buffers. Give each thread a clone.
pub struct Scanner {
    database: Database,
    options: ScanOptions,
    progress: Arc<Progress>,
    object: Object,
    buffer: Vec<u8>,
}

impl Scanner {
    /// A scanner for the database's signatures.
    pub fn new(database: &Database, mut options: ScanOptions) -> Scanner {
        options.chunk_size = options.chunk_size.clamp(1, LARGEST_CHUNK);
        let object = Object::new(database, &options, SPOOL_IN_MEMORY);
        Scanner {
            database: database.clone(),
            options,
            progress: Arc::default(),
            object,
            buffer: Vec::new(),
        }
    }

    /// Makes this scanner and its later clones report to `progress`.
    pub(crate) fn observe(&mut self, progress: Arc<Progress>) {
        self.progress = progress;
    }

    /// Scans an object that is in memory.
    pub fn scan_bytes(&mut self, bytes: &[u8]) -> Report {
        self.object.name(&[]);
        self.scan_source(&bytes)
    }

    /// Scans all that `reader` gives, in bounded memory.
    pub fn scan_reader(&mut self, mut reader: impl Read) -> Report {
        self.object.name(&[]);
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
        Stream::new(&self.database, &self.options)
    }

    pub(crate) fn scan_open(
        &mut self,
        mut file: &File,
        metadata: &Metadata,
        path: Option<&Path>,
    ) -> Report {
        self.object.name(path.map_or(&[], |path| path.as_os_str().as_encoded_bytes()));
        let size = metadata.len();
        // Files that the kernel makes up claim no size or a wrong one, and take no room.
        let is_made_up =
            size == 0 || size == 4096 && std::os::unix::fs::MetadataExt::blocks(metadata) == 0;
        if !metadata.is_file() || is_made_up {
            return self.scan_dyn_reader(&mut file);
        }
        let source = FileSource { file, size };
        if size > self.options.chunk_size.saturating_mul(CHUNKS_READ_WHOLE) as u64 {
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
        let size = source.size();
        self.object.start(Some(size));
        // Bytes in memory gain nothing from being cut, unless it is to see progress.
        let step = self.options.chunk_size.saturating_mul(if source.in_memory(0, 1).is_some() {
            CHUNKS_READ_WHOLE
        } else {
            1
        });
        for position in (0..size).step_by(step) {
            if self.object.is_done() {
                break;
            }
            let chunk = source.piece(position, step, &mut self.buffer);
            match chunk.and_then(|chunk| self.progress.advance(chunk.len()).map(|()| chunk)) {
                Ok(chunk) => self.object.feed(chunk),
                Err(error) => return self.object.abandon(&error),
            }
        }
        self.object.finish(Some(source))
    }

    fn scan_dyn_reader(&mut self, reader: &mut dyn Read) -> Report {
        let chunk_size = self.options.chunk_size;
        self.buffer.resize(self.buffer.len().max(chunk_size), 0);
        self.object.start(None);
        while !self.object.is_done() {
            let length = reader.read(&mut self.buffer[..chunk_size]);
            match self.progress.advance(*length.as_ref().unwrap_or(&0)).and(length) {
                Ok(0) => break,
                Ok(length) => self.object.feed(&self.buffer[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return self.object.abandon(&error),
            }
        }
        self.object.finish(None)
    }
}

impl Clone for Scanner {
    fn clone(&self) -> Scanner {
        Scanner {
            progress: self.progress.clone(),
            ..Scanner::new(&self.database, self.options.clone())
        }
    }
}

impl fmt::Debug for Scanner {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Scanner")
            .field("database", &self.database)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
