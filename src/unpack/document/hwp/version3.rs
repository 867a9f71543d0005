//! HWP 3, the format of Hangul Word Processor up to its version 97.
//!
//! A signature, the document's settings, a summary and a block of information are followed by the
//! body, which may be deflated. The body has fonts, styles and paragraphs, and then the pictures and
//! objects in blocks that each start with a 32-bit type and a 32-bit length.

use std::io::Read;

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::limits::Overlap;
use crate::unpack::{
    Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking, codec,
};

/// The format.
pub(in crate::unpack::document) struct Hwp3;

const SIGNATURE: &[u8] = b"HWP Document File V3.00 \x1a\x01\x02\x03\x04\x05";
const SETTINGS_SIZE: usize = 128;
const SUMMARY_SIZE: usize = 1008;

// Fields of the settings.
const HAS_PASSWORD: usize = 96;
const IS_COMPRESSED: usize = 124;
const INFORMATION_SIZE: usize = 126;

const BLOCK_HEADER: usize = 8;
// Types of block.
const END: u32 = 0;
const PICTURE: u32 = 1;
const OLE_OBJECTS: u32 = 2;
const BACKGROUND: u32 = 6;
/// The paragraphs end with one of this size that has no characters.
const EMPTY_PARAGRAPH: usize = 43;
const CHARACTER_COUNT: usize = 1;
const GROWTH: u64 = 64 << 10;

impl Format for Hwp3 {
    fn family(&self) -> Family {
        Family::Hwp3
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(SIGNATURE)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(file: Region, members: &mut Members) -> Result<u64> {
    let settings: [u8; SETTINGS_SIZE] = file.array(SIGNATURE.len() as u64)?;
    if settings.le16(HAS_PASSWORD) != 0 {
        members.note(Problem::Encrypted);
    }
    let information = usize::from(settings.le16(INFORMATION_SIZE));
    let body = file.from((SIGNATURE.len() + SETTINGS_SIZE + SUMMARY_SIZE + information) as u64);
    if settings[IS_COMPRESSED] == 0 {
        return add_blocks(body, members).map(|()| 0);
    }
    let is_plain = settings.le16(HAS_PASSWORD) == 0;
    let (entry, content) = (Entry::new(Container::Hwp3, "(body)"), codec::deflate(body.cursor()));
    members.add_judging(entry, content, |problem| is_plain.then_some(problem))?;

    // The blocks are found by looking ahead and back, so the body is inflated again into memory.
    let (mut inflated, mut memory) = (Vec::new(), members.budget.reserve(0)?);
    let mut decoder = codec::deflate(body.cursor());
    loop {
        // A vector that grows by doubling takes up to twice its length.
        memory.grow(2 * GROWTH)?;
        members.budget.work(GROWTH)?;
        // Damage has just been reported for the body.
        if !matches!((&mut decoder).take(GROWTH).read_to_end(&mut inflated), Ok(1..)) {
            break;
        }
    }
    add_blocks(Region::new(&&inflated[..], members.budget), members).map(|()| 0)
}

fn is_block_type(kind: u32) -> bool {
    matches!(kind, 1..=6 | 0x100 | 0x101)
}

/// Finds the blocks by the empty paragraph before them and by their leading to an end block.
///
/// To get there by reading the paragraphs would take every one of some thirty kinds of control
/// character, and one that was misread would hide all the blocks.
fn add_blocks(body: Region, members: &mut Members) -> Result<()> {
    const SPAN: usize = EMPTY_PARAGRAPH + BLOCK_HEADER;
    let may_start = |bytes: &[u8]| {
        is_block_type(bytes.le32(EMPTY_PARAGRAPH))
            && bytes.le32(EMPTY_PARAGRAPH + 4) > 0
            && bytes.le16(CHARACTER_COUNT) == 0
    };
    let (mut cursor, mut overlap, mut count) = (body.cursor(), Overlap::new(body.size()), 0);
    while let Some(at) = cursor.find_by(SPAN, |bytes| bytes.windows(SPAN).position(may_start))? {
        cursor.go_to(at + 1);
        let blocks = body.from(at + EMPTY_PARAGRAPH as u64);
        if !walk(blocks, |_, _| Ok(()))? {
            continue;
        }
        walk(blocks, |kind, block| {
            let Some(file) = file_in(kind, block)? else { return Ok(()) };
            overlap.take(file.size())?;
            count += 1;
            let entry = Entry::new(Container::Hwp3, format!("(block {count})"));
            members.add(entry.sized(file.size()), file.cursor())
        })?;
    }
    Ok(())
}

/// Visits each block, and returns whether they lead to an end block or to the end of the body.
fn walk(mut rest: Region, mut visit: impl FnMut(u32, Region) -> Result<()>) -> Result<bool> {
    loop {
        let header = rest.read(0, BLOCK_HEADER)?;
        let (kind, size) = (header.le32(0), u64::from(header.le32(4)));
        if kind == END {
            return Ok(size == 0);
        }
        rest = rest.from(BLOCK_HEADER as u64);
        if !is_block_type(kind) || size > rest.size() {
            return Ok(false);
        }
        visit(kind, rest.part(0, size))?;
        rest = rest.from(size);
    }
}

/// The file in a block, after the fields that name and place it.
fn file_in(kind: u32, block: Region<'_>) -> Result<Option<Region<'_>>> {
    let file = match kind {
        PICTURE => block.from(32),
        OLE_OBJECTS => block,
        BACKGROUND => block.from(324),
        _ => return Ok(None),
    };
    // What only resembles a block is mostly a run of the zeros in a paragraph's fields.
    Ok(file.read(0, 16)?.iter().any(|&byte| byte != 0).then_some(file))
}
