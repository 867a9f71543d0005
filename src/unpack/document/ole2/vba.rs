//! The source code of VBA macros (MS-OVBA), which most signatures for Office are written against.

use std::collections::HashMap;
use std::io::{BufRead, Read};

use super::compound::{Compound, CompoundStream};
use crate::content::{Container, Kind, Role};
use crate::unpack::codec::blocks;
use crate::unpack::fields::{Fields, join_path, utf16};
use crate::unpack::input::Pull;
use crate::unpack::limits::Window;
use crate::unpack::{Entry, Members, Problem, Region, Result};

const CHUNK: usize = 4096;
/// The first byte of compressed data.
const SIGNATURE: u8 = 1;
const INVALID: Problem = Problem::damaged("invalid compressed macro source");
/// How every module's source starts once compressed, after three bytes of headers.
const SOURCE_START: &[u8] = b"\0Attribut";
const MOST_MODULES: usize = 4096;
/// The editor allows 1,023 characters. A longer line than this is taken in pieces.
const LONGEST_LINE: u64 = 64 << 10;

const PROJECT_VERSION: u16 = 0x09;
const STREAM_NAME: u16 = 0x1a;
const SOURCE_OFFSET: u16 = 0x31;
const WIDE_STREAM_NAME: u16 = 0x32;

/// Whether this is a project or a document, in which a stream named `dir` belongs to macros. They
/// can run from their compiled form, even if no source is found.
pub(super) fn may_have_macros(compound: &Compound) -> bool {
    let names = ["_VBA_PROJECT", "WordDocument", "PowerPoint Document", "\x01Ole10Native"];
    let is_telling = |name: &str| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    compound.streams.iter().any(|stream| is_telling(&stream.name))
}

pub(super) fn is_directory(stream: &CompoundStream) -> bool {
    stream.size > 0 && stream.name.eq_ignore_ascii_case("dir")
}

pub(super) fn add_macros(compound: &Compound, members: &mut Members) -> Result<()> {
    let mut storages: Vec<&CompoundStream> = compound.streams.iter().collect();
    storages.sort_by_key(|stream| stream.storage);
    for streams in storages.chunk_by(|a, b| a.storage == b.storage) {
        let named = |name| streams.iter().find(|stream| stream.name.eq_ignore_ascii_case(name));
        if let Some(directory) = named("dir") {
            add_project(compound, directory, streams, members)?;
        }
    }
    Ok(())
}

fn add_project(
    compound: &Compound,
    directory: &CompoundStream,
    streams: &[&CompoundStream],
    members: &mut Members,
) -> Result<()> {
    let budget = members.budget;
    let mut offsets = HashMap::new();
    let listed = list_modules(Region::new(&compound.open(directory), budget), &mut offsets);
    // Where the directory fails, the modules are still found by how they start.
    unless_damaged(listed)?;
    let (mut view, mut memory) = (Vec::new(), budget.reserve(0)?);
    for stream in streams {
        let chain = compound.open(stream);
        let content = Region::new(&chain, budget);
        let offset = match offsets.get(&stream.name.to_uppercase()) {
            Some(&offset) if content.has(offset, &[SIGNATURE])? => Some(offset),
            // A wrong offset is reported as damage, unless the source is found elsewhere.
            Some(&offset) => find_source(content)?.or(Some(offset)),
            None => find_source(content)?,
        };
        if let Some(offset) = offset {
            let name = [&compound.path(stream)[..], b"/(source)"].concat();
            let entry = Entry {
                kind: Some(Kind::Ole2),
                role: Some(Role::Vba),
                ..Entry::new(Container::Ole2, name)
            };
            members.add_opened(entry, decompress(content.from(offset).cursor()))?;
            let source = decompress(content.from(offset).cursor());
            // Damage has just been reported for the module.
            unless_damaged(source.and_then(|source| normalise(source, &mut view, &mut memory)))?;
        }
    }
    if view.is_empty() {
        return Ok(());
    }
    let name = join_path(&compound.folder(directory.storage), b"(project)");
    let entry =
        Entry { kind: Some(Kind::Other), is_view: true, ..Entry::new(Container::Ole2, name) };
    members.add(entry, &*view)
}

