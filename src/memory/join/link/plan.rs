//! Chooses what drives the search, and runs it over the blocks.
//!
//! | The rule has, beside its required equalities | The driver is |
//! |---|---|
//! | required conditions | the one that does the least work on a sample |
//! | none of those, but a score | the score, through its branches |
//! | only `maybe` and `not` | a `maybe` if there is one, since that has a filter for the values that are there |
//! | nothing | nothing: each block is one match |

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::blocks::{Block, Blocks, NodeComparison};
use super::by_score::{BranchCost, ScoreSearch, SearchTree};
use super::filters;
use super::meter::Meter;
use super::node_score::NodeScore;
use super::search::{BlockSearch, OnMatch, PairTest, Tuning};
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::listed;
use crate::memory::join::scorer::Scorer;
use crate::similarity::score::{Qualifier, Role, Weight};

/// How many nodes of the largest block each condition is tried on, to choose among them.
const TRIAL_NODES: usize = 2_000;
/// A score's conditions are tried on every fourth node at most, so that a trial costs a sixteenth of the search.
const LEAST_TRIAL_STRIDE: usize = 4;
/// What checking a match against the other conditions costs, in the units of a [`Meter`].
const COST_OF_A_MATCH: u64 = 50;
/// What indexing and probing a node costs, likewise, and what sorting it by an equality does.
const COST_OF_INDEXING: f64 = 400.0;
const COST_OF_SORTING: f64 = 100.0;
/// Most blocks are tiny, so several share the cost of a parallel task.
const BLOCKS_PER_TASK: usize = 16;

pub struct Plan<'a> {
    name: &'a str,
    scorer: &'a Scorer,
    blocks: &'a Blocks<'a>,
    watch: &'a Watch,
    tuning: Tuning,
    /// The rule's scores, in its order.
    scores: Vec<(NodeScore<'a>, SearchTree)>,
}

/// What came of letting one condition drive the search of a sample.
struct Trial {
    work: u64,
    matches: u64,
}

impl<'a> Plan<'a> {
    pub fn new(name: &'a str, scorer: &'a Scorer, blocks: &'a Blocks<'a>, watch: &'a Watch, tuning: Tuning) -> Self {
        let mut scores = Vec::new();
        for bounds in &scorer.scores {
            let score = NodeScore::new(bounds, scorer, blocks);
            let tree = SearchTree::new(&score);
            scores.push((score, tree));
        }
        Self { name, scorer, blocks, watch, tuning, scores }
    }

    /// The total of the rule's first score on two nodes, or 0 if it has none.
    pub fn first_score(&self, a: u32, b: u32) -> Weight {
        self.scores.first().map_or(Weight::ZERO, |(score, _)| score.total(a, b))
    }

    /// Fails if the job was stopped, since it has then found only some of the matches.
    pub fn run(&self, on_match: OnMatch<'_>) -> Result<()> {
        let conditions = self.unscored_conditions();
        let mut scores: Vec<&(NodeScore<'_>, SearchTree)> = self.scores.iter().collect();
        // A score that needs no similar value cannot propose any pairs.
        scores.sort_by_key(|(score, _)| !score.bounds.needs_similar_values());
        let has_required = conditions.first().is_some_and(|first| first.qualifier == Qualifier::Plain);

        match (conditions.split_first(), scores.split_first()) {
            (_, Some(((score, tree), other_scores))) if !has_required => {
                let by_score = ScoreSearch { score, blocks: self.blocks, costs: self.branch_costs(score) };
                let search_block = |search: &BlockSearch<'_>, nodes: &[u32]| by_score.search(search, nodes, tree);
                // Each branch puts a driver of its own in the place of this one.
                self.each_block(&score.comparisons[0], &conditions, other_scores, on_match, search_block);
            }
            (Some((driver, other_conditions)), _) => {
                let search_block = |search: &BlockSearch<'_>, nodes: &[u32]| {
                    filters::search_block(search, self.blocks.sides(nodes));
                };
                self.each_block(driver, other_conditions, &scores, on_match, search_block);
            }
            (None, _) => {
                // With equalities alone, a block is a single node, or one from each side.
                for block in self.blocks.iter().filter(|block| block.len() == 2) {
                    on_match.record(block.start, block.start + 1);
                }
            }
        }
        self.watch.check()
    }

