//! An index for texts that are one edit apart, by deletion neighbourhoods (Mor and Fraenkel 1982).
//!
//! A longer probe, less one character, is a target. A probe of the same length equals a target once
//! the same place is blanked in both, or once two neighbours are swapped. Keys are sums of one term
//! for each character, so each follows from the last in a step. Few keys lead anywhere, and a Bloom
//! filter that fits the cache turns the others away.

use std::ops::Range;

use super::texts::{Class, Texts};
use crate::memory::join::buckets::{Buckets, bucket_of};
use crate::memory::join::prefetch::prefetch;
use crate::similarity::hash::mix;

/// Longer texts have many keys, and parts that are selective enough.
pub const LONGEST: usize = 64;
/// A symbol that no text has.
const BLANK: u64 = 256;

/// The middle bits of a key, and the place of its target.
type Entry = (u32, u32);

/// The index of targets of one length.
pub struct OneEdit {
    /// What a symbol is multiplied by, for each place.
    weights: Vec<u64>,
    swaps: bool,
    sieve: Sieve,
    buckets: Buckets<Entry>,
}

/// The probes that are as long as the targets.
pub enum Peers<'a> {
    /// Each target probes those before it.
    Themselves,
    /// Their texts, end to end.
    Others(&'a [u8]),
}

impl OneEdit {
    /// The class must not be that of the empty text.
    pub fn new(targets: &Texts, class: &Class, peers: Peers<'_>, swaps: bool) -> Self {
        let weights: Vec<u64> = (0..class.length as u64).map(|place| mix(mix(0, place), 0)).collect();
        let sums = |symbols: &[u8]| symbols.chunks_exact(class.length).map(|text| sum(&weights, text)).collect();
        let symbols = targets.symbols(class);
        let wholes: Vec<u64> = sums(symbols);
        let peer_wholes = if let Peers::Others(symbols) = peers { sums(symbols) } else { Vec::new() };
        let places = class.places.start as u32..class.places.end as u32;
        let mut keys: Vec<(u64, u32)> = wholes.iter().copied().zip(places.clone()).collect();

        // Only blanked keys that some probe has too are worth indexing.
        let mut wanted = Sieve::new(wholes.len().max(peer_wholes.len()));
        for (place, weight) in weights.iter().enumerate() {
            let blank = |(whole, text): (&u64, &[u8])| blanked(*whole, *weight, text[place]);
            let own = wholes.iter().zip(symbols.chunks_exact(class.length)).map(blank).zip(places.clone());
            wanted.words.fill(0);
            match peers {
                Peers::Themselves => keys.extend(own.rev().filter(|(key, _)| wanted.insert(*key))),
                Peers::Others([]) => break,
                Peers::Others(symbols) => {
                    let theirs = peer_wholes.iter().zip(symbols.chunks_exact(class.length)).map(blank);
                    theirs.for_each(|key| _ = wanted.insert(key));
                    keys.extend(own.filter(|(key, _)| wanted.may_hold(*key)));
                }
            }
        }

        let mut sieve = Sieve::new(keys.len());
        keys.iter().for_each(|(key, _)| _ = sieve.insert(*key));
        let filed = keys.iter().map(|(key, place)| (bucket_of(*key, keys.len()), (tag(*key), *place)));
        Self { weights, swaps, sieve, buckets: Buckets::new(keys.len(), filed) }
    }

    /// Visits each probe with the targets that may be one edit from it.
    pub fn each_candidate(
        &self,
        probes: &Texts,
        class: &Class,
        batch: Range<usize>,
        mut visit: impl FnMut(usize, u32),
    ) {
        let mut lookups: Vec<(usize, u64, &[Entry])> = Vec::with_capacity(2 * batch.len());
        for probe in batch {
            self.each_key(probes.text(class, probe), |key| {
                if self.sieve.may_hold(key) {
                    lookups.push((probe, key, &[]));
                }
            });
        }
        for (_, key, entries) in &mut lookups {
            *entries = self.buckets.get(bucket_of(*key, self.buckets.count()));
        }
        prefetch(lookups.iter().map(|(.., entries)| entries.first().map_or(0, |entry| entry.0)));
        for (probe, key, entries) in lookups {
            entries.iter().filter(|entry| entry.0 == tag(key)).for_each(|(_, target)| visit(probe, *target));
        }
    }

    #[inline]
    fn each_key(&self, text: &[u8], mut visit: impl FnMut(u64)) {
        let weights = &self.weights;
        let steps = text.iter().zip(&text[1..]).map(|(a, b)| u64::from(*a).wrapping_sub(u64::from(*b)));
        if text.len() > weights.len() {
            let mut key = sum(weights, &text[1..]);
            visit(key);
            for (weight, step) in weights.iter().zip(steps) {
                key = key.wrapping_add(weight.wrapping_mul(step));
                visit(key);
            }
            return;
        }
        let whole = sum(weights, text);
        weights.iter().zip(text).for_each(|(weight, symbol)| visit(blanked(whole, *weight, *symbol)));
        if self.swaps {
            for (pair, step) in weights.windows(2).zip(steps) {
                visit(whole.wrapping_add(pair[1].wrapping_sub(pair[0]).wrapping_mul(step)));
            }
        }
    }
}

#[inline]
fn sum(weights: &[u64], text: &[u8]) -> u64 {
    weights.iter().zip(text).fold(0, |sum, (weight, symbol)| sum.wrapping_add(weight.wrapping_mul((*symbol).into())))
}

#[inline]
fn blanked(whole: u64, weight: u64, symbol: u8) -> u64 {
    whole.wrapping_add(weight.wrapping_mul(BLANK - u64::from(symbol)))
}

fn tag(key: u64) -> u32 {
    (key >> 12) as u32
}

/// A Bloom filter in which both bits of a key lie in one word.
struct Sieve {
    words: Vec<u64>,
}

impl Sieve {
    fn new(keys: usize) -> Self {
        Self { words: vec![0; keys / 3 + 1] }
    }

    #[inline]
    fn locate(&self, key: u64) -> (usize, u64) {
        (bucket_of(key, self.words.len()), 1 << ((key >> 20) % 64) | 1 << ((key >> 26) % 64))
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
