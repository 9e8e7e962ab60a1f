//! Finds the nodes that reach a score, without a blocking rule and without losing any.
//!
//! The weights say which conditions a match cannot all do without, and each of those is a *branch* of the search.
//! Take `score(4 name ~close, 3 born, 2 zip) >= 6`. A match has the same zip, or else the same date of birth:
//!
//! ```text
//! all pairs ─┬─ same zip ─── close names            through the filter for `close`
//!            └─ other zip, same born ─── close names
//! ```
//!
//! An equality splits the nodes into smaller blocks, which are searched in the same way. Any other condition goes to
//! its filter. A pair belongs to the first branch whose condition it holds, so it is found once.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::blocks::{Block, Blocks};
use super::filters::{self, by_sweep};
use super::node_score::NodeScore;
use super::search::{BlockSearch, PARALLEL_FROM};
use crate::memory::join::intern::UNLINKED;
use crate::similarity::score_bounds::{Assumed, Branch};

/// What sorting a node into a smaller block costs, in pairs that could be tested instead.
const COST_OF_SPLITTING: u64 = 2;

/// The pairs that meet some assumptions, and their branches. The same tree serves every block, and grows as it is
/// needed.
pub struct SearchTree {
    assumed: Vec<Assumed>,
    slack: i64,
    /// Each branch, after the place of the condition that holds in it. `None` if no condition is indispensable.
    branches: OnceLock<Option<Vec<(usize, SearchTree)>>>,
}

impl SearchTree {
    /// The root, which stands for all pairs.
    pub fn new(score: &NodeScore<'_>) -> Self {
        Self::assuming(score.bounds.nothing_assumed(), score)
    }

    fn assuming(assumed: Vec<Assumed>, score: &NodeScore<'_>) -> Self {
        Self { slack: score.bounds.slack(&assumed), assumed, branches: OnceLock::new() }
    }

    /// Whether two nodes reach the score and belong here. They must hold all that is assumed to hold.
    pub fn contains(&self, score: &NodeScore<'_>, a: u32, b: u32) -> bool {
        self.slack >= 0 && score.is_reached(a, b, &self.assumed, self.slack)
    }
}

/// What it is expected to cost if one condition proposes the pairs of a branch.
pub struct BranchCost {
    pub work_per_node: f64,
    /// The share of all pairs that it proposes.
    pub selectivity: f64,
}

pub struct ScoreSearch<'a> {
    pub score: &'a NodeScore<'a>,
    pub blocks: &'a Blocks<'a>,
    /// For each of the score's conditions.
    pub costs: Vec<BranchCost>,
}

impl ScoreSearch<'_> {
    /// `nodes` ascend, and any two of them hold every condition that the tree assumes to hold.
    pub fn search(&self, search: &BlockSearch<'_>, nodes: &[u32], tree: &SearchTree) {
        let block = self.blocks.sides(nodes);
        if block.pairs() == 0 || tree.slack < 0 || search.must_stop() {
            return;
        }
        let is_in_tree = |a, b| tree.contains(self.score, a, b);
        if block.pairs() <= search.tuning.few_pairs * nodes.len() as u64 {
            search.for_branch(None, &is_in_tree).all_pairs(block);
            return;
        }
        let Some(branches) = self.branches_of(tree).filter(|branches| self.is_worth_branching(search, branches, block))
        else {
            search.expect_all_pairs(block);
            by_sweep::search(&search.for_branch(None, &is_in_tree), block);
            return;
        };
        for (place, branch) in branches.iter().filter(|(_, branch)| branch.slack >= 0) {
            let with_value = nodes.iter().copied().filter(|node| self.score.value_id(*node, *place) != UNLINKED);
            if self.score.is_equality(*place) {
                self.split_and_search(search, with_value, *place, branch);
            } else {
                let is_in_branch = |a, b| branch.contains(self.score, a, b);
                let search = search.for_branch(Some(&self.score.comparisons[*place]), &is_in_branch);
                filters::find_similar(&search, self.blocks.sides(&Vec::from_iter(with_value)));
            }
        }
    }

    fn branches_of<'t>(&self, tree: &'t SearchTree) -> Option<&'t [(usize, SearchTree)]> {
        let grow = || {
            let branches = self.score.bounds.branches(&tree.assumed, |place| self.costs[place].work_per_node)?;
            let subtree = |Branch { holding, assumed }| (holding, SearchTree::assuming(assumed, self.score));
            Some(branches.into_iter().map(subtree).collect())
        };
        tree.branches.get_or_init(grow).as_deref()
    }

    /// Whether the branches are likely to cost less than all pairs. Many weak conditions would not.
    fn is_worth_branching(&self, search: &BlockSearch<'_>, branches: &[(usize, SearchTree)], block: Block<'_>) -> bool {
        // Tests turn the shortcuts off in this way, to send even small blocks through the branches.
        if search.tuning.few_pairs == 0 {
            return true;
        }
        let nodes: usize = block.iter().map(|side| side.len()).sum();
        let splitting = COST_OF_SPLITTING * (branches.len() * nodes) as u64;
        let share_proposed: f64 = branches.iter().map(|(place, _)| self.costs[*place].selectivity).sum();
        let pairs = block.pairs() as f64;
        splitting as f64 + share_proposed * pairs < pairs
    }

    /// Searches each set of nodes that have one value under the equality at `place`.
    fn split_and_search(
        &self,
        search: &BlockSearch<'_>,
        nodes: impl Iterator<Item = u32>,
        place: usize,
        branch: &SearchTree,
    ) {
        // A value's id in the high half and a node in the low half, since single words sort fastest.
        let keyed_by_value = |node: u32| u64::from(self.score.value_id(node, place)) << 32 | u64::from(node);
        let mut keyed: Vec<u64> = nodes.map(keyed_by_value).collect();
        let have_same_value = |a: &u64, b: &u64| a >> 32 == b >> 32;
        let search_run = |run: &[u64]| {
            if run.len() > 1 {
                let nodes: Vec<u32> = run.iter().map(|keyed| *keyed as u32).collect();
                self.search(search, &nodes, branch);
            }
        };
        if keyed.len() < PARALLEL_FROM {
            keyed.sort_unstable();
            keyed.chunk_by(have_same_value).for_each(search_run);
        } else {
            keyed.par_sort_unstable();
            keyed.par_chunk_by(have_same_value).for_each(search_run);
        }
    }
}