/// Where source starts in a stream that the directory does not list.
fn find_source(stream: Region) -> Result<Option<u64>> {
    let mut cursor = stream.cursor();
    while let Some(at) = cursor.find(SOURCE_START)? {
        // The project's table of identifiers can have the same word, but not these headers: a
        // signature byte, and then the size of a chunk with the flag that it is compressed.
        if let Some(start) = at.checked_sub(3)
            && matches!(stream.array(start)?, [SIGNATURE, _, 0x80..=0xff])
        {
            return Ok(Some(start));
        }
        cursor.consume(1);
    }
    Ok(None)
}

fn unless_damaged(outcome: Result<()>) -> Result<()> {
    outcome.or_else(|problem| if problem.is_in_content() { Ok(()) } else { Err(problem) })
}

/// Appends a module to the view of the whole project that ClamAV's signatures for any content
/// get: outside quotes, in lower case, with single spaces and with continued lines joined.
fn normalise(mut source: impl BufRead, view: &mut Vec<u8>, memory: &mut Window) -> Result<()> {
    let (mut line, mut is_quoted) = (Vec::new(), false);
    while (&mut source).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        memory.grow(2 * line.len() as u64)?;
        for &byte in line.strip_suffix(b"_\r\n").unwrap_or(&line) {
            let byte = if byte == b'\t' { b' ' } else { byte };
            is_quoted ^= byte == b'"';
            if is_quoted {
                view.push(byte);
            } else if byte != b' ' || view.last() != Some(&b' ') {
                view.push(byte.to_ascii_lowercase());
            }
        }
        line.clear();
    }
    Ok(())
}

/// Notes where the source starts in each module's stream, by the stream's name in upper case.
fn list_modules(directory: Region, offsets: &mut HashMap<String, u64>) -> Result<()> {
    let mut records = decompress(directory.cursor())?;
    let mut name = String::new();
    while offsets.len() < MOST_MODULES && records.peek_byte()?.is_some() {
        let header: [u8; 6] = records.pull()?;
        // This one record misstates its size.
        let size = if header.le16(0) == PROJECT_VERSION { 6 } else { header.le32(2) };
        let value = records.pull_some(size.into(), 64)?;
        match header.le16(0) {
            STREAM_NAME => name = String::from_utf8_lossy(&value).into_owned(),
            WIDE_STREAM_NAME if size > 0 => name = utf16(&value, u16::from_le_bytes),
            SOURCE_OFFSET => drop(offsets.insert(name.to_uppercase(), value.le32(0).into())),
            _ => {}
        }
    }
    Ok(())
}

fn decompress(mut input: impl BufRead) -> Result<impl BufRead> {
    if input.next_byte()? != Some(SIGNATURE) {
        return Err(INVALID);
    }
    let mut chunk = Vec::new();
    Ok(blocks(move |out| {
        let (Some(low), Some(high)) = (input.next_byte()?, input.next_byte()?) else {
            return Ok(false);
        };
        let header = u16::from_le_bytes([low, high]);
        chunk.clear();
        let size = u64::from(header & 0xfff) + 1;
        (&mut input).take(size).read_to_end(&mut chunk)?;
        if header & 0x8000 == 0 {
            out.extend_from_slice(&chunk);
        } else {
            expand(&chunk, out)?;
        }
        // Zeros pad some streams.
        out.truncate(if header == 0 { 0 } else { CHUNK });
        Ok(header != 0)
    }))
}

fn expand(mut chunk: &[u8], out: &mut Vec<u8>) -> Result<()> {
    while let Some(flags) = chunk.next_byte()? {
        for bit in 0..8 {
            if chunk.is_empty() || out.len() >= CHUNK {
                return Ok(());
            }
            if flags >> bit & 1 == 0 {
                out.extend(chunk.next_byte()?);
                continue;
            }
            // The distance takes just the bits that it needs to reach the start of the chunk.
            let token = usize::from(u16::from_le_bytes(chunk.pull()?));
            let length_bits = 16 - out.len().next_power_of_two().trailing_zeros().max(4);
            let from = out.len().checked_sub((token >> length_bits) + 1).ok_or(INVALID)?;
            for at in from..from + (token & ((1 << length_bits) - 1)) + 3 {
                out.push(out[at]);
            }
        }
    }
    Ok(())
}
