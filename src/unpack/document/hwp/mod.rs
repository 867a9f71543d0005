//! Documents of Hangul Word Processor that are not compound files or XML.
//!
//! Version 5 is a compound file and is read with those. HWPML is read with other XML.

mod version3;

use super::ole2;
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::{Entry, Family, Format, Members, Opener, Region, Result, Seeking};
pub(super) use version3::Hwp3;

/// An embedded object as all versions store it: a compound file after its 32-bit size.
pub(super) struct OleObject;

const SIZE_FIELD: usize = 4;

impl Format for OleObject {
    fn family(&self) -> Family {
        Family::Ole2
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.has(SIZE_FIELD, ole2::MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open_object))
    }
}

/// The stated size is not used, since the compound file's own tables say where its parts are.
fn open_object(object: Region, members: &mut Members) -> Result<u64> {
    let file = object.from(SIZE_FIELD as u64);
    members.add(Entry::new(Container::HwpOle2, "(object)").sized(file.size()), file.cursor())?;
    Ok(object.size())
}
