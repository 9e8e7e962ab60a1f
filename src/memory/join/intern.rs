//! Numbers the distinct items of a long list, in the order of their first appearance.
//!
//! | Step | On `b a b - c a`, where `-` takes no part |
//! |---|---|
//! | 1. each item points to the first with its hash | `0 1 0 - 4 1` |
//! | 2. the few that only share a hash with that one are pointed elsewhere | |
//! | 3. those that point to themselves are numbered, and the others follow | `0 1 0 - 2 1` |
//!
//! One large hash table would miss the cache at every item. So step 1 hashes the list in *chunks*, splits each chunk
//! into *partitions* by the leading bits of the hash, and gives each partition a small table, as in a radix join
//! (Manegold, Boncz and Kersten 2002). Step 2 compares items in batches whose cache misses overlap. The result does not
//! depend on the hash.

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
/// The table of this many items fits the cache.
const ITEMS_PER_PARTITION: usize = 1 << 13;
const MOST_PARTITIONS: usize = 1 << 10;
const ENTRIES_PER_CACHE_LINE: usize = 8;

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
    let mut links = first_with_same_hash(items);
    let chunks = links.par_chunks(CHUNK).enumerate();
    let collided: Vec<usize> =
        chunks.flat_map_iter(|(number, links)| collisions(items, number * CHUNK, links)).collect();
    // For the first item with each hash: the first items of the other values that have that hash.
    let mut others_by_first: HashMap<u32, Vec<usize>> = HashMap::new();
    for item in collided {
        let others = others_by_first.entry(links[item]).or_default();
        match others.iter().find(|other| items.same(**other, item)) {
            Some(other) => links[item] = *other as u32,
            None => {
                others.push(item);
                links[item] = item as u32;
            }
        }
    }
    let firsts = number_by_first(&mut links);
    Interned { ids: links, firsts }
}

/// Turns links, each to the item itself, to an earlier item or to `UNLINKED`, into dense numbers.
/// Returns the items that linked to themselves.
pub fn number_by_first(links: &mut [u32]) -> Vec<u32> {
    let count = (0..).zip(&*links).filter(|(item, link)| item == *link).count();
    // The slot after the last is written to, and never kept.
    let mut firsts = vec![0; count + 1];
    let mut next = 0;
    for item in 0..links.len() {
        if item % BATCH == 0 {
            prefetch(links[item..].iter().take(BATCH).map(|link| links[item.min(*link as usize)]));
        }
        let link = links[item] as usize;
        // An earlier item has its number by now. An unlinked item reads its own link, and so stays `UNLINKED`.
        let inherited = links[link.min(item)];
        // Whether an item is a first is unpredictable, so nothing here branches on it.
        firsts[next] = item as u32;
        links[item] = std::hint::select_unpredictable(link == item, next as u32, inherited);
        next += usize::from(link == item);
    }
    firsts.truncate(count);
    firsts
}

/// The items from `start` on that differ from the items that they link to.
fn collisions(items: &impl Items, start: usize, links: &[u32]) -> Vec<usize> {
    let mut collisions = Vec::new();
    let mut repeats = [0; BATCH];
    let mut originals = [0; BATCH];
    for (batch_start, links) in (start..).step_by(BATCH).zip(links.chunks(BATCH)) {
        // Gathers the items that link to an earlier one, without a branch: any other is overwritten by the next.
        let mut count = 0;
        for (item, &link) in (batch_start..).zip(links) {
            repeats[count] = item;
            originals[count] = link;
            count += usize::from((link as usize) < item);
        }
        items.prefetch(&originals[..count]);
        for (&item, &original) in repeats.iter().zip(&originals[..count]) {
            if !items.same(original as usize, item) {
                collisions.push(item);
            }
        }
    }
    collisions
}

/// For each item, the first that has its hash, or `UNLINKED`.
fn first_with_same_hash(items: &impl Items) -> Vec<u32> {
    let count = items.count();
    let partition_count = count.div_ceil(ITEMS_PER_PARTITION).clamp(1, MOST_PARTITIONS);
    let hash_chunk = |number: usize| {
        let start = number * CHUNK;
        let end = count.min(start + CHUNK);
        let entry_of = |item: usize| Some(items.hash(item)? << PLACE_BITS | (item - start) as u64);
        let mut entries = Vec::with_capacity(end - start);
        entries.extend((start..end).filter_map(entry_of));
        Buckets::new(partition_count, entries.iter().map(|entry| (bucket_of(*entry, partition_count), *entry)))
    };
    let chunks: Vec<Buckets<u64>> = (0..count.div_ceil(CHUNK)).into_par_iter().map(hash_chunk).collect();

    let look_up = |table: &mut _, partition: usize| Partition::new(&chunks, partition, table);
    let partitions: Vec<Partition> = (0..partition_count).into_par_iter().map_init(HashTable::new, look_up).collect();

    // Results go back chunk by chunk, so that the scattered writes stay in the cache.
    let mut links = vec![0; count];
    links.par_chunks_mut(CHUNK).zip(chunks).enumerate().for_each(|(number, (links, chunk))| {
        links.fill(UNLINKED);
        for (entries, partition) in chunk.iter().zip(&partitions) {
            let firsts = &partition.firsts[partition.chunk_starts[number] as usize..];
            for (entry, first) in entries.iter().zip(firsts) {
                links[place_in_chunk(*entry)] = *first;
            }
        }
    });
    links
}

#[inline]
fn place_in_chunk(entry: u64) -> usize {
    entry as usize % CHUNK
}

/// For the entries of one partition, chunk after chunk: the first item with the same hash.
struct Partition {
    firsts: Vec<u32>,
    chunk_starts: Vec<u32>,
}

/// The first item with a hash, of which the `tag` is the part that did not choose the partition.
struct Seen {
    tag: u32,
    item: u32,
}

impl Partition {
    /// `table` is only lent, to save allocating one for each partition.
    fn new(chunks: &[Buckets<u64>], partition: usize, table: &mut HashTable<Seen>) -> Self {
        // The table wants all 64 bits of a hash to vary.
        let spread = |tag: u32| u64::from(tag).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut firsts = Vec::with_capacity(chunks.iter().map(|chunk| chunk.get(partition).len()).sum());
        let mut chunk_starts = Vec::with_capacity(chunks.len());
        table.clear();
        let one_per_line = chunks.iter().flat_map(|chunk| chunk.get(partition).iter().step_by(ENTRIES_PER_CACHE_LINE));
        prefetch(one_per_line.map(|entry| *entry as u32));
        for (number, chunk) in chunks.iter().enumerate() {
            chunk_starts.push(firsts.len() as u32);
            for &entry in chunk.get(partition) {
                let tag = (entry >> PLACE_BITS) as u32;
                let item = (number * CHUNK + place_in_chunk(entry)) as u32;
                let slot = table.entry(spread(tag), |seen| seen.tag == tag, |seen| spread(seen.tag));
                firsts.push(slot.or_insert(Seen { tag, item }).get().item);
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
