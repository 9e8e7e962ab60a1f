//! Numbers the distinct items of a long list, in the order of their first appearance.
//!
//! Hashes are split by their leading bits so that each hash table fits the cache, as in a radix
//! join (Manegold, Boncz and Kersten 2002). Items are compared only afterwards, in batches
//! whose cache misses overlap. The result does not depend on the hash.

use std::collections::HashMap;

use hashbrown::HashTable;
use rayon::prelude::*;

use super::buckets::{Buckets, bucket_of};
use super::prefetch::{BATCH, prefetch};

/// The number of an item that takes no part.
pub const UNLINKED: u32 = u32::MAX;

/// The low bits of an entry hold the item's place in its chunk, and the rest hold its hash.
const PLACE_BITS: u32 = 16;
const CHUNK: usize = 1 << PLACE_BITS;
const ITEMS_PER_PARTITION: usize = 1 << 13;

pub struct Interned {
    /// For each item, its number or `UNLINKED`.
    pub ids: Vec<u32>,
    /// For each number, the first item that has it.
    pub firsts: Vec<u32>,
}

/// A list to be interned, whose items are known by their places.
pub trait Items: Sync {
    /// It must be less than `UNLINKED`.
    fn count(&self) -> usize;
    /// An item without a hash takes no part.
    fn hash(&self, item: usize) -> Option<u64>;
    fn same(&self, a: usize, b: usize) -> bool;
    /// These items are about to be compared.
    fn prefetch(&self, _items: &[u32]) {}
}

pub fn intern(items: &impl Items) -> Interned {
    let mut ids = first_with_same_hash(items);
    let chunks = ids.par_chunks(CHUNK).enumerate();
    let collisions: Vec<usize> = chunks.flat_map_iter(|(n, firsts)| collisions(items, n * CHUNK, firsts)).collect();
    let mut rivals: HashMap<u32, Vec<usize>> = HashMap::new();
    for item in collisions {
        let rivals = rivals.entry(ids[item]).or_default();
        let first = rivals.iter().copied().find(|rival| items.same(*rival, item));
        rivals.extend(first.is_none().then_some(item));
        ids[item] = first.unwrap_or(item) as u32;
    }
    let firsts = number_by_first(&mut ids);
    Interned { ids, firsts }
}

/// Turns links, each to the item itself, to an earlier item or to `UNLINKED`, into dense numbers.
/// Returns the items that linked to themselves.
pub fn number_by_first(links: &mut [u32]) -> Vec<u32> {
    let count = (0..).zip(&*links).filter(|(item, link)| item == *link).count();
    let mut firsts = vec![0; count + 1];
    let mut next = 0;
    for item in 0..links.len() {
        if item % BATCH == 0 {
            prefetch(links[item..].iter().take(BATCH).map(|link| links[item.min(*link as usize)]));
        }
        let link = links[item] as usize;
        let inherited = links[link.min(item)];
        // Whether an item is a first is unpredictable, so nothing here branches on it.
        firsts[next] = item as u32;
        links[item] = std::hint::select_unpredictable(link == item, next as u32, inherited);
        next += usize::from(link == item);
    }
    firsts.truncate(count);
    firsts
}

/// The items from `start` on that differ from the first item with their hash.
fn collisions(items: &impl Items, start: usize, firsts: &[u32]) -> Vec<usize> {
    let mut collisions = Vec::new();
    let (mut repeats, mut originals) = ([0; BATCH], [0; BATCH]);
    for (start, firsts) in (start..).step_by(BATCH).zip(firsts.chunks(BATCH)) {
        let mut count = 0;
        for (item, first) in (start..).zip(firsts) {
            (repeats[count], originals[count]) = (item, *first);
            count += usize::from((*first as usize) < item);
        }
        items.prefetch(&originals[..count]);
        let pairs = repeats.iter().zip(&originals[..count]);
        collisions.extend(pairs.filter(|(item, first)| !items.same(**first as usize, **item)).map(|(item, _)| item));
    }
    collisions
}

