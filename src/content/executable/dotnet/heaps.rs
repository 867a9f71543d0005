//! The streams that hold strings, blobs and GUIDs (ECMA-335, II.24.2.3 to II.24.2.5).

use super::{Metadata, MetadataRoot};
use crate::content::executable::{Allowance, Extent, Reader};

/// YARA takes a longer name for none, and lists no more GUIDs.
const LONGEST_NAME: u64 = 1024;
const MOST_GUIDS: u64 = 16;

/// Takes a compressed integer (II.23.2) off `bytes`, and gives it with the number of its bits.
/// The high bits of its first byte say whether it has one byte, two or four.
pub(super) fn compressed_integer(bytes: &mut &[u8]) -> Option<(u32, u32)> {
    let (length, bits) = match bytes.first()?.leading_ones() {
        0 => (1, 7),
        1 => (2, 14),
        2 => (4, 29),
        _ => return None,
    };
    let value = bytes.split_off(..length)?.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte));
    Some((value & ((1 << bits) - 1), bits))
}

/// The content of the blob at `offset`, which starts with its length, if the file holds all of it.
fn blob_extent(reader: &Reader, offset: u64) -> Option<Extent> {
    let start = reader.up_to::<u8>(offset, 4);
    let mut rest = &start[..];
    let size = compressed_integer(&mut rest)?.0.into();
    let offset = offset + (start.len() - rest.len()) as u64;
    reader.holds(offset, size).then_some(Extent { offset, size })
}

fn load(reader: &Reader, extent: Extent, allowance: &Allowance) -> Option<Vec<u8>> {
    allowance.take(extent.size as usize)?;
    reader.array(extent.offset, extent.size as usize)
}

impl Metadata<'_> {
    /// The name at `index` in the `#Strings` heap.
    pub(super) fn string(&self, index: u32) -> Option<Vec<u8>> {
        (u64::from(index) < self.strings.size).then_some(())?;
        let offset = self.strings.offset + u64::from(index);
        let name = self.reader.terminated_string(offset, offset + LONGEST_NAME + 1)?;
        self.allowance.take(name.len()).map(|()| name)
    }

    /// The blob at `index` in the `#Blob` heap, or past its stated end.
    pub(super) fn blob(&self, index: u32) -> Option<Vec<u8>> {
        let extent = blob_extent(self.reader, self.blobs.offset + u64::from(index))?;
        load(self.reader, extent, self.allowance)
    }

    /// The blob of a method's or a type's signature, which must start within the heap.
    pub(super) fn signature(&self, index: u32) -> Option<Vec<u8>> {
        (u64::from(index) < self.blobs.size).then(|| self.blob(index))?
    }
}

/// The `#GUID` heap, each entry spelled as in `3764d539-e21a-4366-bc7c-b56fa67efbb0`.
pub(crate) fn guids(reader: &Reader, root: &MetadataRoot) -> Option<Vec<Vec<u8>>> {
    let heap = root.streams_named(&["#GUID"]).last()?;
    let spell = |mut guid: [u8; 16]| {
        // The first three parts are little-endian numbers.
        for number in [0..4, 4..6, 6..8] {
            guid[number].reverse();
        }
        [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex::encode(&guid[part])).join("-").into()
    };
    let count = MOST_GUIDS.min(heap.size / 16) as usize;
    Some(reader.sequence(heap.offset).take(count).map(spell).collect())
}

/// The string literals in the `#US` heap, in UTF-16, but for the empty ones.
pub(crate) fn user_strings(
    reader: &Reader,
    root: &MetadataRoot,
    allowance: &Allowance,
) -> Option<Vec<Vec<u8>>> {
    let heap = root.streams_named(&["#US"]).next()?;
    (heap.size > 0 && reader.holds(heap.offset, heap.size)).then_some(())?;
    reader.get::<u8>(heap.offset).filter(|&first| first == 0)?;
    let (mut strings, mut next) = (Vec::new(), heap.offset + 1);
    while next < heap.offset + heap.size
        && let Some(mut extent) = blob_extent(reader, next)
    {
        // A last byte of 0 or 1 says whether the text is plain ASCII. YARA goes on at that byte,
        // not after it, and so reads it as one more empty string.
        extent.size = extent.size.saturating_sub(1);
        next = extent.offset + extent.size;
        strings.extend(Some(load(reader, extent, allowance)?).filter(|text| !text.is_empty()));
    }
    Some(strings)
}
