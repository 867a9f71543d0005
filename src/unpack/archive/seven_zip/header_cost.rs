//! What a 7z header will take in memory, found out before the crate parses it.
//!
//! The crate allocates by the counts in the header and bounds them only by its length. A few
//! kilobytes that unpack to a long header could claim gigabytes.

use std::io::{BufRead, BufReader, Read};

use sevenz_rust2::EncoderMethod;

use super::{START_HEADER, is_cipher};
use crate::unpack::budget::Window;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::{Budget, Problem, Region, Result, codec};

const INVALID: Problem = Problem::damaged("the 7z header is invalid");
/// At least what the crate keeps for one file, folder, coder or stream.
const ITEM_MEMORY: u64 = 160;

const END: u8 = 0;
const HEADER: u8 = 1;
const ARCHIVE_PROPERTIES: u8 = 2;
const MAIN_STREAMS: u8 = 4;
const FILES: u8 = 5;
const PACKED_STREAMS: u8 = 6;
const FOLDERS: u8 = 7;
const SUBSTREAMS: u8 = 8;
const SIZES: u8 = 9;
const CRCS: u8 = 10;
const SUBSTREAM_COUNTS: u8 = 13;
const ENCODED_HEADER: u8 = 23;

/// Reserves the memory for parsing `header`, which is a part of `archive`.
pub(super) fn reserve<'a>(
    archive: Region,
    header: Region,
    budget: &'a Budget,
) -> Result<Window<'a>> {
    let mut memory = budget.reserve(header.size().saturating_mul(2))?;
    let mut walk = Walk { input: header.cursor(), memory: &mut memory };
    if walk.input.peek_byte()? != Some(ENCODED_HEADER) {
        return walk.header().map(|()| memory);
    }
    walk.byte()?;
    let Streams { offset, first_size, coders } = walk.streams()?;
    if coders.iter().any(|coder| is_cipher(&coder.method)) {
        return Err(Problem::Encrypted);
    }
    // The header, the names taken from it and the dictionary.
    memory.grow(first_size.saturating_mul(3))?;
    let packed = archive.from(START_HEADER.saturating_add(offset)).cursor();
    let unusual = Problem::unsupported("the compression of the 7z header");
    let [Coder { method, properties }] = &*coders else { return Err(unusual) };
    let plain: Box<dyn Read> = match &**method {
        EncoderMethod::ID_COPY => Box::new(packed),
        EncoderMethod::ID_LZMA => codec::lzma(packed, properties, Some(first_size), budget)?,
        EncoderMethod::ID_LZMA2 => {
            Box::new(codec::lzma2(packed, properties.byte(0), first_size.min(1 << 30) as u32))
        }
        _ => return Err(unusual),
    };
    Walk { input: BufReader::new(plain.take(first_size)), memory: &mut memory }.header()?;
    Ok(memory)
}

/// As much of a description of streams as it takes to unpack an encoded header.
#[derive(Default)]
struct Streams {
    offset: u64,
    first_size: u64,
    /// Those of the first folder.
    coders: Vec<Coder>,
}

struct Coder {
    method: Vec<u8>,
    properties: Vec<u8>,
}

struct Walk<'a, 'b, R> {
    input: R,
    memory: &'a mut Window<'b>,
}

impl<R: BufRead> Walk<'_, '_, R> {
    fn byte(&mut self) -> Result<u8> {
        self.input.next_byte()?.ok_or(Problem::TRUNCATED)
    }

    /// Consumes the next byte if it is `id`.
    fn meets(&mut self, id: u8) -> Result<bool> {
        let is_next = self.input.peek_byte()? == Some(id);
        self.input.consume(is_next.into());
        Ok(is_next)
    }

    fn expect(&mut self, id: u8) -> Result<()> {
        if self.meets(id)? { Ok(()) } else { Err(INVALID) }
    }

    fn number(&mut self) -> Result<u64> {
        let first = self.byte()?;
        let length = first.leading_ones();
        let high = u64::from(first) & 0x7f >> length;
        Ok(self.input.pull_some(length.into(), 8)?.le64(0) | high.unbounded_shl(8 * length))
    }

