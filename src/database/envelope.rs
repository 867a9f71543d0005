//! The part of the file format that every release can read: a header, pages and their checksums.
//!
//! The pages of a full compilation are the *base*. An *update* adds pages after them, with a new
//! catalog that refers to both. The two may be in one file, or the update in a small file of its own.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use bytemuck::Pod;
use serde::de::DeserializeOwned;

use super::header::EnvelopeHeader;
use super::image::Image;
use super::pages::Pages;
use super::{Catalog, Fault, LAYOUT_VERSION, Span, encoding};

/// A file up to this size is read and checked whole, which is as quick as mapping it.
const SMALL_FILE: u64 = 1 << 20;
/// A detached file up to this size is kept in memory, and a larger one in a private temporary file.
const MOST_DETACHED_IN_MEMORY: u64 = 16 << 20;

/// How a database file is brought into memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Use the file in place, and check each page on first use.
    Mapped,
    /// Check all of it now, and be unaffected by whatever later happens to the file.
    Detached,
}

/// The bytes of a database. It hands out sections and tables only after checking their pages.
#[derive(Clone)]
pub(crate) struct Envelope {
    pub(super) header: EnvelopeHeader,
    pub(super) base: Arc<Pages>,
    pub(super) update: Option<Arc<Pages>>,
}

impl Envelope {
    pub(crate) fn open(path: &Path, access: Access) -> Result<Envelope, Fault> {
        Envelope::open_beside(File::open(path)?, access, None)
    }

    /// Opens a file whose base may be that of `other`. A file that has only an update needs that
    /// base. For a detached file it saves copying the base again, so `other` must be detached too.
    pub(crate) fn open_beside(
        file: File,
        access: Access,
        other: Option<&Envelope>,
    ) -> Result<Envelope, Fault> {
        Envelope::open_with(file, access, other, &tempfile::env::temp_dir())
    }

    /// Like [`Envelope::open_beside`], but the copy of a detached file is made in `folder`.
    pub(crate) fn open_with(
        file: File,
        access: Access,
        other: Option<&Envelope>,
        folder: &Path,
    ) -> Result<Envelope, Fault> {
        let header = EnvelopeHeader::read(&file)?;
        let base = other.filter(|other| header.has_same_base(&other.header)).map(|it| &it.base);
        let base = match access {
            Access::Mapped => base.filter(|_| header.lacks_base()),
            Access::Detached => base.filter(|base| base.verify().is_ok()),
        };
        if header.lacks_base() && base.is_none() {
            return Err(Fault::OnlyUpdate);
        }
        if access == Access::Mapped && header.file_length > SMALL_FILE {
            return Envelope::new(header, Image::map(file)?, base.cloned());
        }
        let of_copy = header.sealed(base.is_some());
        let in_memory = || {
            let fill = |mut bytes: &mut [u8]| copy(&file, &header, &of_copy, &mut bytes);
            Image::filled(of_copy.file_length as usize, fill)
        };
        let in_temporary_file = || {
            let mut private = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?;
            copy(&file, &header, &of_copy, &mut private)?;
            Image::map(private)
        };
        let image = match of_copy.file_length > MOST_DETACHED_IN_MEMORY {
            true => in_temporary_file().or_else(|_| in_memory()),
            false => in_memory(),
        };
        let envelope = Envelope::new(of_copy, image?, base.cloned())?;
        if base.is_none() {
            envelope.base.verify()?;
        }
        envelope.update.iter().try_for_each(|update| update.verify())?;
        Ok(envelope)
    }

    /// `base` is given if the image lacks its pages.
    pub(super) fn new(
        header: EnvelopeHeader,
        image: Image,
        base: Option<Arc<Pages>>,
    ) -> Result<Envelope, Fault> {
        let (found, expected) = (image.bytes().len() as u64, header.file_length);
        if found != expected {
            return Err(Fault::Truncated { found, expected });
        }
        let image = Arc::new(image);
        let pages = |range| Arc::new(Pages::new(Arc::clone(&image), &header, range));
        let has_update = header.lacks_base() || !header.update_pages().is_empty();
        Ok(Envelope {
            header,
            base: base.unwrap_or_else(|| pages(header.base_pages())),
            update: has_update.then(|| pages(header.update_pages())),
        })
    }

