//! What every filter shares: from candidates to verified matches, in parallel and metered.
//!
//! A filter indexes some nodes, the *targets*, and looks up others in that index, the *probes*. It knows both by their
//! *places* in its own lists, which it sorts as it likes. It hands [`BlockSearch::probe`] one function that finds a
//! probe's candidates and one that verifies them, and the rest is done here.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::blocks::{Block, NodeComparison};
use super::meter::Meter;
use crate::memory::join::prefetch::BATCH;
use crate::memory::join::union_find::UnionFind;

/// Fewer items than this are not worth sharing among threads.
pub const PARALLEL_FROM: usize = 1 << 12;
const PROBES_PER_TASK: usize = 1 << 9;
/// This bounds the memory of a batch of probes, even if each of them matches every target.
const MOST_PAIRS_PER_BATCH: usize = 1 << 22;
const FEWEST_PROBES_PER_BATCH: usize = 8;
/// How many probes are tried beforehand at most, to foresee a long search.
const SAMPLED_PROBES: usize = 128;
/// How many of the heaviest values a warning names.
const HEAVIEST_NAMED: usize = 3;
/// How much work, or how many nodes' turns at all pairs, may pass between two checks of whether the job must stop.
const WORK_BETWEEN_CHECKS: usize = 1 << 16;
const NODES_BETWEEN_CHECKS: usize = 64;
/// The work of deciding a pair that needs no costly measure. See [`Meter`].
pub const WORK_OF_A_PAIR: usize = 10;

/// Cut-offs that change speed and warnings, never results.
#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// A block with no more pairs than this needs no filter.
    pub few_pairs: u64,
    /// Texts are scanned, not indexed, up to this many for each lookup that an index would cost.
    pub scanned_per_lookup: usize,
    /// Texts that need more parts than this are indexed by chunks.
    pub most_parts: usize,
    /// See [`Meter`].
    pub alarming_work: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { few_pairs: 6, scanned_per_lookup: 6, most_parts: 11, alarming_work: 20_000_000_000 }
    }
}

/// What becomes of matches.
#[derive(Clone, Copy)]
pub enum OnMatch<'a> {
    /// Only the components are wanted, so a pair that is connected already need not be tested.
    Connect(&'a UnionFind),
    /// Every match is wanted, once, with its lesser node first.
    Visit(&'a (dyn Fn(u32, u32) + Sync)),
}

impl OnMatch<'_> {
    #[inline]
    pub fn record(self, a: u32, b: u32) {
        match self {
            Self::Connect(sets) => sets.union(a, b),
            Self::Visit(visit) => visit(a.min(b), a.max(b)),
        }
    }
}

/// The targets that may match each of a few probes.
#[derive(Default)]
pub struct Candidates {
    /// A probe in the high half and a target in the low half. Repeats are allowed.
    pairs: Vec<u64>,
    /// How many targets were looked at to find them.
    pub examined: usize,
    /// For each target.
    hits: Vec<Hits>,
}

/// How often the latest probe to hit a target did so.
#[derive(Clone, Copy, Default)]
struct Hits {
    /// The probe's place plus one, so that 0 is no probe.
    stamp: u32,
    count: u32,
}

impl Candidates {
    #[inline]
    pub fn add(&mut self, probe: usize, target: u32) {
        if self.pairs.len() == self.pairs.capacity() && self.pairs.len() >= MOST_PAIRS_PER_BATCH {
            self.drop_repeats();
            self.pairs.reserve(self.pairs.len());
        }
        self.pairs.push((probe as u64) << 32 | u64::from(target));
    }

    pub fn add_all(&mut self, probe: usize, targets: Range<usize>) {
        self.examined += targets.len();
        for target in targets {
            self.add(probe, target as u32);
        }
    }

    /// Adds the target once the probe has hit it `needed` times. A probe's hits must come in one run.
    #[inline]
    pub fn hit(&mut self, probe: usize, target: u32, needed: u32) {
        if needed > 1 {
            if self.hits.len() <= target as usize {
                self.hits.resize(target as usize + 1, Hits::default());
            }
            let hits = &mut self.hits[target as usize];
            let stamp = probe as u32 + 1;
            let count = if hits.stamp == stamp { hits.count + 1 } else { 1 };
            *hits = Hits { stamp, count };
            if count != needed {
                return;
            }
        }
        self.add(probe, target);
    }

    fn drop_repeats(&mut self) {
        // The stable sort merges runs, and candidates come in runs.
        self.pairs.sort();
        self.pairs.dedup();
    }

    /// Each probe and target.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.pairs.iter().map(|pair| ((pair >> 32) as usize, *pair as u32 as usize))
    }
}

