//! The sections and entry point of a Mach-O file, as ClamAV finds them.

use object::Endianness;
use object::macho::{self, LoadCommand, MachHeader32, SegmentCommand32, SegmentCommand64};
use object::read::macho::{Section, Segment};

use crate::content::executable::{Extent, Reader};

const MAX_COMMANDS: u32 = 1024;
const MAX_SECTIONS_IN_SEGMENT: u32 = 255;

/// A section's place in the file, and the range of addresses that it is loaded at.
struct Mapping {
    extent: Extent,
    addresses: std::ops::Range<u64>,
}

/// The entry point and the sections. ClamAV reads the entry point of PowerPC programs only and
/// takes it for 0 in all others, so that is what signatures count from.
pub(in crate::content::executable) fn layout(reader: &Reader) -> Option<(u64, Vec<Extent>)> {
    let header: MachHeader32<Endianness> = reader.get(0)?;
    let (endian, is_64_bit) = match header.magic.get(object::BigEndian) {
        macho::MH_MAGIC => (Endianness::Big, false),
        macho::MH_MAGIC_64 => (Endianness::Big, true),
        macho::MH_CIGAM => (Endianness::Little, false),
        macho::MH_CIGAM_64 => (Endianness::Little, true),
        _ => return None,
    };
    let count = Some(header.ncmds.get(endian)).filter(|n| (1..=MAX_COMMANDS).contains(n))?;
    let mut at = (size_of_val(&header) + if is_64_bit { 4 } else { 0 }) as u64;
    let (mut entry, mut mappings) = (0, Vec::new());
    for _ in 0..count {
        let command: LoadCommand<Endianness> = reader.get(at)?;
        match (command.cmd.get(endian), is_64_bit) {
            (macho::LC_SEGMENT, false) => mappings
                .extend(segment::<SegmentCommand32<Endianness>, macho::Section32<Endianness>>(
                    reader, at, endian,
                )?),
            (macho::LC_SEGMENT_64, true) => mappings
                .extend(segment::<SegmentCommand64<Endianness>, macho::Section64<Endianness>>(
                    reader, at, endian,
                )?),
            (macho::LC_THREAD | macho::LC_UNIXTHREAD, _) => {
                // The program counter is the first register of a PowerPC thread's state.
                let state = at + 16;
                entry = match header.cputype.get(endian) {
                    macho::CPU_TYPE_POWERPC => {
                        reader.get::<object::U32<Endianness>>(state)?.get(endian).into()
                    }
                    macho::CPU_TYPE_POWERPC64 => {
                        reader.get::<object::U64<Endianness>>(state)?.get(endian)
                    }
                    _ => entry,
                };
            }
            _ => {}
        }
        at += u64::from(command.cmdsize.get(endian)).max(size_of_val(&command) as u64);
    }
    if entry != 0 {
        let home = mappings.iter().find(|mapping| mapping.addresses.contains(&entry))?;
        entry = home.extent.offset.checked_add(entry - home.addresses.start)?;
    }
    Some((entry, mappings.iter().map(|mapping| mapping.extent).collect()))
}

fn segment<Command, Header>(reader: &Reader, at: u64, endian: Endianness) -> Option<Vec<Mapping>>
where
    Command: Segment<Endian = Endianness>,
    Header: Section<Endian = Endianness>,
{
    let count = reader.get::<Command>(at)?.nsects(endian);
    if count > MAX_SECTIONS_IN_SEGMENT {
        return None;
    }
    let headers = reader.array::<Header>(at + size_of::<Command>() as u64, count as usize)?;
    let mapping = |header: &Header| {
        let (address, size): (u64, u64) = (header.addr(endian).into(), header.size(endian).into());
        let alignment = 1u32.checked_shl(header.align(endian))?;
        let extent = Extent {
            offset: header.offset(endian).into(),
            size: size.checked_next_multiple_of(alignment.into())?,
        };
        Some(Mapping { extent, addresses: address..address.saturating_add(size) })
    };
    headers.iter().map(mapping).collect()
}
