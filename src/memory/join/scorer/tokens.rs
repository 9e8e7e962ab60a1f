//! The words and trigrams of a column's distinct values, each made when it is first needed.

use std::sync::OnceLock;

use crate::base::value::ValueRef;
use crate::similarity::sets::{jaccard, trigrams};
use crate::similarity::text::{text_of, words};

/// A set of tokens for each value's id. Most columns never need any, so even the slots are made late.
type LazySets<Token> = OnceLock<Vec<OnceLock<Box<[Token]>>>>;

pub struct TokenCache {
    distinct_values: usize,
    words: LazySets<Box<str>>,
    trigrams: LazySets<u64>,
}

impl TokenCache {
    /// For the ids below `distinct_values`.
    pub fn new(distinct_values: usize) -> Self {
        Self { distinct_values, words: OnceLock::new(), trigrams: OnceLock::new() }
    }

    #[inline]
    pub(super) fn shared_words<'v>(&self, ids: [u32; 2], value_at: impl Fn(usize) -> ValueRef<'v>) -> Option<f64> {
        self.shared(&self.words, ids, value_at, |text| words(text).into_iter().map(Box::from).collect())
    }

    #[inline]
    pub(super) fn shared_trigrams<'v>(&self, ids: [u32; 2], value_at: impl Fn(usize) -> ValueRef<'v>) -> Option<f64> {
        self.shared(&self.trigrams, ids, value_at, |text| trigrams(text).into())
    }

    /// The Jaccard index of two values. `None` if either has no tokens.
    #[inline]
    fn shared<'v, Token: Ord>(
        &self,
        sets: &LazySets<Token>,
        ids: [u32; 2],
        value_at: impl Fn(usize) -> ValueRef<'v>,
        tokenise: impl Fn(&str) -> Box<[Token]>,
    ) -> Option<f64> {
        let sets = sets.get_or_init(|| (0..self.distinct_values).map(|_| OnceLock::new()).collect());
        let tokens_at = |position: usize| {
            let make = || text_of(value_at(position)).map_or_else(Box::default, |text| tokenise(&text));
            sets[ids[position] as usize].get_or_init(make)
        };
        let first = tokens_at(0);
        let second = tokens_at(1);
        if first.is_empty() || second.is_empty() {
            return None;
        }
        Some(jaccard(first, second))
    }
}
