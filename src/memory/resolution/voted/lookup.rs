//! Looks up the [pending](super::pass) rows, and keeps those that may have a new match in some cleaning.
//!
//! Most rows change by taking the very values of a row that is not pending, as when "Jhon" becomes "John". That row is
//! then their *twin*. Its matches are known, so to join it is to join all that it matches, and nothing else need be
//! looked up.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::Limits;
use super::diagrams::Diagrams;
use super::index::RowIndex;
use super::keys::{MatchKey, MatchKeys};
use super::outputs::RuleOutputs;
use super::side::{Combinations, RuleSide};
use crate::memory::join::BATCH;

/// The lookups of one side's rows, the probes, among those of the opposite side, the targets.
pub struct Prober<'p, 'a> {
    /// That of the probes.
    pub side: &'p RuleSide<'p, 'a>,
    /// Which side that is.
    pub side_number: usize,
    pub keys: &'p MatchKeys<'p>,
    /// Of the targets.
    pub index: &'p RowIndex,
    pub twins: TwinSearch<'p>,
    pub outputs: &'p RuleOutputs<'p>,
    pub diagrams: &'p Diagrams,
    pub limits: Limits,
}

#[derive(Clone, Copy)]
pub enum TwinSearch<'t> {
    /// Under this rule, rows with equal values need not match each other, or the same other rows.
    Skip,
    /// Any row can be a twin but these, which are pending.
    Except(&'t FixedBitSet),
}

/// What some lookups found. Rows come in any order, and may repeat.
#[derive(Default)]
pub struct ProbeResults {
    /// Each is a twin, and a probe that has its values in every cleaning.
    pub twin_pairs: Vec<(u32, u32)>,
    /// With the targets, the rows among which the join must find the other new matches.
    pub probes: Vec<u32>,
    pub targets: Vec<u32>,
    /// The hashes of the keys that have too many rows to pair each with each probe. All their rows become targets,
    /// once.
    crowded_keys: Vec<u64>,
}

impl ProbeResults {
    fn merge(mut self, other: Self) -> Self {
        self.twin_pairs.extend(other.twin_pairs);
        self.probes.extend(other.probes);
        self.targets.extend(other.targets);
        self.crowded_keys.extend(other.crowded_keys);
        self
    }
}

/// A key has more rows than the [`Limits`] allow.
struct CrowdedKey;

impl Prober<'_, '_> {
    pub fn look_up(&self, probes: &[u32]) -> ProbeResults {
        let mut results = probes
            .par_chunks(BATCH)
            .fold(ProbeResults::default, |results, batch| self.look_up_batch(batch, results))
            .reduce(ProbeResults::default, ProbeResults::merge);
        results.crowded_keys.sort_unstable();
        results.crowded_keys.dedup();
        for &hash in &results.crowded_keys {
            results.targets.extend(self.index.entries(hash).map(|entry| entry.row));
        }
        // An old entry can be that of a row which has since left the index. Such a row is a probe anyway.
        results.targets.retain(|row| !self.index.unindexed.contains(*row as usize));
        results
    }

    fn look_up_batch(&self, probes: &[u32], mut results: ProbeResults) -> ProbeResults {
        let combinations = self.side.combinations(probes, usize::MAX, self.diagrams);
        // Each is a probe, and a target that it may match.
        let mut pairs = Vec::new();
        let mut probe_keys = Vec::new();
        for ((probe, values), twin) in combinations.iter().zip(self.find_twins(&combinations)) {
            match twin {
                // It has those values in only some cleanings, and the join will work out in which.
                Some(twin) if self.side.varies(probe) => pairs.push((probe, twin)),
                Some(twin) => results.twin_pairs.push((twin, probe)),
                None => self.keys.for_each_probe_key(self.side_number, values, |key| probe_keys.push((probe, key))),
            }
        }
        for batch in probe_keys.chunks(2 * BATCH) {
            self.index.prefetch(batch.iter().map(|(_, key)| *key));
            for &(probe, key) in batch {
                if let Err(CrowdedKey) = self.pair_with_targets(probe, key, &mut pairs) {
                    results.crowded_keys.push(key.hash);
                    results.probes.push(probe);
                }
            }
        }
        self.outputs.drop_united(self.side_number, &mut pairs);
        results.probes.extend(pairs.iter().map(|(probe, _)| probe));
        results.targets.extend(pairs.iter().map(|(_, target)| target));
        results
    }

    /// Pairs the probe with each row that the key finds. If it fails, it adds nothing.
    fn pair_with_targets(&self, probe: u32, key: MatchKey, pairs: &mut Vec<(u32, u32)>) -> Result<(), CrowdedKey> {
        let length_before = pairs.len();
        for (scanned, entry) in self.index.entries(key.hash).enumerate() {
            if self.keys.sketches_allow_match(key.sketch, entry.sketch) {
                pairs.push((probe, entry.row));
            }
            let paired = pairs.len() - length_before;
            if scanned >= self.limits.scanned_entries || paired > self.limits.paired_rows {
                pairs.truncate(length_before);
                return Err(CrowdedKey);
            }
        }
        Ok(())
    }

    /// For each combination, a row that has it in every cleaning and is not pending, if one is soon found.
    fn find_twins(&self, combinations: &Combinations<'_>) -> Vec<Option<u32>> {
        let TwinSearch::Except(pending) = self.twins else { return vec![None; combinations.rows.len()] };
        // A twin has all the same keys, so the first will do.
        let mut first_keys: Vec<MatchKey> = Vec::with_capacity(combinations.rows.len());
        for (_, values) in combinations.iter() {
            let mut first_key = None;
            self.keys.for_each_index_key(self.side_number, values, |key| first_key = first_key.or(Some(key)));
            first_keys.extend(first_key);
        }
        let candidates = |key: MatchKey| {
            self.index
                .entries(key.hash)
                .take(self.limits.scanned_entries)
                .filter(move |entry| entry.sketch == key.sketch && !pending.contains(entry.row as usize))
                .map(|entry| entry.row)
                .take(self.limits.paired_rows)
        };

        // The first candidate is mostly the twin, so those are brought into the processor's cache together.
        self.index.prefetch(first_keys.iter().copied());
        let first_candidates: Vec<u32> = first_keys.iter().filter_map(|key| candidates(*key).next()).collect();
        self.side.read(&first_candidates);

        let mut twins = Vec::with_capacity(first_keys.len());
        for (&key, (_, values)) in first_keys.iter().zip(combinations.iter()) {
            twins.push(candidates(key).find(|row| self.side.always_has(*row, values)));
        }
        twins
    }
}
