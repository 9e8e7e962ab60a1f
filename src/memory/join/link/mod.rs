//! The similarity join: which rows does a rule link?
//!
//! Rows with equal normalised values collapse into nodes. Nodes that agree on the rule's equalities
//! form a block. Within a block one fuzzy comparison finds its matches through a lossless filter,
//! and the other comparisons are checked on those. A score finds its own candidates, in `by_score`.
//! Matches are never stored.

mod blocks;
mod by_chunks;
mod by_edits;
mod by_jaro;
mod by_lookup;
mod by_order;
mod by_score;
mod by_sweep;
mod by_tokens;
mod join;
mod meter;
mod near_sketches;
mod nodes;
mod one_edit;
mod operands;
mod part_tree;
mod scored;
mod search;
mod sides;
mod sketch;
#[cfg(test)]
mod tests;
mod texts;
mod union_find;
mod vocabulary;

use rayon::prelude::*;

use self::join::Join;
pub use self::nodes::Nodes;
use self::operands::Operands;
use self::search::Tuning;
pub use self::sketch::sketch;
pub use self::union_find::UnionFind;
use super::intern::{UNLINKED, number_by_first};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::watch::Watch;
use crate::similarity::Similarity;
use crate::similarity::score_bounds::ScoreBounds;

/// One condition of a rule.
pub struct Comparison<'a> {
    pub left: &'a Column,
    pub right: &'a Column,
    pub similarity: &'a Similarity,
    /// For `Measure::Table`: the table's first two columns. Pairs count both ways round, are read
    /// and normalised as the compared columns are, and are ignored if an entry is missing.
    pub listed: Option<(&'a Column, &'a Column)>,
    pub demand: Demand,
}

/// What a comparison asks of two rows. By default their values must be there, and be similar.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Demand {
    /// A missing value counts as similar.
    pub or_missing: bool,
    /// The values must not count as similar.
    pub negated: bool,
}

impl Demand {
    /// `is_similar` is `None` if a value is missing.
    #[inline]
    pub fn is_met(self, is_similar: Option<bool>) -> bool {
        is_similar.unwrap_or(self.or_missing) != self.negated
    }
}

/// The conditions of a rule, over columns in memory.
pub struct Matcher<'a> {
    /// For messages, as in "rule same_person".
    pub name: &'a str,
    pub comparisons: Vec<Comparison<'a>>,
    /// Each must be reached, and weighs the comparisons from a position on. Those come last, and let values be missing.
    pub scores: Vec<(usize, ScoreBounds)>,
    /// Both sides are the same columns of one table.
    pub symmetric: bool,
    pub missing: &'a Missing,
}

/// The connected components of the match graph, labelled in the order of their first rows.
///
/// A row that lacks a value which it needs is `UNLINKED`. So is a row with no partner, unless the matcher is
/// symmetric and the row matches itself.
#[derive(Debug, PartialEq)]
pub struct Links {
    pub left: Vec<u32>,
    /// Empty when the matcher is symmetric.
    pub right: Vec<u32>,
    pub count: u32,
}

impl Matcher<'_> {
    pub fn link(&self, watch: &Watch) -> Result<Links> {
        self.link_tuned(watch, Tuning::default())
    }

    pub fn nodes(&self) -> Result<Nodes> {
        Nodes::new(&self.operands()?, self.symmetric)
    }

    /// Visits every pair of nodes that match once, the lesser node first, from any thread. If the
    /// matcher is not symmetric, that is a left node and then a right node.
    pub fn each_match(&self, nodes: &Nodes, watch: &Watch, visit: &(dyn Fn(u32, u32) + Sync)) -> Result<()> {
        Join {
            name: self.name,
            operands: &self.operands()?,
            scores: &self.scores,
            nodes,
            watch,
            tuning: Tuning::default(),
        }
        .each_match(visit);
        Ok(())
    }

    /// For each node of a symmetric matcher, whether its rows match each other.
    pub fn cliques(&self, nodes: &Nodes) -> Result<Vec<bool>> {
        let operands = self.operands()?;
        Ok((0..nodes.count).map(|node| nodes.matches_itself(&operands, &self.scores, node)).collect())
    }

    fn operands(&self) -> Result<Vec<Operands<'_>>> {
        let mut operands = Vec::new();
        for comparison in &self.comparisons {
            operands.push(Operands::new(comparison, &operands, self.symmetric, self.missing)?);
        }
        Ok(operands)
    }

    fn link_tuned(&self, watch: &Watch, tuning: Tuning) -> Result<Links> {
        let operands = self.operands()?;
        let nodes = Nodes::new(&operands, self.symmetric)?;
        if self.symmetric && operands.iter().all(Operands::is_equality) {
            return Ok(Links { left: nodes.left, right: nodes.right, count: nodes.count });
        }
        let mut labels =
            Join { name: self.name, operands: &operands, scores: &self.scores, nodes: &nodes, watch, tuning }.roots();
        if !self.symmetric || !self.scores.is_empty() || operands.iter().any(|operands| operands.demand.negated) {
            unlink_loners(&mut labels, |node| self.symmetric && nodes.matches_itself(&operands, &self.scores, node));
        }
        let count = number_by_first(&mut labels).len() as u32;
        let Nodes { mut left, mut right, .. } = nodes;
        for side in [&mut left, &mut right] {
            side.par_iter_mut().for_each(|node| *node = labels.get(*node as usize).copied().unwrap_or(UNLINKED));
        }
        Ok(Links { left, right, count })
    }
}

fn unlink_loners(roots: &mut [u32], matches_itself: impl Fn(u32) -> bool) {
    // A root comes before the rest of its set, so the next member restores it.
    for node in 0..roots.len() {
        let root = roots[node];
        roots[root as usize] = if root as usize == node && !matches_itself(root) { UNLINKED } else { root };
    }
}
