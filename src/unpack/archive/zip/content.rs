//! Decoding one member of a zip.

use std::io::{self, BufRead, Read};

use super::headers::ZipHeader;
use super::password::{self, Keys};
use crate::unpack::fields::Fields;
use crate::unpack::input::{Exactly, Pull};
use crate::unpack::region::Cursor;
use crate::unpack::{Problem, Result, UnpackBudget, codec};

/// The member's content, decrypted with `keys` if there are any.
pub(super) fn open<'a>(
    header: &ZipHeader,
    keys: Option<Keys>,
    data: &'a mut Cursor,
    budget: &'a UnpackBudget,
) -> Result<impl Read + use<'a>> {
    // Deflate can start with `PK`, but not with the rest of a record's signature.
    let is_empty = (header.packed_size, header.size) == (0, 0)
        && matches!(data.peek(4)?, [b'P', b'K', _, ..=8, ..]);
    let decoder = match keys {
        _ if is_empty => Box::new(io::empty()),
        Some(keys) => password::decode(header, keys, data, budget)?,
        None => {
            // A Zstandard decoder has to see all of its frame's header at once.
            data.peek(codec::ZSTD_HEADER)?;
            decode(header, data, header.packed_size, budget)?
        }
    };
    // Without a checksum to show otherwise, a member that is marked as encrypted is.
    let expected = header.crc.or((header.is_encrypted() && keys.is_none()).then_some(0));
    Ok(codec::checked(decoder, expected))
}

/// Stated sizes are used only by methods that do not mark their own end.
pub(super) fn decode<'a>(
    header: &ZipHeader,
    mut data: impl BufRead + 'a,
    packed_size: u64,
    budget: &'a UnpackBudget,
) -> Result<Box<dyn Read + 'a>> {
    Ok(match header.method {
        0 => Box::new(Exactly { reader: data, left: packed_size }),
        1 => Box::new(codec::unshrink(data, header.size, budget)),
        method @ 2..=5 => Box::new(codec::unreduce(data, method - 1, header.size)?),
        6 => Box::new(codec::explode(data, header.flags, header.size)?),
        8 => Box::new(codec::deflate(data)),
        9 => Box::new(codec::deflate64(data)),
        12 => Box::new(codec::decode(data, codec::bzip2(budget)?)),
        14 => {
            let length = data.pull::<4>()?.le16(2);
            let properties = data.pull_some(length.into(), 5)?;
            let has_end_marker = header.flags & 2 != 0;
            codec::lzma(data, &properties, (!has_end_marker).then_some(header.size), budget)?
        }
        // Zstandard had the first of these numbers for a short while.
        20 | 93 => {
            let frame = codec::zstd(data.fill_buf()?, budget)?;
            Box::new(codec::decode(data, frame))
        }
        95 => Box::new(codec::decode(data, codec::xz(budget)?)),
        98 => Box::new(codec::ppmd_of_zip(data, header.size, budget)?),
        method => return Err(Problem::Unsupported(format!("zip method {method}").into())),
    })
}
