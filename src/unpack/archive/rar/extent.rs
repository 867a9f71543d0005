//! How far a RAR archive's blocks are sound. The crate reads nothing of an archive that is not.

use super::{MAGIC, OLD_MAGIC};
use crate::unpack::fields::Fields;
use crate::unpack::{Problem, Region, Result};

const LONGEST_HEADER: usize = 2 << 20;

struct Block {
    length: u64,
    is_last: bool,
}

/// Where the last whole block ends, and whether the archive does. Fails if the headers are encrypted.
pub(super) fn measure(archive: Region) -> Result<(u64, bool)> {
    let is_old = archive.has(0, OLD_MAGIC)?;
    let mut end = if is_old { OLD_MAGIC } else { MAGIC }.len() as u64;
    loop {
        let rest = archive.from(end);
        let block = if is_old { old_block(rest)? } else { block(rest)? };
        let Some(block) = block.filter(|block| block.length <= rest.size()) else {
            // Before RAR 3, nothing marks the end.
            return Ok((end, rest.size() == 0));
        };
        end += block.length;
        if block.is_last {
            return Ok((end, true));
        }
    }
}

fn old_block(rest: Region) -> Result<Option<Block>> {
    let fixed = rest.read(0, 36)?;
    let (kind, flags, size) = (fixed.byte(2), fixed.le16(3), fixed.le16(5));
    if kind == 0x73 && flags & 0x80 != 0 {
        return Err(Problem::Encrypted);
    }
    let is_file = matches!(kind, 0x74 | 0x7a);
    let low = if is_file || flags & 0x8000 != 0 { fixed.le32(7) } else { 0 };
    let high = if is_file && flags & 0x100 != 0 { fixed.le32(32) } else { 0 };
    let length = (u64::from(high) << 32 | u64::from(low)).saturating_add(size.into());
    let is_block = (0x73..=0x7b).contains(&kind) && size >= 7;
    Ok(is_block.then_some(Block { length, is_last: kind == 0x7b }))
}

fn block(rest: Region) -> Result<Option<Block>> {
    let start = rest.read(0, 64)?;
    let mut fields = start.part(4, 60);
    let size = number(&mut fields).min(LONGEST_HEADER as u64);
    let header_end = (start.len() - fields.len()) as u64 + size;
    if crc32fast::hash(&rest.between(4, header_end).read(0, LONGEST_HEADER)?) != start.le32(0) {
        return Ok(None);
    }
    let (kind, flags) = (number(&mut fields), number(&mut fields));
    if kind == 4 {
        return Err(Problem::Encrypted);
    }
    let [_extra, data] = [1, 2].map(|flag| if flags & flag != 0 { number(&mut fields) } else { 0 });
    Ok((size > 0).then_some(Block { length: header_end.saturating_add(data), is_last: kind == 5 }))
}

/// Seven bits to a byte, lowest first.
fn number(bytes: &mut &[u8]) -> u64 {
    let length = bytes.iter().position(|&byte| byte < 0x80).map_or(bytes.len(), |last| last + 1);
    let digits = bytes.split_off(..length).unwrap_or_default();
    digits.iter().rfold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f))
}
