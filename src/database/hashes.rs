//! Hash signatures, as sorted rows that are searched in place.
//!
//! There is one table for each subject and algorithm, such as the MD5 of a PE section. A lookup is
//! a binary search, which touches few pages even among millions of rows. Each table also lists the
//! sizes that its signatures state, so that an object of any other size need not be hashed at all.

use serde::{Deserialize, Serialize};

use super::{DatabaseWriter, Envelope, Fault, Span};
use crate::content::{Algorithm, Digest};
use crate::rule::{HashRule, Subject};

/// After its digest, a row has the subject's size in eight bytes and its name's offset in four.
const ROW_TAIL: usize = 12;
const ANY_SIZE: u64 = u64::MAX;
const TABLES: usize = Subject::ALL.len() * Algorithm::ALL.len();

fn table_index(subject: Subject, algorithm: Algorithm) -> usize {
    subject as usize * Algorithm::ALL.len() + algorithm as usize
}

/// Where all the hash signatures of a database lie.
#[derive(Serialize, Deserialize)]
pub(crate) struct HashTables {
    tables: [DigestTable; TABLES],
    /// The names of the signatures. Each is preceded by its length in two bytes.
    names: Span<u8>,
}

/// Where the rows of one subject and algorithm lie.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct DigestTable {
    rows: Span<u8>,
    /// The distinct sizes in the rows, ascending.
    sizes: Span<u64>,
    largest_size: u64,
}

/// A hash signature that matches.
pub(crate) struct HashMatch {
    pub(crate) name: String,
    pub(crate) is_official: bool,
}

/// The hash signatures of one subject and algorithm.
pub(crate) struct Hashes<'a> {
    envelope: &'a Envelope,
    table: &'a DigestTable,
    names: Span<u8>,
}

impl HashTables {
    pub(super) fn of<'a>(
        &'a self,
        envelope: &'a Envelope,
        subject: Subject,
        algorithm: Algorithm,
    ) -> Hashes<'a> {
        Hashes { envelope, table: &self.tables[table_index(subject, algorithm)], names: self.names }
    }

    #[cfg(feature = "cli")]
    pub(super) fn byte_length(&self) -> u64 {
        let tables = self
            .tables
            .iter()
            .flat_map(|table| [table.rows.byte_length(), table.sizes.byte_length()]);
        tables.fold(self.names.byte_length(), u64::saturating_add)
    }
}

impl<'a> Hashes<'a> {
    /// Whether any of them could match a subject of this size or a larger one.
    pub(crate) fn reaches(&self, size: u64) -> bool {
        self.table.rows.len() != 0 && size <= self.table.largest_size
    }

    /// Whether any of them could match a subject of this size.
    pub(crate) fn fits(&self, size: u64) -> Result<bool, Fault> {
        if !self.reaches(size) || self.table.largest_size == ANY_SIZE {
            return Ok(self.reaches(size));
        }
        let sizes = self.table.sizes;
        let size_at =
            |index: usize| self.envelope.table(sizes.part(index..index + 1)?).map(|one| one[0]);
        Ok(size_at(partition_point(sizes.len(), |index| Ok(size_at(index)? < size))?)? == size)
    }

    /// The names of those that match.
    pub(crate) fn find(&self, digest: &Digest, size: u64) -> Result<Vec<HashMatch>, Fault> {
        let length = digest.algorithm().length();
        let count = self.table.rows.len() / (length + ROW_TAIL);
        let mut names = Vec::new();
        for index in
            partition_point(count, |index| Ok(self.row(length, index)?.digest < digest.bytes()))?
                ..count
        {
            let row = self.row(length, index)?;
            if row.digest != digest.bytes() {
                break;
            }
            if row.size == size || row.size == ANY_SIZE {
                let (name, is_official) = (self.name(row.name)?, self.is_official(row.name)?);
                names.push(HashMatch { name: name.to_owned(), is_official });
            }
        }
        Ok(names)
    }

