//! The file header, the optional header and the section table.

use object::LittleEndian as LE;
use object::pe::{
    IMAGE_NT_OPTIONAL_HDR64_MAGIC, IMAGE_NT_SIGNATURE, IMAGE_NUMBEROF_DIRECTORY_ENTRIES,
    ImageDataDirectory, ImageDosHeader, ImageFileHeader, ImageOptionalHeader32,
    ImageOptionalHeader64, ImageSectionHeader,
};

use crate::content::executable::reader::Reader;

/// The data directories that we read, by their index.
#[derive(Clone, Copy)]
pub(crate) enum Directory {
    Exports = 0,
    Imports = 1,
    Resources = 2,
    Certificates = 4,
    Debug = 6,
    DelayedImports = 13,
    /// Where the description of a .NET assembly starts.
    CliHeader = 14,
}

pub(crate) struct Pe {
    /// Where `PE\0\0` is.
    pub(crate) offset: u64,
    pub(crate) file_size: u64,
    pub(crate) file: ImageFileHeader,
    /// Right for 64-bit files too, but for the image base and what follows the DLL flags.
    pub(crate) optional: ImageOptionalHeader32,
    pub(crate) optional_64: Option<ImageOptionalHeader64>,
    /// All sixteen if the file is long enough, whatever number the header declares.
    pub(crate) directories: Vec<ImageDataDirectory>,
    /// As many of the declared sections as the file holds.
    pub(crate) sections: Vec<ImageSectionHeader>,
}

impl Pe {
    pub(crate) fn read(reader: &Reader) -> Option<Pe> {
        let dos = reader.get::<ImageDosHeader>(0).filter(|dos| dos.e_magic.get(LE) == 0x5a4d)?;
        let offset = u64::from(dos.e_lfanew.get(LE));
        reader.u32_le(offset).filter(|&signature| signature == IMAGE_NT_SIGNATURE)?;
        let file: ImageFileHeader = reader.get(offset + 4)?;
        let optional_at = offset + 4 + size_of::<ImageFileHeader>() as u64;
        let optional: ImageOptionalHeader32 = reader.get(optional_at)?;
        let optional_64 = match optional.magic.get(LE) {
            IMAGE_NT_OPTIONAL_HDR64_MAGIC => Some(reader.get(optional_at)?),
            _ => None,
        };
        let sections = reader.up_to(
            optional_at + u64::from(file.size_of_optional_header.get(LE)),
            file.number_of_sections.get(LE).into(),
        );
        let mut pe = Pe {
            offset,
            file_size: reader.size(),
            file,
            optional,
            optional_64,
            directories: Vec::new(),
            sections,
        };
        pe.directories =
            reader.up_to(optional_at + pe.optional_size() as u64, IMAGE_NUMBEROF_DIRECTORY_ENTRIES);
        Some(pe)
    }

    pub(crate) fn is_64_bit(&self) -> bool {
        self.optional_64.is_some()
    }

    /// The entry point's relative virtual address.
    pub(crate) fn entry_point(&self) -> u32 {
        self.optional.address_of_entry_point.get(LE)
    }

    pub(crate) fn image_base(&self) -> u64 {
        let narrow = self.optional.image_base.get(LE).into();
        self.optional_64.map_or(narrow, |header| header.image_base.get(LE))
    }

    /// The size of the optional header without its data directories.
    pub(super) fn optional_size(&self) -> usize {
        self.optional_64.map_or(size_of_val(&self.optional), |header| size_of_val(&header))
    }

    /// The number of data directories, as the header has it.
    pub(crate) fn directory_count(&self) -> u32 {
        let wide = self.optional_64.map(|header| header.number_of_rva_and_sizes);
        wide.unwrap_or(self.optional.number_of_rva_and_sizes).get(LE)
    }

    /// The address and size in a directory's slot, unless the address is 0.
    pub(crate) fn directory(&self, which: Directory) -> Option<(u64, u64)> {
        let entry = self.directories.get(which as usize)?;
        let address = Some(entry.virtual_address.get(LE)).filter(|&address| address != 0)?;
        Some((address.into(), entry.size.get(LE).into()))
    }

    /// Like [`Pe::directory`], but only for one that the header counts and that is not empty.
    pub(crate) fn declared(&self, which: Directory) -> Option<(u64, u64)> {
        self.directory(which).filter(|&(_, size)| size > 0 && self.directory_count() > which as u32)
    }
}
