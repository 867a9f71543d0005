//! Hash signatures, as an index into the sources that the database holds anyway.
//!
//! There is one table for each subject and algorithm, such as the MD5 of a PE section. A row has
//! only the first four bytes of a digest and the place of its line. A lookup is a binary search,
//! which touches few pages even among millions of rows. When a row fits, which is rare for a clean
//! file, its line is decompressed and compared. Each table also lists the sizes that its signatures
//! state, so that an object of any other size need not be hashed at all.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{DatabaseWriter, Envelope, Fault, Frame, IdSet, Span};
use crate::content::{Algorithm, Digest};
use crate::rule::Subject;
use crate::syntax::HashLine;

pub(super) const ANY_SIZE: u64 = u64::MAX;
pub(super) const TABLES: usize = Subject::ALL.len() * Algorithm::ALL.len();

pub(super) fn table_index(subject: Subject, algorithm: Algorithm) -> usize {
    subject as usize * Algorithm::ALL.len() + algorithm as usize
}

/// Sizes of 4 GiB and more all count as one.
pub(super) fn listed_size(size: u64) -> u32 {
    size.try_into().unwrap_or(u32::MAX)
}

/// One hash signature. From the highest bit down it has the start of the digest, the number of the
/// chunk of lines that it is in, and the number of its line there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct HashRow(u64);

impl HashRow {
    const LINE_BITS: u32 = 10;
    /// The most lines in a chunk.
    pub(crate) const MOST_LINES: u32 = 1 << HashRow::LINE_BITS;
    /// The most chunks in one database. A row has room for more, but each costs the compiler memory.
    pub(crate) const MOST_CHUNKS: usize = 1 << 20;

    pub(super) fn new(digest: &Digest, chunk: u32, line: u32) -> HashRow {
        let start: u32 = bytemuck::pod_read_unaligned(&digest.bytes()[..4]);
        HashRow(u64::from(start) << 32 | u64::from(chunk << HashRow::LINE_BITS | line))
    }

    fn digest_start(self) -> u64 {
        self.0 >> 32
    }

    fn chunk(self) -> u32 {
        self.0 as u32 >> HashRow::LINE_BITS
    }

    fn line(self) -> usize {
        (self.0 as u32 % HashRow::MOST_LINES) as usize
    }
}

/// A chunk of lines that are hash signatures.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct HashChunk {
    frame: Frame,
    subject: u32,
    is_official: u32,
}

impl HashChunk {
    pub(crate) fn new(frame: Frame, subject: Subject, is_official: bool) -> HashChunk {
        HashChunk { frame, subject: subject as u32, is_official: is_official.into() }
    }
}

/// A set of tables, with one bit for each.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct TableSet(u32);

impl TableSet {
    pub(crate) fn of(subject: Subject, algorithm: Algorithm) -> TableSet {
        TableSet(1 << table_index(subject, algorithm))
    }

    pub(crate) fn union(self, other: TableSet) -> TableSet {
        TableSet(self.0 | other.0)
    }
}

/// Where all the hash signatures of a database lie.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct HashTables {
    /// That of the base, and then that of the update.
    pub(super) indexes: Vec<HashIndex>,
    /// The tables that have a signature which is not retired.
    pub(crate) in_use: TableSet,
}

/// The tables that one compilation wrote.
#[derive(Serialize, Deserialize)]
pub(super) struct HashIndex {
    pub(super) tables: [DigestTable; TABLES],
    pub(super) chunks: Span<HashChunk>,
    /// The chunks that an update has dropped or replaced.
    pub(super) retired: IdSet,
}

/// Where the rows of one subject and algorithm lie.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct DigestTable {
    pub(super) rows: Span<HashRow>,
    /// The sizes in the rows as [`listed_size`] gives them, ascending.
    pub(super) sizes: Span<u32>,
    pub(super) largest_size: u64,
}

/// A hash signature that matches.
pub(crate) struct HashMatch {
    pub(crate) name: String,
    pub(crate) is_official: bool,
}

/// The hash signatures of one subject and algorithm.
pub(crate) struct Hashes<'a> {
    envelope: &'a Envelope,
    indexes: &'a [HashIndex],
    subject: Subject,
    table: usize,
}

impl HashTables {
    pub(super) fn of<'a>(
        &'a self,
        envelope: &'a Envelope,
        subject: Subject,
        algorithm: Algorithm,
    ) -> Hashes<'a> {
        let table = table_index(subject, algorithm);
        let indexes = if self.in_use.0 >> table & 1 != 0 { &self.indexes[..] } else { &[] };
        Hashes { envelope, indexes, subject, table }
    }

    /// Takes these chunks of the base out of use.
    pub(crate) fn retire(
        &mut self,
        writer: &mut DatabaseWriter,
        chunks: &[u32],
    ) -> Result<(), Fault> {
        self.indexes.first_mut().ok_or(Fault::Inconsistent)?.retired =
            IdSet::write(writer, chunks)?;
        Ok(())
    }
}

