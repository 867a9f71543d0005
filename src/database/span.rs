//! Where a table lies in the file. A span stands in for a slice in stored data, and
//! `Envelope::table` turns it back into one.

use std::marker::PhantomData;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Fault;

/// `length` items of type `T`, from the byte at `offset`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Span<T> {
    pub(super) offset: u64,
    length: u64,
    item: PhantomData<T>,
}

impl<T> Span<T> {
    pub(super) fn new(offset: u64, length: u64) -> Span<T> {
        Span { offset, length, item: PhantomData }
    }

    pub(crate) fn len(&self) -> usize {
        self.length as usize
    }

    pub(crate) fn byte_length(&self) -> u64 {
        self.length.saturating_mul(size_of::<T>() as u64)
    }

    /// The items in `range`.
    #[inline]
    pub(crate) fn part(&self, range: Range<usize>) -> Result<Span<T>, Fault> {
        if range.start > range.end || range.end > self.len() {
            return Err(Fault::Inconsistent);
        }
        let skipped = (range.start as u64).saturating_mul(size_of::<T>() as u64);
        Ok(Span::new(self.offset.saturating_add(skipped), range.len() as u64))
    }
}

impl<T> Clone for Span<T> {
    fn clone(&self) -> Span<T> {
        *self
    }
}

impl<T> Copy for Span<T> {}

/// An empty table.
impl<T> Default for Span<T> {
    fn default() -> Span<T> {
        Span::new(super::header::HEADER, 0)
    }
}
