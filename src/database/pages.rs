//! A run of a database's pages with their checksums. A page is checked when it is first used, so
//! opening a large file reads little of it.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::Fault;
use super::header::{self, EnvelopeHeader};
use super::image::Image;

const PAGE: usize = header::PAGE as usize;
/// How many pages are read at a time when all of them are.
const PAGES_AT_A_TIME: usize = 64;

/// The pages of a base, or those of an update.
pub(super) struct Pages {
    /// The offsets by which tables refer to them.
    pub(super) range: Range<u64>,
    pub(super) image: Arc<Image>,
    /// Where in the image they lie, and where their checksums do.
    bytes: Range<usize>,
    checksums: Range<usize>,
    /// One bit for each page that has been checked.
    checked: Box<[AtomicU64]>,
    /// The file, if it is to be removed once a page of it proves damaged.
    pub(super) disposable: OnceLock<PathBuf>,
}

impl Pages {
    /// The pages in `range` of a file with this image and header.
    pub(super) fn new(image: Arc<Image>, header: &EnvelopeHeader, range: Range<u64>) -> Pages {
        let [bytes, checksums] =
            header.locate(&range).map(|place| place.start as usize..place.end as usize);
        let words = bytes.len().div_ceil(PAGE).div_ceil(64);
        let checked = (0..words).map(|_| AtomicU64::new(0)).collect();
        Pages { range, image, bytes, checksums, checked, disposable: OnceLock::new() }
    }

    /// The bytes from `start` to `end`, once their pages have been checked.
    #[inline]
    pub(super) fn section(&self, start: u64, end: u64) -> Result<&[u8], Fault> {
        if start < self.range.start || end > self.range.end {
            return Err(Fault::Inconsistent);
        }
        let [start, end] = [start, end].map(|offset| (offset - self.range.start) as usize);
        let mut page = start / PAGE;
        while page * PAGE < end {
            match (self.checked[page / 64].load(Relaxed) >> (page % 64)).trailing_ones() {
                0 => self.check_in_place(page)?,
                checked => page += checked as usize,
            }
        }
        Ok(&self.image.bytes()[self.bytes.start + start..self.bytes.start + end])
    }

    /// Checks all pages, and gives them to `take` in order.
    pub(super) fn read_all(
        &self,
        mut take: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), Fault> {
        let mut buffer = vec![0; self.bytes.len().min(PAGES_AT_A_TIME * PAGE)];
        for start in (0..self.bytes.len()).step_by(PAGES_AT_A_TIME * PAGE) {
            buffer.truncate(self.bytes.len() - start);
            self.image.read_at(&mut buffer, self.bytes.start + start)?;
            for (page, bytes) in (start / PAGE..).zip(buffer.chunks(PAGE)) {
                self.check(page, bytes)?;
            }
            take(&buffer)?;
        }
        Ok(())
    }

    pub(super) fn verify(&self) -> Result<(), Fault> {
        self.read_all(|_| Ok(()))
    }

    pub(super) fn checksums(&self) -> &[u8] {
        &self.image.bytes()[self.checksums.clone()]
    }

    #[cold]
    fn check_in_place(&self, page: usize) -> Result<(), Fault> {
        let rest = &self.image.bytes()[self.bytes.clone()][page * PAGE..];
        self.check(page, &rest[..rest.len().min(PAGE)])
    }

    fn check(&self, page: usize, bytes: &[u8]) -> Result<(), Fault> {
        if crc32fast::hash(bytes).to_le_bytes() != self.checksums()[4 * page..][..4] {
            _ = self.disposable.get().map(std::fs::remove_file);
            return Err(Fault::Damaged((self.bytes.start + page * PAGE) as u64));
        }
        self.checked[page / 64].fetch_or(1 << (page % 64), Relaxed);
        Ok(())
    }
}
