//! Plans a join: splits the nodes into blocks, and picks the comparison that drives the search.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::blocks::{Blocks, Condition};
use super::nodes::Nodes;
use super::operands::Operands;
use super::search::{BlockSearch, Meter, OnMatch, Tuning};
use super::sides::Sides;
use super::union_find::UnionFind;
use super::{Demand, by_edits, by_jaro, by_lookup, by_order, by_sweep, by_tokens};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::listed;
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
    /// For each node, the least node that matches connect it with.
    pub fn roots(&self) -> Vec<u32> {
        let blocks = Blocks::new(self.nodes, self.operands);
        let sets = UnionFind::new(self.nodes.count as usize);
        self.run(&blocks, OnMatch::Link(&sets));
        let mut roots = vec![0; self.nodes.count as usize];
        (0..self.nodes.count).for_each(|node| roots[blocks.original(node) as usize] = blocks.original(sets.find(node)));
        roots
    }

    pub fn each_match(&self, visit: &(dyn Fn(u32, u32) + Sync)) {
        let blocks = Blocks::new(self.nodes, self.operands);
        self.run(&blocks, OnMatch::Visit(&|a, b| visit(blocks.original(a), blocks.original(b))));
    }

    fn run(&self, blocks: &Blocks<'_>, on_match: OnMatch<'_>) {
        let fuzzy = self.operands.iter().filter(|operands| !operands.is_equality());
        let mut conditions: Vec<Condition<'_>> = fuzzy.map(|operands| Condition::new(operands, blocks)).collect();
        conditions.sort_by_key(|condition| (condition.demand().negated, condition.demand().or_missing));
        let required = conditions.iter().take_while(|condition| condition.demand() == Demand::default()).count();
        if required > 1 {
            let sample = sample_of_largest(blocks);
            conditions[..required].sort_by_cached_key(|condition| self.cost(condition, blocks.sides(&sample)));
        }
        let Some((driver, others)) = conditions.split_first() else {
            // With equalities alone, a block is a single node or one from each side.
            let pairs = (0..blocks.count()).map(|block| blocks.get(block)).filter(|block| block.len() == 2);
            return pairs.for_each(|block| on_match.record(block.start, block.start + 1));
        };

        self.watch.stage(&format!("matching {}", self.name), self.nodes.count.into());
        let warn = |heaviest: &[u32]| self.warn(heaviest.iter().map(|node| blocks.original(*node)));
        let meter = Meter::new(self.tuning.alarming_pairs, &warn, self.watch);
        (0..blocks.count()).into_par_iter().step_by(BLOCKS_PER_TASK).with_max_len(4).for_each(|first| {
            let task = (first..blocks.count()).take(BLOCKS_PER_TASK).map(|block| blocks.get(block));
            let size = task.clone().map(|block| block.len()).sum();
            let search = BlockSearch::new(driver, others, on_match, &meter, self.tuning, size);
            for block in task.filter(|block| block.len() > 1).take_while(|_| !search.must_stop()) {
                search_block(&search, blocks.sides(&Vec::from_iter(block)));
            }
            search.finish();
        });
    }

    /// The work of letting this comparison drive the search of the sample.
    fn cost(&self, condition: &Condition<'_>, sample: Sides<&[u32]>) -> u64 {
        let matches = AtomicU64::new(0);
        let count = |_, _| _ = matches.fetch_add(1, Relaxed);
        let watch = self.watch.silent();
        let meter = Meter::new(u64::MAX, &|_| {}, &watch);
        let search = BlockSearch::new(condition, &[], OnMatch::Visit(&count), &meter, self.tuning, 0);
        search_block(&search, sample);
        meter.pairs() + COST_OF_A_MATCH * matches.load(Relaxed)
    }

    fn warn(&self, heaviest: impl Iterator<Item = u32>) {
        let describe = |node: u32| {
            let values: Vec<String> = self.operands.iter().map(|each| self.nodes.value(each, node).quoted()).collect();
            if values.len() == 1 { values.concat() } else { format!("({})", values.join(", ")) }
        };
        let heaviest = listed(heaviest.map(describe));
        let message =
            format!("{} is going to compare billions of pairs; the heaviest values include {heaviest}", self.name);
        let advice = "add an equality to the rule, tighten its similarity, or list placeholder values under `missing`";
        self.watch.notice(Notice::new(NoticeKind::Cost, message).help(advice));
    }
}

fn sample_of_largest(blocks: &Blocks<'_>) -> Vec<u32> {
    let largest = (0..blocks.count()).map(|block| blocks.get(block)).max_by_key(|block| block.len()).unwrap_or(0..0);
    largest.clone().step_by(largest.len() / TRIAL_NODES + 1).collect()
}

fn search_block(search: &BlockSearch<'_>, block: Sides<&[u32]>) {
    match search.driver.demand() {
        _ if block.pairs() <= search.tuning.few_pairs => search.all_pairs(block),
        Demand { negated: true, .. } => by_sweep::search(search, block),
        Demand { or_missing: true, .. } => {
            filter(search, by_sweep::without_missing(search, block).as_ref().map(|nodes| &nodes[..]))
        }
        _ => filter(search, block),
    }
}

/// Finds the nodes whose values are similar under the driver.
fn filter(search: &BlockSearch<'_>, block: Sides<&[u32]>) {
    let measure = search.driver.measure;
    if block.pairs() == 0 {
        return;
    }
    match (measure, Edits::of(measure), measure.reach()) {
        (_, Some(edits), _) => by_edits::search(search, block, edits),
        (.., Some(reach)) => by_order::search(search, block, reach),
        (Measure::JaroWinkler(threshold), ..) => by_jaro::search(search, block, *threshold),
        (Measure::Jaccard(threshold) | Measure::Trigram(threshold), ..) => by_tokens::search(search, block, *threshold),
        _ => by_lookup::search(search, block),
    }
}
