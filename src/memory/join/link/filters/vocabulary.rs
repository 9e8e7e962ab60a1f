//! Numbers the tokens of some texts, and orders them from rare to common.

use std::hash::Hash;

use rayon::prelude::*;

pub struct Vocabulary<Token> {
    ids: foldhash::HashMap<Token, u32>,
    /// For each id, how often its token was used.
    uses: Vec<u32>,
}

impl<Token: Hash + Eq> Vocabulary<Token> {
    pub fn new() -> Self {
        Self { ids: Default::default(), uses: Vec::new() }
    }

    /// Notes one more use of the token, and returns its id.
    pub fn add(&mut self, token: Token) -> u32 {
        let id = *self.ids.entry(token).or_insert_with(|| {
            self.uses.push(0);
            self.uses.len() as u32 - 1
        });
        self.uses[id as usize] += 1;
        id
    }

    #[inline]
    pub fn id_of(&self, token: &Token) -> Option<u32> {
        self.ids.get(token).copied()
    }

    /// For each id, its token's rank. The rarest has rank 0.
    pub fn ranks(&self) -> Vec<u32> {
        let mut by_rarity: Vec<(u32, u32)> = self.uses.iter().copied().zip(0..).collect();
        by_rarity.par_sort_unstable();
        let mut ranks = vec![0; by_rarity.len()];
        for (rank, (_, id)) in (0..).zip(by_rarity) {
            ranks[id as usize] = rank;
        }
        ranks
    }
}