/// For a filter that gains nothing from seeing several probes at once.
pub fn one_by_one(find: impl Fn(usize, &mut Candidates) + Sync) -> impl Fn(Range<usize>, &mut Candidates) + Sync {
    move |probes, candidates| probes.for_each(|probe| find(probe, candidates))
}

/// Many probes against one index.
pub struct Probing<'a, Find, Verify> {
    /// Places in `probe_nodes`.
    pub probes: Range<usize>,
    pub probe_nodes: &'a [u32],
    pub target_nodes: &'a [u32],
    /// How many indexes a probe meets in all, for the sake of progress reports.
    pub indexes_per_probe: usize,
    /// Adds the candidates of a few probes.
    pub find: Find,
    /// Whether a probe and a target are similar under the driver.
    pub verify: Verify,
    /// About how much work that is. See [`Meter`].
    pub work_of_verifying: usize,
}

impl<Find, Verify> Probing<'_, Find, Verify> {
    fn work(&self, examined: usize, verified: usize) -> u64 {
        examined as u64 + verified as u64 * self.work_of_verifying as u64
    }
}

/// A test on two nodes.
pub type PairTest<'a> = &'a (dyn Fn(u32, u32) -> bool + Sync);

/// The search of some blocks under one driver.
pub struct BlockSearch<'a> {
    pub driver: &'a NodeComparison<'a>,
    pub tuning: Tuning,
    /// False in a branch of a score that has no driver, where every pair is a candidate.
    is_driven: bool,
    /// What a branch of a score asks of a match.
    branch: Option<PairTest<'a>>,
    /// Whatever else a match must meet.
    others: Option<PairTest<'a>>,
    on_match: OnMatch<'a>,
    meter: &'a Meter<'a>,
    /// The steps of progress, one for each node, that are still to be reported.
    unreported: AtomicU64,
}

impl<'a> BlockSearch<'a> {
    pub fn new(
        driver: &'a NodeComparison<'a>,
        others: Option<PairTest<'a>>,
        on_match: OnMatch<'a>,
        meter: &'a Meter<'a>,
        tuning: Tuning,
        node_count: usize,
    ) -> Self {
        let unreported = AtomicU64::new(node_count as u64);
        Self { driver, tuning, is_driven: true, branch: None, others, on_match, meter, unreported }
    }

    /// The search of one branch of a score, under another driver or none. It reports no progress of its own.
    pub fn for_branch<'b>(&'b self, driver: Option<&'b NodeComparison<'b>>, branch: PairTest<'b>) -> BlockSearch<'b> {
        BlockSearch {
            driver: driver.unwrap_or(self.driver),
            is_driven: driver.is_some(),
            branch: Some(branch),
            unreported: AtomicU64::new(0),
            ..*self
        }
    }

    pub fn must_stop(&self) -> bool {
        self.meter.watch.must_stop()
    }

    /// Reports the rest of its progress.
    pub fn finish(self) {
        self.advance(u64::MAX);
    }

    fn advance(&self, steps: u64) {
        let before = self.unreported.update(Relaxed, Relaxed, |unreported| unreported.saturating_sub(steps));
        self.meter.watch.advance(steps.min(before));
    }

    /// Whether a match may be left out if other matches connect its nodes.
    pub fn wants_only_components(&self) -> bool {
        matches!(self.on_match, OnMatch::Connect(_))
    }

    /// Whether each pair that is similar under the driver is a match.
    pub fn driver_decides_alone(&self) -> bool {
        self.others.is_none() && self.branch.is_none()
    }

    #[inline]
    fn driver_holds(&self, a: u32, b: u32) -> bool {
        !self.is_driven || self.driver.is_met(a, b)
    }

    #[inline]
    fn rest_holds(&self, a: u32, b: u32) -> bool {
        self.branch.is_none_or(|holds| holds(a, b)) && self.others.is_none_or(|hold| hold(a, b))
    }

    /// Records the two nodes if they match, and says whether they do.
    pub fn record_if_match(&self, a: u32, b: u32) -> bool {
        let is_match = self.driver_holds(a, b) && self.rest_holds(a, b);
        if is_match {
            self.on_match.record(a, b);
        }
        is_match
    }

    /// Records the two nodes if they match, unless that would tell nothing new.
    #[inline]
    fn consider(&self, a: u32, b: u32, driver_holds: impl FnOnce() -> bool) {
        let are_connected = matches!(self.on_match, OnMatch::Connect(sets) if sets.find(a) == sets.find(b));
        if !are_connected && driver_holds() && self.rest_holds(a, b) {
            self.on_match.record(a, b);
        }
    }

