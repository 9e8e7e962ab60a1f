//! Many short lists in one allocation, filled by a counting sort. The lists `[a, b]`, `[]` and `[c]` are the items
//! `a b c` with the starts `0 2 2 3`.

use std::ops::Range;

/// Lists numbered from 0. Each keeps its items in the order in which they were given.
pub struct Buckets<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// Goes through the pairs of bucket and item twice. There must be fewer than 2^32 of them.
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        // While it is filled, a bucket's next free place is kept at `bucket + 1`. That ends up as the bucket's end,
        // which is the start of the next one.
        let mut starts = vec![0u32; count + 2];
        pairs.clone().for_each(|(bucket, _)| starts[bucket + 2] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items = vec![T::default(); total as usize];
        pairs.for_each(|(bucket, item)| {
            items[starts[bucket + 1] as usize] = item;
            starts[bucket + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.count()).map(|bucket| self.get(bucket))
    }

    #[inline]
    pub fn get(&self, bucket: usize) -> &[T] {
        &self.items[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
    }

    /// Where a bucket lies among the items.
    pub fn places(&self, bucket: usize) -> Range<u32> {
        self.starts[bucket]..self.starts[bucket + 1]
    }

    /// The items of all the buckets, in order.
    #[inline]
    pub fn items(&self) -> &[T] {
        &self.items
    }
}

/// Spreads hashes over `count` buckets by their leading bits.
#[inline]
pub fn bucket_of(hash: u64, count: usize) -> usize {
    (((hash >> 32) * count as u64) >> 32) as usize
}
