//! The similarity join: which rows does a rule link?
//!
//! Take `zip, name ~levenshtein(1), born ~days(1)` on these rows:
//!
//! | Row | zip | name | born | Node | Block |
//! |---|---|---|---|---|---|
//! | 0 | 10115 | Ann | 1 May | 0 | 0 |
//! | 1 | 10115 | Ann | 1 May | 0 | 0 |
//! | 2 | 10115 | Anne | 2 May | 1 | 0 |
//! | 3 | 80331 | Ann | 1 May | 2 | 1 |
//!
//! 1. Rows that no condition can tell apart collapse into one *node* (`nodes`).
//! 2. Nodes that agree on the required equalities form a *block* (`blocks`). No match leaves its block.
//! 3. One other condition, say the name, is chosen as the *driver* (`plan`). Within each block its *filter* proposes
//!    candidates, and never loses a match (`filters`). A score has several drivers (`by_score`).
//! 4. The other conditions are tested on the candidates (`search`). Nodes 0 and 1 pass, so they are a *link*.
//!
//! A caller takes the links in one of two ways. [`Join::components`] merges each into a union-find as it is found,
//! stores none, and skips the pairs that are connected already. [`Join::scored_links`] and its kin hand over every
//! link, which costs more where groups are large.

mod blocks;
mod by_score;
mod filters;
mod meter;
mod node_score;
mod nodes;
mod plan;
mod search;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use self::blocks::Blocks;
pub use self::filters::sketch;
pub use self::nodes::Nodes;
use self::plan::Plan;
use self::search::{OnMatch, Tuning};
use super::intern::{UNLINKED, number_by_first};
use super::scorer::{Comparison, Scorer};
use super::union_find::UnionFind;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::similarity::score::Weight;

/// One rule's rows, ready to be matched. Each way to take the links runs the search anew, and fails if the job is
/// stopped meanwhile.
pub struct Join<'a> {
    /// For messages, as in "rule same_person".
    name: String,
    pub scorer: Scorer,
    pub nodes: Nodes,
    watch: &'a Watch,
    tuning: Tuning,
}

/// The connected components of the links, labelled below `count` in the order of their first rows.
///
/// A row that matches nothing is `UNLINKED`. In a self-join, a row that matches itself has a label.
#[derive(Debug, PartialEq)]
pub struct Components {
    pub left: Vec<u32>,
    /// Empty in a self-join.
    pub right: Vec<u32>,
    pub count: u32,
}

/// Each row of one node matches each row of the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ScoredLink {
    /// The lesser node first, which is the left one if there are two sides. In a self-join a node is linked to
    /// itself if it has several rows and they match each other.
    pub nodes: [u32; 2],
    /// The total of the rule's first score, or 0 if it has none.
    pub score: Weight,
}

impl<'a> Join<'a> {
    pub fn new(name: String, scorer: Scorer, watch: &'a Watch) -> Result<Self> {
        scorer.refuse_ambiguous_dates()?;
        let nodes = Nodes::new(&scorer)?;
        Ok(Self { name, scorer, nodes, watch, tuning: Tuning::default() })
    }

    pub fn components(self) -> Result<Components> {
        if self.scorer.is_self_join() && self.scorer.comparisons.iter().all(Comparison::is_blocking_key) {
            // Under equalities alone, the nodes are the components.
            let Nodes { left, right, count, .. } = self.nodes;
            return Ok(Components { left, right, count });
        }
        let mut labels = self.least_connected_nodes()?;
        if !self.all_nodes_match_themselves() {
            self.unlink_lone_nodes(&mut labels);
        }
        let count = number_by_first(&mut labels).len() as u32;
        let Nodes { mut left, mut right, .. } = self.nodes;
        for rows in [&mut left, &mut right] {
            rows.par_iter_mut().for_each(|node| *node = labels.get(*node as usize).copied().unwrap_or(UNLINKED));
        }
        Ok(Components { left, right, count })
    }

    /// Visits each two different nodes that match, once, the lesser first, from any thread.
    pub fn each_link(&self, visit: &(dyn Fn(u32, u32) + Sync)) -> Result<()> {
        let blocks = Blocks::new(&self.nodes, &self.scorer);
        self.plan(&blocks).run(OnMatch::Visit(&|a, b| visit(blocks.original(a), blocks.original(b))))
    }

