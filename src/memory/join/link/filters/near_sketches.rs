//! Finds the sketches that are near a probe's without scanning them all, by multi-index hashing (Norouzi, Punjani
//! and Fleet 2012).
//!
//! A [sketch](super::sketch) is 64 bits that say which characters a text has. The *targets* are the sketches that are
//! indexed, each known by its *place* in a list, and a *probe* is one that is looked up.
//!
//! Each sketch is boiled down to two short *keys*, and the targets are indexed by each. A bit of a key has a *mask*,
//! and says whether the sketch has any of the bits in that, such as "a q, an x or a z". No two masks overlap, so the
//! two keys together differ in no more bits than the sketches do.
//!
//! Suppose that sketches may differ in 3 bits. Then their first keys differ in 1 bit at most, or else their second keys
//! do, since 2 in each would make 4. So a probe looks up its two keys, and every key within a *radius* of 1 from
//! either. It then scans the *bucket* of each, which holds the targets with that key.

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

/// The radius of each key, for sketches that differ in this many bits at most.
///
/// The radii add up to `bits - 1`, so a target that is outside both differs in `bits + 1` or more. For 3 bits they are
/// 1 and 1, and for 4 they are 2 and 1. For 0 bits there is only a first radius of 0, and the second key is not used.
fn radii(bits: usize) -> impl Iterator<Item = usize> {
    let first = bits / 2;
    let second = bits.checked_sub(first + 1);
    std::iter::once(first).chain(second)
}

/// The targets at some places. The first call of [`Self::each_near`] builds their indexes, so a caller that finds that
/// it never [beats scanning](Self::beats_scanning) pays nothing for them.
pub struct NearSketches<'a> {
    sketches: &'a [u64],
    places: Range<usize>,
    /// The most bits that each of the two keys has.
    key_bits: usize,
    /// The greatest tolerance, in bits, for which looking up is cheaper than scanning. `None` if it never is.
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
        // From `2 * key_bits` on, the first radius takes in every key.
        let most_bits = (0..2 * key_bits).take_while(lookups_pay).last();
        Self { sketches, places, key_bits, most_bits, indexes: OnceLock::new() }
    }

    pub fn beats_scanning(&self, tolerance: Tolerance) -> bool {
        self.most_bits.is_some_and(|most| tolerance.bits() <= most)
    }

    /// Visits the place of every target that is within the tolerance of `sketch`. It may visit a place twice, once for
    /// each key. It may also visit a target that is only within [`Tolerance::bits`], so the caller must still ask
    /// [`Tolerance::covers`].
    ///
    /// Returns the work done: the number of keys that it looked up, plus the number of targets in their buckets.
    #[inline]
    pub fn each_near(&self, sketch: u64, tolerance: Tolerance, mut visit: impl FnMut(usize)) -> usize {
        let indexes = self.indexes.get_or_init(|| {
            choose_masks(&self.sketches[self.places.clone()], self.key_bits).map(|masks| self.index_by(masks))
        });
        let mut examined = 0;
        for (index, radius) in indexes.iter().zip(radii(tolerance.bits())) {
            let all_key_bits = (1 << index.masks.len()) - 1;
            each_key_within(radius, key_of(&index.masks, sketch), all_key_bits, tolerance, &mut |key| {
                // These are positions in `index.places.items()` and in `index.scan`. The items are the targets' places.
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
    /// For each key, its bucket: the places of the targets that have it.
    places: Buckets<u32>,
    /// All 8 bytes of each target's sketch, in the order of `places`, so that a bucket is one stretch of the scan.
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

/// Visits the key, and each that follows from it by flipping up to `radius` of the `flippable` bits, each once.
///
/// A target whose key has a bit that the probe's has not also has such a bit in its sketch. So setting a bit uses up 1
/// of the tolerance's `surplus`, and likewise clearing one uses up 1 of its `lacking`.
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

/// The masks of both keys, at most `key_bits` for each. No two overlap. A sketch *meets* a mask if it has any of its
/// bits, and the aim is that half of the sketches meet each, so that the buckets are even. A letter that about half of
/// the texts have makes a mask by itself, and rare ones are pooled.
fn choose_masks(sketches: &[u64], key_bits: usize) -> [Vec<u64>; 2] {
    let sample: Vec<u64> = sketches.iter().copied().step_by(sketches.len() / SAMPLED_SKETCHES + 1).collect();
    let mask_of = |bits: u64| Mask { met_by: sample.iter().filter(|sketch| *sketch & bits != 0).count(), bits };
    let imbalance = |mask: Mask| (2 * mask.met_by).abs_diff(sample.len());

    let mut single_bits: Vec<u64> = (0..u64::BITS).map(|position| 1 << position).collect();
    single_bits.sort_by_cached_key(|bit| imbalance(mask_of(*bit)));
    let mut masks = vec![Mask::default(); 2 * key_bits];
    // Each bit, the best balanced first, goes to the mask that the fewest sketches meet so far. It is left unused if it
    // would not bring that mask nearer to half.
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
