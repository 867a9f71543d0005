//! A database file's bytes in memory, aligned for its tables.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use memmap2::Mmap;

/// The bytes of a database file: mapped, or in a buffer of `u64`s, which gives them their alignment.
pub(super) enum Image {
    Mapped(Mmap, File),
    Owned { words: Vec<u64>, length: usize },
}

impl Image {
    pub(super) fn map(file: File) -> io::Result<Image> {
        // SAFETY: the mapping is only read, as plain numbers that are checked before use. weir
        // replaces a database by renaming, never in place, and daemons map only files of their own.
        unsafe { Mmap::map(&file) }.map(|mapping| Image::Mapped(mapping, file))
    }

    /// An image in memory, of the `length` bytes that `fill` gives.
    pub(super) fn filled(
        length: usize,
        fill: impl FnOnce(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<Image> {
        let mut words = Vec::new();
        words.try_reserve_exact(length.div_ceil(8))?;
        words.resize(length.div_ceil(8), 0);
        fill(&mut bytemuck::cast_slice_mut(&mut words)[..length])?;
        Ok(Image::Owned { words, length })
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Image::Mapped(mapping, _) => mapping,
            Image::Owned { words, length } => &bytemuck::cast_slice(words)[..*length],
        }
    }

    pub(super) fn file(&self) -> Option<&File> {
        match self {
            Image::Mapped(_, file) => Some(file),
            Image::Owned { .. } => None,
        }
    }

    /// Copies bytes out without touching a mapping, so that they do not stay in resident memory.
    pub(super) fn read_at(&self, buffer: &mut [u8], offset: usize) -> io::Result<()> {
        match self.file() {
            Some(file) => file.read_exact_at(buffer, offset as u64)?,
            None => buffer.copy_from_slice(&self.bytes()[offset..][..buffer.len()]),
        }
        Ok(())
    }
}
