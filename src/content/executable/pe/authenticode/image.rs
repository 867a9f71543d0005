//! Where a PE file keeps its signature, and which of its bytes that signs.

use std::ops::Range;

use object::pe::{IMAGE_NT_OPTIONAL_HDR64_MAGIC, IMAGE_NT_SIGNATURE};

use super::ber::BerElement;
use crate::content::executable::Reader;

/// Where the DOS header has the offset of the PE header.
const PE_HEADER_OFFSET: u64 = 0x3c;
/// The places of these fields, from the start of the PE header.
const SECTION_COUNT: u64 = 0x06;
const OPTIONAL_HEADER_SIZE: u64 = 0x14;
const OPTIONAL_HEADER: u64 = 0x18;
const CHECKSUM: u64 = 0x58;
const DIRECTORY_ENTRY_32: u64 = 0x98;
const DIRECTORY_ENTRY_64: u64 = 0xa8;
const SECTION_HEADER_SIZE: u64 = 40;

/// The length, the revision and the type come before the signature.
const ENTRY_HEADER: u64 = 8;
/// Revision 2.0, and the type for PKCS #7 signed data.
const AUTHENTICODE: [u8; 4] = [0, 2, 2, 0];
/// No more of a certificate table is read.
pub(super) const MAX_TABLE: u64 = 16 << 20;

/// The layout of a PE file, as far as signing goes. Reading it allocates nothing.
pub(crate) struct Image {
    checksum: u64,
    directory_entry: u64,
    /// Where the section table ends.
    pub(super) headers_end: u64,
    /// Where the header says that the certificate table is, unless it says that there is none.
    pub(super) table: Option<Range<u64>>,
}

impl Image {
    pub(crate) fn read(reader: &Reader) -> Option<Image> {
        let short = |offset| reader.get(offset).map(u16::from_le_bytes);
        reader.get::<[u8; 2]>(0).filter(|magic| magic == b"MZ")?;
        let header = u64::from(reader.u32_le(PE_HEADER_OFFSET)?);
        reader.u32_le(header).filter(|&signature| signature == IMAGE_NT_SIGNATURE)?;
        let directory_entry = match short(header + OPTIONAL_HEADER)? {
            IMAGE_NT_OPTIONAL_HDR64_MAGIC => header + DIRECTORY_ENTRY_64,
            _ => header + DIRECTORY_ENTRY_32,
        };
        // This directory alone has a file offset for its address.
        let start = u64::from(reader.u32_le(directory_entry)?);
        let size = u64::from(reader.u32_le(directory_entry + 4)?);
        let sections = header + OPTIONAL_HEADER + u64::from(short(header + OPTIONAL_HEADER_SIZE)?);
        Some(Image {
            checksum: header + CHECKSUM,
            directory_entry,
            headers_end: sections + SECTION_HEADER_SIZE * u64::from(short(header + SECTION_COUNT)?),
            table: (start != 0 && size >= ENTRY_HEADER).then_some(start..start + size),
        })
    }

    /// Whether a file that starts with these bytes may be a PE file whose header comes later.
    pub(super) fn may_lie_beyond(head: &Reader) -> bool {
        let header = head.u32_le(PE_HEADER_OFFSET);
        header.is_some_and(|header| !head.holds(header.into(), DIRECTORY_ENTRY_64 + 8))
    }

    /// The parts that the digest of a file of `size` bytes is taken of: all up to the certificate
    /// table, but for the two fields that signing changes.
    pub(crate) fn signed_ranges(&self, size: u64) -> Option<[Range<u64>; 3]> {
        let rest = self.directory_entry + 8..self.table.as_ref().map_or(size, |table| table.start);
        let is_in_file = rest.start <= rest.end && rest.end <= size;
        is_in_file.then_some([0..self.checksum, self.checksum + 4..self.directory_entry, rest])
    }

    /// Where the bytes lie that neither the digest nor a signer covers, given the `uncovered` ranges
    /// of [`Image::final_table`]. They are in order, and there are none without a table.
    pub(super) fn unsigned_ranges(&self, uncovered: &[Range<usize>]) -> Vec<Range<u64>> {
        let Some(table) = &self.table else { return Vec::new() };
        let start = table.start + ENTRY_HEADER;
        let inside = uncovered.iter().map(|it| start + it.start as u64..start + it.end as u64);
        [self.checksum..self.checksum + 4, table.start..start].into_iter().chain(inside).collect()
    }

    /// The content of the table's first entry, however long the table itself is said to be.
    pub(super) fn first_entry(&self, reader: &Reader) -> Option<Vec<u8>> {
        let table = self.table.as_ref()?;
        let length = u64::from(reader.u32_le(table.start)?);
        (table.end <= reader.size() && reader.holds(table.start, length)).then_some(())?;
        let length = length.checked_sub(ENTRY_HEADER)?.min(MAX_TABLE);
        reader.array(table.start + ENTRY_HEADER, length as usize)
    }

    /// All that follows the header of the table's first entry, if the table ends the file and that
    /// entry is an Authenticode signature.
    pub(super) fn final_table(&self, reader: &Reader) -> Option<Vec<u8>> {
        let table = self.table.as_ref().filter(|table| table.end == reader.size())?;
        let size = Some(table.end - table.start).filter(|&size| size <= MAX_TABLE)?;
        let length = u64::from(reader.u32_le(table.start)?).checked_sub(ENTRY_HEADER)?;
        reader.get::<[u8; 4]>(table.start + 4).filter(|&kind| kind == AUTHENTICODE)?;
        let bytes = reader.array(table.start + ENTRY_HEADER, (size - ENTRY_HEADER) as usize)?;
        // An entry that ends within its signature would keep blocked certificates from being seen.
        BerElement::parse(bytes.get(..length as usize)?)?;
        Some(bytes)
    }
}
