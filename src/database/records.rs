//! Numbered values that are decoded when first asked for, so that opening costs nothing per rule.

use std::sync::OnceLock;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{DatabaseWriter, Envelope, Fault, Span, encoding};

const SHELF: usize = 64;
/// The cache for [`SHELF`] consecutive records. It is allocated when the first of them is decoded,
/// so a table of which few records are used takes little memory.
type Shelf<T> = Box<[OnceLock<Box<T>>; SHELF]>;

/// A stored table of values of varying length. Each partition has written one run of it.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Records<T> {
    runs: Vec<Run>,
    #[serde(skip)]
    decoded: OnceLock<Box<[OnceLock<Shelf<T>>]>>,
}

/// Records with consecutive numbers.
#[derive(Serialize, Deserialize)]
struct Run {
    /// The number after that of the last record.
    end: u32,
    /// Where each record begins, and where the last one ends.
    offsets: Span<u32>,
    bytes: Span<u8>,
}

/// A run of records that is ready to be written.
pub(crate) struct EncodedRecords {
    offsets: Vec<u32>,
    bytes: Vec<u8>,
}

impl EncodedRecords {
    pub(crate) fn of(items: impl IntoIterator<Item: Serialize>) -> Result<EncodedRecords, Fault> {
        let (mut offsets, mut bytes) = (vec![0], Vec::new());
        for item in items {
            encoding::encode_into(&item, &mut bytes);
            offsets.push(
                u32::try_from(bytes.len()).map_err(|_| Fault::TooLarge("a table is over 4 GiB"))?,
            );
        }
        Ok(EncodedRecords { offsets, bytes })
    }
}

impl<T> Default for Records<T> {
    fn default() -> Records<T> {
        Records { runs: Vec::new(), decoded: OnceLock::new() }
    }
}

impl<T: DeserializeOwned> Records<T> {
    pub(crate) fn append(
        &mut self,
        writer: &mut DatabaseWriter,
        EncodedRecords { offsets, bytes }: &EncodedRecords,
    ) -> Result<(), Fault> {
        let end = u32::try_from(self.len() + offsets.len() - 1);
        let end = end.map_err(|_| Fault::TooLarge("a table has over 4 billion records"))?;
        self.runs.push(Run { end, offsets: writer.table(offsets)?, bytes: writer.table(bytes)? });
        Ok(())
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.end as usize)
    }

    #[cfg(feature = "cli")]
    pub(super) fn byte_length(&self) -> u64 {
        let lengths =
            self.runs.iter().flat_map(|run| [run.offsets.byte_length(), run.bytes.byte_length()]);
        lengths.fold(0, u64::saturating_add)
    }

    /// The record as `decode` gave it when it was first asked for.
    #[inline]
    pub(super) fn get(
        &self,
        id: u32,
        decode: impl FnOnce() -> Result<T, Fault>,
    ) -> Result<&T, Fault> {
        let index = id as usize;
        let cached = || self.decoded.get()?.get(index / SHELF)?.get()?[index % SHELF].get();
        cached().map_or_else(|| self.decode_and_keep(index, decode), |record| Ok(record))
    }

    /// Decodes a record as it is stored, and gives the number of its run too.
    pub(super) fn decode(&self, envelope: &Envelope, id: u32) -> Result<(T, usize), Fault> {
        let number = self.runs.partition_point(|run| run.end <= id);
        let run = self.runs.get(number).ok_or(Fault::Inconsistent)?;
        let first = number.checked_sub(1).map_or(0, |previous| self.runs[previous].end);
        let index = id.wrapping_sub(first) as usize;
        let bounds = envelope.table(run.offsets.part(index..index + 2)?)?;
        let bytes = envelope.table(run.bytes.part(bounds[0] as usize..bounds[1] as usize)?)?;
        Ok((encoding::decode(bytes)?, number))
    }

    #[cold]
    fn decode_and_keep(
        &self,
        index: usize,
        decode: impl FnOnce() -> Result<T, Fault>,
    ) -> Result<&T, Fault> {
        let shelves = self
            .decoded
            .get_or_init(|| (0..self.len().div_ceil(SHELF)).map(|_| OnceLock::new()).collect());
        let shelf = shelves.get(index / SHELF).filter(|_| index < self.len());
        let (shelf, record) = (shelf.ok_or(Fault::Inconsistent)?, Box::new(decode()?));
        let shelf = shelf.get_or_init(|| Box::new([const { OnceLock::new() }; SHELF]));
        Ok(shelf[index % SHELF].get_or_init(|| record))
    }
}
