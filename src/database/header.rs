//! The first bytes of a database file, which say where its sections lie.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use bytemuck::{Pod, Zeroable};

use super::{Fault, LAYOUT_VERSION};

#[cfg(target_endian = "big")]
compile_error!("databases are little-endian and used in place");

const MAGIC: [u8; 8] = *b"\x89weir\r\n\x1a";
const ENVELOPE_VERSION: u32 = 1;
pub(super) const HEADER: u64 = size_of::<EnvelopeHeader>() as u64;
/// How many bytes share a checksum.
pub(super) const PAGE: u64 = 16 << 10;

/// The header. Its offsets are those of a file that has all the pages, even if this one has not.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct EnvelopeHeader {
    magic: [u8; 8],
    envelope_version: u32,
    pub(super) layout_version: u32,
    pub(super) file_length: u64,
    /// Each section is an offset and a length.
    pub(super) sources: [u64; 2],
    pub(super) manifest: [u64; 2],
    pub(super) catalog: [u64; 2],
    /// Where the pages end and their checksums begin.
    pub(super) pages_end: u64,
    /// Where the base's pages end and those of the update begin. Before table layout 3, this field
    /// and the three after it are zero.
    pub(super) base_end: u64,
    /// The catalog that the base has when it stands alone.
    pub(super) base_catalog: [u64; 2],
    /// A digest of the checksums of the base's pages.
    pub(super) base_identity: [u8; 16],
    /// Not zero if the file leaves out the base's pages, because another file has them.
    lacks_base: u32,
    /// The CRC-32 of the header's other fields.
    checksum: u32,
}

/// Whether a file that starts with these bytes is one of our databases.
pub(crate) fn has_magic(start: &[u8]) -> bool {
    start.starts_with(&MAGIC)
}

impl EnvelopeHeader {
    /// The header of a file that has no pages yet.
    pub(super) fn new() -> EnvelopeHeader {
        EnvelopeHeader {
            magic: MAGIC,
            envelope_version: ENVELOPE_VERSION,
            layout_version: LAYOUT_VERSION,
            ..EnvelopeHeader::zeroed()
        }
    }

    pub(super) fn read(file: &File) -> Result<EnvelopeHeader, Fault> {
        let found = file.metadata()?.len();
        let bytes = &mut [0; HEADER as usize][..found.min(HEADER) as usize];
        file.read_exact_at(bytes, 0)?;
        if !has_magic(bytes) {
            return Err(Fault::Foreign);
        }
        let header: EnvelopeHeader = bytemuck::try_pod_read_unaligned(bytes)
            .map_err(|_| Fault::Truncated { found, expected: HEADER })?;
        let expected = header.file_length;
        if header.checksum != header.computed_checksum() {
            Err(Fault::Damaged(0))
        } else if header.envelope_version != ENVELOPE_VERSION {
            Err(Fault::Newer(header.envelope_version))
        } else if found < expected {
            Err(Fault::Truncated { found, expected })
        } else if found > expected {
            Err(Fault::Damaged(expected))
        } else if !header.is_consistent() {
            Err(Fault::Inconsistent)
        } else {
            Ok(header)
        }
    }

    /// This header for a file with or without the base's pages, with its length and checksum.
    pub(super) fn sealed(mut self, lacks_base: bool) -> EnvelopeHeader {
        self.lacks_base = lacks_base.into();
        self.file_length = self.computed_length();
        self.checksum = self.computed_checksum();
        self
    }

    pub(super) fn lacks_base(&self) -> bool {
        self.lacks_base != 0
    }

    pub(super) fn has_same_base(&self, other: &EnvelopeHeader) -> bool {
        self.base_end != 0
            && (self.base_end, self.base_identity) == (other.base_end, other.base_identity)
    }

    pub(super) fn base_pages(&self) -> Range<u64> {
        HEADER..if self.base_end == 0 { self.pages_end } else { self.base_end }
    }

    pub(super) fn update_pages(&self) -> Range<u64> {
        self.base_pages().end..self.pages_end
    }

    /// Where in this very file the pages in `range` lie, and where their checksums do.
    pub(super) fn locate(&self, range: &Range<u64>) -> [Range<u64>; 2] {
        let stored = self.stored_pages();
        let [start, end] = [range.start - stored.start, range.end - stored.start];
        let checksums = HEADER + (stored.end - stored.start);
        [
            HEADER + start..HEADER + end,
            checksums + 4 * start.div_ceil(PAGE)..checksums + 4 * end.div_ceil(PAGE),
        ]
    }

    fn stored_pages(&self) -> Range<u64> {
        if self.lacks_base() { self.update_pages() } else { HEADER..self.pages_end }
    }

    fn is_consistent(&self) -> bool {
        let base = self.base_pages();
        let is_base_of_whole_pages = || (base.end - base.start).is_multiple_of(PAGE);
        (HEADER..=self.pages_end).contains(&base.end)
            && self.pages_end < u64::MAX / 2
            && (self.base_end == 0 && !self.lacks_base() || is_base_of_whole_pages())
            && self.computed_length() == self.file_length
    }

    fn computed_length(&self) -> u64 {
        self.locate(&self.stored_pages())[1].end
    }

    fn computed_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..HEADER as usize - 4])
    }
}
