//! Zip's method 6, after section 5.3 of PKWARE's APPNOTE.

use std::io::{BufRead, Read};

use super::{History, blocks};
use crate::unpack::input::Pull;
use crate::unpack::problem::{Problem, Result};

const WINDOW: usize = 8 << 10;
const INVALID: Problem = Problem::damaged("invalid imploded data");

/// Decodes `size` bytes. `flags` are the zip entry's, two of which choose the variant.
pub(in crate::unpack) fn explode(
    mut input: impl BufRead,
    flags: u16,
    mut size: u64,
) -> Result<impl Read> {
    let low_bits = if flags & 2 != 0 { 7 } else { 6 };
    let literals = (flags & 4 != 0).then(|| Code::read(&mut input, 256)).transpose()?;
    let (lengths, distances) = (Code::read(&mut input, 64)?, Code::read(&mut input, 64)?);
    let shortest = if literals.is_some() { 3 } else { 2 };
    let mut bits = Bits { input, held: 0, count: 0 };
    let mut history = History::<WINDOW>::new(0, 0);
    Ok(blocks(move |out| {
        let wanted = size.min(WINDOW as u64) as usize;
        while out.len() < wanted {
            if bits.take(1)? == 1 {
                let literal = match &literals {
                    Some(code) => code.decode(&mut bits)?,
                    None => bits.take(8)?,
                };
                history.push(literal as u8, out);
                continue;
            }
            let distance = (bits.take(low_bits)? | distances.decode(&mut bits)? << low_bits) + 1;
            let length = match lengths.decode(&mut bits)? {
                63 => 63 + bits.take(8)?,
                length => length,
            };
            history.copy(history.end + WINDOW - distance, length + shortest, out);
        }
        out.truncate(size.min(out.len() as u64) as usize);
        size -= out.len() as u64;
        Ok(size > 0)
    }))
}

struct Bits<R> {
    input: R,
    held: usize,
    count: u32,
}

impl<R: BufRead> Bits<R> {
    /// Up to eight bits, lowest first.
    fn take(&mut self, count: u32) -> Result<usize> {
        if self.count < count {
            let byte = self.input.next_byte()?.ok_or(Problem::TRUNCATED)?;
            self.held |= usize::from(byte) << self.count;
            self.count += 8;
        }
        let bits = self.held & ((1 << count) - 1);
        (self.held, self.count) = (self.held >> count, self.count - count);
        Ok(bits)
    }
}

/// A Shannon-Fano code. With its bits inverted it is the canonical Huffman code of its lengths.
struct Code {
    /// How many symbols have codes of each length, less one.
    counts: [usize; 16],
    /// The symbols, shortest code first.
    symbols: Vec<usize>,
}

impl Code {
    fn read(input: &mut impl BufRead, size: usize) -> Result<Code> {
        let [last_run] = input.pull()?;
        let runs = input.pull_some(u64::from(last_run) + 1, 256)?;
        let lengths: Vec<usize> = runs
            .iter()
            .flat_map(|&run| std::iter::repeat_n(usize::from(run & 15), usize::from(run >> 4) + 1))
            .collect();
        if lengths.len() != size {
            return Err(INVALID);
        }
        let mut code = Code { counts: [0; 16], symbols: (0..size).collect() };
        lengths.iter().for_each(|&length| code.counts[length] += 1);
        code.symbols.sort_by_key(|&symbol| lengths[symbol]);
        Ok(code)
    }

    fn decode(&self, bits: &mut Bits<impl BufRead>) -> Result<usize> {
        let (mut rank, mut shorter) = (0, 0);
        for count in self.counts {
            rank = rank * 2 + (bits.take(1)? ^ 1);
            if rank < count {
                return Ok(self.symbols[shorter + rank]);
            }
            (rank, shorter) = (rank - count, shorter + count);
        }
        Err(INVALID)
    }
}
