//! The rows of one side of a rule by their keys, kept from round to round.
//!
//! A row that changes is filed again in a new level, and levels of like size merge (Bentley and Saxe 1980). Its old
//! entries stay until then, so whoever finds a row must still look at its values.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::diagrams::Diagrams;
use super::keys::{Key, Keys};
use super::side::RuleSide;
use crate::memory::join::{BATCH, Buckets, bucket_of, prefetch};

/// A partition is small enough to be sorted in the cache, as long as they are few enough to be filled side by side.
const ROWS_PER_PARTITION: usize = 1 << 13;
const MOST_PARTITIONS: usize = 1 << 8;
const ENTRIES_PER_BUCKET: usize = 3;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    /// The low half of the key's hash. The high half chose the partition.
    tag: u32,
    pub sketch: u32,
    pub row: u32,
}

struct Level {
    rows: FixedBitSet,
    count: usize,
    partitions: Vec<Buckets<Entry>>,
}

pub struct Index {
    /// The largest first.
    levels: Vec<Level>,
    /// The rows that have too many combinations of values to be filed.
    pub wide: FixedBitSet,
}

/// How the rows of one side get their keys.
pub struct Filing<'f, 'a> {
    pub side: &'f RuleSide<'f, 'a>,
    /// 0 for the left side and 1 for the right.
    pub number: usize,
    pub keys: &'f Keys<'f>,
    pub diagrams: &'f Diagrams,
    /// A row with more combinations of values is wide.
    pub most_combinations: usize,
}

impl Index {
    pub fn of_all(filing: &Filing<'_, '_>) -> Self {
        let wide = FixedBitSet::with_capacity(filing.side.row_count as usize);
        let mut all = wide.clone();
        all.insert_range(..);
        let mut index = Self { levels: Vec::new(), wide };
        index.file(all, filing);
        index
    }

    /// Files rows under the values that they have now.
    pub fn file(&mut self, mut rows: FixedBitSet, filing: &Filing<'_, '_>) {
        let mut count = rows.count_ones(..);
        while let Some(level) = self.levels.pop_if(|level| level.count <= 2 * count) {
            rows.union_with(&level.rows);
            count = rows.count_ones(..);
        }
        let partitions = count.div_ceil(ROWS_PER_PARTITION).clamp(1, MOST_PARTITIONS);
        let tasks = rayon::current_num_threads().min(partitions);
        let share = count.div_ceil(tasks);
        let split = |task: usize| filing.split(rows.ones().skip(task * share).take(share), share, partitions);
        let (shares, wide): (Vec<_>, Vec<_>) = (0..tasks).into_par_iter().map(split).unzip();
        let mut parts: Vec<Vec<Vec<Entry>>> = vec![Vec::new(); partitions];
        for share in shares {
            parts.iter_mut().zip(share).for_each(|(parts, part)| parts.push(part));
        }
        let partition = |parts: Vec<Vec<Entry>>| {
            let buckets = parts.iter().map(Vec::len).sum::<usize>() / ENTRIES_PER_BUCKET + 1;
            Buckets::new(buckets, parts.iter().flatten().map(|entry| (bucket_of_tag(entry.tag, buckets), *entry)))
        };
        self.wide.difference_with(&rows);
        self.wide.extend(wide.into_iter().flatten().map(|row| row as usize));
        self.levels.push(Level { rows, count, partitions: parts.into_par_iter().map(partition).collect() });
    }

    /// The entries of the rows that have this key, or once had it.
    #[inline]
    pub fn under(&self, hash: u64) -> impl Iterator<Item = &Entry> {
        self.levels.iter().flat_map(move |level| level.bucket(hash)).filter(move |entry| entry.tag == hash as u32)
    }

    /// These keys are about to be looked up.
    pub fn prefetch(&self, keys: impl Iterator<Item = Key> + Clone) {
        for level in &self.levels {
            let buckets = Vec::from_iter(keys.clone().map(|key| level.bucket(key.hash)));
            prefetch(buckets.iter().map(|bucket| bucket.first().zip(bucket.last()).map_or(0, |(a, b)| a.tag ^ b.row)));
        }
    }
}

impl Level {
    #[inline]
    fn bucket(&self, hash: u64) -> &[Entry] {
        let partition = &self.partitions[bucket_of(hash, self.partitions.len())];
        partition.get(bucket_of_tag(hash as u32, partition.count()))
    }
}

#[inline]
fn bucket_of_tag(tag: u32, count: usize) -> usize {
    bucket_of(u64::from(tag) << 32, count)
}

impl Filing<'_, '_> {
    /// The entries of about `count` rows in that many partitions, and the rows that are wide.
    fn split(&self, rows: impl Iterator<Item = usize>, count: usize, partitions: usize) -> (Vec<Vec<Entry>>, Vec<u32>) {
        let room = count / partitions * self.keys.per_row() * 5 / 4;
        let mut entries: Vec<Vec<Entry>> = (0..partitions).map(|_| Vec::with_capacity(room)).collect();
        let (mut rows, mut wide) = (rows.map(|row| row as u32), Vec::new());
        while let batch @ [_, ..] = &Vec::from_iter(rows.by_ref().take(2 * BATCH))[..] {
            let combinations = self.side.combinations(batch, self.most_combinations, self.diagrams);
            for (row, values) in combinations.iter() {
                self.keys.each_own(self.number, values, |Key { hash, sketch }| {
                    entries[bucket_of(hash, partitions)].push(Entry { tag: hash as u32, sketch, row });
                });
            }
            wide.extend(combinations.left_out);
        }
        (entries, wide)
    }
}
