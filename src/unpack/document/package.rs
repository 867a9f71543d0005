//! The wrapper in which Windows' Object Packager embeds any file in a document.

use crate::unpack::fields::{Fields, until_nul};

/// Enough for a header with the longest paths that the packager writes.
pub(super) const LONGEST_HEADER: usize = 4096;

pub(super) struct Package {
    pub(super) name: Vec<u8>,
    pub(super) offset: u64,
    pub(super) size: u64,
}

impl Package {
    /// Where the file lies in native data that starts with `head`, if that is a package.
    pub(super) fn locate(head: &[u8]) -> Option<Package> {
        let label = until_nul(head.get(2..)?);
        let source = until_nul(head.get(2 + label.len() + 1..)?);
        let at = 2 + label.len() + 1 + source.len() + 1;
        let is_embedded = head.le16(at + 2) == 3;
        let at = (at + 8).checked_add(head.le32(at + 4) as usize)?;
        let size = head.get(at..)?.get(..4)?.le32(0).into();
        let name = if label.is_empty() { b"(file)".to_vec() } else { label.to_vec() };
        is_embedded.then_some(Package { name, offset: at as u64 + 4, size })
    }
}
