//! The header, segments and entry point of a Mach-O file, as YARA reads them.

use super::record::Record;
use crate::content::executable::{Allowance, Extent, Reader};

const MAGIC_32: u32 = 0xfeed_face;
const MAGIC_64: u32 = 0xfeed_facf;
const SWAPPED_MAGIC_32: u32 = MAGIC_32.swap_bytes();
const SWAPPED_MAGIC_64: u32 = MAGIC_64.swap_bytes();

const LC_SEGMENT: u32 = 0x1;
const LC_UNIXTHREAD: u32 = 0x5;
const LC_SEGMENT_64: u32 = 0x19;
const LC_MAIN: u32 = 0x8000_0028;

/// The size of a 64-bit header, which YARA asks of 32-bit files too.
const HEADER_SIZE: u64 = 32;
/// Every load command starts with its type and its size.
const COMMAND_HEADER_SIZE: u64 = 8;
/// In a thread command, the state's flavour and length come before its registers.
const THREAD_HEADER_SIZE: u64 = 16;

/// The code for one architecture: a whole file, or a slice of a fat one.
pub(crate) struct Image {
    /// The first four bytes as a big-endian number, whatever the file's byte order.
    pub(crate) magic: u32,
    pub(crate) cpu_type: u32,
    pub(crate) cpu_subtype: u32,
    pub(crate) file_type: u32,
    pub(crate) command_count: u32,
    pub(crate) commands_size: u32,
    pub(crate) flags: u32,
    /// Only 64-bit files have it.
    pub(crate) reserved: Option<u32>,
    /// `None` stands for a segment within whose command the image ends.
    pub(crate) segments: Vec<Option<Segment>>,
    /// An offset from the start of the image.
    pub(crate) entry_point: Option<u64>,
    pub(crate) stack_size: Option<u64>,
}

/// A part of the image that is mapped into memory as a whole.
pub(crate) struct Segment {
    pub(crate) name: Vec<u8>,
    pub(crate) address: u64,
    pub(crate) memory_size: u64,
    pub(crate) offset: u64,
    pub(crate) file_size: u64,
    pub(crate) maximum_protection: u32,
    pub(crate) initial_protection: u32,
    pub(crate) declared_section_count: u32,
    pub(crate) flags: u32,
    /// As many of the declared sections as the command holds.
    pub(crate) sections: Vec<Section>,
}

/// A part of a segment, such as `__text`.
pub(crate) struct Section {
    pub(crate) name: Vec<u8>,
    pub(crate) segment_name: Vec<u8>,
    pub(crate) address: u64,
    pub(crate) size: u64,
    pub(crate) offset: u32,
    pub(crate) alignment: u32,
    pub(crate) relocations_offset: u32,
    pub(crate) relocation_count: u32,
    pub(crate) flags: u32,
    pub(crate) reserved_1: u32,
    pub(crate) reserved_2: u32,
    /// Only 64-bit sections have it.
    pub(crate) reserved_3: Option<u32>,
}

pub(super) fn is_magic(magic: u32) -> bool {
    matches!(magic, MAGIC_32 | MAGIC_64 | SWAPPED_MAGIC_32 | SWAPPED_MAGIC_64)
}

impl Image {
    /// Reads the image that fills `extent`. Like YARA, this does not insist on the magic number:
    /// a slice with another, such as a static library, is read as 64-bit and little-endian.
    pub(super) fn read(reader: &Reader, extent: Extent, allowance: &Allowance) -> Option<Image> {
        (extent.size >= HEADER_SIZE).then_some(())?;
        allowance.take(size_of::<Image>())?;
        let mut header = Record::big_endian(reader, extent);
        let magic = header.u32()?;
        header.is_big_endian = matches!(magic, MAGIC_32 | MAGIC_64) || super::fat::is_magic(magic);
        header.is_64_bit = !matches!(magic, MAGIC_32 | SWAPPED_MAGIC_32);
        let mut image = Image {
            magic,
            cpu_type: header.u32()?,
            cpu_subtype: header.u32()?,
            file_type: header.u32()?,
            command_count: header.u32()?,
            commands_size: header.u32()?,
            flags: header.u32()?,
            reserved: header.u32_if_64_bit()?,
            segments: Vec::new(),
            entry_point: None,
            stack_size: None,
        };
        let commands = commands(header, allowance).take(image.command_count as usize);
        for command in commands.clone() {
            if matches!(command.command_type, LC_SEGMENT | LC_SEGMENT_64) {
                allowance.take(size_of::<Segment>())?;
                image.segments.push(Segment::read(command, allowance));
            }
        }
        // A thread's address may lie in a segment that comes after it.
        commands.for_each(|command| _ = image.note_entry_point(command, allowance));
        Some(image)
    }

