//! Finds the sketches that are near a probe's without scanning them all, by multi-index hashing (Norouzi, Punjani
//! and Fleet 2012).
//!
//! The bits of a sketch are dealt into two keys. If two sketches differ in `n` bits at most, their first keys differ
//! in `n / 2` at most, or their second keys in less than the rest. So a probe looks up every key that is that near.

use std::ops::Range;
use std::sync::OnceLock;

use super::sketch::Scan;
use crate::memory::join::buckets::Buckets;

const SAMPLED_SKETCHES: usize = 512;
const MOST_KEY_BITS: usize = 16;

/// How far a target's sketch may be from a probe's.
#[derive(Clone, Copy)]
pub struct Reach {
    /// How many of the probe's bits the target may lack, and how many others it may have.
    pub lacking: usize,
    pub surplus: usize,
}

impl Reach {
    fn bits(self) -> usize {
        self.lacking + self.surplus
    }

    #[inline]
    pub fn covers(self, probe: u64, target: u64) -> bool {
        (target & !probe).count_ones() as usize <= self.surplus
            && (probe & !target).count_ones() as usize <= self.lacking
    }

    /// In how many bits each key may differ. The second is not needed if the sketches must be the same.
    fn radii(self) -> impl Iterator<Item = usize> {
        [Some(self.bits() / 2), (self.bits() - self.bits() / 2).checked_sub(1)].into_iter().flatten()
    }
}

/// The sketches at some places, which are indexed when that first pays.
pub struct NearSketches<'a> {
    sketches: &'a [u64],
    places: Range<usize>,
    key_bits: usize,
    /// The greatest reach, in bits, for which looking up is cheaper than scanning.
    most_bits: Option<usize>,
    tables: OnceLock<[Table; 2]>,
}

impl<'a> NearSketches<'a> {
    /// A lookup is taken to cost as much as scanning `scanned_per_lookup` sketches.
    pub fn new(sketches: &'a [u64], places: Range<usize>, scanned_per_lookup: usize) -> Self {
        let key_bits = (places.len() / (scanned_per_lookup / 4).max(1)).max(1).ilog2() as usize;
        let key_bits = key_bits.min(MOST_KEY_BITS);
        let pays = |bits: &usize| {
            let lookups: usize =
                Reach { lacking: *bits, surplus: 0 }.radii().map(|own| keys_within(key_bits, own)).sum();
            lookups * scanned_per_lookup < places.len()
        };
        let most_bits = (0..2 * key_bits).take_while(pays).last();
        Self { sketches, places, key_bits, most_bits, tables: OnceLock::new() }
    }

    pub fn serves(&self, reach: Reach) -> bool {
        Some(reach.bits()) <= self.most_bits
    }

    /// Visits every place whose sketch is within reach, and some others, perhaps twice. It returns how many it looked at.
    #[inline]
    pub fn each_near(&self, sketch: u64, reach: Reach, mut visit: impl FnMut(usize)) -> usize {
        let tables = self.tables.get_or_init(|| {
            deal_bits(&self.sketches[self.places.clone()], self.key_bits).map(|masks| self.table(masks))
        });
        let mut examined = 0;
        for (table, radius) in tables.iter().zip(reach.radii()) {
            let changeable = (1 << table.masks.len()) - 1;
            each_key(key_of(&table.masks, sketch), changeable, radius, reach, &mut |key| {
                let bucket = table.places.places(key as usize);
                examined += 1 + bucket.len();
                let bucket = bucket.start as usize..bucket.end as usize;
                table.scan.each_near(sketch, reach.bits(), bucket, |at| visit(table.places.items()[at] as usize));
            });
        }
        examined
    }

    fn table(&self, masks: Vec<u64>) -> Table {
        let keys: Vec<usize> = self.places.clone().map(|place| key_of(&masks, self.sketches[place]) as usize).collect();
        let places = Buckets::new(1 << masks.len(), keys.into_iter().zip(self.places.start as u32..));
        let sketches: Vec<u64> = places.items().iter().map(|place| self.sketches[*place as usize]).collect();
        Table { masks, places, scan: Scan::new(&sketches, 0..sketches.len()) }
    }
}

struct Table {
    /// Each bit of the key says whether a sketch has any of the bits in its mask.
    masks: Vec<u64>,
    places: Buckets<u32>,
    /// The sketches in the order of `places`.
    scan: Scan<8>,
}

#[inline]
fn key_of(masks: &[u64], sketch: u64) -> u32 {
    masks.iter().fold(0, |key, mask| key << 1 | u32::from(sketch & mask != 0))
}

/// How many keys differ from a given one in `radius` bits at most.
fn keys_within(key_bits: usize, radius: usize) -> usize {
    let next = |ways: &mut usize, changed: usize| {
        *ways = *ways * (key_bits + 1 - changed) / changed;
        Some(*ways)
    };
    1 + (1..=radius.min(key_bits)).scan(1, next).sum::<usize>()
}

/// Visits the key, and each that follows from it by changing up to `radius` of the `changeable` bits.
fn each_key(key: u32, mut changeable: u32, radius: usize, reach: Reach, visit: &mut impl FnMut(u32)) {
    visit(key);
    while radius > 0 && changeable != 0 {
        let bit = 1 << changeable.trailing_zeros();
        changeable ^= bit;
        let left = match key & bit {
            0 => reach.surplus.checked_sub(1).map(|surplus| Reach { surplus, ..reach }),
            _ => reach.lacking.checked_sub(1).map(|lacking| Reach { lacking, ..reach }),
        };
        if let Some(left) = left {
            each_key(key ^ bit, changeable, radius - 1, left, visit);
        }
    }
}

/// The masks of both keys. No two overlap, and each is met by as near to half of the sketches as can be.
fn deal_bits(sketches: &[u64], key_bits: usize) -> [Vec<u64>; 2] {
    let sample: Vec<u64> = sketches.iter().copied().step_by(sketches.len() / SAMPLED_SKETCHES + 1).collect();
    let meeting = |mask: u64| sample.iter().filter(|sketch| *sketch & mask != 0).count();
    let imbalance = |met: usize| (2 * met).abs_diff(sample.len());
    let mut bits: Vec<u64> = (0..u64::BITS).map(|bit| 1 << bit).collect();
    bits.sort_by_cached_key(|bit| imbalance(meeting(*bit)));
    let mut masks = vec![(0, 0); 2 * key_bits];
    for bit in bits {
        let Some((met, mask)) = masks.iter_mut().min() else { break };
        let with_it = meeting(*mask | bit);
        if imbalance(with_it) < imbalance(*met) {
            (*met, *mask) = (with_it, *mask | bit);
        }
    }
    masks.sort_by_key(|(met, _)| imbalance(*met));
    [0, 1].map(|key| masks.iter().skip(key).step_by(2).map(|(_, mask)| *mask).filter(|mask| *mask != 0).collect())
}
