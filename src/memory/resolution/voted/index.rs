//! The rows of one side of a rule by their keys, kept from round to round.
//!
//! Building it anew in each round would cost as much as the join that it is there to spare. So it has *levels*, each a
//! hash table that is built once. The rows that change go into a new level, and levels of like size merge (Bentley and
//! Saxe 1980). A row's old entries stay until then, so whoever finds a row must still look at its values.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::diagrams::Diagrams;
use super::keys::{MatchKey, MatchKeys};
use super::side::RuleSide;
use crate::memory::join::{BATCH, Buckets, bucket_of, prefetch};

/// A partition is small enough to be sorted in the cache, as long as they are few enough to be filled side by side.
const ROWS_PER_PARTITION: usize = 1 << 13;
const MOST_PARTITIONS: usize = 1 << 8;
const ENTRIES_PER_BUCKET: usize = 3;
/// A new level takes in each older one that has at most this many times its rows. So there are few levels.
const MERGE_RATIO: usize = 2;

/// One key of one row.
#[derive(Clone, Copy, Default)]
pub struct IndexEntry {
    /// The low half of the key's hash, which chooses the bucket. The high half chose the partition.
    tag: u32,
    pub sketch: u32,
    pub row: u32,
}

struct IndexLevel {
    rows: FixedBitSet,
    row_count: usize,
    partitions: Vec<Buckets<IndexEntry>>,
}

pub struct RowIndex {
    /// The largest first.
    levels: Vec<IndexLevel>,
    /// The rows that have too many combinations of values, and so have no entries.
    pub unindexed: FixedBitSet,
}

/// How the rows of one side get their entries.
pub struct Indexer<'i, 'a> {
    pub side: &'i RuleSide<'i, 'a>,
    /// Which side that is.
    pub side_number: usize,
    pub keys: &'i MatchKeys<'i>,
    pub diagrams: &'i Diagrams,
    /// A row with more combinations of values gets none.
    pub most_combinations: usize,
}

impl RowIndex {
    pub fn of_all_rows(indexer: &Indexer<'_, '_>) -> Self {
        let row_count = indexer.side.row_count as usize;
        let mut all_rows = FixedBitSet::with_capacity(row_count);
        all_rows.insert_range(..);
        let mut index = Self { levels: Vec::new(), unindexed: FixedBitSet::with_capacity(row_count) };
        index.insert(all_rows, indexer);
        index
    }

    /// Enters rows under the values that they have now.
    pub fn insert(&mut self, mut rows: FixedBitSet, indexer: &Indexer<'_, '_>) {
        let mut row_count = rows.count_ones(..);
        while let Some(level) = self.levels.pop_if(|level| level.row_count <= MERGE_RATIO * row_count) {
            rows.union_with(&level.rows);
            row_count = rows.count_ones(..);
        }

        // Each task makes the entries of some rows, for all partitions.
        let partition_count = row_count.div_ceil(ROWS_PER_PARTITION).clamp(1, MOST_PARTITIONS);
        let task_count = rayon::current_num_threads().min(partition_count);
        let rows_per_task = row_count.div_ceil(task_count);
        let results: Vec<PartitionedEntries> = (0..task_count)
            .into_par_iter()
            .map(|task| {
                let rows_of_task = rows.ones().skip(task * rows_per_task).take(rows_per_task);
                indexer.entries(rows_of_task, rows_per_task, partition_count)
            })
            .collect();

        // Then each partition is built from what all the tasks have for it.
        self.unindexed.difference_with(&rows);
        let mut pieces_by_partition: Vec<Vec<Vec<IndexEntry>>> = vec![Vec::new(); partition_count];
        for result in results {
            self.unindexed.extend(result.left_out.into_iter().map(|row| row as usize));
            for (pieces, piece) in pieces_by_partition.iter_mut().zip(result.by_partition) {
                pieces.push(piece);
            }
        }
        let partitions = pieces_by_partition.into_par_iter().map(|pieces| hash_table(&pieces)).collect();
        self.levels.push(IndexLevel { rows, row_count, partitions });
    }

    /// The entries of the rows that have the key with this hash, or once had it.
    #[inline]
    pub fn entries(&self, hash: u64) -> impl Iterator<Item = &IndexEntry> {
        self.levels.iter().flat_map(move |level| level.bucket(hash)).filter(move |entry| entry.tag == hash as u32)
    }

    /// These keys are about to be looked up.
    pub fn prefetch(&self, keys: impl Iterator<Item = MatchKey> + Clone) {
        for level in &self.levels {
            let buckets: Vec<&[IndexEntry]> = keys.clone().map(|key| level.bucket(key.hash)).collect();
            // A bucket can lie across two cache lines, so both its ends are read.
            let both_ends = buckets.iter().map(|bucket| bucket.first().zip(bucket.last()));
            prefetch(both_ends.map(|ends| ends.map_or(0, |(first, last)| first.tag ^ last.row)));
        }
    }
}

impl IndexLevel {
    #[inline]
    fn bucket(&self, hash: u64) -> &[IndexEntry] {
        let partition = &self.partitions[bucket_of(hash, self.partitions.len())];
        partition.get(bucket_of_tag(hash as u32, partition.count()))
    }
}

fn hash_table(pieces: &[Vec<IndexEntry>]) -> Buckets<IndexEntry> {
    let entry_count: usize = pieces.iter().map(Vec::len).sum();
    let bucket_count = entry_count / ENTRIES_PER_BUCKET + 1;
    Buckets::new(bucket_count, pieces.iter().flatten().map(|entry| (bucket_of_tag(entry.tag, bucket_count), *entry)))
}

#[inline]
fn bucket_of_tag(tag: u32, bucket_count: usize) -> usize {
    bucket_of(u64::from(tag) << 32, bucket_count)
}

/// The entries of some rows.
struct PartitionedEntries {
    by_partition: Vec<Vec<IndexEntry>>,
    /// The rows that have too many combinations of values.
    left_out: Vec<u32>,
}

impl Indexer<'_, '_> {
    /// There are about `row_count` rows.
    fn entries(
        &self,
        rows: impl Iterator<Item = usize>,
        row_count: usize,
        partition_count: usize,
    ) -> PartitionedEntries {
        // With a quarter to spare, few partitions have to grow.
        let capacity = row_count / partition_count * self.keys.usual_count_per_row() * 5 / 4;
        let mut by_partition: Vec<Vec<IndexEntry>> =
            (0..partition_count).map(|_| Vec::with_capacity(capacity)).collect();
        let mut left_out = Vec::new();
        let mut rows = rows.map(|row| row as u32);
        loop {
            let batch: Vec<u32> = rows.by_ref().take(2 * BATCH).collect();
            if batch.is_empty() {
                return PartitionedEntries { by_partition, left_out };
            }
            let combinations = self.side.combinations(&batch, self.most_combinations, self.diagrams);
            for (row, values) in combinations.iter() {
                self.keys.for_each_index_key(self.side_number, values, |MatchKey { hash, sketch }| {
                    by_partition[bucket_of(hash, partition_count)].push(IndexEntry { tag: hash as u32, sketch, row });
                });
            }
            left_out.extend(combinations.left_out);
        }
    }
}