    /// Counts the pairs of a block that no filter narrows, so that a huge one is warned of.
    pub fn expect_all_pairs(&self, block: Block<'_>) {
        self.meter.add(block.pairs().saturating_mul(WORK_OF_A_PAIR as u64), first_of(block.left));
    }

    pub fn all_pairs(&self, block: Block<'_>) {
        for (place, &a) in block.left.iter().enumerate() {
            if (place + 1) % NODES_BETWEEN_CHECKS == 0 && self.must_stop() {
                return;
            }
            let partners = block.right.unwrap_or(&block.left[..place]);
            for &b in partners {
                self.consider(a, b, || self.driver_holds(a, b));
            }
        }
    }

    /// Finds, verifies and records the matches of all the probes.
    pub fn probe<Find, Verify>(&self, probing: Probing<'_, Find, Verify>)
    where
        Find: Fn(Range<usize>, &mut Candidates) + Sync,
        Verify: Fn(usize, usize) -> bool + Sync,
    {
        let probes = probing.probes.clone();
        if probes.len() <= PROBES_PER_TASK {
            let work = self.run_task(&probing, probes.clone());
            self.meter.add(work, first_of(&probing.probe_nodes[probes]));
            return;
        }
        self.foresee_work(&probing);
        probes.clone().into_par_iter().step_by(PROBES_PER_TASK).with_max_len(4).for_each(|start| {
            let task = start..probes.end.min(start + PROBES_PER_TASK);
            self.run_task(&probing, task.clone());
            self.advance((task.len() / probing.indexes_per_probe) as u64);
        });
    }

    /// Tells the meter what a sample of the probes lets us expect, so that a warning comes before the wait.
    fn foresee_work<Find: Fn(Range<usize>, &mut Candidates), Verify>(&self, probing: &Probing<'_, Find, Verify>) {
        let stride = probing.probes.len().div_ceil(SAMPLED_PROBES).max(SAMPLED_PROBES / 2);
        let mut sample = Vec::new();
        for probe in probing.probes.clone().skip(stride / 2).step_by(stride) {
            let mut candidates = Candidates::default();
            (probing.find)(probe..probe + 1, &mut candidates);
            candidates.drop_repeats();
            sample.push((probing.work(candidates.examined, candidates.pairs.len()), probing.probe_nodes[probe]));
        }
        sample.sort_unstable_by_key(|&(work, node)| (Reverse(work), node));
        let expected = sample.iter().map(|(work, _)| work * stride as u64).sum();
        let heaviest: Vec<u32> = sample.iter().take(HEAVIEST_NAMED).map(|(_, node)| *node).collect();
        self.meter.add(expected, &heaviest);
    }

    /// Runs some probes on this thread, batch by batch. Returns the work that it took.
    fn run_task<Find, Verify>(&self, probing: &Probing<'_, Find, Verify>, probes: Range<usize>) -> u64
    where
        Find: Fn(Range<usize>, &mut Candidates),
        Verify: Fn(usize, usize) -> bool,
    {
        let Probing { probe_nodes, target_nodes, work_of_verifying, .. } = *probing;
        let batch_size = (MOST_PAIRS_PER_BATCH / target_nodes.len().max(1)).clamp(FEWEST_PROBES_PER_BATCH, BATCH);
        // A power of two, so that a mask can stand in for a division in the loop below.
        let pairs_between_checks = (WORK_BETWEEN_CHECKS / work_of_verifying.max(1)).max(1).next_power_of_two();
        let mut candidates = Candidates::default();
        let mut verified = 0;
        for start in probes.clone().step_by(batch_size) {
            if self.must_stop() {
                break;
            }
            candidates.pairs.clear();
            (probing.find)(start..probes.end.min(start + batch_size), &mut candidates);
            candidates.drop_repeats();
            if let OnMatch::Connect(sets) = self.on_match {
                sets.prefetch(
                    candidates.pairs().flat_map(|(probe, target)| [probe_nodes[probe], target_nodes[target]]),
                );
            }
            for (count, (probe, target)) in candidates.pairs().enumerate() {
                if (count + 1) & (pairs_between_checks - 1) == 0 && self.must_stop() {
                    break;
                }
                self.consider(probe_nodes[probe], target_nodes[target], || {
                    verified += 1;
                    (probing.verify)(probe, target)
                });
            }
        }
        probing.work(candidates.examined, verified)
    }
}

/// The first node, if there is one, for a warning to name.
fn first_of(nodes: &[u32]) -> &[u32] {
    &nodes[..nodes.len().min(1)]
}
