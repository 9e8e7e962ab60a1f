//! An index for texts that are one edit apart, by deletion neighbourhoods (Mor and Fraenkel 1982).
//!
//! The target `anne` is indexed as itself, and as `_nne`, `a_ne`, `an_e` and `ann_`.
//!
//! | A probe that is | Looks up | Example |
//! |---|---|---|
//! | one longer | itself less each character | `annie` finds `anne` |
//! | as long | itself with each character blanked | `anna` finds `ann_` |
//! | as long, if swaps count | itself with each two neighbours swapped | `anen` finds `anne` |
//!
//! A key is a sum with one term for each character, so each of a probe's keys follows from another in one step. Few
//! keys lead anywhere, and a Bloom filter that fits the cache turns the others away. That is why this index does not
//! use the keys of `similarity::keys`, which hash each shortened text anew.

use std::ops::Range;

use super::texts::{LengthGroup, Texts};
use crate::memory::join::buckets::{Buckets, bucket_of};
use crate::memory::join::prefetch::prefetch;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix;

/// Longer texts have many keys, and parts that are selective enough.
pub const LONGEST: usize = 64;
/// A symbol that no text has.
const BLANK: u64 = 256;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// See [`tag_of`].
    tag: u32,
    target: u32,
}

/// The index of targets of one length.
pub struct OneEditIndex {
    /// What a symbol is multiplied by, for each position.
    multipliers: Vec<u64>,
    edits: Edits,
    indexed_keys: BloomFilter,
    buckets: Buckets<Entry>,
}

/// The probes that are as long as the targets.
pub enum EqualLengthProbes<'a> {
    None,
    /// In a self-join, each target probes those before it.
    TheTargets,
    /// Their texts, end to end.
    Others(&'a [u8]),
}

impl OneEditIndex {
    /// The group must not be that of the empty text.
    pub fn new(targets: &Texts, group: &LengthGroup, equal_length: EqualLengthProbes<'_>, edits: Edits) -> Self {
        let multipliers: Vec<u64> = (0..group.length as u64).map(|position| mix(mix(0, position), 0)).collect();
        let target_keys = WholeKeys::new(targets.symbols(group), &multipliers);
        let places = group.places.start as u32..group.places.end as u32;
        let mut keys: Vec<(u64, u32)> = target_keys.keys.iter().copied().zip(places.clone()).collect();

        // Only the blanked keys that some probe has too are worth indexing, and those are few.
        match equal_length {
            EqualLengthProbes::None => {}
            EqualLengthProbes::TheTargets => {
                let mut later_keys = BloomFilter::new(places.len());
                for position in 0..group.length {
                    later_keys.clear();
                    for (key, place) in target_keys.blanked_at(position).zip(places.clone()).rev() {
                        let is_sought = later_keys.insert(key);
                        if is_sought {
                            keys.push((key, place));
                        }
                    }
                }
            }
            EqualLengthProbes::Others(symbols) => {
                let probe_keys = WholeKeys::new(symbols, &multipliers);
                let mut sought = BloomFilter::new(places.len().max(probe_keys.keys.len()));
                for position in 0..group.length {
                    sought.clear();
                    for key in probe_keys.blanked_at(position) {
                        sought.insert(key);
                    }
                    let blanked = target_keys.blanked_at(position).zip(places.clone());
                    keys.extend(blanked.filter(|(key, _)| sought.may_hold(*key)));
                }
            }
        }

        let mut indexed_keys = BloomFilter::new(keys.len());
        for (key, _) in &keys {
            indexed_keys.insert(*key);
        }
        let entries =
            keys.iter().map(|&(key, target)| (bucket_of(key, keys.len()), Entry { tag: tag_of(key), target }));
        let buckets = Buckets::new(keys.len(), entries);
        Self { multipliers, edits, indexed_keys, buckets }
    }

    /// Visits each probe with the targets that may be one edit from it. Each step is taken for the whole batch, so
    /// that the cache misses overlap.
    pub fn each_candidate(
        &self,
        probes: &Texts,
        group: &LengthGroup,
        batch: Range<usize>,
        mut visit: impl FnMut(usize, u32),
    ) {
        let mut lookups: Vec<Lookup<'_>> = Vec::with_capacity(2 * batch.len());
        for probe in batch {
            self.each_probe_key(probes.text(group, probe), |key| {
                if self.indexed_keys.may_hold(key) {
                    lookups.push(Lookup { probe, key, entries: &[] });
                }
            });
        }
        for lookup in &mut lookups {
            lookup.entries = self.buckets.get(bucket_of(lookup.key, self.buckets.count()));
        }
        prefetch(lookups.iter().map(|lookup| lookup.entries.first().map_or(0, |entry| entry.tag)));
        for Lookup { probe, key, entries } in lookups {
            for entry in entries.iter().filter(|entry| entry.tag == tag_of(key)) {
                visit(probe, entry.target);
            }
        }
    }

