//! Random access to the bytes of an object that is being scanned.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::AddressMap;

/// How much is read at a time when bytes are gone through in order.
const PIECE: u64 = 128 << 10;

/// Takes the pieces of some bytes in order, and says each time whether it wants more.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

/// Bytes that can be read at any position.
pub(crate) trait Source {
    /// The object's size in bytes.
    fn size(&self) -> u64;

    /// Fills all of `buffer` from `offset`. The range must lie within [`Source::size`].
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// The given range without a copy, if it is in memory.
    fn in_memory(&self, _offset: u64, _length: usize) -> Option<&[u8]> {
        None
    }

    /// The same bytes for other threads to read, if they can.
    fn as_sync(&self) -> Option<&(dyn Source + Sync)> {
        None
    }

    /// Where the bytes lie, if they are the memory of a process.
    fn addresses(&self) -> Option<&AddressMap> {
        None
    }

    /// Gives `sink` the bytes of `range`, as far as the object goes.
    ///
    /// Prefer this to many reads by position: bytes that have to be decoded again need no
    /// temporary file for it.
    fn stream(&self, range: Range<u64>, sink: Sink) -> io::Result<()> {
        let (mut position, end, mut buffer) = (range.start, range.end.min(self.size()), Vec::new());
        while position < end {
            let length = (PIECE - position % PIECE).min(end - position);
            if !sink(self.piece(position, length as usize, &mut buffer)?) {
                break;
            }
            position += length;
        }
        Ok(())
    }

    /// Up to `length` bytes from `offset`; fewer only where the object ends.
    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let length = self.size().saturating_sub(offset).min(length as u64) as usize;
        if length == 0 {
            return Ok(Cow::Borrowed(&[]));
        }
        if let Some(bytes) = self.in_memory(offset, length) {
            return Ok(Cow::Borrowed(bytes));
        }
        let mut buffer = vec![0; length];
        self.fill(offset, &mut buffer)?;
        Ok(Cow::Owned(buffer))
    }

    /// Like [`Source::read`], with a buffer that is reused.
    fn piece<'a>(
        &'a self,
        offset: u64,
        length: usize,
        buffer: &'a mut Vec<u8>,
    ) -> io::Result<&'a [u8]> {
        let length = self.size().saturating_sub(offset).min(length as u64) as usize;
        if let Some(bytes) = self.in_memory(offset, length) {
            return Ok(bytes);
        }
        buffer.resize(buffer.len().max(length), 0);
        self.fill(offset, &mut buffer[..length])?;
        Ok(&buffer[..length])
    }
}

impl Source for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.in_memory(offset, buffer.len());
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn in_memory(&self, offset: u64, length: usize) -> Option<&[u8]> {
        self.get(usize::try_from(offset).ok()?..)?.get(..length)
    }
}

/// An open file, read by position. It is never mapped: truncation would kill the process.
pub(crate) struct FileSource<'a> {
    pub(crate) file: &'a File,
    pub(crate) size: u64,
}

impl Source for FileSource<'_> {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => shrank(),
            _ => error,
        })
    }

    fn as_sync(&self) -> Option<&(dyn Source + Sync)> {
        Some(self)
    }
}

/// Reads a source from its start to its end.
pub(crate) struct SourceReader<'a> {
    source: &'a dyn Source,
    position: u64,
}

impl<'a> SourceReader<'a> {
    pub(crate) fn new(source: &'a dyn Source) -> SourceReader<'a> {
        SourceReader { source, position: 0 }
    }
}

impl Read for SourceReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = (self.source.size() - self.position).min(buffer.len() as u64) as usize;
        self.source.fill(self.position, &mut buffer[..length])?;
        self.position += length as u64;
        Ok(length)
    }
}

/// The error for a file that ends before the size it had when its scan began.
fn shrank() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the file shrank while it was being scanned")
}
