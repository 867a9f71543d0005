//! The header and tables of an ELF file, widened so that callers need not mind class or byte order.

use object::Endianness;
use object::elf::{FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};

use super::Extent;
use super::reader::Reader;

/// ClamAV takes a file with more of either for broken.
const MAX_PLAUSIBLE_SEGMENTS: u16 = 128;
const MAX_PLAUSIBLE_SECTIONS: u16 = 2048;

type Header32 = FileHeader32<Endianness>;
type Header64 = FileHeader64<Endianness>;

/// Calls a function that is generic over the file's class.
macro_rules! by_class {
    ($is_64_bit:expr, $function:ident($($argument:expr),*)) => {
        if $is_64_bit {
            $function::<Header64>($($argument),*)
        } else {
            $function::<Header32>($($argument),*)
        }
    };
}

/// Where a table is, as the file's header says.
#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub(crate) offset: u64,
    pub(crate) entry_size: u16,
    pub(crate) count: u16,
}

pub(crate) struct Elf {
    is_64_bit: bool,
    endian: Endianness,
    pub(crate) file_type: u16,
    pub(crate) machine: u16,
    pub(crate) entry_address: u64,
    pub(crate) segment_table: Table,
    pub(crate) section_table: Table,
    /// The index of the section that holds the names of sections.
    pub(crate) names_section: u16,
}

pub(crate) struct Segment {
    pub(crate) segment_type: u32,
    pub(crate) flags: u32,
    pub(crate) offset: u64,
    pub(crate) virtual_address: u64,
    pub(crate) physical_address: u64,
    pub(crate) file_size: u64,
    pub(crate) memory_size: u64,
    pub(crate) alignment: u64,
}

pub(crate) struct Section {
    pub(crate) name: u32,
    pub(crate) section_type: u32,
    pub(crate) flags: u64,
    pub(crate) address: u64,
    pub(crate) extent: Extent,
    pub(crate) link: u32,
}

impl Elf {
    pub(crate) fn read(reader: &Reader) -> Option<Elf> {
        let [0x7f, b'E', b'L', b'F', class @ (1 | 2), order @ (1 | 2)] =
            reader.get::<[u8; 6]>(0)?
        else {
            return None;
        };
        let endian = if order == 1 { Endianness::Little } else { Endianness::Big };
        by_class!(class == 2, header(reader, endian))
    }

    /// The program headers, if the file holds all of them.
    pub(crate) fn segments(&self, reader: &Reader) -> Option<Vec<Segment>> {
        by_class!(self.is_64_bit, segments(self, reader))
    }

    /// The section headers, if the file holds all of them.
    pub(crate) fn sections(&self, reader: &Reader) -> Option<Vec<Section>> {
        by_class!(self.is_64_bit, sections(self, reader))
    }
}

/// The entry point and the sections, for a file that ClamAV accepts.
pub(super) fn layout(reader: &Reader) -> Option<(u64, Vec<Extent>)> {
    let elf = Elf::read(reader)?;
    let (segment_size, section_size) = by_class!(elf.is_64_bit, entry_sizes());
    let (segments, sections) = (elf.segment_table, elf.section_table);
    if segments.count > MAX_PLAUSIBLE_SEGMENTS
        || sections.count > MAX_PLAUSIBLE_SECTIONS
        || usize::from(sections.entry_size) != section_size
    {
        return None;
    }
    let entry_point = if segments.count == 0 || elf.entry_address == 0 {
        0
    } else if usize::from(segments.entry_size) == segment_size {
        locate_in_segments(&elf.segments(reader)?, elf.entry_address)?
    } else {
        return None;
    };
    let sections = if sections.count == 0 { Vec::new() } else { elf.sections(reader)? };
    Some((entry_point, sections.iter().map(|section| section.extent).collect()))
}

fn locate_in_segments(segments: &[Segment], address: u64) -> Option<u64> {
    segments.iter().find_map(|segment| {
        let within = address.checked_sub(segment.virtual_address)?;
        (within < segment.memory_size).then(|| segment.offset.wrapping_add(within))
    })
}

fn entry_sizes<H: FileHeader>() -> (usize, usize) {
    (size_of::<H::ProgramHeader>(), size_of::<H::SectionHeader>())
}

fn header<H: FileHeader<Endian = Endianness>>(reader: &Reader, endian: Endianness) -> Option<Elf> {
    let header: H = reader.get(0)?;
    Some(Elf {
        is_64_bit: header.is_type_64(),
        endian,
        file_type: header.e_type(endian).0,
        machine: header.e_machine(endian).0,
        entry_address: header.e_entry(endian).into(),
        segment_table: Table {
            offset: header.e_phoff(endian).into(),
            entry_size: header.e_phentsize(endian),
            count: header.e_phnum(endian),
        },
        section_table: Table {
            offset: header.e_shoff(endian).into(),
            entry_size: header.e_shentsize(endian),
            count: header.e_shnum(endian),
        },
        names_section: header.e_shstrndx(endian).0,
    })
}

fn segments<H: FileHeader<Endian = Endianness>>(
    elf: &Elf,
    reader: &Reader,
) -> Option<Vec<Segment>> {
    let (table, endian) = (elf.segment_table, elf.endian);
    let widen = |header: &H::ProgramHeader| Segment {
        segment_type: header.p_type(endian).0,
        flags: header.p_flags(endian).0,
        offset: header.p_offset(endian).into(),
        virtual_address: header.p_vaddr(endian).into(),
        physical_address: header.p_paddr(endian).into(),
        file_size: header.p_filesz(endian).into(),
        memory_size: header.p_memsz(endian).into(),
        alignment: header.p_align(endian).into(),
    };
    Some(reader.array(table.offset, table.count.into())?.iter().map(widen).collect())
}

fn sections<H: FileHeader<Endian = Endianness>>(
    elf: &Elf,
    reader: &Reader,
) -> Option<Vec<Section>> {
    let (table, endian) = (elf.section_table, elf.endian);
    let widen = |header: &H::SectionHeader| Section {
        name: header.sh_name(endian),
        section_type: header.sh_type(endian).0,
        flags: header.sh_flags(endian).0,
        address: header.sh_addr(endian).into(),
        extent: Extent {
            offset: header.sh_offset(endian).into(),
            size: header.sh_size(endian).into(),
        },
        link: header.sh_link(endian),
    };
    Some(reader.array(table.offset, table.count.into())?.iter().map(widen).collect())
}
