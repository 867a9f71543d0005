//! Writing a database from front to back, without holding it in memory.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use bytemuck::Pod;
use rustix::fs::{Advice, fadvise};

use super::header::{EnvelopeHeader, HEADER, PAGE};
use super::image::Image;
use super::{Envelope, Fault, Span, saving};

/// Tables begin at multiples of a cache line.
const ALIGNMENT: u64 = 64;
/// A database up to this size stays in memory. A larger one is written out this much at a time.
const MOST_BUFFERED: usize = 4 << 20;

/// Lays out a new database, or an update to one. The default one stays in memory.
///
/// A large one goes into a file that has no name yet, so that nothing is left if the process is
/// killed. If no such file can be made, or the disk fills up, it goes on in memory.
#[derive(Default)]
pub(crate) struct DatabaseWriter {
    /// The database whose base the new pages follow.
    base: Option<Envelope>,
    /// Where to try to make the file, the first choice last.
    folders: Vec<PathBuf>,
    file: Option<File>,
    /// How many bytes of pages are in the file.
    written: u64,
    /// The bytes that follow those.
    buffer: Vec<u8>,
    /// Of the pages in the file.
    checksums: Vec<u32>,
}

/// What a [`DatabaseWriter`] had been given at some point, for reading while it goes on.
pub(crate) struct WrittenBytes(DatabaseWriter);

impl DatabaseWriter {
    /// `folder` is where the database will be saved, if that is known.
    pub(crate) fn new(folder: Option<PathBuf>, base: Option<&Envelope>) -> DatabaseWriter {
        let folders = [tempfile::env::temp_dir()].into_iter().chain(folder).collect();
        DatabaseWriter { base: base.cloned(), folders, ..DatabaseWriter::default() }
    }

    pub(crate) fn table<T: Pod>(&mut self, items: &[T]) -> Result<Span<T>, Fault> {
        self.pad_to(self.position().next_multiple_of(ALIGNMENT))?;
        Ok(Span::new(self.bytes(bytemuck::cast_slice(items))?.offset, items.len() as u64))
    }

    /// Appends bytes that need no alignment.
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> io::Result<Span<u8>> {
        let span = Span::new(self.position(), bytes.len() as u64);
        for piece in bytes.chunks(MOST_BUFFERED) {
            self.buffer.try_reserve(piece.len())?;
            self.buffer.extend_from_slice(piece);
            if self.buffer.len() >= MOST_BUFFERED {
                self.flush()?;
            }
        }
        Ok(span)
    }

    pub(crate) fn written_so_far(&self) -> io::Result<WrittenBytes> {
        Ok(WrittenBytes(DatabaseWriter {
            base: self.base.clone(),
            file: self.file.as_ref().map(File::try_clone).transpose()?,
            written: self.written,
            buffer: self.buffer.clone(),
            ..DatabaseWriter::default()
        }))
    }

    /// Adds the last sections. `sources` is the index of the sources, which is written already.
    pub(crate) fn finish(
        mut self,
        sources: Span<u8>,
        manifest: &[u8],
        catalog: &[u8],
    ) -> Result<Envelope, Fault> {
        let mut header = self.base.as_ref().map_or_else(EnvelopeHeader::new, |base| base.header);
        [header.sources, header.manifest, header.catalog] =
            [sources, self.bytes(manifest)?, self.bytes(catalog)?]
                .map(|span| [span.offset, span.byte_length()]);
        self.seal(header)
    }

