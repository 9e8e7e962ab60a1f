//! A sample that stands for all pairs of rows.
//!
//! Pairs drawn at random hold almost no matches. So more are drawn among the rows that share a value, and each pair
//! counts for the inverse of its chance of being drawn at all (Horvitz and Thompson). No rule comes of these keys.

use foldhash::HashMap;
use rayon::prelude::*;

use super::fields::{Agreement, Field, Kind};
use crate::memory::join::UNLINKED;
use crate::similarity::hash::{mix, mix_bytes};
use crate::similarity::text::text_of;

const RANDOM_PAIRS: f64 = 50_000.0;
const KEYED_PAIRS: f64 = 120_000.0;
const MOST_COMBINED_KEYS: usize = 6;
/// Phrases rarely agree in full, so their first bytes are a key too.
const PHRASE_START: usize = 10;

/// Which pairs of rows count.
pub struct Scope {
    /// Where each table's rows end, if only rows of different tables are compared.
    pub across: Option<Vec<u32>>,
    /// The true entity of each row, or `UNLINKED` where it is not known.
    pub truth: Option<Vec<u32>>,
}

impl Scope {
    fn has(&self, rows: [u32; 2]) -> bool {
        self.across.as_ref().is_none_or(|ends| ends.iter().any(|end| (rows[0] < *end) != (rows[1] < *end)))
            && self.truth.as_ref().is_none_or(|truth| rows.iter().all(|row| truth[*row as usize] != UNLINKED))
    }
}

/// The pairs whose fields agree in one way.
pub struct Pattern {
    pub agreements: Vec<Agreement>,
    /// How many there are in all the data, as estimated.
    pub pairs: f64,
    /// How many of them were drawn.
    pub drawn: f64,
    /// The share of them that are truly the same thing, if that is known.
    pub true_share: f64,
    pub example: [u32; 2],
}

pub struct Drawn {
    pub rows: [u32; 2],
    /// How many pairs in all the data it stands for.
    pub stands_for: f64,
    pub pattern: usize,
}

pub struct Sample {
    pub drawn: Vec<Drawn>,
    pub rows: usize,
    pub patterns: Vec<Pattern>,
    /// How many pairs each random one stands for.
    pub coarsest: f64,
}

/// Rows in groups, within which pairs are drawn at one rate.
struct Key {
    groups: Vec<u32>,
    /// A group in the high half and a row in the low half, ascending.
    sorted: Vec<u64>,
    pairs: f64,
}

fn pairs_among(count: usize) -> u64 {
    count as u64 * (count as u64).saturating_sub(1) / 2
}

impl Key {
    fn new(groups: Vec<u32>) -> Self {
        let present = groups.iter().zip(0u64..).filter(|(group, _)| **group != UNLINKED);
        let mut sorted = Vec::from_iter(present.map(|(group, row)| u64::from(*group) << 32 | row));
        sorted.par_sort_unstable();
        let pairs = sorted.chunk_by(|a, b| a >> 32 == b >> 32).map(|group| pairs_among(group.len()) as f64).sum();
        Self { groups, sorted, pairs }
    }

    /// Groups that collide only cost a few more draws.
    fn combined(&self, other: &Self) -> Self {
        let both = |(a, b): (&u32, &u32)| {
            if *a == UNLINKED || *b == UNLINKED { UNLINKED } else { mix(mix(0, (*a).into()), (*b).into()) as u32 >> 1 }
        };
        Self::new(self.groups.iter().zip(&other.groups).map(both).collect())
    }

    fn starts(field: &Field<'_>) -> Self {
        let start = |number: &u32| {
            let text = (*number != UNLINKED).then(|| text_of(field.values.get(*number as usize))).flatten();
            text.map_or(UNLINKED, |text| mix_bytes(0, &text.as_bytes()[..text.len().min(PHRASE_START)]) as u32 >> 1)
        };
        Self::new(field.numbers.iter().map(start).collect())
    }

    fn joins(&self, rows: [u32; 2]) -> bool {
        let [a, b] = rows.map(|row| self.groups[row as usize]);
        a == b && a != UNLINKED
    }