fn first_with_same_hash(items: &impl Items) -> Vec<u32> {
    let count = items.count();
    let partitions = count.div_ceil(ITEMS_PER_PARTITION).clamp(1, 1 << 10);
    let chunk = |start: usize| {
        let mut entries = Vec::with_capacity(CHUNK.min(count - start));
        let entry = |item: usize| Some(items.hash(item)? << PLACE_BITS | (item - start) as u64);
        entries.extend((start..count.min(start + CHUNK)).filter_map(entry));
        Buckets::new(partitions, entries.iter().map(|entry| (bucket_of(*entry, partitions), *entry)))
    };
    let chunks: Vec<Buckets<u64>> = (0..count.div_ceil(CHUNK)).into_par_iter().map(|n| chunk(n * CHUNK)).collect();

    let partition = |table: &mut _, partition: usize| Partition::new(&chunks, partition, table);
    let partitions: Vec<Partition> = (0..partitions).into_par_iter().map_init(HashTable::new, partition).collect();

    // Results go back chunk by chunk, so that the scattered writes stay in the cache.
    let mut firsts = vec![0; count];
    firsts.par_chunks_mut(CHUNK).zip(chunks).enumerate().for_each(|(number, (firsts, chunk))| {
        firsts.fill(UNLINKED);
        for (bucket, partition) in partitions.iter().enumerate() {
            let found = &partition.firsts[partition.chunk_starts[number] as usize..];
            chunk.get(bucket).iter().zip(found).for_each(|(entry, first)| firsts[*entry as usize % CHUNK] = *first);
        }
    });
    firsts
}

/// For the entries of one partition, chunk after chunk: the first item with the same hash.
struct Partition {
    firsts: Vec<u32>,
    chunk_starts: Vec<u32>,
}

impl Partition {
    fn new(chunks: &[Buckets<u64>], partition: usize, table: &mut HashTable<(u32, u32)>) -> Self {
        let spread = |tag: u32| u64::from(tag).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut firsts = Vec::with_capacity(chunks.iter().map(|chunk| chunk.get(partition).len()).sum());
        let mut chunk_starts = Vec::with_capacity(chunks.len());
        table.clear();
        prefetch(chunks.iter().flat_map(|chunk| chunk.get(partition).iter().step_by(8)).map(|entry| *entry as u32));
        for (number, chunk) in chunks.iter().enumerate() {
            chunk_starts.push(firsts.len() as u32);
            for entry in chunk.get(partition) {
                let (tag, item) = ((entry >> PLACE_BITS) as u32, number * CHUNK + *entry as usize % CHUNK);
                let seen = table.entry(spread(tag), |seen| seen.0 == tag, |seen| spread(seen.0));
                firsts.push(seen.or_insert((tag, item as u32)).get().1);
            }
        }
        Self { firsts, chunk_starts }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::similarity::hash::mix;

    fn value(item: usize) -> Option<u64> {
        Some(mix(0, item as u64) % 50_000).filter(|value| value % 7 != 0)
    }

    struct ThreeToAHash(usize);

    impl Items for ThreeToAHash {
        fn count(&self) -> usize {
            self.0
        }

        fn hash(&self, item: usize) -> Option<u64> {
            Some(mix(0, value(item)? / 3))
        }

        fn same(&self, a: usize, b: usize) -> bool {
            value(a) == value(b)
        }
    }

    #[test]
    fn items_are_numbered_by_first_appearance_even_when_hashes_collide() {
        let count = 2 * CHUNK + 100;
        let mut numbers = HashMap::new();
        let mut firsts = Vec::new();
        let mut number = |item: usize, value: u64| {
            *numbers.entry(value).or_insert_with(|| {
                firsts.push(item as u32);
                firsts.len() as u32 - 1
            })
        };
        let ids: Vec<u32> = (0..count).map(|item| value(item).map_or(UNLINKED, |value| number(item, value))).collect();
        let found = intern(&ThreeToAHash(count));
        assert!(found.ids == ids && found.firsts == firsts);
    }
}
