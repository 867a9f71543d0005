//! Windows bitmaps, with palettes, bit masks or run lengths.
//!
//! The crates for this format either come with a whole image library, or give other pixels than
//! ClamAV gets for bitmaps of 1, 4 and 16 bits.

use super::decode::{Decoded, Pixels, SizeLimit, Undecoded};

const CHANNELS: usize = 3;
const FILE_HEADER: usize = 14;
/// The size of the oldest header, which has 16-bit dimensions and no compression.
const CORE_HEADER: usize = 12;
/// Where the masks of red, green and blue are, whether in the header or after it.
const MASKS: usize = 54;

// Kinds of compression.
const PLAIN: u32 = 0;
const RUNS_OF_8_BITS: u32 = 1;
const RUNS_OF_4_BITS: u32 = 2;
const MASKED: u32 = 3;

type Colour = [u8; CHANNELS];

/// A little-endian number of up to four bytes.
fn number(bytes: &[u8]) -> u32 {
    bytes.iter().rfold(0, |sum, &byte| sum << 8 | u32::from(byte))
}

pub(super) fn decode(file: &[u8], limit: SizeLimit) -> Decoded<Pixels> {
    let field =
        |at: usize, size: usize| file.get(at..at + size).map(number).ok_or(Undecoded::Damaged);
    let header_size = field(FILE_HEADER, 4)? as usize;
    let is_core = header_size == CORE_HEADER;
    let (width, signed_height, bits, compression) = if is_core {
        (field(18, 2)?, field(20, 2)?, field(24, 2)?, PLAIN)
    } else {
        (field(18, 4)?, field(22, 4)?, field(28, 2)?, field(30, 4)?)
    };
    let signed_height = signed_height.cast_signed();
    let (width, height) = (width as usize, signed_height.unsigned_abs() as usize);
    let data = file.get(field(10, 4)? as usize..).ok_or(Undecoded::Damaged)?;
    let entries = file.get(FILE_HEADER + header_size..).unwrap_or_default();
    let entries = entries.chunks_exact(if is_core { 3 } else { 4 }).take(256);
    let palette: Vec<Colour> = entries.map(|entry| [entry[2], entry[1], entry[0]]).collect();
    let indexed = |index: u8| palette.get(usize::from(index)).copied().unwrap_or_default();
    let masks = match (compression, bits) {
        (PLAIN, 16) => [0x7c00, 0x3e0, 0x1f],
        (PLAIN, 1 | 2 | 4 | 8 | 24 | 32) | (RUNS_OF_8_BITS, 8) | (RUNS_OF_4_BITS, 4) => {
            [0xff_0000, 0xff00, 0xff]
        }
        (MASKED, 16 | 32) => [field(MASKS, 4)?, field(MASKS + 4, 4)?, field(MASKS + 8, 4)?],
        _ => return Err(Undecoded::Damaged),
    };
    let (bits, mut samples) = (bits as usize, vec![0; limit.admit(width, height, CHANNELS)?]);
    let mut rows: Vec<&mut [Colour]> = samples.as_chunks_mut().0.chunks_mut(width).collect();
    if signed_height > 0 {
        rows.reverse();
    }
    if let RUNS_OF_8_BITS | RUNS_OF_4_BITS = compression {
        draw_runs(data, bits, &mut rows, indexed).ok_or(Undecoded::Damaged)?;
    } else {
        let mut lines = data.chunks_exact((width * bits).div_ceil(32) * 4);
        for row in rows {
            let line = lines.next().ok_or(Undecoded::Damaged)?;
            for (x, pixel) in row.iter_mut().enumerate() {
                *pixel = match bits {
                    ..=8 => indexed(index_at(line, x, bits)),
                    _ => masks.map(|mask| level(number(&line[x * bits / 8..][..bits / 8]), mask)),
                };
            }
        }
    }
    Ok(Pixels { width, height, channels: CHANNELS, samples })
}

/// The palette index at `x` among some that are packed, the first in the highest bits.
fn index_at(packed: &[u8], x: usize, bits: usize) -> u8 {
    packed[x * bits / 8] << (x * bits % 8) >> (8 - bits)
}

/// The bits of `pixel` under `mask`, scaled to eight.
fn level(pixel: u32, mask: u32) -> u8 {
    let width = (u32::BITS - mask.leading_zeros()).saturating_sub(mask.trailing_zeros());
    let shift = (mask.trailing_zeros() + width.saturating_sub(8)).min(u32::BITS - 1);
    let (value, most) = ((pixel & mask) >> shift, (mask >> shift).max(1));
    ((value * 255 + most / 2) / most) as u8
}

/// Follows the run-length codes. What they skip stays black. `None` if they are cut short.
fn draw_runs(
    mut codes: &[u8],
    bits: usize,
    rows: &mut [&mut [Colour]],
    indexed: impl Fn(u8) -> Colour,
) -> Option<()> {
    let mut take = |count: usize| codes.split_off(..count);
    let (mut x, mut y) = (0, 0);
    while let Some(row) = rows.get_mut(y) {
        let (count, packed) = match *take(2)? {
            [0, 0] => {
                (x, y) = (0, y + 1);
                continue;
            }
            [0, 1] => break,
            [0, 2] => {
                let step = take(2)?;
                (x, y) = (x + usize::from(step[0]), y + usize::from(step[1]));
                continue;
            }
            [0, count] => (count, take((usize::from(count) * bits).div_ceil(16) * 2)?),
            [count, ref repeated @ ..] => (count, repeated),
            [] => return None,
        };
        let pixels = row.iter_mut().skip(x).take(count.into());
        for (at, pixel) in pixels.enumerate() {
            *pixel = indexed(index_at(packed, at % (packed.len() * 8 / bits), bits));
        }
        x += usize::from(count);
    }
    Some(())
}