    fn note_entry_point(&mut self, mut command: Command, allowance: &Allowance) -> Option<()> {
        match command.command_type {
            LC_MAIN => {
                let (offset, stack_size) = (command.body.u64()?, command.body.u64()?);
                (self.entry_point, self.stack_size) = (Some(offset), Some(stack_size));
            }
            LC_UNIXTHREAD => {
                allowance.take(self.segments.len())?;
                let address = program_counter(command, self.cpu_type)?;
                let mut segments = self.segments.iter().flatten();
                self.entry_point = Some(segments.find_map(|segment| segment.locate(address))?);
            }
            _ => {}
        }
        Some(())
    }
}

/// A load command that lies within its image.
struct Command<'a> {
    command_type: u32,
    size: u64,
    /// What follows the type and the size, up to the end of the image.
    body: Record<'a>,
}

/// The load commands from where `rest` stands, up to the first that does not fit.
fn commands<'a>(
    mut rest: Record<'a>,
    allowance: &'a Allowance,
) -> impl Iterator<Item = Command<'a>> + Clone {
    std::iter::from_fn(move || {
        allowance.take(0)?;
        let mut body = rest;
        let (command_type, size) = (body.u32()?, u64::from(body.u32()?));
        (size >= COMMAND_HEADER_SIZE).then_some(())?;
        rest.skip(size)?;
        Some(Command { command_type, size, body })
    })
}

/// The address at which a thread starts.
fn program_counter(mut command: Command, cpu_type: u32) -> Option<u64> {
    const IS_64_BIT: u32 = 1 << 24;
    // The size of all the registers, and the offset of this one among them.
    let (state_size, offset) = match cpu_type {
        6 => (72, 68),             // Motorola 68000
        7 => (64, 40),             // x86
        12 => (68, 60),            // ARM
        13 => (136, 124),          // Motorola 88000
        14 => (76, 4),             // SPARC
        18 => (160, 0),            // PowerPC
        0x0100_0007 => (168, 128), // x86-64
        0x0100_000c => (268, 256), // ARM64
        0x0100_0012 => (304, 0),   // PowerPC 64
        _ => return None,
    };
    (command.size >= THREAD_HEADER_SIZE + state_size).then_some(())?;
    command.body.is_64_bit = cpu_type & IS_64_BIT != 0;
    command.body.skip(THREAD_HEADER_SIZE - COMMAND_HEADER_SIZE + offset)?;
    command.body.word()
}

impl Segment {
    fn read(command: Command, allowance: &Allowance) -> Option<Segment> {
        let mut record = command.body;
        record.is_64_bit = command.command_type == LC_SEGMENT_64;
        let mut segment = Segment {
            name: record.name()?,
            address: record.word()?,
            memory_size: record.word()?,
            offset: record.word()?,
            file_size: record.word()?,
            maximum_protection: record.u32()?,
            initial_protection: record.u32()?,
            declared_section_count: record.u32()?,
            flags: record.u32()?,
            sections: Vec::new(),
        };
        record.end = command.body.position - COMMAND_HEADER_SIZE + command.size;
        let section = |_| {
            allowance.take(size_of::<Section>())?;
            Section::read(&mut record)
        };
        segment.sections = (0..segment.declared_section_count).map_while(section).collect();
        Some(segment)
    }

    /// The offset of an address, if it lies in this segment.
    fn locate(&self, address: u64) -> Option<u64> {
        let addresses = self.address..self.address.checked_add(self.memory_size)?;
        addresses.contains(&address).then(|| self.offset.wrapping_add(address - self.address))
    }
}

impl Section {
    fn read(record: &mut Record) -> Option<Section> {
        Some(Section {
            name: record.name()?,
            segment_name: record.name()?,
            address: record.word()?,
            size: record.word()?,
            offset: record.u32()?,
            alignment: record.u32()?,
            relocations_offset: record.u32()?,
            relocation_count: record.u32()?,
            flags: record.u32()?,
            reserved_1: record.u32()?,
            reserved_2: record.u32()?,
            reserved_3: record.u32_if_64_bit()?,
        })
    }
}
