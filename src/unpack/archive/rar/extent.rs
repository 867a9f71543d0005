//! How far a RAR archive's blocks are sound. The crate reads nothing of an archive that is not.

use std::collections::BTreeMap;

use super::{MAGIC, OLD_MAGIC};
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::{Problem, Region, Result};

const LONGEST_HEADER: usize = 2 << 20;
/// The crate refuses an archive with more headers than this anyway.
const MOST_CORRECTIONS: usize = 2 * super::worker::MOST_HEADERS as usize;
/// The kind of block in which RAR 2 keeps a file's owner, its access rights or an NTFS stream.
const OLD_SERVICE: u8 = 0x77;
const OLD_NTFS_STREAM: u16 = 0x105;

/// What a walk over the blocks of an archive finds.
#[derive(Default)]
pub(super) struct RarExtent {
    /// Where the last whole block ends.
    pub(super) end: u64,
    /// Whether the archive ends there too.
    pub(super) is_whole: bool,
    pub(super) has_old_ntfs_streams: bool,
    /// Bytes that the crate is to be given in place of the archive's own, by offset.
    corrections: BTreeMap<u64, u8>,
}

/// One header and its data.
struct RarBlock {
    length: u64,
    is_last: bool,
}

impl RarExtent {
    /// Fails if the headers are encrypted.
    pub(super) fn measure(archive: Region) -> Result<RarExtent> {
        let is_old = archive.has(0, OLD_MAGIC)?;
        let end = if is_old { OLD_MAGIC } else { MAGIC }.len() as u64;
        let mut extent = RarExtent { end, ..RarExtent::default() };
        while !extent.is_whole {
            let rest = archive.from(extent.end);
            let block = if is_old { old_block(rest)? } else { block(rest)? };
            let Some(block) = block.filter(|block| block.length <= rest.size()) else {
                // Before RAR 3, nothing marks the end.
                extent.is_whole = rest.size() == 0;
                break;
            };
            if is_old && rest.has(2, &[OLD_SERVICE])? {
                extent.note_old_service(rest)?;
            }
            extent.end += block.length;
            extent.is_whole = block.is_last;
        }
        Ok(extent)
    }

    /// The checksum of such a block may cover its data too, while the crate expects it to cover
    /// only the header. So the crate is given the checksum that it expects.
    fn note_old_service(&mut self, block: Region) -> Result<()> {
        let header = block.read(0, block.read(5, 2)?.le16(0).into())?;
        self.has_old_ntfs_streams |= header.le16(11) == OLD_NTFS_STREAM;
        let checksum = crc32fast::hash(header.part(2, usize::MAX)) as u16;
        if self.corrections.len() < MOST_CORRECTIONS {
            self.corrections.extend((self.end..).zip(checksum.to_le_bytes()));
        }
        Ok(())
    }

    /// Corrects `bytes`, which were read from `offset` in the archive.
    pub(super) fn correct(&self, offset: u64, bytes: &mut [u8]) {
        for (at, &byte) in self.corrections.range(offset..offset.saturating_add(bytes.len() as u64))
        {
            bytes[(at - offset) as usize] = byte;
        }
    }
}

fn old_block(rest: Region) -> Result<Option<RarBlock>> {
    let fixed = rest.read(0, 36)?;
    let (kind, flags, size) = (fixed.byte(2), fixed.le16(3), fixed.le16(5));
    if kind == 0x73 && flags & 0x80 != 0 {
        return Err(Problem::EncryptedWhole(Container::Rar));
    }
    let is_file = matches!(kind, 0x74 | 0x7a);
    let low = if is_file || flags & 0x8000 != 0 { fixed.le32(7) } else { 0 };
    let high = if is_file && flags & 0x100 != 0 { fixed.le32(32) } else { 0 };
    let length = (u64::from(high) << 32 | u64::from(low)).saturating_add(size.into());
    let is_block = (0x73..=0x7b).contains(&kind) && size >= 7;
    Ok(is_block.then_some(RarBlock { length, is_last: kind == 0x7b }))
}

fn block(rest: Region) -> Result<Option<RarBlock>> {
    let start = rest.read(0, 64)?;
    let mut fields = start.part(4, 60);
    let size = number(&mut fields).min(LONGEST_HEADER as u64);
    let header_end = (start.len() - fields.len()) as u64 + size;
    if crc32fast::hash(&rest.between(4, header_end).read(0, LONGEST_HEADER)?) != start.le32(0) {
        return Ok(None);
    }
    let (kind, flags) = (number(&mut fields), number(&mut fields));
    if kind == 4 {
        return Err(Problem::EncryptedWhole(Container::Rar));
    }
    let [_extra, data] = [1, 2].map(|flag| if flags & flag != 0 { number(&mut fields) } else { 0 });
    Ok((size > 0)
        .then_some(RarBlock { length: header_end.saturating_add(data), is_last: kind == 5 }))
}

/// Seven bits to a byte, lowest first.
fn number(bytes: &mut &[u8]) -> u64 {
    let length = bytes.iter().position(|&byte| byte < 0x80).map_or(bytes.len(), |last| last + 1);
    let digits = bytes.split_off(..length).unwrap_or_default();
    digits.iter().rfold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f))
}