    /// Each one that has this name.
    #[cfg(feature = "cli")]
    pub(super) fn named(
        &self,
        algorithm: Algorithm,
        name: &str,
    ) -> Result<Vec<HashRow<'a>>, Fault> {
        let mut found = Vec::new();
        for index in 0..self.table.rows.len() / (algorithm.length() + ROW_TAIL) {
            let row = self.row(algorithm.length(), index)?;
            if self.name(row.name)? == name {
                found.push(row);
            }
        }
        Ok(found)
    }

    fn row(&self, digest_length: usize, index: usize) -> Result<HashRow<'a>, Fault> {
        let width = digest_length + ROW_TAIL;
        Ok(HashRow::parse(
            self.envelope.table(self.table.rows.part(index * width..(index + 1) * width)?)?,
        ))
    }

    fn is_official(&self, offset: usize) -> Result<bool, Fault> {
        Ok(self.envelope.table(self.names.part(offset - 1..offset)?)? == [1])
    }

    fn name(&self, offset: usize) -> Result<&'a str, Fault> {
        let bytes = |start: usize, length: usize| {
            self.envelope.table(self.names.part(start..start + length)?)
        };
        let length: u16 = bytemuck::pod_read_unaligned(bytes(offset, 2)?);
        str::from_utf8(bytes(offset + 2, length.into())?).map_err(|_| Fault::Inconsistent)
    }
}

/// One hash signature, as read from its table.
pub(super) struct HashRow<'a> {
    pub(super) digest: &'a [u8],
    size: u64,
    /// The offset of its name in [`HashTables::names`].
    name: usize,
}

impl HashRow<'_> {
    #[cfg(feature = "cli")]
    pub(super) fn stated_size(&self) -> Option<u64> {
        (self.size != ANY_SIZE).then_some(self.size)
    }

    fn parse(bytes: &[u8]) -> HashRow<'_> {
        let (digest, tail) = bytes.split_at(bytes.len() - ROW_TAIL);
        let name: u32 = bytemuck::pod_read_unaligned(&tail[8..]);
        HashRow { digest, size: bytemuck::pod_read_unaligned(&tail[..8]), name: name as usize }
    }
}

/// A binary search like [`slice::partition_point`]. It takes items by index, so that only the pages
/// that it visits have to be read and checked.
fn partition_point(
    length: usize,
    is_before: impl Fn(usize) -> Result<bool, Fault>,
) -> Result<usize, Fault> {
    let (mut low, mut high) = (0, length);
    while low < high {
        let middle = low.midpoint(high);
        if is_before(middle)? { low = middle + 1 } else { high = middle }
    }
    Ok(low)
}

/// Hash signatures on their way into a database.
#[derive(Default)]
pub(crate) struct HashRows {
    rows: [Vec<u8>; TABLES],
    names: Vec<u8>,
}

impl HashRows {
    /// Returns `None` if the name does not fit.
    pub(crate) fn push(&mut self, rule: &HashRule, is_official: bool) -> Option<()> {
        self.names.push(is_official.into());
        let (offset, length) =
            (u32::try_from(self.names.len()).ok()?, u16::try_from(rule.name.len()).ok()?);
        self.names.extend(length.to_le_bytes());
        self.names.extend(rule.name.as_bytes());
        let rows = &mut self.rows[table_index(rule.subject, rule.digest.algorithm())];
        rows.extend(rule.digest.bytes());
        rows.extend(rule.size.unwrap_or(ANY_SIZE).to_le_bytes());
        rows.extend(offset.to_le_bytes());
        Some(())
    }

    pub(crate) fn write(mut self, writer: &mut DatabaseWriter) -> HashTables {
        let names = writer.table(&std::mem::take(&mut self.names));
        let tables = std::array::from_fn(|index| {
            let mut rows = std::mem::take(&mut self.rows[index]);
            let mut sizes = match Algorithm::ALL[index % Algorithm::ALL.len()] {
                Algorithm::Md5 => sort::<{ 16 + ROW_TAIL }>(&mut rows),
                Algorithm::Sha1 => sort::<{ 20 + ROW_TAIL }>(&mut rows),
                Algorithm::Sha256 => sort::<{ 32 + ROW_TAIL }>(&mut rows),
            };
            sizes.sort_unstable();
            sizes.dedup();
            let largest_size = sizes.last().copied().unwrap_or(0);
            DigestTable { rows: writer.table(&rows), sizes: writer.table(&sizes), largest_size }
        });
        HashTables { tables, names }
    }
}

/// Sorts the rows by digest, and returns their sizes.
fn sort<const WIDTH: usize>(rows: &mut [u8]) -> Vec<u64> {
    let rows = rows.as_chunks_mut::<WIDTH>().0;
    let start = |row: &[u8; WIDTH]| u64::from_be_bytes(bytemuck::pod_read_unaligned(&row[..8]));
    rows.sort_unstable_by(|a, b| start(a).cmp(&start(b)).then_with(|| a.cmp(b)));
    rows.iter().map(|row| HashRow::parse(row).size).collect()
}