impl Hashes<'_> {
    /// Whether any of them could match a subject of this size or a larger one.
    pub(crate) fn reaches(&self, size: u64) -> bool {
        self.tables_reaching(size).next().is_some()
    }

    /// Whether any of them could match a subject of this size.
    pub(crate) fn fits(&self, size: u64) -> Result<bool, Fault> {
        for table in self.tables_reaching(size) {
            let size = listed_size(size);
            if table.largest_size == ANY_SIZE
                || self.item(table.sizes, self.lower_bound(table.sizes, size)?)? == size
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Those that match.
    pub(crate) fn find(&self, digest: &Digest, size: u64) -> Result<Vec<HashMatch>, Fault> {
        let mut found = Vec::new();
        for index in self.indexes {
            let rows = self.rows_like(index.tables[self.table].rows, digest)?;
            for rows in rows.chunk_by(|a, b| a.chunk() == b.chunk()) {
                if index.retired.contains(self.envelope, rows[0].chunk())? {
                    continue;
                }
                let chunk = self.item(index.chunks, rows[0].chunk() as usize)?;
                let text = chunk.frame.read(self.envelope)?;
                let lines: Vec<&[u8]> = lines(&text).collect();
                for row in rows {
                    let line = lines.get(row.line());
                    let line = line.and_then(|line| HashLine::parse(line, self.subject));
                    let line = line.ok_or(Fault::Inconsistent)?;
                    if line.digest == *digest && line.size.is_none_or(|stated| stated == size) {
                        let is_official = chunk.is_official != 0;
                        found.push(HashMatch { name: line.name.into_owned(), is_official });
                    }
                }
            }
        }
        Ok(found)
    }

    fn tables_reaching(&self, size: u64) -> impl Iterator<Item = &DigestTable> {
        let tables = self.indexes.iter().map(|index| &index.tables[self.table]);
        tables.filter(move |table| table.rows.len() != 0 && size <= table.largest_size)
    }

    /// The rows whose digests start as this one does.
    fn rows_like(&self, rows: Span<HashRow>, digest: &Digest) -> Result<&[HashRow], Fault> {
        let least = HashRow::new(digest, 0, 0);
        let start = self.lower_bound(rows, least)?;
        let mut end = start;
        while end < rows.len() && self.item(rows, end)?.digest_start() == least.digest_start() {
            end += 1;
        }
        self.envelope.table(rows.part(start..end)?)
    }

    fn item<T: Pod>(&self, table: Span<T>, index: usize) -> Result<T, Fault> {
        Ok(self.envelope.table(table.part(index..index + 1)?)?[0])
    }

    /// The index of the first item that is not less than `value`. Items are taken one by one, so
    /// that only the pages that the search visits have to be read and checked.
    fn lower_bound<T: Pod + Ord>(&self, table: Span<T>, value: T) -> Result<usize, Fault> {
        let (mut low, mut high) = (0, table.len());
        while low < high {
            let middle = low.midpoint(high);
            if self.item(table, middle)? < value { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }
}

/// The lines of a chunk, each of which ends in a line feed.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text)
        .map(move |end| &text[std::mem::replace(&mut start, end + 1)..end])
}

#[cfg(feature = "cli")]
impl HashTables {
    pub(super) fn byte_length(&self) -> u64 {
        let tables = self.indexes.iter().flat_map(|index| &index.tables);
        let lengths =
            tables.flat_map(|table| [table.rows.byte_length(), table.sizes.byte_length()]);
        lengths.fold(0, u64::saturating_add)
    }

    /// The subject, digest and stated size of each signature that has this name.
    pub(super) fn named(
        &self,
        envelope: &Envelope,
        name: &str,
    ) -> Result<Vec<(Subject, Digest, Option<u64>)>, Fault> {
        let mut found = Vec::new();
        for index in &self.indexes {
            for (number, chunk) in (0..).zip(envelope.table(index.chunks)?) {
                if index.retired.contains(envelope, number)? {
                    continue;
                }
                let subject =
                    *Subject::ALL.get(chunk.subject as usize).ok_or(Fault::Inconsistent)?;
                let text = chunk.frame.read(envelope)?;
                for (line_number, line) in (0..).zip(lines(&text)) {
                    let line = HashLine::parse(line, subject).filter(|line| line.name == name);
                    let Some(HashLine { digest, size, .. }) = line else { continue };
                    // A line that is ignored, or meant for another release, has no row.
                    let hashes = self.of(envelope, subject, digest.algorithm());
                    let rows = hashes.rows_like(index.tables[hashes.table].rows, &digest)?;
                    if rows.contains(&HashRow::new(&digest, number, line_number)) {
                        found.push((subject, digest, size));
                    }
                }
            }
        }
        Ok(found)
    }
}
