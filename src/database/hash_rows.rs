//! Hash signatures on their way into a database.

use super::hashes::{ANY_SIZE, DigestTable, HashIndex, TABLES, listed_size, table_index};
use super::{DatabaseWriter, Fault, HashChunk, HashRow, HashTables, IdSet};
use crate::pool::{Job, ThreadPool};
use crate::rule::HashRule;

/// From this many rows up, tables are sorted on several threads.
const ROWS_WORTH_A_THREAD: usize = 64 << 10;

/// The rows and the stated sizes of each table, in no order yet.
#[derive(Default)]
pub(crate) struct HashRows([(Vec<HashRow>, Vec<u64>); TABLES]);

impl HashRows {
    /// Adds the signature on this line of this chunk, both counted from zero.
    pub(crate) fn push(&mut self, rule: &HashRule, chunk: u32, line: u32) {
        let (rows, sizes) = &mut self.0[table_index(rule.subject, rule.digest.algorithm())];
        rows.push(HashRow::new(&rule.digest, chunk, line));
        sizes.push(rule.size.unwrap_or(ANY_SIZE));
    }

    /// Keeps each size once, which saves most of their memory.
    pub(crate) fn drop_repeated_sizes(&mut self) {
        self.0.iter_mut().for_each(|(_, sizes)| sort_distinct(sizes));
    }

    pub(crate) fn append(&mut self, other: HashRows) {
        for ((rows, sizes), (more_rows, more_sizes)) in self.0.iter_mut().zip(other.0) {
            rows.extend(more_rows);
            sizes.extend(more_sizes);
        }
    }

    /// Writes the rows, which refer to `chunks`, and adds them to `all`.
    pub(crate) fn write(
        mut self,
        chunks: &[HashChunk],
        pool: &ThreadPool,
        writer: &mut DatabaseWriter,
        all: &mut HashTables,
    ) -> Result<(), Fault> {
        let mut sorts: Vec<Job> = Vec::new();
        for (rows, sizes) in &mut self.0 {
            let is_large = rows.len() >= ROWS_WORTH_A_THREAD;
            let mut sort = || {
                rows.sort_unstable();
                sort_distinct(sizes);
            };
            if is_large { sorts.push(Box::new(sort)) } else { sort() }
        }
        if !sorts.is_empty() {
            pool.run_all(std::mem::take(&mut sorts));
        }
        drop(sorts);
        let mut tables = [DigestTable::default(); TABLES];
        for (table, (rows, sizes)) in tables.iter_mut().zip(self.0) {
            *table = DigestTable {
                rows: writer.table(&rows)?,
                sizes: writer.table(&Vec::from_iter(sizes.iter().copied().map(listed_size)))?,
                largest_size: sizes.last().copied().unwrap_or(0),
            };
        }
        all.indexes.push(HashIndex {
            tables,
            chunks: writer.table(chunks)?,
            retired: IdSet::default(),
        });
        Ok(())
    }
}

fn sort_distinct(sizes: &mut Vec<u64>) {
    sizes.sort_unstable();
    sizes.dedup();
}
