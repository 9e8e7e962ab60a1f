//! Finds the sketches that are near a probe's without scanning them all, by multi-index hashing (Norouzi, Punjani
//! and Fleet 2012).
//!
//! The bits of a sketch are dealt into two short keys, and the targets are indexed by each. Suppose that sketches may
//! differ in 3 bits. Then their first keys differ in 1 bit at most, or else their second keys do. So a probe looks up
//! its two keys, and every key within a *radius* of 1 from either.

use std::ops::Range;
use std::sync::OnceLock;

use super::sketch::SketchScan;
use crate::memory::join::buckets::Buckets;

/// How many sketches are looked at, to choose the bits of the keys.
const SAMPLED_SKETCHES: usize = 512;
const MOST_KEY_BITS: usize = 16;
/// Keys are made long enough that scanning a bucket costs about a quarter of looking it up.
const SCANS_PER_LOOKUP: usize = 4;

/// How far a target's sketch may be from a probe's.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// How many of the probe's bits the target may lack.
    pub lacking: usize,
    /// How many bits the target may have that the probe has not.
    pub surplus: usize,
}

impl Tolerance {
    /// In how many bits the two may differ in all.
    pub fn bits(self) -> usize {
        self.lacking + self.surplus
    }

    #[inline]
    pub fn covers(self, probe: u64, target: u64) -> bool {
        (target & !probe).count_ones() as usize <= self.surplus
            && (probe & !target).count_ones() as usize <= self.lacking
    }
}

/// The radius of each key, for sketches that differ in this many bits at most. If the first keys are further apart
/// than theirs, that leaves too few bits for the second keys to be. With no bits at all, the first key is enough.
fn radii(bits: usize) -> impl Iterator<Item = usize> {
    let first = bits / 2;
    let second = bits.checked_sub(first + 1);
    std::iter::once(first).chain(second)
}

/// The sketches at some places, which are indexed when that first pays.
pub struct NearSketches<'a> {
    sketches: &'a [u64],
    places: Range<usize>,
    key_bits: usize,
    /// The greatest tolerance, in bits, for which looking up is cheaper than scanning.
    most_bits: Option<usize>,
    indexes: OnceLock<[KeyIndex; 2]>,
}

impl<'a> NearSketches<'a> {
    /// A lookup is taken to cost as much as scanning `scanned_per_lookup` sketches.
    pub fn new(sketches: &'a [u64], places: Range<usize>, scanned_per_lookup: usize) -> Self {
        let bucket_size = (scanned_per_lookup / SCANS_PER_LOOKUP).max(1);
        let bucket_count = (places.len() / bucket_size).max(1);
        let key_bits = (bucket_count.ilog2() as usize).min(MOST_KEY_BITS);
        let lookups_pay = |bits: &usize| {
            let lookups: usize = radii(*bits).map(|radius| count_keys_within(radius, key_bits)).sum();
            lookups * scanned_per_lookup < places.len()
        };
        let most_bits = (0..2 * key_bits).take_while(lookups_pay).last();
        Self { sketches, places, key_bits, most_bits, indexes: OnceLock::new() }
    }

    pub fn beats_scanning(&self, tolerance: Tolerance) -> bool {
        self.most_bits.is_some_and(|most| tolerance.bits() <= most)
    }

    /// Visits every place whose sketch is within the tolerance, and some others, perhaps twice. It returns how many it
    /// looked at.
    #[inline]
    pub fn each_near(&self, sketch: u64, tolerance: Tolerance, mut visit: impl FnMut(usize)) -> usize {
        let indexes = self.indexes.get_or_init(|| {
            choose_masks(&self.sketches[self.places.clone()], self.key_bits).map(|masks| self.index_by(masks))
        });
        let mut examined = 0;
        for (index, radius) in indexes.iter().zip(radii(tolerance.bits())) {
            let all_key_bits = (1 << index.masks.len()) - 1;
            each_key_within(radius, key_of(&index.masks, sketch), all_key_bits, tolerance, &mut |key| {
                let bucket = index.places.places(key as usize);
                examined += 1 + bucket.len();
                let bucket = bucket.start as usize..bucket.end as usize;
                index
                    .scan
                    .each_near(sketch, tolerance.bits(), bucket, |item| visit(index.places.items()[item] as usize));
            });
        }
        examined
    }

