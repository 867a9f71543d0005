//! 7z, after the description of the format in the LZMA SDK.
//!
//! A short start header points to the real header at the end. Between them lie the packed streams.
//! A folder, which the `sevenz-rust2` crate calls a block, joins a few coders that turn packed
//! streams into the content of one or more files.

mod coders;
mod header;
mod header_cost;

use std::io::{self, Read};

use sevenz_rust2::{Archive, ArchiveEntry, Block, BlockDecoder, EncoderMethod, Error, Password};

use super::solid;
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::region::Cursor;
use crate::unpack::{
    Entry, Format, Members, Opener, Problem, Region, Result, Seeking, UnpackBudget, codec,
};
use coders::{Coder, ShortReads, is_cipher, is_compression};

pub(super) struct SevenZip;

// The start header. Its checksum covers the three fields after it.
const MAGIC: &[u8] = b"7z\xbc\xaf\x27\x1c";
const START_CRC: usize = 8;
const HEADER_OFFSET: usize = 12;
const HEADER_SIZE: usize = 20;
const HEADER_CRC: usize = 28;
const START_HEADER: u64 = 32;

const INVALID: Problem = Problem::damaged("the 7z header is invalid");
/// The budget would not see what passes from one decompressor to another.
const STACKED: Problem = Problem::unsupported("7z coders in a stack");
/// Each coder reads from the one before, which takes stack. Usual folders have up to four.
const MOST_CODERS: usize = 32;
/// How far from the end a header is looked for that the start header does not point to.
const LOST_HEADER_REACH: u64 = 512;
const NO_CRC: u64 = u64::MAX;
/// Enough for any coder that has no dictionary or model of a stated size.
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
pub(super) fn starts(bytes: &[u8]) -> bool {
    let is_plausible =
        bytes.le64(HEADER_OFFSET) < 1 << 40 && (1..1 << 24).contains(&bytes.le64(HEADER_SIZE));
    bytes.starts_with(MAGIC) && (is_plausible || has_right_start_crc(bytes))
}

fn has_right_start_crc(start: &[u8]) -> bool {
    let checked = start.part(HEADER_OFFSET, START_HEADER as usize - HEADER_OFFSET);
    crc32fast::hash(checked) == start.le32(START_CRC)
}

pub(super) fn open(region: Region, members: &mut Members) -> Result<u64> {
    let start: [u8; START_HEADER as usize] = region.array(0)?;
    if start[START_CRC..].iter().all(|&byte| byte == 0) {
        return open_unfinished(region, members);
    }
    if !starts(&start) {
        return Err(INVALID);
    }
    if !has_right_start_crc(&start) {
        members.note(INVALID);
    }
    let offset = START_HEADER.saturating_add(start.le64(HEADER_OFFSET));
    let size = start.le64(HEADER_SIZE);
    if size == 0 {
        return Ok(START_HEADER);
    }
    let mut checked = codec::checked(region.exactly(offset, size), Some(start.le32(HEADER_CRC)));
    io::copy(&mut checked, &mut io::sink())?;
    // Both ends are sound, and as far apart as they should be.
    members.confirm();
    let mut memory = members.budget.reserve(0)?;
    let archive = header::parse(region, region.part(offset, size), &mut memory)?;
    add_folders(region, archive, members).map(|()| offset + size)
}

/// The start header is written last, and is blank if the writer could not go back to it. 7-Zip and
/// ClamAV then look for the header near the end.
fn open_unfinished(region: Region, members: &mut Members) -> Result<u64> {
    let tail = region.from(region.size().saturating_sub(LOST_HEADER_REACH).max(START_HEADER));
    let bytes = tail.read(0, LOST_HEADER_REACH as usize)?;
    for at in (0..bytes.len()).rev().filter(|&at| header_cost::may_start_header(&bytes[at..])) {
        let mut memory = members.budget.reserve(0)?;
        if let Ok(archive) = header::parse(region, tail.from(at as u64), &mut memory) {
            members.note(Problem::damaged("the 7z's start header is blank"));
            return add_folders(region, archive, members).map(|()| START_HEADER);
        }
    }
    Err(INVALID)
}

fn add_folders(region: Region, mut archive: Archive, members: &mut Members) -> Result<()> {
    // At a wrong checksum, the crate would drop the member's end and the rest of its folder.
    for file in &mut archive.files {
        file.crc = if std::mem::take(&mut file.has_crc) { file.crc } else { NO_CRC };
    }
    (0..archive.blocks.len()).try_for_each(|index| add_folder(region, &archive, index, members))?;
    let mut empty = archive.files.iter().filter(|file| !file.has_stream && !file.is_directory);
    empty.try_for_each(|file| members.list(&entry(file, &archive)))
}

