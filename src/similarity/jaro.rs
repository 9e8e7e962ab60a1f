//! Jaro-Winkler similarity (Winkler 1990), as one division of whole numbers so that a pair exactly
//! on a threshold is not lost to rounding.

use foldhash::HashMap;

use super::edits::{Symbol, common_prefix};

/// The most characters of a common prefix that earn a bonus.
pub const LONGEST_PREFIX: usize = 4;

pub fn jaro_winkler<T: Symbol>(a: &[T], b: &[T]) -> f64 {
    let window = (a.len().max(b.len()) / 2).saturating_sub(1);
    let (matches, misplaced) =
        if a.len().max(b.len()) <= u64::BITS as usize { match_short(a, b, window) } else { match_long(a, b, window) };
    from_counts([a.len(), b.len()], matches, misplaced / 2, common_prefix(a, b).min(LONGEST_PREFIX))
}

/// The similarity of texts with these counts. It never falls as `matches` or `prefix` grows, nor as `transpositions` shrinks.
pub fn from_counts(lengths: [usize; 2], matches: usize, transpositions: usize, prefix: usize) -> f64 {
    if matches == 0 {
        return if lengths == [0, 0] { 1.0 } else { 0.0 };
    }
    let [a, b, m, t, prefix] = [lengths[0], lengths[1], matches, transpositions, prefix].map(|count| count as f64);
    // Jaro's (m/a + m/b + (m - t)/m) / 3, as `jaro / whole`. Above 0.7, each character of the prefix closes a tenth of
    // the gap to 1.
    let jaro = m * m * (a + b) + (m - t) * a * b;
    let whole = 3.0 * a * b * m;
    let bonus = if 10.0 * jaro > 7.0 * whole { prefix } else { 0.0 };
    (10.0 * jaro + bonus * (whole - jaro)) / (10.0 * whole)
}

/// The number of matched characters, and how many of them are out of order.
fn match_short<T: Symbol>(a: &[T], b: &[T], window: usize) -> (usize, usize) {
    // The positions of the matched characters, as bits.
    let mut in_a = 0u64;
    let mut in_b = 0u64;
    for (i, symbol) in a.iter().enumerate() {
        let mut near = i.saturating_sub(window)..b.len().min(i + window + 1);
        if let Some(j) = near.find(|&j| b[j] == *symbol && in_b >> j & 1 == 0) {
            in_a |= 1 << i;
            in_b |= 1 << j;
        }
    }
    let mut matches = 0;
    let mut misplaced = 0;
    while in_a != 0 {
        matches += 1;
        misplaced += usize::from(a[in_a.trailing_zeros() as usize] != b[in_b.trailing_zeros() as usize]);
        in_a &= in_a - 1;
        in_b &= in_b - 1;
    }
    (matches, misplaced)
}

/// The same without scanning windows: each character's places in `b` are a list, which is used up from the front.
fn match_long<T: Symbol>(a: &[T], b: &[T], window: usize) -> (usize, usize) {
    let mut firsts = Firsts { of_bytes: [END; 256], of_others: HashMap::default() };
    let mut nexts = vec![END; b.len()];
    for (j, symbol) in b.iter().enumerate().rev() {
        nexts[j] = std::mem::replace(firsts.of(*symbol), j);
    }
    let mut in_a = Vec::with_capacity(a.len());
    let mut is_in_b = vec![false; b.len()];
    for (i, symbol) in a.iter().enumerate() {
        let first = firsts.of(*symbol);
        while *first < i.saturating_sub(window) {
            *first = nexts[*first];
        }
        if *first <= i + window {
            in_a.push(*symbol);
            is_in_b[*first] = true;
            *first = nexts[*first];
        }
    }
    let in_b = b.iter().zip(is_in_b).filter_map(|(symbol, is_matched)| is_matched.then_some(symbol));
    (in_a.len(), in_a.iter().zip(in_b).filter(|(of_a, of_b)| of_a != of_b).count())
}

/// The place after a character's last one.
const END: usize = usize::MAX;

/// For each character, its first place that is still free.
struct Firsts {
    of_bytes: [usize; 256],
    of_others: HashMap<u32, usize>,
}

impl Firsts {
    #[inline]
    fn of(&mut self, symbol: impl Symbol) -> &mut usize {
        let code: u32 = symbol.into();
        self.of_bytes.get_mut(code as usize).unwrap_or_else(|| self.of_others.entry(code).or_insert(END))
    }
}
