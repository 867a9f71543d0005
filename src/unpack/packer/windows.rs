//! Tells which packer made a Windows program, and hands it to that packer's unpacker.
//!
//! The headers alone say whether a program may be packed, which spares ordinary programs any
//! further work. The code at the entry point then decides.

use super::headers::Headers;
use super::image::ProgramImage;
use super::pattern::Code;
use super::program::{PackedProgram, Stub};
use super::{aspack, fsg, known, mew, petite, upack, upx, wwpack, yoda};
use crate::content::Container;
use crate::unpack::{
    Entry, Family, Format, HEAD_SIZE, Members, Opener, Problem, Region, Result, Seeking,
};

pub(super) struct PackedPe;

/// A version of a packer whose stub we can follow.
pub(super) struct PeUnpacker {
    /// What the unpacked program is called in reports.
    pub(super) label: &'static str,
    /// The pattern that the stub starts with.
    pub(super) start: &'static str,
    pub(super) unpack: fn(&Stub, &mut ProgramImage) -> Result<()>,
}

static UNPACKERS: &[&[PeUnpacker]] = &[
    aspack::VERSIONS,
    fsg::VERSIONS,
    mew::VERSIONS,
    petite::VERSIONS,
    upack::VERSIONS,
    wwpack::VERSIONS,
    yoda::VERSIONS,
];

impl Format for PackedPe {
    fn family(&self) -> Family {
        Family::Pe
    }

    fn recognises(&self, head: &[u8]) -> bool {
        Headers::of_file(head).is_some_and(|(_, headers)| {
            starts_in_unusual_place(&headers)
                || has_room_for_code(&headers)
                || known::by_sections(&headers).is_some()
        })
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(|file, members| open(file, members).map(|()| 0)))
    }
}

/// A stub keeps its variables beside its code or hides in the headers. Compiled code does neither,
/// except for the `INIT` section of older drivers.
fn starts_in_unusual_place(headers: &Headers) -> bool {
    match headers.section_at(headers.entry_point()) {
        Some(section) => section.is_writable() && !section.is_named("INIT"),
        None => (1..headers.sections[0].address).contains(&headers.entry_point()),
    }
}

/// Whether the first section is code that the file does not hold, so that only a stub can fill it.
///
/// Visual C++ leaves such a section, `.textbss`, for incremental linking.
fn has_room_for_code(headers: &Headers) -> bool {
    let (first, entry_point) = (&headers.sections[0], headers.entry_point());
    let is_empty = first.is_code() && !first.is_in_file() && first.virtual_size > 0;
    let has_stub = headers.section_at(entry_point).is_none_or(|section| section.is_in_file());
    is_empty && !first.is_named(".textbss") && entry_point != 0 && has_stub
}

fn open(file: Region, members: &mut Members) -> Result<()> {
    let head = file.read(0, HEAD_SIZE)?;
    let Some((dos_part, headers)) = Headers::of_file(&head) else { return Ok(()) };
    let program = PackedProgram { file, dos_part, headers };
    let stubs = program.stubs()?;
    for stub in &stubs {
        let mut unpackers = UNPACKERS.iter().copied().flatten();
        if let Some(unpacker) = unpackers.find(|unpacker| stub.code.starts_like(unpacker.start)) {
            return unpack(&program, unpacker, stub, members);
        }
    }
    let has_room = has_room_for_code(&program.headers);
    let is_upx = upx::open_pe(&program, &stubs, has_room, members)?;
    // Another packer may have been run over UPX's output. UPX's own sections may have any name.
    let other = match known::by_stub(&stubs) {
        None if is_upx => None,
        None => known::by_sections(&program.headers).or(has_room.then_some(known::UNKNOWN)),
        problem => problem,
    };
    if other.is_some() && program.is_cut_short() {
        members.note(Problem::TRUNCATED);
    }
    other.map_or(Ok(()), Err)
}

fn unpack(
    program: &PackedProgram,
    unpacker: &PeUnpacker,
    stub: &Stub,
    members: &mut Members,
) -> Result<()> {
    if program.is_cut_short() {
        members.note(Problem::TRUNCATED);
    }
    let mut image = ProgramImage::load(program, members.budget)?;
    let outcome = (unpacker.unpack)(stub, &mut image);
    if image.is_changed {
        members.add(Entry::new(Container::Other, unpacker.label), image.file()?)?;
    }
    outcome
}
