//! The filter for Jaro-Winkler: bounds from lengths and characters (after Dreßler and Ngonga Ngomo 2017).
//!
//! The texts that are indexed are the *targets*, and those that are looked up are the *probes*. A probe looks only for
//! targets that are no longer than itself. Both are known by their *places* in [`Texts`], which sorts them by length
//! and then by their [`head`], the first four characters.
//!
//! The two lengths and the length of the common prefix fix how many characters must match to reach the threshold. The
//! target's other characters are *spare*: they may go unmatched. A [sketch](super::sketch) records in 64 bits which
//! characters a text has once and which twice. Each bit that only the target's sketch has is a character that cannot
//! match, so the pair is ruled out if there are more such bits than spare characters. The same holds for the probe.
//! Jaro-Winkler itself is computed only for the pairs that are left.
//!
//! A longer common prefix earns a bonus, which leaves more characters spare, but fewer targets share it.
//!
//! Take two texts of 10 characters under `jaro_winkler(0.9)`:
//!
//! | Common prefix | Spare characters | Where a probe must look |
//! |---|---|---|
//! | 0 to 2 | 1 | among all the targets, for a sketch with at most 1 bit extra and 1 lacking |
//! | 3 or 4 | 2 | among those with its first three characters, for at most 2 bits extra and 2 lacking |
//!
//! Each such row is a [`Level`].

use std::ops::Range;

use foldhash::HashMap;

use super::near_sketches::{NearSketches, Tolerance};
use super::passes::{Pass, SameSize, passes};
use super::sketch::{SketchScan, SymbolCounts};
use super::texts::{LengthGroup, Texts, head, symbols_suffice};
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, Candidates, Probing};
use crate::similarity::jaro::{LONGEST_PREFIX, from_counts, jaro_winkler};

/// Similarities of very long texts are rounded, so bounds on them leave this much room.
const ROUNDING: f64 = 1e-12;
/// From this length on most texts have most bits of a sketch, so their characters are counted too.
const COUNTED_FROM: usize = 32;
/// The tuning's `scanned_per_lookup` says how many texts can be scanned for the price of one lookup in an index. A
/// [`SketchScan`] compares many sketches at once, and is taken to get through this many times more.
const SCAN_ADVANTAGE: usize = 12;
/// Building an index costs about as much as this many lookups for each target.
const LOOKUPS_PER_INDEXED_TARGET: usize = 8;
/// The work of verifying a pair, for each character of the probe. It serves to foresee and to interrupt a long search.
const WORK_PER_CHARACTER: usize = 8;

/// Finds the pairs of the block whose similarity is `threshold` or more, and hands them to `search`.
pub fn search(search: &BlockSearch<'_>, block: Block<'_>, threshold: f64) {
    let sides = Texts::read_or_match(search, block).map(CountedTexts::new);
    for Pass { targets, probes, same_size } in passes(&sides) {
        targets.texts.each_group(|target_group| {
            let mut index = None;
            for probe_group in probes.texts.groups_from(same_size.smallest_probe(target_group.length)) {
                let levels = levels(target_group.length, probe_group.length, threshold);
                if levels.is_empty() {
                    // These probes are too long for the targets, and the remaining ones are longer still.
                    break;
                }
                let index = index.get_or_insert_with(|| TargetIndex::new(targets, target_group, search));
                JaroPass { search, index, probes, probe_group, levels, same_size, threshold }.search();
            }
        });
    }
}

/// Texts with the counts of their characters, which only the long ones have.
struct CountedTexts {
    texts: Texts,
    /// The place of the first long text. All after it are long too.
    first_counted: usize,
    counts: Vec<SymbolCounts>,
}

impl CountedTexts {
    fn new(texts: Texts) -> Self {
        let first_counted = texts.first_of_length(COUNTED_FROM);
        let counts = (first_counted..texts.nodes.len()).map(|place| SymbolCounts::of(texts.text_at(place))).collect();
        Self { texts, first_counted, counts }
    }

    #[inline]
    fn counts(&self, place: usize) -> Option<&SymbolCounts> {
        Some(&self.counts[place.checked_sub(self.first_counted)?])
    }
}