    /// Has the file that it was opened from deleted if a page proves damaged. That suits a cache
    /// entry, which can be made again: the damage then fails one run and not every later one.
    pub(crate) fn remove_if_damaged(&self, path: &Path) {
        self.newest_pages().disposable.get_or_init(|| path.to_owned());
    }

    pub(crate) fn has_current_layout(&self) -> bool {
        self.header.layout_version == LAYOUT_VERSION
    }

    pub(crate) fn has_update(&self) -> bool {
        self.update.is_some()
    }

    /// Whether the database in `file` has the same base, going by its header alone.
    pub(crate) fn has_base_of(&self, file: &File) -> bool {
        EnvelopeHeader::read(file).is_ok_and(|header| self.header.has_same_base(&header))
    }

    #[cfg(feature = "cli")]
    pub(super) fn has_same_base(&self, other: &Envelope) -> bool {
        self.header.has_same_base(&other.header)
    }

    /// The index of what the tables were compiled from. Unlike the rest, any version can read it.
    pub(crate) fn sources(&self) -> Result<&[u8], Fault> {
        self.section(self.header.sources)
    }

    pub(crate) fn manifest<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        self.decode(self.header.manifest)
    }

    pub(super) fn catalog(&self) -> Result<Catalog, Fault> {
        self.decode(self.header.catalog)
    }

    /// The catalog of the base alone, from which every update starts.
    pub(crate) fn base_catalog(&self) -> Result<Catalog, Fault> {
        self.decode(self.header.base_catalog)
    }

    /// The bytes of all pages.
    pub(super) fn length(&self) -> u64 {
        self.header.pages_end
    }

    /// Checks every page.
    pub(crate) fn verify(&self) -> Result<(), Fault> {
        self.all_pages().try_for_each(Pages::verify)
    }

    /// A table, once its pages have been checked.
    #[inline]
    pub(crate) fn table<T: Pod>(&self, span: Span<T>) -> Result<&[T], Fault> {
        let bytes = self.section([span.offset, span.byte_length()])?;
        bytemuck::try_cast_slice(bytes).map_err(|_| Fault::Inconsistent)
    }

    pub(super) fn all_pages(&self) -> impl Iterator<Item = &Pages> {
        [&*self.base].into_iter().chain(self.update.as_deref())
    }

    pub(super) fn newest_pages(&self) -> &Pages {
        self.update.as_ref().unwrap_or(&self.base)
    }

    fn decode<T: DeserializeOwned>(&self, section: [u64; 2]) -> Result<T, Fault> {
        if !self.has_current_layout() {
            return Err(Fault::OtherLayout(self.header.layout_version));
        }
        encoding::decode(self.section(section)?)
    }

    #[inline]
    fn section(&self, [offset, length]: [u64; 2]) -> Result<&[u8], Fault> {
        let end = offset.saturating_add(length);
        let pages = if end <= self.base.range.end { &*self.base } else { self.newest_pages() };
        pages.section(offset, end)
    }
}

/// Copies as much of `file`, which has `header`, as a file with the header `of_copy` holds.
fn copy(
    mut file: &File,
    header: &EnvelopeHeader,
    of_copy: &EnvelopeHeader,
    output: &mut impl Write,
) -> io::Result<()> {
    let start =
        if of_copy.lacks_base() { header.update_pages() } else { header.base_pages() }.start;
    output.write_all(bytemuck::bytes_of(of_copy))?;
    for range in header.locate(&(start..header.pages_end)) {
        file.seek(SeekFrom::Start(range.start))?;
        if io::copy(&mut file.take(range.end - range.start), output)? < range.end - range.start {
            return Err(io::Error::other("the file shrank while it was read"));
        }
    }
    Ok(())
}

#[cfg(test)]
impl Envelope {
    /// A copy that claims another table layout.
    pub(crate) fn with_layout(&self, layout_version: u32) -> Envelope {
        let mut copy = self.clone();
        copy.header.layout_version = layout_version;
        copy
    }

    /// A copy with changed pages, and checksums that fit them.
    pub(crate) fn forged(&self, change: impl FnOnce(&mut [u8])) -> Envelope {
        let Pages { range, .. } = &*self.base;
        let mut pages = self.base.section(range.start, range.end).unwrap().to_vec();
        let [catalog, catalog_length] = self.header.catalog;
        change(&mut pages[..(catalog + catalog_length - range.start) as usize]);
        let mut writer = super::DatabaseWriter::default();
        writer.bytes(&pages).unwrap();
        writer.seal(self.header).unwrap()
    }
}