    fn numbers(&mut self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    /// A number of things that the crate allocates for.
    fn count(&mut self) -> Result<u64> {
        let count = self.number()?;
        self.memory.grow(count.saturating_mul(ITEM_MEMORY)).map(|()| count)
    }

    /// Moves past the checksums of `count` streams, and returns which have one.
    fn checksums(&mut self, count: u64) -> Result<Vec<bool>> {
        let is_listed = self.meets(CRCS)?;
        let mut present = vec![is_listed; count as usize];
        if is_listed && self.byte()? == 0 {
            let bits = self.input.pull_some(count.div_ceil(8), usize::MAX)?;
            present = (0..count as usize).map(|at| bits[at / 8] << (at % 8) & 0x80 != 0).collect();
        }
        self.input.pass(4 * present.iter().filter(|&&present| present).count() as u64)?;
        Ok(present)
    }

    fn header(&mut self) -> Result<()> {
        self.expect(HEADER)?;
        if self.meets(ARCHIVE_PROPERTIES)? {
            while self.byte()? != END {
                let size = self.number()?;
                self.input.pass(size)?;
            }
        }
        if self.meets(MAIN_STREAMS)? {
            self.streams()?;
        }
        if self.meets(FILES)? { self.count().map(drop) } else { self.expect(END) }
    }

    fn streams(&mut self) -> Result<Streams> {
        let mut streams = Streams::default();
        if self.meets(PACKED_STREAMS)? {
            streams.offset = self.number()?;
            let count = self.count()?;
            if self.meets(SIZES)? {
                self.numbers(count)?;
            }
            self.checksums(count)?;
            self.expect(END)?;
        }
        let checked = if self.meets(FOLDERS)? { self.folders(&mut streams)? } else { Vec::new() };
        if self.meets(SUBSTREAMS)? {
            self.substreams(&checked)?;
        }
        self.expect(END).map(|()| streams)
    }

    /// Returns which folders have a checksum.
    fn folders(&mut self, streams: &mut Streams) -> Result<Vec<bool>> {
        self.byte()?;
        let count = self.count()?;
        self.expect(0)?;
        let mut outputs = 0;
        for number in 0..count {
            let (coders, more) = self.folder()?;
            outputs += more;
            if number == 0 {
                streams.coders = coders;
            }
        }
        self.byte()?;
        if outputs > 0 {
            streams.first_size = self.number()?;
            self.numbers(outputs - 1)?;
        }
        let checked = self.checksums(count)?;
        self.expect(END).map(|()| checked)
    }

    /// Returns the coders and their number of outputs.
    fn folder(&mut self) -> Result<(Vec<Coder>, u64)> {
        let (mut coders, mut inputs, mut outputs) = (Vec::new(), 0, 0);
        for _ in 0..self.count()? {
            let flags = self.byte()?;
            let method = self.input.pull_some((flags & 15).into(), 15)?;
            inputs += if flags & 0x10 != 0 { self.count()? } else { 1 };
            outputs += if flags & 0x10 != 0 { self.count()? } else { 1 };
            let length = if flags & 0x20 != 0 { self.number()? } else { 0 };
            coders.push(Coder { method, properties: self.input.pull_some(length, 5)? });
        }
        let bindings = outputs.checked_sub(1).ok_or(INVALID)?;
        let packed = inputs.checked_sub(bindings).ok_or(INVALID)?;
        self.numbers(2 * bindings + if packed > 1 { packed } else { 0 })?;
        Ok((coders, outputs))
    }

    fn substreams(&mut self, checked: &[bool]) -> Result<()> {
        let is_counted = self.meets(SUBSTREAM_COUNTS)?;
        let (mut sizes, mut unchecked) = (0, 0);
        for &is_checked in checked {
            let count = if is_counted { self.count()? } else { 1 };
            sizes += count.saturating_sub(1);
            unchecked += if count == 1 && is_checked { 0 } else { count };
        }
        if self.meets(SIZES)? {
            self.numbers(sizes)?;
        }
        self.checksums(unchecked)?;
        self.expect(END)
    }
}