    /// Those pairs of nodes, in ascending order.
    pub fn links(&self) -> Result<Vec<(u32, u32)>> {
        let mut links = collected(|add| self.each_link(&|a, b| add((a, b))))?;
        links.par_sort_unstable();
        Ok(links)
    }

    /// Every link with its score, in ascending order of nodes.
    pub fn scored_links(&self) -> Result<Vec<ScoredLink>> {
        let blocks = Blocks::new(&self.nodes, &self.scorer);
        let plan = self.plan(&blocks);
        let pairs = collected(|add| plan.run(OnMatch::Visit(&|a, b| add([a, b]))))?;
        let with_score = |[a, b]: [u32; 2]| ScoredLink {
            nodes: [blocks.original(a), blocks.original(b)],
            score: plan.first_score(a, b),
        };
        let mut links: Vec<ScoredLink> = pairs.into_par_iter().map(with_score).collect();
        for (node, size) in (0..).zip(self.nodes.sizes()) {
            if size > 1 && self.matches_itself(node) {
                links.push(ScoredLink { nodes: [node, node], score: self.score_with_itself(node) });
            }
        }
        links.par_sort_unstable();
        Ok(links)
    }

    /// How many pairs of rows match.
    pub fn count_matches(&self) -> Result<u64> {
        let sizes = self.nodes.sizes();
        let size_of = |node: u32| u64::from(sizes[node as usize]);
        let cliques = (0..self.nodes.count).filter(|node| self.matches_itself(*node));
        let within_nodes = cliques.map(|node| size_of(node) * (size_of(node) - 1) / 2).sum();
        let matches = AtomicU64::new(within_nodes);
        self.each_link(&|a, b| {
            matches.fetch_add(size_of(a) * size_of(b), Relaxed);
        })?;
        Ok(matches.into_inner())
    }

    fn plan<'p>(&'p self, blocks: &'p Blocks<'p>) -> Plan<'p> {
        Plan::new(&self.name, &self.scorer, blocks, self.watch, self.tuning)
    }

    /// For each node, the least node that links connect it with.
    fn least_connected_nodes(&self) -> Result<Vec<u32>> {
        let blocks = Blocks::new(&self.nodes, &self.scorer);
        let sets = UnionFind::new(self.nodes.count as usize);
        self.plan(&blocks).run(OnMatch::Connect(&sets))?;
        let mut roots = vec![0; self.nodes.count as usize];
        for node in 0..self.nodes.count {
            roots[blocks.original(node) as usize] = blocks.original(sets.find(node));
        }
        Ok(roots)
    }

    /// Whether the rows of a node match each other. Under `not`, or with too few values for a score, they do not.
    fn matches_itself(&self, node: u32) -> bool {
        let row = self.nodes.first_rows[node as usize] as usize;
        self.scorer.is_self_join() && self.scorer.accepts(|condition| self.scorer.outcome_with_itself(condition, row))
    }

    fn score_with_itself(&self, node: u32) -> Weight {
        let row = self.nodes.first_rows[node as usize] as usize;
        let outcome_of = |condition: usize| self.scorer.outcome_with_itself(condition, row);
        self.scorer.scores.first().map_or(Weight::ZERO, |bounds| bounds.score.total(outcome_of))
    }

    fn all_nodes_match_themselves(&self) -> bool {
        let mut roles = self.scorer.comparisons.iter().map(|comparison| comparison.role);
        self.scorer.is_self_join() && roles.all(|role| role.accepts_equal_values())
    }

    /// Replaces by `UNLINKED` the root of each node that matches neither another nor itself.
    fn unlink_lone_nodes(&self, roots: &mut [u32]) {
        for node in 0..roots.len() {
            let root = roots[node];
            // A root comes before the rest of its set. So it is unlinked first, and its next member restores it.
            let seems_alone = root as usize == node && !self.matches_itself(root);
            roots[root as usize] = if seems_alone { UNLINKED } else { root };
        }
    }
}

/// All that `search` adds, from any thread, in no particular order.
fn collected<T: Send>(search: impl FnOnce(&(dyn Fn(T) + Sync)) -> Result<()>) -> Result<Vec<T>> {
    let found = Mutex::new(Vec::new());
    search(&|item| found.lock().unwrap_or_else(PoisonError::into_inner).push(item))?;
    Ok(found.into_inner().unwrap_or_else(PoisonError::into_inner))
}
