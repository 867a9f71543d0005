//! Reads the fields of a Mach-O structure one after another.

use crate::content::executable::{Extent, Reader};

/// A place in a structure, with the byte order and word size to read on in.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    reader: &'a Reader<'a>,
    pub(super) position: u64,
    /// A field that reaches past this offset is `None`.
    pub(super) end: u64,
    pub(super) is_big_endian: bool,
    pub(super) is_64_bit: bool,
}

impl<'a> Record<'a> {
    /// At the start of `extent`, which lies within the object.
    pub(super) fn big_endian(reader: &'a Reader<'a>, extent: Extent) -> Record<'a> {
        let (position, end) = (extent.offset, extent.offset + extent.size);
        Record { reader, position, end, is_big_endian: true, is_64_bit: false }
    }

    pub(super) fn skip(&mut self, length: u64) -> Option<()> {
        self.position = self.position.checked_add(length).filter(|&next| next <= self.end)?;
        Some(())
    }

    fn bytes<const LENGTH: usize>(&mut self) -> Option<[u8; LENGTH]> {
        let offset = self.position;
        self.skip(LENGTH as u64)?;
        self.reader.get(offset)
    }

    pub(super) fn u32(&mut self) -> Option<u32> {
        self.bytes().map(if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes })
    }

    pub(super) fn u64(&mut self) -> Option<u64> {
        self.bytes().map(if self.is_big_endian { u64::from_be_bytes } else { u64::from_le_bytes })
    }

    /// An address, an offset or a size, whose width follows the structure's.
    pub(super) fn word(&mut self) -> Option<u64> {
        if self.is_64_bit { self.u64() } else { self.u32().map(u64::from) }
    }

    /// The field that only the 64-bit form of a structure ends with.
    pub(super) fn u32_if_64_bit(&mut self) -> Option<Option<u32>> {
        if self.is_64_bit { self.u32().map(Some) } else { Some(None) }
    }

    /// The name of a segment or a section, without the zeros that pad it.
    pub(super) fn name(&mut self) -> Option<Vec<u8>> {
        Some(self.bytes::<16>()?.into_iter().take_while(|&byte| byte != 0).collect())
    }
}
