//! Plans a join: splits the nodes into blocks, and picks the comparison that drives the search.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::blocks::{Blocks, Condition};
use super::by_score::{Branch, ScoreSearch};
use super::meter::Meter;
use super::nodes::Nodes;
use super::operands::Operands;
use super::scored::Scored;
use super::search::{BlockSearch, OnMatch, PairTest, Tuning};
use super::sides::Sides;
use super::union_find::UnionFind;
use super::{Demand, by_edits, by_jaro, by_lookup, by_order, by_sweep, by_tokens};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::listed;
use crate::similarity::Measure;
use crate::similarity::edits::Edits;
use crate::similarity::score_bounds::{Assumed, ScoreBounds};

/// How many nodes of a block each comparison is tried on, to choose among them.
const TRIAL_NODES: usize = 2_000;
/// What checking a match against the other comparisons costs, in candidates that a filter examines.
const COST_OF_A_MATCH: u64 = 50;
/// What indexing and probing a node costs, likewise, and what sorting it by an equality does.
const COST_OF_INDEXING: f64 = 400.0;
const COST_OF_SORTING: f64 = 100.0;
const BLOCKS_PER_TASK: usize = 16;

pub struct Join<'a> {
    pub name: &'a str,
    pub operands: &'a [Operands<'a>],
    pub scores: &'a [(usize, ScoreBounds)],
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
        let unscored = self.scores.first().map_or(self.operands.len(), |(first, _)| *first);
        let fuzzy = self.operands[..unscored].iter().filter(|operands| !operands.is_equality());
        let mut conditions: Vec<Condition<'_>> = fuzzy.map(|operands| Condition::new(operands, blocks)).collect();
        conditions.sort_by_key(|condition| (condition.demand().negated, condition.demand().or_missing));
        let required = conditions.iter().take_while(|condition| condition.demand() == Demand::default()).count();
        if required > 1 {
            let sample = sample_of_largest(blocks);
            conditions[..required].sort_by_cached_key(|condition| self.trial(condition, blocks.sides(&sample)).0);
        }
        let mut scores: Vec<(Scored<'_>, Branch)> =
            self.scores.iter().map(|score| self.scored(score, blocks)).collect();
        scores.sort_by_key(|(scored, _)| scored.weights.slack(&vec![Assumed::Fails; scored.conditions.len()]) >= 0);
        let (leading, scores) = scores.split_at(usize::from(required == 0).min(scores.len()));
        let others = &conditions[usize::from(leading.is_empty()).min(conditions.len())..];
        let rest_holds = |a, b| {
            others.iter().all(|other| other.holds(a, b))
                && scores.iter().all(|(scored, all)| all.has_match(scored, a, b))
        };
        let rest = (others.len() + scores.len() > 0).then_some::<PairTest<'_>>(&rest_holds);
        if let [(scored, all)] = leading {
            let by_score = ScoreSearch { scored, blocks, costs: &self.costs(scored, blocks), filter };
            return self.each_block(blocks, &scored.conditions[0], rest, on_match, |search, block| {
                by_score.search(search, block, all)
            });
        }
        let Some(driver) = conditions.first() else {
            // With equalities alone, a block is a single node or one from each side.
            let pairs = (0..blocks.count()).map(|block| blocks.get(block)).filter(|block| block.len() == 2);
            return pairs.for_each(|block| on_match.record(block.start, block.start + 1));
        };
        self.each_block(blocks, driver, rest, on_match, |search, block| search_block(search, blocks.sides(block)));
    }

    fn each_block(
        &self,
        blocks: &Blocks<'_>,
        driver: &Condition<'_>,
        others: Option<PairTest<'_>>,
        on_match: OnMatch<'_>,
        search_block: impl Fn(&BlockSearch<'_>, &[u32]) + Sync,
    ) {
        self.watch.stage(&format!("matching {}", self.name), self.nodes.count.into());
        let warn = |heaviest: &[u32]| self.warn(heaviest.iter().map(|node| blocks.original(*node)));
        let meter = Meter::new(self.tuning.alarming_work, &warn, self.watch);
        (0..blocks.count()).into_par_iter().step_by(BLOCKS_PER_TASK).with_max_len(4).for_each(|first| {
            let task = (first..blocks.count()).take(BLOCKS_PER_TASK).map(|block| blocks.get(block));
            let size = task.clone().map(|block| block.len()).sum();
            let search = BlockSearch::new(driver, others, on_match, &meter, self.tuning, size);
            for block in task.filter(|block| block.len() > 1).take_while(|_| !search.must_stop()) {
                search_block(&search, &Vec::from_iter(block));
            }
            search.finish();
        });
    }

    fn scored<'b>(&'b self, (first, weights): &(usize, ScoreBounds), blocks: &'b Blocks<'b>) -> (Scored<'b>, Branch) {
        let operands = &self.operands[*first..][..weights.points.len()];
        let conditions = operands.iter().map(|operands| Condition::new(operands, blocks)).collect();
        let scored = Scored::new(weights, conditions, self.nodes.count as usize);
        let all = Branch::new(&scored, weights.nothing_assumed());
        (scored, all)
    }

    /// For each comparison of a score: the work for each node of letting it propose pairs, and the share that it proposes.
    fn costs(&self, scored: &Scored<'_>, blocks: &Blocks<'_>) -> Vec<(f64, f64)> {
        let largest =
            (0..blocks.count()).map(|block| blocks.get(block)).max_by_key(|block| block.len()).unwrap_or(0..0);
        // A trial on a quarter of the nodes costs a sixteenth of the search.
        let sample = Vec::from_iter(largest.clone().step_by((largest.len() / TRIAL_NODES + 1).max(4)));
        let (pairs, partners) = (blocks.sides(&sample).pairs().max(1) as f64, largest.len() as f64 / 2.0);
        let cost = |at: usize| {
            let mut present = sample.clone();
            present.retain(|node| scored.conditions[at].has_value(*node));
            if scored.is_equality(at) {
                present.sort_by_key(|node| scored.number(*node, at));
                let parts = present.chunk_by(|a, b| scored.number(*a, at) == scored.number(*b, at));
                let share = parts.map(|part| blocks.sides(part).pairs()).sum::<u64>() as f64 / pairs;
                // Large parts are cut again, so they cost far less than their pairs.
                return (COST_OF_SORTING * (1.0 + share * partners).sqrt(), share);
            }
            let (work, matches) = self.trial(&scored.conditions[at], blocks.sides(&present));
            (COST_OF_INDEXING + work as f64 / pairs * partners, matches as f64 / pairs)
        };
        (0..scored.conditions.len()).into_par_iter().map(cost).collect()
    }

    /// The work of letting this comparison drive the search of the sample, and how many pairs it finds.
    fn trial(&self, condition: &Condition<'_>, sample: Sides<&[u32]>) -> (u64, u64) {
        let matches = AtomicU64::new(0);
        let count = |_, _| _ = matches.fetch_add(1, Relaxed);
        let watch = self.watch.silent();
        let meter = Meter::new(u64::MAX, &|_| {}, &watch);
        let search = BlockSearch::new(condition, None, OnMatch::Visit(&count), &meter, self.tuning, 0);
        search_block(&search, sample);
        let matches = matches.load(Relaxed);
        (meter.work() + COST_OF_A_MATCH * matches, matches)
    }

    fn warn(&self, heaviest: impl Iterator<Item = u32>) {
        let describe = |node: u32| {
            let values: Vec<String> = self.operands.iter().map(|each| self.nodes.value(each, node).quoted()).collect();
            if values.len() == 1 { values.concat() } else { format!("({})", values.join(", ")) }
        };
        let heaviest = listed(heaviest.map(describe));
        let message = format!(
            "{} is going to take long, with so much to compare; the heaviest values include {heaviest}",
            self.name
        );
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