    /// Each pair within a group, with the chance `rate`. The gaps between draws are geometric.
    fn draw(&self, rate: f64, seed: u64) -> Vec<[u32; 2]> {
        let mut count = 0;
        let mut gap = || {
            count += 1;
            let uniform = ((mix(mix(seed, count), count) >> 11) + 1) as f64 / (1u64 << 53) as f64;
            if rate < 1.0 { (uniform.ln() / (-rate).ln_1p()) as u64 } else { 0 }
        };
        let (mut drawn, mut next) = (Vec::new(), gap());
        for group in self.sorted.chunk_by(|a, b| a >> 32 == b >> 32) {
            while next < pairs_among(group.len()) {
                let later = (8 * next + 1).isqrt().div_ceil(2) as usize;
                drawn.push([group[(next - pairs_among(later)) as usize] as u32, group[later] as u32]);
                next = next.saturating_add(1 + gap());
            }
            next -= pairs_among(group.len());
        }
        drawn
    }
}

/// The keys with their rates. The first holds all rows in one group.
fn keys(fields: &[Field<'_>], scope: &Scope, rows: usize) -> Vec<(Key, f64)> {
    let mut keys = Vec::from_iter(fields.iter().map(|field| Key::new(field.numbers.clone())));
    keys.sort_by(|a, b| a.pairs.total_cmp(&b.pairs));
    // Under a common value the matches are lost among other pairs, so two such values are taken together.
    let common = Vec::from_iter(
        keys.iter().filter(|key| key.pairs > (KEYED_PAIRS / fields.len() as f64).max(5.0 * rows as f64)),
    );
    let twos = (1..common.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let combined =
        Vec::from_iter(twos.take(MOST_COMBINED_KEYS).map(|(first, second)| common[first].combined(common[second])));
    keys.extend(combined);
    keys.extend(fields.iter().filter(|field| field.kind == Kind::Phrase).map(Key::starts));
    keys.extend(scope.truth.clone().map(Key::new));
    let budgets = [RANDOM_PAIRS].into_iter().chain(std::iter::repeat(KEYED_PAIRS / keys.len() as f64));
    let rated = |(key, budget): (Key, f64)| {
        let rate = (budget / key.pairs).min(1.0);
        (key, rate)
    };
    [Key::new(vec![0; rows])].into_iter().chain(keys).zip(budgets).map(rated).collect()
}

impl Sample {
    pub fn draw(fields: &[Field<'_>], scope: &Scope, rows: usize) -> Self {
        let keys = keys(fields, scope, rows);
        let mut drawn = Vec::from_iter(keys.iter().zip(0..).flat_map(|((key, rate), seed)| key.draw(*rate, seed)));
        drawn.retain(|rows| scope.has(*rows));
        drawn.par_sort_unstable();
        drawn.dedup();
        let compare = |rows: &[u32; 2]| {
            let passed_over: f64 =
                keys.iter().filter(|(key, _)| key.joins(*rows)).map(|(_, rate)| (-rate).ln_1p()).sum();
            (Vec::from_iter(fields.iter().map(|field| field.agreement(*rows))), -1.0 / passed_over.exp_m1())
        };
        let compared: Vec<(Vec<Agreement>, f64)> = drawn.par_iter().map(compare).collect();
        let (mut places, mut patterns) = (HashMap::<&[Agreement], usize>::default(), Vec::<Pattern>::new());
        let mut kept = Vec::with_capacity(drawn.len());
        for (rows, (agreements, pairs)) in drawn.iter().zip(&compared) {
            let place = *places.entry(agreements).or_insert_with(|| {
                patterns.push(Pattern {
                    agreements: agreements.clone(),
                    pairs: 0.0,
                    drawn: 0.0,
                    true_share: 0.0,
                    example: *rows,
                });
                patterns.len() - 1
            });
            kept.push(Drawn { rows: *rows, stands_for: *pairs, pattern: place });
            let is_true = scope.truth.as_ref().is_some_and(|truth| truth[rows[0] as usize] == truth[rows[1] as usize]);
            let pattern = &mut patterns[place];
            (pattern.pairs, pattern.drawn) = (pattern.pairs + pairs, pattern.drawn + 1.0);
            pattern.true_share += (f64::from(is_true) - pattern.true_share) * pairs / pattern.pairs;
        }
        Self { drawn: kept, rows, patterns, coarsest: 1.0 / keys[0].1 }
    }

    /// The estimated number of pairs, each counted by `share`.
    pub fn count(&self, share: impl Fn(usize, &Pattern) -> f64) -> f64 {
        self.patterns.iter().enumerate().map(|(at, pattern)| pattern.pairs * share(at, pattern)).sum()
    }
}
