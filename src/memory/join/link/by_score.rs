//! Finds the nodes that reach a score, without a blocking rule and without losing any.
//!
//! The weights say which comparisons a match cannot all do without. Each of those is a branch: an equality cuts the
//! block into smaller ones, which are searched in the same way, and any other comparison goes to its filter.
//! A pair belongs to the first branch whose comparison it holds, so it is found once.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::blocks::Blocks;
use super::by_sweep;
use super::scored::Scored;
use super::search::{BlockSearch, PARALLEL_FROM};
use super::sides::Sides;
use crate::memory::join::intern::UNLINKED;
use crate::similarity::score_bounds::Assumed;

/// What sorting a node into a smaller block costs, in pairs that could be tested instead.
const COST_OF_CUTTING: u64 = 2;

/// The pairs that meet some assumptions. The same tree serves every block, and grows as it is needed.
pub struct Branch {
    assumed: Vec<Assumed>,
    slack: i64,
    branches: OnceLock<Option<Vec<(usize, Branch)>>>,
}

impl Branch {
    pub fn new(scored: &Scored<'_>, assumed: Vec<Assumed>) -> Self {
        Self { slack: scored.weights.slack(&assumed), assumed, branches: OnceLock::new() }
    }

    pub fn has_match(&self, scored: &Scored<'_>, a: u32, b: u32) -> bool {
        self.slack >= 0 && scored.is_reached(a, b, &self.assumed, self.slack)
    }
}

pub struct ScoreSearch<'a> {
    pub scored: &'a Scored<'a>,
    pub blocks: &'a Blocks<'a>,
    /// For each comparison, the work of its branch for each node, and the share of all pairs that it leaves.
    pub costs: &'a [(f64, f64)],
    /// Searches a block through the filter of its driver.
    pub filter: fn(&BlockSearch<'_>, Sides<&[u32]>),
}

impl ScoreSearch<'_> {
    /// `nodes` ascend, and hold every comparison that the branch assumes to hold.
    pub fn search(&self, search: &BlockSearch<'_>, nodes: &[u32], branch: &Branch) {
        let (scored, block) = (self.scored, self.blocks.sides(nodes));
        if block.pairs() == 0 || branch.slack < 0 || search.must_stop() {
            return;
        }
        let reaches = |a, b| branch.has_match(scored, a, b);
        if block.pairs() <= search.tuning.few_pairs * nodes.len() as u64 {
            return search.narrowed(None, &reaches).all_pairs(block);
        }
        let grow = || {
            let branches = scored.weights.branches(&branch.assumed, |at| self.costs[at].0)?;
            Some(branches.into_iter().map(|branch| (branch.holding, Branch::new(scored, branch.assumed))).collect())
        };
        let Some(branches) = branch.branches.get_or_init(grow).as_ref().filter(|all| self.pay(search, all, nodes))
        else {
            search.expect_all_pairs(block);
            return by_sweep::search(&search.narrowed(None, &reaches), block);
        };
        for (at, branch) in branches.iter().filter(|(_, branch)| branch.slack >= 0) {
            let present = nodes.iter().copied().filter(|node| scored.number(*node, *at) != UNLINKED);
            if scored.is_equality(*at) {
                self.cut(search, present, *at, branch);
            } else {
                let reaches = |a, b| branch.has_match(scored, a, b);
                let search = search.narrowed(Some(&scored.conditions[*at]), &reaches);
                (self.filter)(&search, self.blocks.sides(&Vec::from_iter(present)));
            }
        }
    }

    /// Whether the branches are likely to cost less than all pairs. Many weak comparisons would not.
    fn pay(&self, search: &BlockSearch<'_>, branches: &[(usize, Branch)], nodes: &[u32]) -> bool {
        let cutting = COST_OF_CUTTING * (branches.len() * nodes.len()) as u64;
        let left: f64 = branches.iter().map(|(at, _)| self.costs[*at].1).sum();
        let pairs = self.blocks.sides(nodes).pairs() as f64;
        search.tuning.few_pairs == 0 || cutting as f64 + left * pairs < pairs
    }

    fn cut(&self, search: &BlockSearch<'_>, nodes: impl Iterator<Item = u32>, at: usize, branch: &Branch) {
        let number = |node: u32| self.scored.number(node, at);
        let mut keyed: Vec<u64> = nodes.map(|node| u64::from(number(node)) << 32 | u64::from(node)).collect();
        let is_same = |a: &u64, b: &u64| a >> 32 == b >> 32;
        let part = |part: &[u64]| {
            if part.len() > 1 {
                self.search(search, &Vec::from_iter(part.iter().map(|key| *key as u32)), branch);
            }
        };
        if keyed.len() < PARALLEL_FROM {
            keyed.sort_unstable();
            return keyed.chunk_by(is_same).for_each(part);
        }
        keyed.par_sort_unstable();
        keyed.par_chunk_by(is_same).for_each(part);
    }
}
