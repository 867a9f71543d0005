//! ELF programs and shared libraries that UPX has packed, which are restored byte for byte.
//!
//! The packed file holds, in this order:
//!
//! 1. Its own headers. A shared library keeps all that comes before its code, for the linker.
//! 2. A block with the original headers, then blocks with each loadable segment.
//! 3. The stub.
//! 4. Blocks with what lay between and after the segments, which the program does not need to run.
//! 5. A shared library's writable segments, stored, with `DT_INIT` pointing to the stub.
//! 6. A trailer, whose last field leads back to the blocks.
//!
//! Malware often has the magic number and the sizes overwritten, or the trailer cut off, so that
//! `upx -d` refuses it. The blocks are therefore found by their own look.

use std::ops::Range;

use memchr::memmem;

use super::block::{self, UpxBlock};
use super::pieces::{self, ElfPiece, PieceOrigin};
use super::segments::ElfLayout;
use super::{LABEL, MAGIC};
use crate::content::Container;
use crate::unpack::codec::blocks;
use crate::unpack::fields::Fields;
use crate::unpack::packer::BAD_DATA;
use crate::unpack::{
    Entry, Family, Format, HEAD_SIZE, Members, Opener, Problem, Region, Result, Seeking,
    UnpackBudget,
};

/// The first block of a program lies this close after its headers. Only notes come between.
const NEAR_HEADERS: usize = 256;
/// UPX drops a library's section table, or leaves only so many entries.
const FEW_SECTIONS: u16 = 3;
/// No stub of a library is longer than this.
const STUB_SIZE: u64 = 8 << 10;
/// Only damage leaves holes, and its offsets may be wild, so longer ones are shortened.
const LONGEST_HOLE: u64 = 256 << 10;
const COPY_SIZE: u64 = 64 << 10;

pub(in crate::unpack) struct PackedElf;

impl Format for PackedElf {
    fn family(&self) -> Family {
        Family::Elf
    }

    fn recognises(&self, head: &[u8]) -> bool {
        ElfLayout::read(head).is_some_and(|layout| {
            layout.section_count <= FEW_SECTIONS
                || starts_at_end_of_code(&layout)
                || block_near_headers(head, &layout).is_some()
                || memmem::find_iter(head, MAGIC).any(|magic| {
                    first_block(head, magic + block::MAGIC_TO_BLOCK, &layout).is_some()
                })
        })
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(|file, members| open(file, members).map(|()| 0)))
    }
}

/// A library for Android keeps its section table, and its blocks may start beyond the head. Its
/// entry point then shows the stub, at the end of a long segment where no linker puts it.
fn starts_at_end_of_code(layout: &ElfLayout) -> bool {
    let Some(entry) = layout.offset_of(layout.entry_point) else { return false };
    let is_at_end = |extent: &Range<u64>| extent.contains(&entry) && extent.end - entry < STUB_SIZE;
    entry > HEAD_SIZE as u64 && layout.loadable.iter().any(|segment| is_at_end(&segment.extent))
}

/// The block whose header starts `bytes`, which are at `offset`, if it can be the first.
fn as_first(bytes: &[u8], offset: u64, layout: &ElfLayout) -> Option<UpxBlock> {
    let block = UpxBlock::read(bytes, offset, layout.is_big_endian)?;
    (block.starts_elf(bytes) || pieces::replaces_code(block, layout)).then_some(block)
}

fn first_block(head: &[u8], at: usize, layout: &ElfLayout) -> Option<UpxBlock> {
    as_first(head.part(at, block::FIRST_SPAN), at as u64, layout)
}

fn block_near_headers(head: &[u8], layout: &ElfLayout) -> Option<UpxBlock> {
    let start = layout.headers_end.min(head.len() as u64) as usize;
    (start..start + NEAR_HEADERS).step_by(4).find_map(|at| first_block(head, at, layout))
}