    /// The conditions that neither the blocks nor the scores take care of, the best driver first.
    fn unscored_conditions(&self) -> Vec<NodeComparison<'a>> {
        let mut conditions = Vec::new();
        for comparison in &self.scorer.comparisons {
            if comparison.role != Role::Scored && !comparison.is_blocking_key() {
                conditions.push(NodeComparison::new(comparison, self.blocks));
            }
        }
        conditions.sort_by_key(|condition| condition.qualifier);
        let required = conditions.partition_point(|condition| condition.qualifier == Qualifier::Plain);
        if required > 1 {
            let largest = self.blocks.largest();
            let sample: Vec<u32> = largest.clone().step_by(largest.len() / TRIAL_NODES + 1).collect();
            conditions[..required]
                .sort_by_cached_key(|condition| self.trial(condition, self.blocks.sides(&sample)).work);
        }
        conditions
    }

    /// Searches all blocks in parallel. A match must also meet `other_conditions` and reach `other_scores`.
    fn each_block(
        &self,
        driver: &NodeComparison<'_>,
        other_conditions: &[NodeComparison<'_>],
        other_scores: &[&(NodeScore<'_>, SearchTree)],
        on_match: OnMatch<'_>,
        search_block: impl Fn(&BlockSearch<'_>, &[u32]) + Sync,
    ) {
        let others_hold = |a, b| {
            other_conditions.iter().all(|condition| condition.is_met(a, b))
                && other_scores.iter().all(|(score, tree)| tree.contains(score, a, b))
        };
        let has_others = !other_conditions.is_empty() || !other_scores.is_empty();
        let others: Option<PairTest<'_>> = if has_others { Some(&others_hold) } else { None };

        self.watch.stage(&format!("matching {}", self.name), self.blocks.node_count() as u64);
        let warn = |heaviest: &[u32]| self.warn_of_cost(heaviest);
        let meter = Meter::new(self.tuning.alarming_work, &warn, self.watch);
        let block_count = self.blocks.count();
        (0..block_count).into_par_iter().step_by(BLOCKS_PER_TASK).with_max_len(4).for_each(|first_block| {
            let task = (first_block..block_count).take(BLOCKS_PER_TASK).map(|block| self.blocks.get(block));
            let node_count = task.clone().map(|block| block.len()).sum();
            let search = BlockSearch::new(driver, others, on_match, &meter, self.tuning, node_count);
            for block in task.filter(|block| block.len() > 1) {
                if search.must_stop() {
                    break;
                }
                search_block(&search, &Vec::from_iter(block));
            }
            search.finish();
        });
    }

    /// Estimates the cost of each of a score's conditions, from a sample of the largest block.
    fn branch_costs(&self, score: &NodeScore<'_>) -> Vec<BranchCost> {
        let largest = self.blocks.largest();
        let stride = (largest.len() / TRIAL_NODES + 1).max(LEAST_TRIAL_STRIDE);
        let sample: Vec<u32> = largest.clone().step_by(stride).collect();
        let sampled_pairs = self.blocks.sides(&sample).pairs().max(1) as f64;
        let pairs_per_node = largest.len() as f64 / 2.0;

        let cost_of = |place: usize| {
            let comparison = &score.comparisons[place];
            let mut with_value = sample.clone();
            with_value.retain(|node| comparison.present(*node).is_some());
            if !score.is_equality(place) {
                let Trial { work, matches } = self.trial(comparison, self.blocks.sides(&with_value));
                let work_per_node = COST_OF_INDEXING + work as f64 / sampled_pairs * pairs_per_node;
                return BranchCost { work_per_node, selectivity: matches as f64 / sampled_pairs };
            }
            with_value.sort_by_key(|node| score.value_id(*node, place));
            let runs = with_value.chunk_by(|a, b| score.value_id(*a, place) == score.value_id(*b, place));
            let equal_pairs: u64 = runs.map(|run| self.blocks.sides(run).pairs()).sum();
            let selectivity = equal_pairs as f64 / sampled_pairs;
            // Large runs are split again, so they cost far less than their pairs.
            BranchCost { work_per_node: COST_OF_SORTING * (1.0 + selectivity * pairs_per_node).sqrt(), selectivity }
        };
        (0..score.comparisons.len()).into_par_iter().map(cost_of).collect()
    }

    fn trial(&self, driver: &NodeComparison<'_>, sample: Block<'_>) -> Trial {
        let matches = AtomicU64::new(0);
        let count = |_, _| {
            matches.fetch_add(1, Relaxed);
        };
        let watch = self.watch.silent();
        let meter = Meter::new(u64::MAX, &|_| {}, &watch);
        let search = BlockSearch::new(driver, None, OnMatch::Visit(&count), &meter, self.tuning, 0);
        filters::search_block(&search, sample);
        let matches = matches.load(Relaxed);
        Trial { work: meter.work() + COST_OF_A_MATCH * matches, matches }
    }

    fn warn_of_cost(&self, heaviest: &[u32]) {
        let describe = |node: &u32| {
            let comparisons = self.scorer.comparisons.iter().map(|each| NodeComparison::new(each, self.blocks));
            let values: Vec<String> = comparisons.map(|comparison| comparison.value(*node).quoted()).collect();
            if values.len() == 1 { values.concat() } else { format!("({})", values.join(", ")) }
        };
        let heaviest = listed(heaviest.iter().map(describe));
        let message = format!(
            "{} is going to take long, with so much to compare; the heaviest values include {heaviest}",
            self.name
        );
        let advice = "add an equality to the rule, tighten its similarity, or list placeholder values under `missing`";
        self.watch.notice(Notice::new(NoticeKind::Cost, message).help(advice));
    }
}
