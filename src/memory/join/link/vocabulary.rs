//! Numbers the tokens of some texts, and orders them from rare to common.

use std::hash::Hash;

use rayon::prelude::*;

pub struct Vocabulary<Token> {
    numbers: foldhash::HashMap<Token, u32>,
    counts: Vec<u32>,
}

impl<Token: Hash + Eq> Vocabulary<Token> {
    pub fn new() -> Self {
        Self { numbers: Default::default(), counts: Vec::new() }
    }

    /// Notes one more use of the token, and returns its number.
    pub fn count(&mut self, token: Token) -> u32 {
        let number = *self.numbers.entry(token).or_insert_with(|| {
            self.counts.push(0);
            self.counts.len() as u32 - 1
        });
        self.counts[number as usize] += 1;
        number
    }

    #[inline]
    pub fn number(&self, token: &Token) -> Option<u32> {
        self.numbers.get(token).copied()
    }

    /// For each number, the token's place in the order from rare to common.
    pub fn ranks(&self) -> Vec<u32> {
        let mut order: Vec<(u32, u32)> = self.counts.iter().copied().zip(0..).collect();
        order.par_sort_unstable();
        let mut ranks = vec![0; order.len()];
        (0..).zip(order).for_each(|(rank, (_, number))| ranks[number as usize] = rank);
        ranks
    }
}
