//! Plans a join: splits the nodes into blocks, and picks the comparison that drives the search.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::nodes::{Condition, Nodes};
use super::operands::Operands;
use super::search::{Meter, Outcome, Search, Sides, Tuning};
use super::{by_edits, by_jaro, by_lookup, by_order, by_tokens};
use crate::base::watch::Watch;
use crate::base::words::listed;
use crate::native::buckets::Buckets;
use crate::similarity::Measure;
use crate::similarity::edits::Edits;

/// How many nodes of a block each comparison is tried on, to choose among them.
const TRIAL_NODES: usize = 2_000;
/// What checking a match against the other comparisons costs, in candidates that a filter examines.
const COST_OF_A_MATCH: u64 = 50;
const BLOCKS_PER_TASK: usize = 16;

pub struct Join<'a> {
    pub name: &'a str,
    pub operands: &'a [Operands<'a>],
    pub nodes: &'a Nodes,
    pub watch: &'a Watch,
    pub tuning: Tuning,
}

impl Join<'_> {
    pub fn run(&self, outcome: Outcome<'_>) {
        let blocks = self.nodes.blocks(self.operands);
        let fuzzy = self.operands.iter().filter(|operands| !operands.is_equality());
        let mut conditions: Vec<Condition<'_>> = fuzzy.map(|operands| Condition::new(operands, self.nodes)).collect();
        if conditions.len() > 1 {
            let sample = sample_of_largest(&blocks);
            conditions.sort_by_cached_key(|condition| self.cost(condition, &sample));
        }
        let Some((driver, others)) = conditions.split_first() else {
            // With equalities alone, a block is a single node or one from each side.
            return blocks.iter().filter_map(<[u32]>::first_chunk).for_each(|[a, b]| outcome.record(*a, *b));
        };

        self.watch.stage(&format!("matching {}", self.name), self.nodes.count.into());
        let (warn, advance) = (|heaviest: &[u32]| self.warn(heaviest), |steps: u64| self.watch.advance(steps));
        let meter = Meter::new(self.tuning.alarming_pairs, &warn, &advance);
        (0..blocks.count().div_ceil(BLOCKS_PER_TASK)).into_par_iter().with_max_len(16).for_each(|task| {
            let blocks = (task * BLOCKS_PER_TASK..blocks.count()).take(BLOCKS_PER_TASK).map(|block| blocks.get(block));
            let search = Search::new(driver, others, outcome, &meter, self.tuning, blocks.clone().flatten().count());
            blocks.for_each(|block| search_block(&search, self.sides(block)));
            search.finish();
        });
    }

    fn sides<'b>(&self, block: &'b [u32]) -> Sides<&'b [u32]> {
        let Some(first_right) = self.nodes.first_right else { return Sides { left: block, right: None } };
        let (left, right) = block.split_at(block.partition_point(|node| *node < first_right));
        Sides { left, right: Some(right) }
    }

    /// The work of letting this comparison drive the search of the sample.
    fn cost(&self, condition: &Condition<'_>, sample: &[u32]) -> u64 {
        let matches = AtomicU64::new(0);
        let count = |_, _| _ = matches.fetch_add(1, Relaxed);
        let meter = Meter::new(u64::MAX, &|_| {}, &|_| {});
        let search = Search::new(condition, &[], Outcome::Visit(&count), &meter, self.tuning, 0);
        search_block(&search, self.sides(sample));
        meter.pairs() + COST_OF_A_MATCH * matches.load(Relaxed)
    }

    fn warn(&self, heaviest: &[u32]) {
        let describe = |node: &u32| {
            let values: Vec<String> = self.operands.iter().map(|each| self.nodes.value(each, *node).quoted()).collect();
            if values.len() == 1 { values.concat() } else { format!("({})", values.join(", ")) }
        };
        self.watch.notice(&format!(
            "{} is going to compare billions of pairs; the heaviest values include {}. Add an equality to the \
             rule, tighten its similarity, or list placeholder values under `missing`",
            self.name,
            listed(heaviest.iter().map(describe)),
        ));
    }
}

fn sample_of_largest(blocks: &Buckets<u32>) -> Vec<u32> {
    let largest = blocks.iter().max_by_key(|block| block.len()).unwrap_or_default();
    largest.iter().copied().step_by(largest.len() / TRIAL_NODES + 1).collect()
}

fn search_block(search: &Search<'_>, block: Sides<&[u32]>) {
    let measure = search.driver.measure;
    if block.pairs() <= search.tuning.few_pairs {
        return search.all_pairs(block);
    }
    match (measure, Edits::of(measure), measure.reach()) {
        (_, Some(edits), _) => by_edits::search(search, block, edits),
        (.., Some(reach)) => by_order::search(search, block, reach),
        (Measure::JaroWinkler(threshold), ..) => by_jaro::search(search, block, *threshold),
        (Measure::Jaccard(threshold) | Measure::Trigram(threshold), ..) => by_tokens::search(search, block, *threshold),
        _ => by_lookup::search(search, block),
    }
}