    #[inline]
    fn each_probe_key(&self, text: &[u8], mut visit: impl FnMut(u64)) {
        let multipliers = &self.multipliers;
        // Each symbol less the next one.
        let differences = text.iter().zip(&text[1..]).map(|(a, b)| u64::from(*a).wrapping_sub(u64::from(*b)));
        if text.len() > multipliers.len() {
            // Deleting the next character instead changes one position: `nnie` becomes `anie`.
            let mut key = key_of(&text[1..], multipliers);
            visit(key);
            for (multiplier, difference) in multipliers.iter().zip(differences) {
                key = key.wrapping_add(multiplier.wrapping_mul(difference));
                visit(key);
            }
            return;
        }
        let whole = key_of(text, multipliers);
        for (multiplier, symbol) in multipliers.iter().zip(text) {
            visit(blanked(whole, *multiplier, *symbol));
        }
        if self.edits.counts_swaps() {
            for (neighbours, difference) in multipliers.windows(2).zip(differences) {
                visit(whole.wrapping_add(neighbours[1].wrapping_sub(neighbours[0]).wrapping_mul(difference)));
            }
        }
    }
}

struct Lookup<'a> {
    probe: usize,
    key: u64,
    entries: &'a [Entry],
}

/// Texts of one length, end to end, with the key of each as it stands.
struct WholeKeys<'a> {
    symbols: &'a [u8],
    multipliers: &'a [u64],
    keys: Vec<u64>,
}

impl<'a> WholeKeys<'a> {
    fn new(symbols: &'a [u8], multipliers: &'a [u64]) -> Self {
        let keys = symbols.chunks_exact(multipliers.len()).map(|text| key_of(text, multipliers)).collect();
        Self { symbols, multipliers, keys }
    }

    /// The key of each text with the symbol at this position blanked.
    #[inline]
    fn blanked_at(&self, position: usize) -> impl DoubleEndedIterator<Item = u64> + ExactSizeIterator {
        let multiplier = self.multipliers[position];
        let texts = self.symbols.chunks_exact(self.multipliers.len());
        self.keys.iter().zip(texts).map(move |(whole, text)| blanked(*whole, multiplier, text[position]))
    }
}

#[inline]
fn key_of(text: &[u8], multipliers: &[u64]) -> u64 {
    let terms = multipliers.iter().zip(text).map(|(multiplier, symbol)| multiplier.wrapping_mul(u64::from(*symbol)));
    terms.fold(0, u64::wrapping_add)
}

/// The key of a text once one of its symbols is replaced by [`BLANK`].
#[inline]
fn blanked(whole: u64, multiplier: u64, symbol: u8) -> u64 {
    whole.wrapping_add(multiplier.wrapping_mul(BLANK - u64::from(symbol)))
}

/// The middle bits of a key, which tell apart the keys of one bucket. Its leading bits chose the bucket.
fn tag_of(key: u64) -> u32 {
    (key >> 12) as u32
}

/// Both bits of a key lie in one word, so a test reads memory once.
struct BloomFilter {
    words: Vec<u64>,
}

impl BloomFilter {
    /// This leaves about one false hit in a hundred.
    const KEYS_PER_WORD: usize = 3;

    fn new(keys: usize) -> Self {
        Self { words: vec![0; keys / Self::KEYS_PER_WORD + 1] }
    }

    fn clear(&mut self) {
        self.words.fill(0);
    }

    /// A word, and two bits of it.
    #[inline]
    fn locate(&self, key: u64) -> (usize, u64) {
        let first_bit = 1 << ((key >> 20) % 64);
        let second_bit = 1 << ((key >> 26) % 64);
        (bucket_of(key, self.words.len()), first_bit | second_bit)
    }

    #[inline]
    fn may_hold(&self, key: u64) -> bool {
        let (word, bits) = self.locate(key);
        self.words[word] & bits == bits
    }

    /// Returns whether it may have held the key already.
    #[inline]
    fn insert(&mut self, key: u64) -> bool {
        let (word, bits) = self.locate(key);
        let before = self.words[word];
        self.words[word] = before | bits;
        before & bits == bits
    }
}