    /// Fills the last page, so that an update can follow it, and adds the checksums and the header.
    pub(super) fn seal(mut self, mut header: EnvelopeHeader) -> Result<Envelope, Fault> {
        self.pad_to(HEADER + (self.position() - HEADER).next_multiple_of(PAGE))?;
        header.pages_end = self.position();
        let last_checksums = self.buffer.chunks(PAGE as usize).map(crc32fast::hash);
        let checksums: Vec<u32> = self.checksums.iter().copied().chain(last_checksums).collect();
        let checksums: &[u8] = bytemuck::cast_slice(&checksums);
        if self.base.is_none() {
            (header.base_end, header.base_catalog) = (header.pages_end, header.catalog);
            header.base_identity = xxhash_rust::xxh3::xxh3_128(checksums).to_le_bytes();
        }
        let header = header.sealed(self.base.is_some());
        let (head, tail) = (bytemuck::bytes_of(&header), HEADER + self.written);
        let in_file = |file: &File| {
            file.write_all_at(&self.buffer, tail)?;
            file.write_all_at(checksums, tail + self.buffer.len() as u64)?;
            file.write_all_at(head, 0)?;
            Image::map(file.try_clone()?)
        };
        let image = match self.file.as_ref().map(in_file) {
            Some(Ok(image)) => image,
            _ => Image::filled(header.file_length as usize, |bytes| {
                let (start, rest) = bytes.split_at_mut(head.len());
                let (pages, end) = rest.split_at_mut(rest.len() - checksums.len());
                start.copy_from_slice(head);
                end.copy_from_slice(checksums);
                self.read_at(pages, 0)
            })?,
        };
        Envelope::new(header, image, self.base.map(|base| base.base))
    }

    /// The offset of the first page that is written here.
    fn start(&self) -> u64 {
        self.base.as_ref().map_or(HEADER, |base| base.base.range.end)
    }

    fn position(&self) -> u64 {
        self.start() + self.written + self.buffer.len() as u64
    }

    fn pad_to(&mut self, position: u64) -> io::Result<()> {
        self.bytes(&vec![0; (position - self.position()) as usize]).map(drop)
    }

    /// Moves the whole pages in the buffer to the file, if there can be one.
    fn flush(&mut self) -> io::Result<()> {
        while self.file.is_none()
            && let Some(folder) = self.folders.pop()
        {
            self.file =
                saving::unnamed_file(&folder).or_else(|_| tempfile::tempfile_in(folder)).ok();
        }
        let Some(file) = &self.file else { return Ok(()) };
        let pages = &self.buffer[..self.buffer.len() - self.buffer.len() % PAGE as usize];
        let (offset, length) = (HEADER + self.written, pages.len());
        if let Err(error) = file.write_all_at(pages, offset) {
            tracing::debug!("the database is kept in memory, since it cannot be written: {error}");
            return self.take_back();
        }
        // This starts writing them to the disk, so that little is left to wait for when it is saved.
        _ = fadvise(file, offset, NonZeroU64::new(length as u64), Advice::DontNeed);
        self.checksums.extend(pages.chunks(PAGE as usize).map(crc32fast::hash));
        self.written += length as u64;
        self.buffer.drain(..length);
        Ok(())
    }

    /// Gives up the file, and puts what it holds back into the buffer.
    fn take_back(&mut self) -> io::Result<()> {
        let (mut all, length) = (Vec::new(), self.written as usize + self.buffer.len());
        all.try_reserve(length)?;
        all.resize(length, 0);
        self.read_at(&mut all, 0)?;
        *self = DatabaseWriter { base: self.base.take(), buffer: all, ..DatabaseWriter::default() };
        Ok(())
    }

    /// Reads back what was written, counting from the first page that is written here.
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        let length_in_file = self.written.saturating_sub(offset).min(bytes.len() as u64);
        let (in_file, in_buffer) = bytes.split_at_mut(length_in_file as usize);
        self.file.iter().try_for_each(|file| file.read_exact_at(in_file, HEADER + offset))?;
        let start = offset.saturating_sub(self.written) as usize;
        in_buffer.copy_from_slice(&self.buffer[start..][..in_buffer.len()]);
        Ok(())
    }
}

impl WrittenBytes {
    /// The bytes that the writer gave this span for, or that have it in the base.
    pub(crate) fn read(&self, span: Span<u8>) -> Result<Cow<'_, [u8]>, Fault> {
        let WrittenBytes(writer) = self;
        if let Some(base) = writer.base.as_ref().filter(|_| span.offset < writer.start()) {
            return base.table(span).map(Cow::Borrowed);
        }
        let mut bytes = vec![0; span.len()];
        writer.read_at(&mut bytes, span.offset - writer.start())?;
        Ok(Cow::Owned(bytes))
    }
}