/// The lengths of a common prefix that leave the same number of characters spare.
struct Level {
    prefix_lengths: Range<usize>,
    /// Its `surplus` is the number of the target's spare characters, and its `lacking` that of the probe's. Both texts
    /// match equally many, so if a target of 10 characters has 1 spare, a probe of 12 has 3.
    tolerance: Tolerance,
}

/// The levels for these two lengths, from the shortest prefix to the longest. A prefix that is too short for the texts
/// to be similar is on no level, so there are none if even the longest is. The probe must not be the shorter text.
fn levels(target_length: usize, probe_length: usize, threshold: f64) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    for prefix in 0..=LONGEST_PREFIX {
        // At best all other characters match, and none is out of order.
        let can_reach_threshold = |spare: &usize| {
            from_counts([target_length, probe_length], target_length - spare, 0, prefix) >= threshold - ROUNDING
        };
        // A longer prefix never leaves fewer characters spare, so the search goes on from the last level's number.
        let spare_before = levels.last().map_or(0, |level| level.tolerance.surplus);
        let Some(spare) = (spare_before..=target_length).take_while(can_reach_threshold).last() else { continue };
        match levels.last_mut() {
            Some(level) if level.tolerance.surplus == spare => level.prefix_lengths.end += 1,
            _ => {
                let tolerance = Tolerance { surplus: spare, lacking: spare + probe_length - target_length };
                levels.push(Level { prefix_lengths: prefix..prefix + 1, tolerance });
            }
        }
    }
    levels
}

/// The first `length` symbols of a [`head`], as a number. A symbol is the byte that stands for a character.
#[inline]
fn prefix_of(head: u32, length: usize) -> u32 {
    (u64::from(head) >> (8 * (LONGEST_PREFIX - length))) as u32
}

#[inline]
fn common_prefix_length(head: u32, other_head: u32) -> usize {
    (head ^ other_head).leading_zeros() as usize / 8
}

/// The targets of one length. They ascend by their heads, so those with one prefix are a run.
struct TargetIndex<'a> {
    targets: &'a CountedTexts,
    group: &'a LengthGroup,
    /// The head of each target, counted from the group's first place.
    heads: Vec<u32>,
    /// All 8 bytes of each target's sketch, for the runs that are scanned.
    scan: SketchScan<8>,
    /// An index for each run that is long enough to be worth one, by the length of its prefix and its first place.
    near_sketches: HashMap<(usize, usize), NearSketches<'a>>,
}

/// The targets that have a probe's prefix.
struct PrefixRun<'a> {
    prefix: u32,
    places: Range<usize>,
    /// Absent where scanning them is cheaper.
    near_sketches: Option<&'a NearSketches<'a>>,
}

impl<'a> TargetIndex<'a> {
    fn new(targets: &'a CountedTexts, group: &'a LengthGroup, search: &BlockSearch<'_>) -> Self {
        let sketches = &targets.texts.sketches;
        let heads: Vec<u32> = group.places.clone().map(|place| head(targets.texts.text(group, place))).collect();
        let scanned_per_lookup = SCAN_ADVANTAGE * search.tuning.scanned_per_lookup;
        // The 2 keeps a single target from being indexed even if the tuning makes lookups free.
        let shortest_indexed_run = LOOKUPS_PER_INDEXED_TARGET * scanned_per_lookup + 2;
        let mut near_sketches = HashMap::default();
        if heads.len() >= shortest_indexed_run {
            for prefix_length in 0..=LONGEST_PREFIX {
                let mut start = group.places.start;
                for run in heads.chunk_by(|a, b| prefix_of(*a, prefix_length) == prefix_of(*b, prefix_length)) {
                    if run.len() >= shortest_indexed_run {
                        let index = NearSketches::new(sketches, start..start + run.len(), scanned_per_lookup);
                        near_sketches.insert((prefix_length, start), index);
                    }
                    start += run.len();
                }
            }
        }
        Self { targets, group, heads, scan: SketchScan::new(sketches, group.places.clone()), near_sketches }
    }

    /// The targets that start with `prefix`, which is as long as the level's shortest prefix. They include those whose
    /// common prefix with the probe is on a higher level.
    fn run_of(&self, prefix: u32, level: &Level) -> PrefixRun<'_> {
        let length = level.prefix_lengths.start;
        let first = self.group.places.start;
        let start = first + self.heads.partition_point(|head| prefix_of(*head, length) < prefix);
        let end = first + self.heads.partition_point(|head| prefix_of(*head, length) <= prefix);
        // An empty run starts where another prefix's does, and must not take that one's index.
        let near_sketches = self
            .near_sketches
            .get(&(length, start))
            .filter(|index| start < end && index.beats_scanning(level.tolerance));
        PrefixRun { prefix, places: start..end, near_sketches }
    }
}

