//! Sections as ClamAV sees them: rounded to the file's alignment and clipped to its end.

use object::LittleEndian as LE;
use object::pe::{IMAGE_NUMBEROF_DIRECTORY_ENTRIES, ImageDataDirectory, ImageSectionHeader};

use super::Pe;
use crate::content::Extent;

const SECTOR_SIZE: u32 = 0x200;

pub(crate) struct AlignedSections {
    /// Each section's address and its bytes in the file.
    sections: Vec<(u64, Extent)>,
    headers_size: u64,
    file_size: u64,
}

impl AlignedSections {
    /// `None` for the headers that ClamAV calls broken.
    pub(crate) fn new(pe: &Pe, file_size: u64) -> Option<AlignedSections> {
        let directories = (pe.directory_count() as usize).min(IMAGE_NUMBEROF_DIRECTORY_ENTRIES);
        let least_size = pe.optional_size() + directories * size_of::<ImageDataDirectory>();
        if pe.sections.is_empty()
            || pe.sections.len() < pe.file.number_of_sections.get(LE).into()
            || usize::from(pe.file.size_of_optional_header.get(LE)) < least_size
        {
            return None;
        }
        let in_memory = pe.optional.section_alignment.get(LE);
        let in_file = file_alignment(pe);
        let align = |header: &ImageSectionHeader| {
            let (start, length) = (header.pointer_to_raw_data.get(LE), raw_size(header));
            let offset = round_down(start, in_file);
            let is_present = length > 0 && u64::from(start) < file_size;
            let size =
                if is_present { round_up(length, in_file).min(file_size - offset) } else { 0 };
            let address = header.virtual_address.get(LE);
            let is_negative = |value: u32| value.cast_signed() < 0;
            (!is_negative(address) && !is_negative(header.virtual_size.get(LE)))
                .then_some((round_down(address, in_memory), Extent { offset, size }))
        };
        Some(AlignedSections {
            sections: pe.sections.iter().map(align).collect::<Option<_>>()?,
            headers_size: round_up(pe.optional.size_of_headers.get(LE), in_memory),
            file_size,
        })
    }

    pub(crate) fn extents(&self) -> Vec<Extent> {
        self.sections.iter().map(|&(_, extent)| extent).collect()
    }

    /// The file offset of a relative virtual address. Of overlapping sections the last wins.
    pub(crate) fn locate(&self, address: u64) -> Option<u64> {
        if address < self.headers_size {
            return (address < self.file_size).then_some(address);
        }
        self.sections.iter().rev().find_map(|&(start, extent)| {
            let within = address.checked_sub(start).filter(|&within| within < extent.size)?;
            Some(extent.offset + within)
        })
    }
}

/// The declared alignment, or a sector if some section keeps only to that.
fn file_alignment(pe: &Pe) -> u32 {
    let declared = pe.optional.file_alignment.get(LE);
    let keeps_only_to_sectors = |header: &ImageSectionHeader| {
        let start = header.pointer_to_raw_data.get(LE);
        raw_size(header) > 0 && !start.is_multiple_of(declared) && start.is_multiple_of(SECTOR_SIZE)
    };
    if declared != 0 && pe.sections.iter().any(keeps_only_to_sectors) {
        SECTOR_SIZE
    } else {
        declared
    }
}

fn raw_size(header: &ImageSectionHeader) -> u32 {
    header.size_of_raw_data.get(LE)
}

fn round_down(value: u32, alignment: u32) -> u64 {
    (value - value % alignment.max(1)).into()
}

fn round_up(value: u32, alignment: u32) -> u64 {
    u64::from(value).next_multiple_of(alignment.max(1).into())
}
