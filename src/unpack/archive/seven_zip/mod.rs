//! 7z.

mod header_cost;

use std::io::{self, Read};

use sevenz_rust2::{Archive, Block, BlockDecoder, EncoderMethod, Error, Password};

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::{
    Budget, Entry, Format, Members, Opener, Problem, Region, Result, Seeking, codec,
};

pub(in crate::unpack) struct SevenZip;

const MAGIC: &[u8] = b"7z\xbc\xaf\x27\x1c";
const START_HEADER: u64 = 32;
const NO_CRC: u64 = u64::MAX;
/// Enough for any coder that has no dictionary or model of a stated size; bzip2 needs the most.
const CODER_MEMORY: u64 = 4 << 20;

impl Format for SevenZip {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

/// Whether an archive starts here, and not just a program's copy of the magic number.
pub(in crate::unpack) fn starts(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) && crc32fast::hash(bytes.part(12, 20)) == bytes.le32(8)
}

pub(in crate::unpack) fn open(region: Region, members: &mut Members) -> Result<u64> {
    let budget = members.budget;
    let start: [u8; START_HEADER as usize] = region.array(0)?;
    if !starts(&start) {
        return Err(Problem::damaged("the 7z header is invalid"));
    }
    let (offset, size) = (START_HEADER.saturating_add(start.le64(12)), start.le64(20));
    if size == 0 {
        return Ok(START_HEADER);
    }
    let _tables = header_cost::reserve(region, region.part(offset, size), budget)?;
    let (mut cursor, password) = (region.cursor(), Password::empty());
    let mut archive =
        Archive::read(&mut cursor, &password).map_err(|error| problem(error, budget))?;
    // At a wrong checksum, the crate would drop the member's end and the rest of its block.
    for file in &mut archive.files {
        file.crc = if std::mem::take(&mut file.has_crc) { file.crc } else { NO_CRC };
    }
    for (index, block) in archive.blocks.iter().enumerate() {
        let decoder = BlockDecoder::new(1, index, &archive, &password, &mut cursor);
        let encrypted = block.coders.iter().any(|coder| is_cipher(coder.encoder_method_id()));
        let entry = |file: &sevenz_rust2::ArchiveEntry| Entry {
            packed_size: Some(file.compressed_size),
            encrypted,
            ..Entry::new(Container::SevenZip, file.name()).sized(file.size)
        };
        let window = match encrypted {
            true => Err(Problem::Encrypted),
            false if is_stacked(block) => Err(Problem::unsupported("7z coders in a stack")),
            false => budget.reserve(memory(block)),
        };
        if let Err(problem) = &window {
            for file in decoder.entries() {
                members.refuse(entry(file), problem.clone())?;
            }
            continue;
        }
        let mut outcome = Ok(());
        let decoded = decoder.for_each_entries(&mut |file, content| {
            if file.has_stream {
                let checked = codec::checked(Sips(&mut *content), file.crc.try_into().ok());
                // The crate would decode what is left of a member without the budget knowing.
                outcome = members.add(entry(file), checked).and_then(|()| drain(content, budget));
            }
            Ok(outcome.is_ok())
        });
        members.tolerate(outcome.and(decoded.map_err(|error| problem(error, budget))))?;
    }
    Ok(offset.saturating_add(size))
}

/// Reads a little at a time, because the crate's decoders drop the output of a read that fails.
struct Sips<R>(R);

impl<R: Read> Read for Sips<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(16 << 10).read(buffer)
    }
}

fn drain(content: &mut dyn Read, budget: &Budget) -> Result<()> {
    let mut buffer = [0; 4096];
    // A failure has been reported for the member, and the next one may be sound.
    while let Ok(count @ 1..) = content.read(&mut buffer) {
        budget.expand(count as u64)?;
    }
    Ok(())
}

fn is_cipher(method: &[u8]) -> bool {
    method == EncoderMethod::ID_AES256_SHA256
}

/// Whether one decoder may feed another, where the budget would not see what passes between
/// them. BCJ2 has up to four side by side, of kinds that cannot take much and give nothing.
fn is_stacked(block: &Block) -> bool {
    let count = |methods: &[&[u8]]| {
        block.coders.iter().filter(|coder| methods.contains(&coder.encoder_method_id())).count()
    };
    let steady = count(&[EncoderMethod::ID_LZMA, EncoderMethod::ID_LZMA2, EncoderMethod::ID_PPMD]);
    let others = count(&[EncoderMethod::ID_DEFLATE, EncoderMethod::ID_BZIP2]);
    let most = if others == 0 && count(&[EncoderMethod::ID_BCJ2]) == 1 { 4 } else { 1 };
    steady + others > most
}

/// Dictionaries grow with the output, so a small archive may name a large one.
fn memory(block: &Block) -> u64 {
    let needs = block.coders.iter().map(|coder| {
        let properties = coder.properties();
        let stated = match coder.encoder_method_id() {
            EncoderMethod::ID_PPMD => return CODER_MEMORY + u64::from(properties.le32(1)),
            EncoderMethod::ID_LZMA => properties.le32(1).into(),
            EncoderMethod::ID_LZMA2 => codec::lzma2_dictionary(properties.byte(0)),
            _ => 0,
        };
        CODER_MEMORY + stated.min(block.get_unpack_size().saturating_mul(2))
    });
    needs.sum()
}

fn problem(error: Error, budget: &Budget) -> Problem {
    match error {
        Error::Io(error, _) | Error::MaybeBadPassword(error) => error.into(),
        Error::MaxMemLimited { .. } => budget.window_limit().into(),
        Error::UnsupportedCompressionMethod(method) => {
            Problem::Unsupported(format!("7z method {method}").into())
        }
        Error::Unsupported(what) => Problem::Unsupported(what),
        Error::Other(what) => Problem::Damaged(what),
        _ => Problem::damaged("the 7z header is invalid"),
    }
}
