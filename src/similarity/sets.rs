//! Texts as sets of words or of trigrams, compared by the share of tokens that they have in common.

use super::Measure;
use super::share::share;
use super::text::words;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Token<'a> {
    Word(&'a str),
    /// Three code points of 21 bits each.
    Trigram(u64),
}

impl Measure {
    /// The distinct tokens in ascending order. Only `jaccard` and `trigram` find any.
    pub fn tokens<'a>(&self, text: &'a str) -> Vec<Token<'a>> {
        match self {
            Self::Jaccard(_) => words(text).into_iter().map(Token::Word).collect(),
            Self::Trigram(_) => trigrams(text).into_iter().map(Token::Trigram).collect(),
            _ => Vec::new(),
        }
    }
}

/// Of the text with two spaces before it and one after.
pub fn trigrams(text: &str) -> Vec<u64> {
    const SPACE: u64 = ' ' as u64;
    let slide = |window: &mut u64, next: char| {
        *window = (*window << 21 | u64::from(next)) & (u64::MAX >> 1);
        Some(*window)
    };
    let mut trigrams = Vec::with_capacity(text.len() + 1);
    trigrams.extend(text.chars().chain([' ']).scan(SPACE << 21 | SPACE, slide));
    trigrams.sort_unstable();
    trigrams.dedup();
    trigrams
}

/// Of two sets in ascending order.
#[inline]
pub fn jaccard<T: Ord>(a: &[T], b: &[T]) -> f64 {
    let mut i = 0;
    let mut j = 0;
    let mut common = 0;
    // A merge without branches, since which set is ahead cannot be predicted.
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        let order = x.cmp(y);
        common += usize::from(order.is_eq());
        i += usize::from(order.is_le());
        j += usize::from(order.is_ge());
    }
    share(common, a.len() + b.len() - common)
}
