//! What every filter shares: from a probe's candidates to verified matches, in parallel and metered.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::blocks::Condition;
use super::meter::Meter;
use super::sides::Sides;
use super::union_find::UnionFind;
use crate::memory::join::prefetch::BATCH;

/// Fewer items than this are not worth sharing among threads.
pub const PARALLEL_FROM: usize = 1 << 12;
const PROBES_PER_TASK: usize = 1 << 9;
const MOST_PAIRS_PER_BATCH: usize = 1 << 22;
const FEWEST_PROBES_PER_BATCH: usize = 8;
const SAMPLED_PROBES: usize = 128;
/// How much work is done before the next look at whether the job must stop.
const WORK_BETWEEN_LOOKS: usize = 1 << 16;
/// The work of settling a pair that needs no costly comparison. See [`Meter`].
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
    Link(&'a UnionFind),
    Visit(&'a (dyn Fn(u32, u32) + Sync)),
}

impl OnMatch<'_> {
    #[inline]
    pub fn record(self, a: u32, b: u32) {
        match self {
            Self::Link(sets) => sets.union(a, b),
            Self::Visit(visit) => visit(a.min(b), a.max(b)),
        }
    }
}

/// The candidates of some probes.
#[derive(Default)]
pub struct Found {
    /// A probe in the high half and a target in the low half. Repeats are allowed.
    pairs: Vec<u64>,
    /// How many targets were looked at to find them.
    pub examined: usize,
    /// For each target, the last probe that hit it plus one, and how often it did.
    hits: Vec<(u32, u32)>,
}

impl Found {
    #[inline]
    pub fn add(&mut self, probe: usize, target: u32) {
        if self.pairs.len() == self.pairs.capacity() && self.pairs.len() >= MOST_PAIRS_PER_BATCH {
            self.drop_repeats();
            self.pairs.reserve(self.pairs.len());
        }
        self.pairs.push((probe as u64) << 32 | u64::from(target));
    }

    /// Adds the target once the probe has hit it `needed` times. A probe's hits must come in one run.
    #[inline]
    pub fn hit(&mut self, probe: usize, target: u32, needed: u32) {
        if needed > 1 {
            if self.hits.len() <= target as usize {
                self.hits.resize(target as usize + 1, (0, 0));
            }
            let (stamp, (last, count)) = (probe as u32 + 1, &mut self.hits[target as usize]);
            (*last, *count) = (stamp, if *last == stamp { *count + 1 } else { 1 });
            if *count != needed {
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

    pub fn add_all(&mut self, probe: usize, targets: Range<usize>) {
        self.examined += targets.len();
        targets.for_each(|target| self.add(probe, target as u32));
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.pairs.iter().map(|pair| ((pair >> 32) as usize, *pair as u32 as usize))
    }
}

/// For a filter that gains nothing from seeing several probes at once.
pub fn one_by_one(candidates: impl Fn(usize, &mut Found) + Sync) -> impl Fn(Range<usize>, &mut Found) + Sync {
    move |probes, found| probes.for_each(|probe| candidates(probe, found))
}

/// Many probes against one index. Probes and targets are places in their lists of nodes.
pub struct Probing<'a, Candidates, Verify> {
    pub probes: Range<usize>,
    pub probe_nodes: &'a [u32],
    pub target_nodes: &'a [u32],
    /// How many indexes a probe meets in all, for the sake of progress reports.
    pub rounds: usize,
    /// Adds the targets that may match each of a few probes.
    pub candidates: Candidates,
    /// Whether the driving comparison holds between a probe and a target.
    pub verify: Verify,
    /// About how much work that is. See [`Meter`].
    pub work_of_verifying: usize,
}

pub type PairTest<'a> = &'a (dyn Fn(u32, u32) -> bool + Sync);

/// The search of some blocks.
pub struct BlockSearch<'a> {
    pub driver: &'a Condition<'a>,
    pub tuning: Tuning,
    /// False if the driver is not asked for, and so every pair is a candidate.
    is_driven: bool,
    /// Whatever else a match must meet.
    others: Option<PairTest<'a>>,
    /// What a branch of a score asks.
    branch: Option<PairTest<'a>>,
    on_match: OnMatch<'a>,
    meter: &'a Meter<'a>,
    /// The steps of progress, one for each node, that are still to be reported.
    unreported: AtomicU64,
}

impl<'a> BlockSearch<'a> {
    pub fn new(
        driver: &'a Condition<'a>,
        others: Option<PairTest<'a>>,
        on_match: OnMatch<'a>,
        meter: &'a Meter<'a>,
        tuning: Tuning,
        nodes: usize,
    ) -> Self {
        let unreported = AtomicU64::new(nodes as u64);
        Self { driver, tuning, is_driven: true, others, branch: None, on_match, meter, unreported }
    }

    /// The search of one branch of a score, under another driver or none.
    pub fn narrowed<'b>(&'b self, driver: Option<&'b Condition<'b>>, branch: PairTest<'b>) -> BlockSearch<'b> {
        let search =
            BlockSearch::new(driver.unwrap_or(self.driver), self.others, self.on_match, self.meter, self.tuning, 0);
        BlockSearch { is_driven: driver.is_some(), branch: Some(branch), ..search }
    }

