//! The header and tables of an ELF file, widened so that callers need not mind class or byte order.

use object::Endianness;
use object::elf::{ET_EXEC, FileHeader32, FileHeader64, SHT_NOBITS, SHT_NULL};
use object::read::elf::{Dyn, FileHeader, ProgramHeader, SectionHeader, Sym};

use super::Extent;
use super::reader::Reader;

/// ClamAV takes a file with more of either for broken.
const MAX_PLAUSIBLE_SEGMENTS: u16 = 128;
pub(super) const MAX_PLAUSIBLE_SECTIONS: u16 = 2048;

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
pub(crate) struct TableLocation {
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
    pub(crate) segment_table: TableLocation,
    pub(crate) section_table: TableLocation,
    /// The index of the section that holds the names of sections.
    pub(crate) names_section: u16,
}

pub(crate) struct ElfSegment {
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

pub(crate) struct Symbol {
    pub(crate) name: u32,
    pub(crate) value: u64,
    pub(crate) size: u64,
    pub(crate) symbol_type: u8,
    pub(crate) binding: u8,
    pub(crate) section: u16,
}

/// An entry of the dynamic segment.
pub(crate) struct Dynamic {
    pub(crate) tag: i64,
    pub(crate) value: u64,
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
    pub(crate) fn segments(&self, reader: &Reader) -> Option<Vec<ElfSegment>> {
        by_class!(self.is_64_bit, segments(self, reader))
    }

    /// The section headers, if the file holds all of them.
    pub(crate) fn sections(&self, reader: &Reader) -> Option<Vec<Section>> {
        by_class!(self.is_64_bit, sections(self, reader))
    }

    pub(crate) fn symbol_size(&self) -> u64 {
        by_class!(self.is_64_bit, symbol_size())
    }

    /// An entry of the symbol table at `table`.
    pub(crate) fn symbol(&self, reader: &Reader, table: u64, index: u64) -> Option<Symbol> {
        let offset = table.checked_add(index.checked_mul(self.symbol_size())?)?;
        by_class!(self.is_64_bit, symbol(self.endian, reader, offset))
    }

    /// An entry of the dynamic segment at `table`.
    pub(crate) fn dynamic(&self, reader: &Reader, table: u64, index: u64) -> Option<Dynamic> {
        by_class!(self.is_64_bit, dynamic(self.endian, reader, table, index))
    }

    /// The entry point's offset as YARA finds it: by segments in a program, else by sections.
    pub(crate) fn entry_offset(&self, reader: &Reader) -> Option<u64> {
        if self.file_type == ET_EXEC.0 {
            let segments = self.segments(reader).filter(|_| self.segment_table.offset != 0)?;
            return locate_in_segments(&segments, self.entry_address);
        }
        let sections = self.sections(reader).filter(|_| self.section_table.offset != 0)?;
        let has_bytes =
            |section: &&Section| ![SHT_NULL.0, SHT_NOBITS.0].contains(&section.section_type);
        sections.iter().filter(has_bytes).find_map(|section| {
            let within = self.entry_address.checked_sub(section.address)?;
            (within < section.extent.size).then(|| section.extent.offset.wrapping_add(within))
        })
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

fn locate_in_segments(segments: &[ElfSegment], address: u64) -> Option<u64> {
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
        segment_table: TableLocation {
            offset: header.e_phoff(endian).into(),
            entry_size: header.e_phentsize(endian),
            count: header.e_phnum(endian),
        },
        section_table: TableLocation {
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
) -> Option<Vec<ElfSegment>> {
    let (table, endian) = (elf.segment_table, elf.endian);
    let widen = |header: &H::ProgramHeader| ElfSegment {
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

fn symbol_size<H: FileHeader>() -> u64 {
    size_of::<H::Sym>() as u64
}

fn symbol<H: FileHeader>(endian: H::Endian, reader: &Reader, offset: u64) -> Option<Symbol> {
    let symbol: H::Sym = reader.get(offset)?;
    Some(Symbol {
        name: symbol.st_name(endian),
        value: symbol.st_value(endian).into(),
        size: symbol.st_size(endian).into(),
        symbol_type: symbol.st_type().0,
        binding: symbol.st_bind().0,
        section: symbol.st_shndx(endian).0,
    })
}

fn dynamic<H: FileHeader>(
    endian: H::Endian,
    reader: &Reader,
    table: u64,
    index: u64,
) -> Option<Dynamic> {
    let entry: H::Dyn =
        reader.get(table.checked_add(index.checked_mul(size_of::<H::Dyn>() as u64)?)?)?;
    Some(Dynamic { tag: entry.d_tag(endian).0, value: entry.d_val(endian).into() })
}