    fn index_by(&self, masks: Vec<u64>) -> KeyIndex {
        let keys: Vec<usize> = self.places.clone().map(|place| key_of(&masks, self.sketches[place]) as usize).collect();
        let places = Buckets::new(1 << masks.len(), keys.into_iter().zip(self.places.start as u32..));
        let sketches: Vec<u64> = places.items().iter().map(|place| self.sketches[*place as usize]).collect();
        KeyIndex { masks, places, scan: SketchScan::new(&sketches, 0..sketches.len()) }
    }
}

/// The targets by one of their two keys.
struct KeyIndex {
    /// Each bit of the key says whether a sketch has any of the bits in its mask.
    masks: Vec<u64>,
    /// For each key.
    places: Buckets<u32>,
    /// The sketches in the order of `places`.
    scan: SketchScan<8>,
}

#[inline]
fn key_of(masks: &[u64], sketch: u64) -> u32 {
    masks.iter().fold(0, |key, mask| key << 1 | u32::from(sketch & mask != 0))
}

/// How many keys differ from a given one in `radius` bits at most: a sum of binomial coefficients.
fn count_keys_within(radius: usize, key_bits: usize) -> usize {
    let mut ways = 1;
    let mut total = 1;
    for flipped in 1..=radius.min(key_bits) {
        ways = ways * (key_bits + 1 - flipped) / flipped;
        total += ways;
    }
    total
}

/// Visits the key, and each that follows from it by flipping up to `radius` of the `flippable` bits. Setting a bit
/// uses up some of the tolerated surplus, and clearing one uses up some of what may be lacking.
fn each_key_within(radius: usize, key: u32, mut flippable: u32, tolerance: Tolerance, visit: &mut impl FnMut(u32)) {
    visit(key);
    while radius > 0 && flippable != 0 {
        let bit = 1 << flippable.trailing_zeros();
        flippable ^= bit;
        let remaining = if key & bit == 0 {
            tolerance.surplus.checked_sub(1).map(|surplus| Tolerance { surplus, ..tolerance })
        } else {
            tolerance.lacking.checked_sub(1).map(|lacking| Tolerance { lacking, ..tolerance })
        };
        if let Some(remaining) = remaining {
            each_key_within(radius - 1, key ^ bit, flippable, remaining, visit);
        }
    }
}

/// Some bits of a sketch, and how many of the sampled sketches have any of them.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Mask {
    met_by: usize,
    bits: u64,
}

/// The masks of both keys. No two overlap, and each is met by as near to half of the sketches as can be, so that the
/// buckets are even. A common letter makes a mask by itself, and rare ones are pooled.
fn choose_masks(sketches: &[u64], key_bits: usize) -> [Vec<u64>; 2] {
    let sample: Vec<u64> = sketches.iter().copied().step_by(sketches.len() / SAMPLED_SKETCHES + 1).collect();
    let mask_of = |bits: u64| Mask { met_by: sample.iter().filter(|sketch| *sketch & bits != 0).count(), bits };
    let imbalance = |mask: Mask| (2 * mask.met_by).abs_diff(sample.len());

    let mut single_bits: Vec<u64> = (0..u64::BITS).map(|position| 1 << position).collect();
    single_bits.sort_by_cached_key(|bit| imbalance(mask_of(*bit)));
    let mut masks = vec![Mask::default(); 2 * key_bits];
    for bit in single_bits {
        let Some(rarest) = masks.iter_mut().min() else { break };
        let widened = mask_of(rarest.bits | bit);
        if imbalance(widened) < imbalance(*rarest) {
            *rarest = widened;
        }
    }

    // The two keys take turns, so that each gets its share of the best masks.
    masks.sort_by_key(|mask| imbalance(*mask));
    [0, 1].map(|key| masks.iter().skip(key).step_by(2).map(|mask| mask.bits).filter(|bits| *bits != 0).collect())
}