    /// Counts the pairs of a block that no filter narrows, so that a huge one is warned of.
    pub fn expect_all_pairs(&self, block: Sides<&[u32]>) {
        self.meter.add(block.pairs().saturating_mul(WORK_OF_A_PAIR as u64), &block.left[..block.left.len().min(1)]);
    }

    #[inline]
    fn driver_holds(&self, a: u32, b: u32) -> bool {
        !self.is_driven || self.driver.holds(a, b)
    }

    #[inline]
    fn rest_holds(&self, a: u32, b: u32) -> bool {
        self.branch.is_none_or(|holds| holds(a, b)) && self.others.is_none_or(|hold| hold(a, b))
    }

    pub fn must_stop(&self) -> bool {
        self.meter.watch.must_stop()
    }

    pub fn finish(self) {
        self.advance(u64::MAX);
    }

    fn advance(&self, steps: u64) {
        let before = self.unreported.update(Relaxed, Relaxed, |unreported| unreported.saturating_sub(steps));
        self.meter.watch.advance(steps.min(before));
    }

    /// Whether a filter may leave out a match between nodes that its other matches connect.
    pub fn needs_only_connection(&self) -> bool {
        self.others.is_none() && self.branch.is_none() && self.only_links()
    }

    pub fn only_links(&self) -> bool {
        matches!(self.on_match, OnMatch::Link(_))
    }

    /// Records the two nodes if they match, and says whether they do.
    pub fn link_if_match(&self, a: u32, b: u32) -> bool {
        let is_match = self.driver_holds(a, b) && self.rest_holds(a, b);
        if is_match {
            self.on_match.record(a, b);
        }
        is_match
    }

    #[inline]
    fn consider(&self, a: u32, b: u32, driver_holds: impl FnOnce() -> bool) {
        let connected = matches!(self.on_match, OnMatch::Link(sets) if sets.find(a) == sets.find(b));
        if !connected && driver_holds() && self.rest_holds(a, b) {
            self.on_match.record(a, b);
        }
    }

    pub fn all_pairs(&self, block: Sides<&[u32]>) {
        for (place, &a) in block.left.iter().enumerate().take_while(|(place, _)| place % 64 < 63 || !self.must_stop()) {
            for &b in block.right.unwrap_or(&block.left[..place]) {
                self.consider(a, b, || self.driver_holds(a, b));
            }
        }
    }

    pub fn probe<Candidates, Verify>(&self, probing: Probing<'_, Candidates, Verify>)
    where
        Candidates: Fn(Range<usize>, &mut Found) + Sync,
        Verify: Fn(usize, usize) -> bool + Sync,
    {
        let Probing { probes, probe_nodes, target_nodes, rounds, candidates, verify, work_of_verifying } = probing;
        let work = |examined: usize, verified: usize| examined as u64 + verified as u64 * work_of_verifying as u64;
        // Even if each of its probes matches every target, a batch takes little memory.
        let batch = (MOST_PAIRS_PER_BATCH / target_nodes.len().max(1)).clamp(FEWEST_PROBES_PER_BATCH, BATCH);
        let pairs_between_looks = (WORK_BETWEEN_LOOKS / work_of_verifying.max(1)).max(1).next_power_of_two();
        let run = |probes: Range<usize>| {
            let (mut found, mut verified) = (Found::default(), 0);
            for start in probes.clone().step_by(batch).take_while(|_| !self.must_stop()) {
                found.pairs.clear();
                candidates(start..probes.end.min(start + batch), &mut found);
                found.drop_repeats();
                if let OnMatch::Link(sets) = self.on_match {
                    sets.prefetch(found.pairs().flat_map(|(probe, target)| [probe_nodes[probe], target_nodes[target]]));
                }
                for (count, (probe, target)) in found.pairs().enumerate() {
                    if (count + 1) & (pairs_between_looks - 1) == 0 && self.must_stop() {
                        break;
                    }
                    self.consider(probe_nodes[probe], target_nodes[target], || {
                        verified += 1;
                        verify(probe, target)
                    });
                }
            }
            work(found.examined, verified)
        };
        if probes.len() <= PROBES_PER_TASK {
            return self.meter.add(run(probes.clone()), &probe_nodes[probes.clone()][..probes.len().min(1)]);
        }

        let stride = probes.len().div_ceil(SAMPLED_PROBES).max(SAMPLED_PROBES / 2);
        let weigh = |probe: usize| {
            let mut found = Found::default();
            candidates(probe..probe + 1, &mut found);
            found.drop_repeats();
            (Reverse(work(found.examined, found.pairs.len())), probe_nodes[probe])
        };
        let mut sample: Vec<(Reverse<u64>, u32)> = probes.clone().skip(stride / 2).step_by(stride).map(weigh).collect();
        sample.sort_unstable();
        let expected = sample.iter().map(|(work, _)| work.0 * stride as u64).sum();
        self.meter.add(expected, &sample.iter().take(3).map(|(_, node)| *node).collect::<Vec<_>>());

        probes.clone().into_par_iter().step_by(PROBES_PER_TASK).with_max_len(4).for_each(|start| {
            let task = start..probes.end.min(start + PROBES_PER_TASK);
            run(task.clone());
            self.advance((task.len() / rounds) as u64);
        });
    }
}
