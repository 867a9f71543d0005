//! Mach-O files: their `layout` as ClamAV's signatures see it, and the rest as YARA's rules do.

mod fat;
mod image;
mod layout;
mod record;

pub(crate) use fat::{Architecture, Fat};
pub(crate) use image::{Image, Section, Segment};
pub(super) use layout::layout;

use super::{Allowance, Extent, Reader};

/// A file with the code for one architecture, or for several.
pub(crate) enum MachO {
    Thin(Image),
    Fat(Fat),
}

impl MachO {
    pub(crate) fn read(reader: &Reader, allowance: &Allowance) -> Option<MachO> {
        let magic = reader.get(0).map(u32::from_be_bytes)?;
        if image::is_magic(magic) {
            let whole = Extent { offset: 0, size: reader.size() };
            Image::read(reader, whole, allowance).map(MachO::Thin)
        } else if fat::is_magic(magic) || fat::is_magic(magic.swap_bytes()) {
            Fat::read(reader, allowance).map(MachO::Fat)
        } else {
            None
        }
    }
}
