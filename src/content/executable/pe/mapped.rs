//! Addresses as YARA resolves them, which is close to how Windows loads a file.

use object::LittleEndian as LE;
use object::pe::{IMAGE_FILE_MACHINE_AMD64, IMAGE_FILE_MACHINE_I386, ImageSectionHeader};

use super::Pe;

/// Windows XP loads no more, and YARA looks at no more.
const MAX_SECTIONS: usize = 96;
/// YARA's `entrypoint` keyword has a limit of its own.
const MAX_SECTIONS_FOR_KEYWORD: usize = 60;
const SECTOR_SIZE: u32 = 0x200;
const PAGE_SIZE: u32 = 0x1000;

impl Pe {
    pub(crate) fn loaded_sections(&self) -> &[ImageSectionHeader] {
        &self.sections[..self.sections.len().min(MAX_SECTIONS)]
    }

    /// The first sections, unless the file ends among them.
    fn first_sections(&self, most: usize) -> Option<&[ImageSectionHeader]> {
        self.sections.get(..most.min(self.file.number_of_sections.get(LE).into()))
    }

    /// The file offset of a relative virtual address.
    pub(crate) fn locate(&self, address: u64) -> Option<u64> {
        let sections = self.first_sections(MAX_SECTIONS)?;
        let covers = |section: &&ImageSectionHeader| {
            let size = section.virtual_size.get(LE).max(section.size_of_raw_data.get(LE));
            address.checked_sub(start_of(section)).is_some_and(|within| within < size.into())
        };
        let offset = if sections.iter().all(|section| address < start_of(section)) {
            address
        } else {
            let section = sections.iter().filter(covers).max_by_key(|section| start_of(section))?;
            let within = address - start_of(section);
            let mut start = section.pointer_to_raw_data.get(LE);
            start -= start % self.optional.file_alignment.get(LE).clamp(1, SECTOR_SIZE);
            if self.optional.section_alignment.get(LE) >= PAGE_SIZE {
                start -= start % SECTOR_SIZE;
            }
            (within < section.size_of_raw_data.get(LE).into()).then(|| u64::from(start) + within)?
        };
        (offset < self.file_size).then_some(offset)
    }

    /// The entry point by the cruder rules of YARA's `entrypoint` keyword.
    pub(crate) fn rough_entry_point(&self) -> Option<u64> {
        matches!(self.file.machine.get(LE), IMAGE_FILE_MACHINE_I386 | IMAGE_FILE_MACHINE_AMD64)
            .then_some(())?;
        let Some(sections) = self.first_sections(MAX_SECTIONS_FOR_KEYWORD) else { return Some(0) };
        let address = u64::from(self.entry_point());
        let before = sections.iter().filter(|section| start_of(section) <= address);
        Some(before.max_by_key(|section| start_of(section)).map_or(address, |section| {
            u64::from(section.pointer_to_raw_data.get(LE)) + address - start_of(section)
        }))
    }
}

fn start_of(section: &ImageSectionHeader) -> u64 {
    section.virtual_address.get(LE).into()
}
