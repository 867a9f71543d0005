//! Where the bytes of a process's memory lie.
//!
//! The regions of a process are scanned as one object, one after another and without the holes
//! between them. Conditions and reports speak of addresses, so offsets are translated for them.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

/// A run of addresses without a hole.
#[derive(Clone, Copy, Debug)]
struct Region {
    address: u64,
    /// Where it starts in the object.
    offset: u64,
    length: u64,
}

/// Translates between the offsets of an object and the addresses that its bytes come from.
#[derive(Clone, Debug)]
pub(crate) struct AddressMap(Arc<[Region]>);

impl AddressMap {
    /// `ranges` ascend and do not overlap. Those that touch become one region.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) fn new(ranges: impl IntoIterator<Item = Range<u64>>) -> AddressMap {
        let (mut regions, mut offset) = (Vec::<Region>::new(), 0);
        for range in ranges {
            let length = range.end - range.start;
            match regions.last_mut() {
                Some(last) if last.address + last.length == range.start => last.length += length,
                _ => regions.push(Region { address: range.start, offset, length }),
            }
            offset += length;
        }
        AddressMap(regions.into())
    }

    /// How many bytes there are in all.
    pub(crate) fn size(&self) -> u64 {
        self.0.last().map_or(0, |last| last.offset + last.length)
    }

    /// The address of the byte at `offset`, and the addresses of the region that it is in.
    pub(crate) fn locate(&self, offset: u64) -> (u64, Range<u64>) {
        let Some(region) = self.0[..self.0.partition_point(|it| it.offset <= offset)].last() else {
            return (offset, offset..offset);
        };
        (region.address + (offset - region.offset), region.address..region.address + region.length)
    }

    /// The offsets of the bytes from `address` to the end of its region; `None` in a hole.
    pub(crate) fn offsets_from(&self, address: u64) -> Option<Range<u64>> {
        let region = self.last_from(address).filter(|it| address - it.address < it.length)?;
        Some(region.offset + (address - region.address)..region.offset + region.length)
    }

    /// The offsets of all the bytes at these addresses, if there are any.
    pub(crate) fn offsets_of(&self, addresses: RangeInclusive<u64>) -> Option<RangeInclusive<u64>> {
        let first = self.count_below(*addresses.start());
        let end = addresses.end().checked_add(1).map_or(self.size(), |end| self.count_below(end));
        (first < end).then(|| first..=end - 1)
    }

    /// How many bytes lie at lower addresses.
    fn count_below(&self, address: u64) -> u64 {
        self.last_from(address).map_or(0, |it| it.offset + it.length.min(address - it.address))
    }

    /// The last region that starts at `address` or before it.
    fn last_from(&self, address: u64) -> Option<&Region> {
        self.0[..self.0.partition_point(|region| region.address <= address)].last()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holes_take_no_offsets() {
        let map = AddressMap::new([100..110, 110..120, 200..205]);
        assert_eq!(map.size(), 25);
        assert_eq!([19, 20].map(|at| map.locate(at)), [(119, 100..120), (200, 200..205)]);
        let from = [99, 100, 119, 120, 204, 205].map(|address| map.offsets_from(address));
        assert_eq!(from, [None, Some(0..20), Some(19..20), None, Some(24..25), None]);
        let of = [0..=99, 0..=100, 120..=199, 115..=200, 204..=u64::MAX];
        let expected = [None, Some(0..=0), None, Some(15..=20), Some(24..=24)];
        assert_eq!(of.map(|addresses| map.offsets_of(addresses)), expected);
    }
}
