//! Whether ClamAV calls a program broken: its headers are cut short, or contradict each other.

use std::io;

use object::LittleEndian as LE;
use object::pe::{
    IMAGE_NT_SIGNATURE, IMAGE_SUBSYSTEM_NATIVE, ImageDosHeader, ImageFileHeader, ImageSectionHeader,
};

use super::Executable;
use super::elf::{self, Elf};
use super::pe::Pe;
use super::reader::Reader;
use crate::content::{Kind, Source};

/// What the sections of all but drivers are aligned to, in memory and in the file.
const PAGE_SIZE: u32 = 0x1000;
const SECTOR_SIZE: u32 = 0x200;
/// With fewer bytes than these, a file is not taken for a program at all.
const LEAST_SIZE: u64 = 6;
const ELF_32_HEADER_SIZE: u64 = 52;
const ELF_64_HEADER_SIZE: u64 = 64;
const MACH_O_HEADER_SIZE: u64 = 28;

pub(crate) fn is_broken(kind: Kind, source: &dyn Source) -> io::Result<bool> {
    let (reader, size) = (Reader::new(source), source.size());
    let is_rejected = Executable::read(kind, source)?.is_none();
    let is_broken = match reader.get::<[u8; LEAST_SIZE as usize]>(0) {
        Some([b'M', b'Z', ..]) => match (reader.get::<ImageDosHeader>(0), Pe::read(&reader)) {
            (None, _) => true,
            (Some(dos), None) => has_file_header(&reader, dos.e_lfanew.get(LE).into()),
            (_, Some(pe)) => is_rejected || !has_sound_layout(&pe),
        },
        Some([0x7f, b'E', b'L', b'F', class, _]) => {
            // A sound object file can have more sections than signatures are run on.
            let is_large = |elf: Elf| elf.section_table.count > elf::MAX_PLAUSIBLE_SECTIONS;
            let header_size = if class == 2 { ELF_64_HEADER_SIZE } else { ELF_32_HEADER_SIZE };
            is_rejected && size >= header_size && !Elf::read(&reader).is_some_and(is_large)
        }
        // A universal binary is a container, and its members are checked.
        Some([0xca, 0xfe, 0xba, 0xbe, ..]) => false,
        _ => kind == Kind::MachO && is_rejected && size >= MACH_O_HEADER_SIZE,
    };
    reader.checked(is_broken)
}

/// Whether this is a PE file at all, and not a program for DOS.
fn has_file_header(reader: &Reader, offset: u64) -> bool {
    reader.u32_le(offset) == Some(IMAGE_NT_SIGNATURE)
        && reader.get::<ImageFileHeader>(offset + 4).is_some()
}

/// Whether the alignments are valid, and the sections follow the headers in memory without a gap.
fn has_sound_layout(pe: &Pe) -> bool {
    let in_memory = pe.optional.section_alignment.get(LE);
    let in_file = pe.optional.file_alignment.get(LE);
    let is_driver = pe.optional.subsystem.get(LE) == IMAGE_SUBSYSTEM_NATIVE;
    let is_usual =
        in_memory.is_multiple_of(PAGE_SIZE) && in_file != 0 && in_file.is_multiple_of(SECTOR_SIZE);
    if in_memory == 0 || !is_driver && !is_usual {
        return false;
    }
    let aligned = |size: u32| u64::from(size).next_multiple_of(in_memory.into());
    // A section that the file's end has cut off is passed over, and leaves a gap only before another.
    let is_present = |section: &&ImageSectionHeader| {
        section.size_of_raw_data.get(LE) == 0
            || u64::from(section.pointer_to_raw_data.get(LE)) < pe.file_size
    };
    let mut expected = aligned(pe.optional.size_of_headers.get(LE));
    pe.sections.iter().filter(is_present).all(|section| {
        let address = u64::from(section.virtual_address.get(LE));
        let size = match section.virtual_size.get(LE) {
            0 => section.size_of_raw_data.get(LE),
            size => size,
        };
        std::mem::replace(&mut expected, address + aligned(size)) == address
    })
}
