//! A score on pairs of nodes, at the least cost.
//!
//! Each column's distinct values get ids, so that equal and missing values show at a glance. Measures run last, and
//! only while the threshold is still within reach.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::RandomState;

use super::blocks::{Blocks, NodeComparison};
use super::nodes::hash_value;
use crate::memory::join::intern::{Items, UNLINKED, intern};
use crate::memory::join::scorer::{Comparison, Scorer, TokenCache};
use crate::similarity::score::{Outcome, Weight};
use crate::similarity::score_bounds::{Assumed, ScoreBounds};

/// Here a condition is known by its place in [`ScoreBounds::points`].
pub struct NodeScore<'a> {
    pub bounds: ScoreBounds,
    pub comparisons: Vec<NodeComparison<'a>>,
    /// For each condition, which of the distinct columns it compares.
    columns: Vec<usize>,
    /// One for each distinct column.
    token_caches: Vec<TokenCache>,
    /// Node after node, the id of its value in each distinct column, or `UNLINKED` if it is missing.
    value_ids: Vec<u32>,
}

impl<'a> NodeScore<'a> {
    pub fn new(bounds: &ScoreBounds, scorer: &'a Scorer, blocks: &'a Blocks<'a>) -> Self {
        let mut comparisons = Vec::new();
        let mut columns = Vec::new();
        let mut distinct_columns: Vec<&Comparison> = Vec::new();
        for points in &bounds.points {
            let comparison = &scorer.comparisons[points.condition];
            let known = distinct_columns.iter().position(|other| other.shares_values_with(comparison));
            columns.push(known.unwrap_or(distinct_columns.len()));
            if known.is_none() {
                distinct_columns.push(comparison);
            }
            comparisons.push(NodeComparison::new(comparison, blocks));
        }

        let mut bounds = bounds.clone();
        let width = distinct_columns.len();
        let mut value_ids = vec![UNLINKED; blocks.node_count() * width];
        let mut token_caches = Vec::new();
        for (column, comparison) in distinct_columns.into_iter().enumerate() {
            let comparison = NodeComparison::new(comparison, blocks);
            let values = intern(&NodeValues { comparison, count: blocks.node_count(), state: RandomState::default() });
            for (node_ids, id) in value_ids.chunks_exact_mut(width).zip(&values.ids) {
                node_ids[column] = *id;
            }
            token_caches.push(TokenCache::new(values.firsts.len()));
            // If no value is missing, a condition that fails is sure to cost its penalty. That tightens every bound.
            if !values.ids.contains(&UNLINKED) {
                for place in (0..columns.len()).filter(|place| columns[*place] == column) {
                    bounds.points[place].missing = bounds.points[place].different;
                }
            }
        }
        Self { bounds, comparisons, columns, token_caches, value_ids }
    }

    /// The id of a node's value under a condition, or `UNLINKED`.
    #[inline]
    pub fn value_id(&self, node: u32, place: usize) -> u32 {
        self.value_ids[node as usize * self.token_caches.len() + self.columns[place]]
    }

    #[inline]
    pub fn is_equality(&self, place: usize) -> bool {
        self.comparisons[place].comparator.is_equality()
    }

    pub fn total(&self, a: u32, b: u32) -> Weight {
        self.bounds.score.total(|condition| {
            let place = self.bounds.place_of(condition);
            self.outcome_by_ids(a, b, place).unwrap_or_else(|| self.measure(a, b, place))
        })
    }

    /// Whether two nodes reach the threshold, and fail every condition that is assumed to fail. The conditions that are
    /// assumed to hold are not tested. `slack` is that of the assumptions.
    pub fn is_reached(&self, a: u32, b: u32, assumed: &[Assumed], mut slack: i64) -> bool {
        // Each outcome that is worse than the best one uses up some slack.
        let mut stays_in_reach = |place: usize, outcome: Outcome| {
            let points = &self.bounds.points[place];
            slack -= points.at_best(assumed[place]) - points.of(outcome);
            let breaks_assumption = assumed[place] == Assumed::Fails && outcome == Outcome::Similar;
            slack >= 0 && !breaks_assumption
        };

        // Sets of places, as bits: a score has at most 100 terms. A condition that is assumed to fail has had its
        // slack taken already, so it rarely decides.
        let mut to_measure_first = 0u128;
        let mut to_measure_last = 0u128;
        for (place, assumption) in assumed.iter().enumerate() {
            if *assumption == Assumed::Holds {
                continue;
            }
            match self.outcome_by_ids(a, b, place) {
                Some(outcome) => {
                    if !stays_in_reach(place, outcome) {
                        return false;
                    }
                }
                None if *assumption == Assumed::Fails => to_measure_last |= 1 << place,
                None => to_measure_first |= 1 << place,
            }
        }
        for mut places in [to_measure_first, to_measure_last] {
            while places != 0 {
                let place = places.trailing_zeros() as usize;
                if !stays_in_reach(place, self.measure(a, b, place)) {
                    return false;
                }
                places &= places - 1;
            }
        }
        true
    }

    #[inline]
    fn outcome_by_ids(&self, a: u32, b: u32, place: usize) -> Option<Outcome> {
        self.comparisons[place].comparator.outcome_by_ids([self.value_id(a, place), self.value_id(b, place)])
    }

    /// For nodes that both have a value.
    fn measure(&self, a: u32, b: u32, place: usize) -> Outcome {
        let comparison = &self.comparisons[place];
        let ids = [self.value_id(a, place), self.value_id(b, place)];
        let value_at = |position: usize| comparison.value([a, b][position]);
        let cache = &self.token_caches[self.columns[place]];
        Outcome::of_present(comparison.comparator.are_similar_cached(ids, value_at, cache))
    }
}

/// The values of all nodes in one column.
struct NodeValues<'a> {
    comparison: NodeComparison<'a>,
    count: usize,
    state: RandomState,
}

impl Items for NodeValues<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn hash(&self, node: usize) -> Option<u64> {
        let value = self.comparison.present(node as u32)?;
        let mut hasher = self.state.build_hasher();
        hash_value(&mut hasher, value);
        Some(hasher.finish())
    }

    fn same(&self, a: usize, b: usize) -> bool {
        self.comparison.value(a as u32) == self.comparison.value(b as u32)
    }
}
