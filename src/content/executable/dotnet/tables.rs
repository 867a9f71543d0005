//! The stream of tables (ECMA-335, II.24.2.6): where each table is, and its rows as numbers.

use super::MetadataRoot;
use super::schema::{Column, MOST_COLUMNS, SCHEMA, Table};
use crate::content::executable::{Allowance, Extent, Reader};

/// YARA stops at the first table with more rows, and rules are written for what it then gives.
const MOST_ROWS: u32 = 15_000;

/// Where the stream's header has its flags, its bit for each table, and the counts of rows.
const FLAGS_AT: u64 = 6;
const PRESENT_AT: u64 = 8;
const COUNTS_AT: u64 = 24;

const WIDE_STRINGS: u8 = 0x01;
const WIDE_GUIDS: u8 = 0x02;
const WIDE_BLOBS: u8 = 0x04;
/// Four bytes lie between the counts and the first table. Obfuscators use it.
const EXTRA_DATA: u8 = 0x40;

/// The columns of a row, followed by zeros.
pub(super) type Row = [u32; MOST_COLUMNS];

/// An assembly's tables and the heaps that they refer to, ready to be read.
pub(crate) struct Metadata<'a> {
    pub(super) reader: &'a Reader<'a>,
    pub(super) allowance: &'a Allowance,
    pub(super) strings: Extent,
    pub(super) blobs: Extent,
    /// By their numbers. `None` is a table that is absent, or that comes after reading stopped.
    tables: [Option<TableLocation>; SCHEMA.len()],
    /// Whether reading went through all the tables.
    pub(super) is_whole: bool,
}

/// Where a table is, and the bytes that each of its columns takes.
#[derive(Clone, Copy)]
struct TableLocation {
    offset: u64,
    count: u32,
    widths: [u8; MOST_COLUMNS],
}

impl TableLocation {
    fn row_size(&self) -> u64 {
        self.widths.iter().copied().map(u64::from).sum()
    }
}

impl<'a> Metadata<'a> {
    pub(crate) fn read(
        reader: &'a Reader<'a>,
        root: &MetadataRoot,
        allowance: &'a Allowance,
    ) -> Option<Metadata<'a>> {
        let stream = root.streams_named(&["#~", "#-"]).next()?;
        let strings = root.streams_named(&["#Strings"]).next()?;
        let blobs = root.streams_named(&["#Blob"]).next()?;
        let flags: u8 = reader.get(stream.offset + FLAGS_AT)?;
        let present = reader.get(stream.offset + PRESENT_AT).map(u64::from_le_bytes)?;
        let numbers = (0..64).filter(|number| present >> number & 1 == 1);

        let (mut counts, mut offset) = ([None; 64], stream.offset + COUNTS_AT);
        for number in numbers.clone() {
            let count = reader.u32_le(offset)?;
            offset += 4;
            counts[number] = (offset <= stream.offset + stream.size).then_some(count);
        }
        offset += if flags & EXTRA_DATA == 0 { 0 } else { 4 };

        let mut tables = [None; SCHEMA.len()];
        let locate = |number: usize| {
            // YARA does not know this table, and so finds none after it.
            let (_, columns) = SCHEMA.get(number).filter(|(table, _)| *table != Table::ParamPtr)?;
            let count = counts[number].filter(|&count| count <= MOST_ROWS)?;
            let width = |index| columns.get(index).map_or(0, |&c| width(c, flags, &counts));
            let table = TableLocation { offset, count, widths: std::array::from_fn(width) };
            offset += table.row_size() * u64::from(count);
            tables[number] = Some(table);
            Some(())
        };
        let is_whole = numbers.map(locate).all(|located| located.is_some());
        Some(Metadata { reader, allowance, strings, blobs, tables, is_whole })
    }

    /// The number of rows that the header gives a table.
    pub(super) fn count(&self, table: Table) -> u32 {
        self.tables[table as usize].map_or(0, |table| table.count)
    }

    /// The row with this number, counted from 1.
    pub(super) fn row(&self, table: Table, number: u32) -> Option<Row> {
        let table = self.tables[table as usize].filter(|table| number <= table.count)?;
        let offset = table.offset + u64::from(number.checked_sub(1)?) * table.row_size();
        self.allowance.take(0)?;
        let bytes = self.reader.array::<u8>(offset, table.row_size() as usize)?;
        let mut rest = &bytes[..];
        Some(table.widths.map(|width| {
            let column = rest.split_off(..usize::from(width)).unwrap_or_default();
            column.iter().rfold(0, |sum, &byte| sum << 8 | u32::from(byte))
        }))
    }

    /// As many of a table's rows as the file holds, or `None` if there is no such table.
    pub(super) fn rows(&self, table: Table) -> Option<impl Iterator<Item = Row>> {
        let count = self.tables[table as usize]?.count;
        Some((1..=count).map_while(move |number| self.row(table, number)))
    }
}

/// The bytes that a column takes, given the stream's flags and the rows in each table.
fn width(column: Column, flags: u8, counts: &[Option<u32>]) -> u8 {
    let outgrows = |table: Table, tag_bits: u32| {
        counts[table as usize].is_some_and(|count| count > 0xffff >> tag_bits)
    };
    let is_wide = match column {
        Column::U16 => false,
        Column::U32 => true,
        Column::String => flags & WIDE_STRINGS != 0,
        Column::Guid => flags & WIDE_GUIDS != 0,
        Column::Blob => flags & WIDE_BLOBS != 0,
        Column::Index(table) => outgrows(table, 0),
        Column::Coded(tag_bits, tables) => tables.iter().any(|&table| outgrows(table, tag_bits)),
    };
    if is_wide { 4 } else { 2 }
}