/// Matches the targets of one length with the probes of that length or a greater one.
struct JaroPass<'a> {
    search: &'a BlockSearch<'a>,
    index: &'a TargetIndex<'a>,
    probes: &'a CountedTexts,
    probe_group: &'a LengthGroup,
    levels: Vec<Level>,
    /// Which targets a probe meets if they are as long as it is, so that no pair is met twice.
    same_size: SameSize,
    threshold: f64,
}

impl JaroPass<'_> {
    fn search(&self) {
        let probes = &self.probes.texts;
        let targets = &self.index.targets.texts;
        let find = |batch: Range<usize>, candidates: &mut Candidates| {
            for level in &self.levels {
                self.find(batch.clone(), level, candidates);
            }
        };
        let verify = |probe: usize, target: usize| {
            let probe_text = probes.text(self.probe_group, probe);
            let target_text = targets.text(self.index.group, target);
            if symbols_suffice(probe_text, target_text) {
                jaro_winkler(probe_text, target_text) >= self.threshold
            } else {
                // Different characters outside ASCII can share a symbol, so the original texts must decide.
                self.search.driver.is_met(probes.nodes[probe], targets.nodes[target])
            }
        };
        self.search.probe(Probing {
            probes: self.probe_group.places.clone(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            // Each length of target has an index, and a probe is taken to meet half. This only paces the progress.
            indexes_per_probe: targets.groups.len().div_ceil(2),
            find,
            verify,
            work_of_verifying: WORK_PER_CHARACTER * self.probe_group.length,
        });
    }

    /// For each probe whose place is in `batch`, adds the candidates whose common prefix with it is on this level.
    fn find(&self, batch: Range<usize>, level: &Level, candidates: &mut Candidates) {
        let Self { index, probes, probe_group, .. } = *self;
        let tolerance = level.tolerance;
        let places = &index.group.places;
        let is_as_long = probe_group.length == index.group.length;
        // Probes ascend by their heads too, so most have the run of the probe before.
        let mut latest_run: Option<PrefixRun<'_>> = None;
        for probe in batch {
            let sketch = probes.texts.sketches[probe];
            let probe_head = head(probes.texts.text(probe_group, probe));
            let prefix = prefix_of(probe_head, level.prefix_lengths.start);
            if latest_run.as_ref().is_some_and(|run| run.prefix != prefix) {
                latest_run = None;
            }
            let run = latest_run.get_or_insert_with(|| index.run_of(prefix, level));
            // The targets from this place on are not for this probe. Those pairs are met the other way round.
            let end = if is_as_long { self.same_size.end(probe, places.clone()) } else { places.end };

            // A sketch counts each character only up to two. If both texts are long, their full counts say more.
            let counts_allow = |target: usize| match (index.targets.counts(target), probes.counts(probe)) {
                (Some(of_target), Some(of_probe)) => of_target.surplus_over(of_probe) <= tolerance.surplus,
                _ => true,
            };
            let consider = |target: usize| {
                if target < end
                    && tolerance.covers(sketch, index.targets.texts.sketches[target])
                    && level
                        .prefix_lengths
                        .contains(&common_prefix_length(index.heads[target - places.start], probe_head))
                    && counts_allow(target)
                {
                    candidates.add(probe, target as u32);
                }
            };
            let examined = match run.near_sketches {
                Some(near_sketches) => near_sketches.each_near(sketch, tolerance, consider),
                None => {
                    let scanned = run.places.start..run.places.end.min(end);
                    index.scan.each_near(sketch, tolerance.bits(), scanned.clone(), consider);
                    scanned.len()
                }
            };
            candidates.examined += examined;
        }
    }
}

#[test]
fn the_levels_are_those_of_the_example() {
    let found = levels(10, 10, 0.9).into_iter().map(|level| (level.prefix_lengths, level.tolerance.surplus));
    assert_eq!(Vec::from_iter(found), [(0..3, 1), (3..5, 2)]);
}