fn add_folder(
    region: Region,
    archive: &Archive,
    index: usize,
    members: &mut Members,
) -> Result<()> {
    let (folder, budget) = (&archive.blocks[index], members.budget);
    let (mut cursor, password) = (region.cursor(), Password::empty());
    let decoder = BlockDecoder::new(1, index, archive, &password, &mut cursor);
    let encrypted = count_coders(folder, is_cipher) > 0;
    let has_bcj2 = count_coders(folder, |method| method == EncoderMethod::ID_BCJ2) > 0;
    let mut refusal = match encrypted {
        true => Some(Problem::Encrypted),
        false => (folder.coders.len() > MOST_CODERS).then_some(STACKED),
    };
    if has_bcj2 && refusal.is_none() {
        match bcj2_memory(folder).and_then(|bytes| budget.reserve(bytes)) {
            Ok(_memory) => return add_bcj2_folder(decoder, archive, members),
            Err(problem) => refusal = Some(problem),
        }
    }
    let files = decoder.entries().iter().filter(|file| file.has_stream);
    let files = files.scan(0u64, |end, file| {
        let offset = std::mem::replace(end, end.saturating_add(file.size));
        let entry = Entry { encrypted, ..entry(file, archive) };
        Some(solid::SolidFile {
            entry,
            offset,
            size: Some(file.size),
            crc: file.crc.try_into().ok(),
        })
    });
    solid::add_files(files, members, || match &refusal {
        Some(problem) => Err(problem.clone()),
        None => coders::decode(packed_stream(region, archive, index)?, &chain(folder), budget),
    })
}

fn entry(file: &ArchiveEntry, archive: &Archive) -> Entry {
    let entry = Entry::new(Container::SevenZip, file.name()).sized(file.size);
    let listed_position = archive.files.element_offset(file).map(|index| index as u64);
    Entry { packed_size: Some(file.compressed_size), listed_position, ..entry }
}

fn count_coders(folder: &Block, is_wanted: impl Fn(&[u8]) -> bool) -> usize {
    folder.coders.iter().filter(|coder| is_wanted(coder.encoder_method_id())).count()
}

/// The input of the folder at `index`, which has only one.
fn packed_stream<'a>(region: Region<'a>, archive: &Archive, index: usize) -> Result<Cursor<'a>> {
    let map = &archive.stream_map;
    let stream = *map.block_first_pack_stream_index().get(index).ok_or(INVALID)?;
    let place = map.pack_stream_offsets().get(stream).zip(archive.pack_sizes().get(stream));
    let (&offset, &size) = place.ok_or(INVALID)?;
    Ok(region.from(START_HEADER).from(archive.pack_pos()).part(offset, size).cursor())
}

/// The coders of a folder in which each feeds the next.
fn chain(folder: &Block) -> Vec<Coder<'_>> {
    let coders = folder.ordered_coder_iter().map(|(index, coder)| Coder {
        method: coder.encoder_method_id(),
        properties: coder.properties(),
        size: folder.get_unpack_size_at_index(index),
    });
    coders.collect()
}

/// The filter BCJ2 has four inputs. Only the crate knows which coder feeds which, so it decodes.
fn add_bcj2_folder(
    decoder: BlockDecoder<Cursor>,
    archive: &Archive,
    members: &mut Members,
) -> Result<()> {
    let (budget, mut outcome) = (members.budget, Ok(()));
    let decoded = decoder.for_each_entries(&mut |file, content| {
        if file.has_stream {
            let checked = codec::checked(ShortReads(&mut *content), file.crc.try_into().ok());
            // The crate would decode what is left of a member without the budget knowing.
            outcome =
                members.add(entry(file, archive), checked).and_then(|()| drain(content, budget));
        }
        Ok(outcome.is_ok())
    });
    members.tolerate(outcome.and(decoded.map_err(|error| problem(error, budget)))).map(drop)
}

fn drain(content: &mut dyn Read, budget: &UnpackBudget) -> Result<()> {
    let mut buffer = [0; 4096];
    // A failure has been reported for the member, and the next one may be sound.
    while let Ok(count @ 1..) = content.read(&mut buffer) {
        budget.expand(count as u64)?;
    }
    Ok(())
}

/// The memory that a folder with BCJ2 takes. Dictionaries grow with the output, so a small archive
/// may name a large one.
fn bcj2_memory(folder: &Block) -> Result<u64> {
    // These cannot take much and give nothing, so up to four of them may stand side by side.
    let steady = [EncoderMethod::ID_LZMA, EncoderMethod::ID_LZMA2, EncoderMethod::ID_PPMD];
    let compressors = count_coders(folder, is_compression);
    let are_all_steady = compressors == count_coders(folder, |method| steady.contains(&method));
    if compressors > if are_all_steady { 4 } else { 1 } {
        return Err(STACKED);
    }
    let needs = folder.coders.iter().map(|coder| {
        let properties = coder.properties();
        let stated = match coder.encoder_method_id() {
            EncoderMethod::ID_PPMD => return CODER_MEMORY + u64::from(properties.le32(1)),
            EncoderMethod::ID_LZMA => properties.le32(1).into(),
            EncoderMethod::ID_LZMA2 => codec::lzma2_dictionary(properties.byte(0)),
            _ => 0,
        };
        CODER_MEMORY + stated.min(folder.get_unpack_size().saturating_mul(2))
    });
    Ok(needs.sum())
}

fn problem(error: Error, budget: &UnpackBudget) -> Problem {
    match error {
        Error::Io(error, _) | Error::MaybeBadPassword(error) => error.into(),
        Error::MaxMemLimited { .. } => budget.window_limit().into(),
        Error::UnsupportedCompressionMethod(method) => {
            Problem::Unsupported(format!("7z method {method}").into())
        }
        Error::Unsupported(what) => Problem::Unsupported(what),
        Error::Other(what) => Problem::Damaged(what),
        _ => INVALID,
    }
}
