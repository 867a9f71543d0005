//! A fat, or universal, Mach-O file: a table of architectures, with an image for each.

use super::image::Image;
use super::record::Record;
use crate::content::executable::{Allowance, Extent, Reader};

/// Java's class files start with this too, and YARA takes them for fat files.
const MAGIC_32: u32 = 0xcafe_babe;
const MAGIC_64: u32 = 0xcafe_babf;

/// The header of a fat file, and what it lists.
pub(crate) struct Fat {
    pub(crate) magic: u32,
    pub(crate) declared_count: u32,
    /// None at all, unless the file holds the whole table.
    pub(crate) architectures: Vec<Architecture>,
}

/// An entry of a fat file's table.
pub(crate) struct Architecture {
    pub(crate) cpu_type: u32,
    pub(crate) cpu_subtype: u32,
    pub(crate) extent: Extent,
    pub(crate) alignment: u32,
    /// Whether the file holds all of `extent`.
    pub(crate) is_within_file: bool,
    pub(crate) image: Option<Image>,
}

pub(super) fn is_magic(magic: u32) -> bool {
    matches!(magic, MAGIC_32 | MAGIC_64)
}

impl Fat {
    /// The table is big-endian even after a magic number that is the other way round.
    pub(super) fn read(reader: &Reader, allowance: &Allowance) -> Option<Fat> {
        let mut table = Record::big_endian(reader, Extent { offset: 0, size: reader.size() });
        let (magic, declared_count) = (table.u32()?, table.u32()?);
        table.is_64_bit = magic != MAGIC_32;
        let entry_size = if table.is_64_bit { 32 } else { 20 };
        let is_whole = reader.holds(table.position, u64::from(declared_count) * entry_size);
        let entries = 0..if is_whole { declared_count } else { 0 };
        let architecture = |_| Architecture::read(&mut table, reader, allowance);
        Some(Fat {
            magic,
            declared_count,
            architectures: entries.map_while(architecture).collect(),
        })
    }
}

impl Architecture {
    fn read(table: &mut Record, reader: &Reader, allowance: &Allowance) -> Option<Architecture> {
        allowance.take(size_of::<Architecture>())?;
        let (cpu_type, cpu_subtype) = (table.u32()?, table.u32()?);
        let extent = Extent { offset: table.word()?, size: table.word()? };
        let (alignment, _reserved) = (table.u32()?, table.u32_if_64_bit()?);
        let is_within_file = reader.holds(extent.offset, extent.size);
        let image = is_within_file.then(|| Image::read(reader, extent, allowance)).flatten();
        Some(Architecture { cpu_type, cpu_subtype, extent, alignment, is_within_file, image })
    }
}
