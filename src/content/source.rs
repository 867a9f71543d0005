//! Random access to the bytes of an object that is being scanned.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::Crew;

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

    /// The same bytes for other threads to read, and the threads that are free to, if any are.
    fn shared(&self) -> Option<(&(dyn Source + Sync), &Crew)> {
        None
    }

    /// The threads that are free to help with these bytes, if there are any.
    fn free_crew(&self) -> Option<&Crew> {
        self.shared().map(|(_, crew)| crew)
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
    pub(crate) crew: &'a Crew,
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

    fn shared(&self) -> Option<(&(dyn Source + Sync), &Crew)> {
        (!self.crew.is_empty()).then_some((self, self.crew))
    }
}

/// The error for a file that ends before the size it had when its scan began.
fn shrank() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the file shrank while it was being scanned")
}
