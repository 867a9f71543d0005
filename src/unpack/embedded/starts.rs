//! Finding where an embedded container starts: by its magic number, then by its header.

use std::sync::LazyLock;

use super::prefilter::MagicPrefilter;
use super::{Embedded, SPAN, program};
use crate::unpack::archive::zip;
use crate::unpack::document::pdf;
use crate::unpack::fields::Fields;
use crate::unpack::{Families, Family, archive, disk, document, installer, mail, package, stream};

/// What starts at some place. All but the last need special care when they are opened.
#[derive(Clone, Copy)]
pub(super) enum EmbeddedFormat {
    Zip,
    Pdf,
    Program,
    /// A file that is encoded as text, as in mail.
    Text(&'static Embedded),
    Archive(&'static Embedded),
    Other(&'static Embedded),
}

impl EmbeddedFormat {
    pub(super) fn is_like(self, other: EmbeddedFormat) -> bool {
        match (self, other) {
            (EmbeddedFormat::Text(one), EmbeddedFormat::Text(other))
            | (EmbeddedFormat::Archive(one), EmbeddedFormat::Archive(other))
            | (EmbeddedFormat::Other(one), EmbeddedFormat::Other(other)) => {
                one.magic == other.magic
            }
            _ => std::mem::discriminant(&self) == std::mem::discriminant(&other),
        }
    }
}

/// A magic number, where it lies in its format, and the test of the header around it.
struct Magic {
    bytes: &'static [u8],
    offset: usize,
    starts: fn(&[u8]) -> bool,
    start: EmbeddedFormat,
    family: Family,
}

struct MagicTable {
    magics: Vec<Magic>,
    prefilter: MagicPrefilter,
    largest_offset: usize,
}

static TABLE: LazyLock<MagicTable> = LazyLock::new(|| {
    let first = |bytes, starts, start, family| Magic { bytes, offset: 0, starts, start, family };
    let mut magics = vec![
        first(b"PK\x03\x04", zip::is_local_header, EmbeddedFormat::Zip, Family::Archive),
        first(b"PK\x05\x06", zip::is_end_record, EmbeddedFormat::Zip, Family::Archive),
        first(b"%PDF", pdf::starts, EmbeddedFormat::Pdf, Family::Pdf),
        first(b"MZ", program::starts_pe, EmbeddedFormat::Program, Family::Pe),
        first(b"\x7fELF", program::starts_elf, EmbeddedFormat::Program, Family::Elf),
    ];
    let mut add = |formats: &'static [Embedded], start: fn(_) -> EmbeddedFormat, family| {
        magics.extend(formats.iter().map(|format| Magic {
            bytes: format.magic,
            offset: format.magic_offset,
            starts: format.starts,
            start: start(format),
            family,
        }));
    };
    add(archive::EMBEDDED, EmbeddedFormat::Archive, Family::Archive);
    add(installer::EMBEDDED, EmbeddedFormat::Other, Family::Archive);
    add(installer::EMBEDDED_CABINETS, EmbeddedFormat::Other, Family::Pe);
    add(package::EMBEDDED, EmbeddedFormat::Other, Family::Archive);
    add(document::EMBEDDED_OLE2, EmbeddedFormat::Other, Family::Ole2);
    add(document::EMBEDDED_URIS, EmbeddedFormat::Other, Family::Html);
    add(disk::EMBEDDED, EmbeddedFormat::Other, Family::Archive);
    add(stream::EMBEDDED, EmbeddedFormat::Other, Family::Archive);
    add(mail::EMBEDDED, EmbeddedFormat::Text, Family::Mail);
    add(mail::EMBEDDED_BINHEX, EmbeddedFormat::Text, Family::Archive);
    let prefilter = MagicPrefilter::new(&Vec::from_iter(magics.iter().map(|magic| magic.bytes)));
    let largest_offset = magics.iter().map(|magic| magic.offset).max().unwrap_or(0);
    MagicTable { magics, prefilter, largest_offset }
});

impl Magic {
    fn fits(&self, span: &[u8]) -> bool {
        span[self.offset] == self.bytes[0]
            && span.has(self.offset, self.bytes)
            && (self.starts)(span)
    }
}

/// What starts `bytes`, which are at least a [`SPAN`] long unless the object ends with them.
pub(super) fn at(bytes: &[u8]) -> Option<EmbeddedFormat> {
    at_unless(bytes, Families::default())
}

/// Like [`at`], but blind to the families that are `closed`.
pub(super) fn at_unless(bytes: &[u8], closed: Families) -> Option<EmbeddedFormat> {
    let span: [u8; SPAN] = bytes.array(0);
    let magic = TABLE.magics.iter().find(|magic| magic.fits(&span))?;
    (!closed.has(magic.family)).then_some(magic.start)
}

/// The first start in `bytes` that has a whole [`SPAN`] there.
///
/// With `is_object_start`, a program at offset 0 is passed over: it is the object itself.
pub(super) fn find(bytes: &[u8], is_object_start: bool) -> Option<usize> {
    let MagicTable { magics, prefilter, largest_offset } = &*TABLE;
    let last = bytes.len().checked_sub(SPAN)?;
    // A format whose magic number comes later may still start earlier.
    prefilter.first(bytes, *largest_offset, |position, number| {
        let magic = &magics[number];
        let start = position.checked_sub(magic.offset).filter(|&start| start <= last)?;
        let is_itself =
            is_object_start && start == 0 && matches!(magic.start, EmbeddedFormat::Program);
        (!is_itself && magic.fits(&bytes[start..start + SPAN])).then_some(start)
    })
}

/// Like [`find`], for a cursor's blocks. One of less than two spans is the object's last.
pub(super) fn find_in_block(block: &[u8]) -> Option<usize> {
    find(block, false).or_else(|| {
        let padded = (block.len() < 2 * SPAN).then(|| block.array::<{ 3 * SPAN }>(0))?;
        find(&padded[..block.len() + SPAN - 1], false)
    })
}
