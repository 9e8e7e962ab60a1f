//! Edit distances, computed only as far as a limit requires.
//!
//! Levenshtein distance is rapidfuzz's banded bit-parallel algorithm (Myers 1999, Hyyrö 2003).
//! Damerau distance is the unrestricted one (Lowrance and Wagner 1975). Under a small limit it
//! follows each diagonal as far as it can go (Ukkonen 1985), so long values take linear time.

use rapidfuzz::HashableChar;
use rapidfuzz::distance::{damerau_levenshtein, levenshtein};

use super::Measure;
use super::share::{greatest_whole, least_part};

/// A byte of ASCII text, or a character.
pub trait Symbol: HashableChar + Copy + Ord + Into<u32> {}

impl Symbol for u8 {}
impl Symbol for char {}

/// How many edits a measure allows, and of what kind.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Edits {
    Levenshtein(usize),
    Damerau(usize),
    Ratio(f64),
}

impl Edits {
    pub fn of(measure: &Measure) -> Option<Self> {
        match *measure {
            Measure::Levenshtein(edits) => Some(Self::Levenshtein(edits)),
            Measure::Damerau(edits) => Some(Self::Damerau(edits)),
            Measure::LevenshteinRatio(threshold) => Some(Self::Ratio(threshold)),
            _ => None,
        }
    }

    /// Whether swapping two neighbours is one edit.
    #[inline]
    pub fn counts_swaps(self) -> bool {
        matches!(self, Self::Damerau(_))
    }

    /// The edits allowed when the longer text has this length. It never falls as the length grows.
    #[inline]
    pub fn allowed(self, longer: usize) -> usize {
        match self {
            Self::Levenshtein(edits) | Self::Damerau(edits) => edits,
            Self::Ratio(threshold) => longer - least_part(longer, threshold),
        }
    }

    /// The greatest length of a text that is similar to one of this length.
    pub fn longest_partner(self, length: usize) -> usize {
        match self {
            Self::Levenshtein(edits) | Self::Damerau(edits) => length.saturating_add(edits),
            Self::Ratio(threshold) => greatest_whole(length, threshold),
        }
    }

    /// About how many nanoseconds `hold` takes to turn down two texts of this length.
    pub fn work(self, length: usize) -> usize {
        let limit = self.allowed(length).min(length);
        // It gives up soon after the limit, and handles a word of the band at a time.
        30 + 8 * length.min(2 * limit) * (1 + limit / 32)
    }

    pub fn hold<T: Symbol>(self, a: &[T], b: &[T]) -> bool {
        let limit = self.allowed(a.len().max(b.len()));
        let (a, b) = differing_middles(a, b);
        if a.len().max(b.len()) <= limit {
            return true;
        }
        match self {
            _ if a.len().abs_diff(b.len()) > limit => false,
            Self::Damerau(_) if limit <= MOST_DIAGONAL_EDITS => damerau_by_diagonals(a, b, limit).is_some(),
            // A swap is worth two plain edits at most, which settles most pairs without the full table.
            Self::Damerau(_) => {
                levenshtein_up_to(a, b, 2 * limit).is_some_and(|plain| plain <= limit || damerau(a, b) <= limit)
            }
            _ => levenshtein_up_to(a, b, limit).is_some(),
        }
    }

    pub fn distance<T: Symbol>(self, a: &[T], b: &[T]) -> usize {
        let (a, b) = differing_middles(a, b);
        let most = a.len().max(b.len());
        match self {
            Self::Damerau(_) => damerau(a, b),
            _ => levenshtein_up_to(a, b, most).unwrap_or(most),
        }
    }
}

const MOST_DIAGONAL_EDITS: usize = 64;

#[inline]
pub fn common_prefix<T: Symbol>(a: &[T], b: &[T]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

fn differing_middles<'a, T: Symbol>(a: &'a [T], b: &'a [T]) -> (&'a [T], &'a [T]) {
    let prefix = common_prefix(a, b);
    let (a, b) = (&a[prefix..], &b[prefix..]);
    let suffix = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
    (&a[..a.len() - suffix], &b[..b.len() - suffix])
}

fn levenshtein_up_to<T: Symbol>(a: &[T], b: &[T], limit: usize) -> Option<usize> {
    // The hint starts with a narrow band and doubles it, so near-equal long texts stay cheap.
    let bounds = levenshtein::Args::default().score_cutoff(limit).score_hint(1);
    levenshtein::distance_with_args(a.iter().copied(), b.iter().copied(), &bounds)
}

fn damerau<T: Symbol>(a: &[T], b: &[T]) -> usize {
    damerau_by_diagonals(a, b, MOST_DIAGONAL_EDITS.min(a.len().max(b.len())))
        .unwrap_or_else(|| damerau_levenshtein::distance(a.iter().copied(), b.iter().copied()))
}

fn damerau_by_diagonals<T: Symbol>(a: &[T], b: &[T], limit: usize) -> Option<usize> {
    // For each number of edits and each diagonal: the most of `a` that can be consumed.
    let width = 2 * limit + 1;
    let mut furthest: Vec<Option<usize>> = vec![None; (limit + 1) * width];
    furthest[limit] = Some(0);
    for edits in 0..=limit {
        for diagonal in limit - edits..=limit + edits {
            let Some(i) = furthest[edits * width + diagonal] else { continue };
            let j = i + diagonal - limit;
            let run = common_prefix(&a[i..], &b[j..]);
            let (i, j) = (i + run, j + run);
            if (i, j) == (a.len(), b.len()) {
                return Some(edits);
            }
            let mut reach = |cost: usize, i: usize, j: usize| {
                if edits + cost <= limit && i <= a.len() && j <= b.len() {
                    let best = &mut furthest[(edits + cost) * width + limit + j - i];
                    *best = (*best).max(Some(i));
                }
            };
            reach(1, i + 1, j + 1);
            reach(1, i + 1, j);
            reach(1, i, j + 1);
            if let Some(between) = swap_across(&a[i..], &b[j..], limit - edits) {
                reach(1 + between, i + 2 + between, j + 2);
            }
            if let Some(between) = swap_across(&b[j..], &a[i..], limit - edits) {
                reach(1 + between, i + 2, j + 2 + between);
            }
        }
    }
    None
}

/// When `long` starts `x...y` and `short` starts `yx`: how many symbols lie between `x` and `y`.
fn swap_across<T: Symbol>(long: &[T], short: &[T], most: usize) -> Option<usize> {
    let ([x, rest @ ..], [y, second, ..]) = (long, short) else { return None };
    (x == second).then(|| rest.iter().take(most).position(|symbol| symbol == y))?
}