/// Finds the first block by the trailer, or else by the magic number before it.
fn block_elsewhere(file: Region, layout: &ElfLayout) -> Result<Option<UpxBlock>> {
    let block_at = |offset| -> Result<_> {
        Ok(as_first(&file.read(offset, block::FIRST_SPAN)?, offset, layout))
    };
    // The last field points to the second half of the summary.
    let last_field = layout.word(&file.read(file.size().saturating_sub(4), 4)?, 0);
    let mut found = block_at(last_field + block::SUMMARY_TO_BLOCK as u64 / 2)?;
    let mut cursor = file.cursor();
    while found.is_none()
        && let Some(magic) = cursor.find(MAGIC)?
    {
        found = block_at(magic + block::MAGIC_TO_BLOCK as u64)?;
        cursor.go_to(magic + 1);
    }
    Ok(found)
}

/// Whether UPX has left its marks where a format that is not known here would have them too.
fn has_marks(file: Region, head: &[u8], layout: &ElfLayout) -> Result<bool> {
    const TRAILER_SIZE: u64 = 36;
    let near = head.part(layout.headers_end as usize, block::SUMMARY_TO_BLOCK);
    Ok(memmem::find(near, MAGIC).is_some()
        || file.has(file.size().saturating_sub(TRAILER_SIZE), MAGIC)?)
}

fn open(file: Region, members: &mut Members) -> Result<()> {
    let head = file.read(0, HEAD_SIZE)?;
    let Some(layout) = ElfLayout::read(&head) else { return Ok(()) };
    let first = match block_near_headers(&head, &layout) {
        None => block_elsewhere(file, &layout)?,
        near => near,
    };
    let Some(first) = first else {
        let unknown = Problem::unsupported_here("this version of UPX");
        return if has_marks(file, &head, &layout)? { Err(unknown) } else { Ok(()) };
    };
    let budget = members.budget;
    let (pieces, mut outcome) = pieces::find(file, &layout, first, budget)?;
    members.add(Entry::new(Container::Other, LABEL), join(file, pieces, budget, &mut outcome))?;
    outcome
}

/// Reads the pieces in the order of their offsets, with zeros wherever one is missing or damaged.
///
/// A fault in one piece goes to `outcome`, so that the pieces after it are still scanned.
fn join(
    file: Region,
    mut pieces: Vec<ElfPiece>,
    budget: &UnpackBudget,
    outcome: &mut Result<()>,
) -> impl std::io::Read {
    pieces.reverse();
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.offset));
    let mut position = 0;
    let mut decoded = None;
    blocks(move |out| {
        let Some(piece) = pieces.last() else { return Ok(false) };
        let Some(done) = u64::checked_sub(position, piece.offset) else {
            out.resize((piece.offset - position).min(LONGEST_HOLE) as usize, 0);
            position = piece.offset;
            return Ok(true);
        };
        let count = piece.size.saturating_sub(done).min(COPY_SIZE) as usize;
        match &piece.source {
            _ if count == 0 => {}
            PieceOrigin::Stored(offset) => {
                out.extend(&*file.read(offset.saturating_add(done), count)?)
            }
            PieceOrigin::Bytes(bytes) => out.extend(bytes.part(done as usize, count)),
            PieceOrigin::Block(block) => {
                if decoded.is_none() {
                    let (content, fault) = block.decode(file, budget)?;
                    match fault {
                        Err(problem) if !problem.is_in_content() => return Err(problem),
                        fault => *outcome = outcome.clone().and(fault),
                    }
                    decoded = Some(content);
                }
                out.extend(decoded.iter().flat_map(|content| content.part(done as usize, count)));
            }
        }
        if out.is_empty() {
            if count > 0 {
                *outcome = outcome.clone().and(Err(BAD_DATA));
            }
            decoded = None;
            pieces.pop();
        }
        position += out.len() as u64;
        Ok(true)
    })
}
