//! Looks up the rows that have changed, and keeps those that may have a new match in some cleaning.
//!
//! A row is *settled* if it has not changed since the rule last ran, so its matches with other settled rows are known.
//! Most changed rows take the very values of a settled row. That row is then their *anchor*: joining it joins all that
//! it matches, and nothing else need be looked up.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::Limits;
use super::diagrams::Diagrams;
use super::index::Index;
use super::keys::{Key, Keys};
use super::outputs::RuleOutputs;
use super::side::{Combinations, RuleSide};
use crate::memory::join::BATCH;

/// The lookups of one side's rows, the probes, among those of the other side, the targets.
pub struct Lookup<'l, 'a> {
    /// The side of the probes: 0 for the left and 1 for the right.
    pub from: usize,
    pub sides: &'l [RuleSide<'l, 'a>; 2],
    pub keys: &'l Keys<'l>,
    /// Of the targets.
    pub index: &'l Index,
    /// If rows with equal values have the same matches and match each other: the rows that are not settled.
    pub unsettled: Option<&'l FixedBitSet>,
    pub outputs: &'l RuleOutputs<'l>,
    pub diagrams: &'l Diagrams,
    pub limits: Limits,
}

/// What some lookups found. Rows come in any order, and may repeat.
#[derive(Default)]
pub struct Near {
    /// Each is an anchor, and a probe that has its values in every cleaning.
    pub links: Vec<(u32, u32)>,
    /// The rows among which the join must find the other new matches.
    pub probes: Vec<u32>,
    pub targets: Vec<u32>,
    /// Keys with so many rows that all of those are taken, once.
    crowded: Vec<u64>,
}

impl Near {
    fn and(mut self, other: Self) -> Self {
        self.links.extend(other.links);
        self.probes.extend(other.probes);
        self.targets.extend(other.targets);
        self.crowded.extend(other.crowded);
        self
    }
}

impl Lookup<'_, '_> {
    pub fn near(&self, probes: &[u32]) -> Near {
        let mut near = probes
            .par_chunks(BATCH)
            .fold(Near::default, |near, own| self.add(own, near))
            .reduce(Near::default, Near::and);
        near.crowded.sort_unstable();
        near.crowded.dedup();
        near.targets.extend(near.crowded.iter().flat_map(|hash| self.index.under(*hash)).map(|entry| entry.row));
        // An old entry can be that of a row which has since become wide.
        near.targets.retain(|row| !self.index.wide.contains(*row as usize));
        near
    }

    fn add(&self, probes: &[u32], mut near: Near) -> Near {
        let side = &self.sides[self.from];
        let combinations = side.combinations(probes, usize::MAX, self.diagrams);
        let (mut pairs, mut sought) = (Vec::new(), Vec::new());
        for ((probe, values), anchor) in combinations.iter().zip(self.anchors(&combinations)) {
            match anchor {
                Some(anchor) if side.varies(probe) => pairs.push((probe, anchor)),
                Some(anchor) => near.links.push((anchor, probe)),
                None => self.keys.each_sought(self.from, values, |key| sought.push((probe, key))),
            }
        }
        for sought in sought.chunks(2 * BATCH) {
            self.index.prefetch(sought.iter().map(|(_, key)| *key));
            for (probe, key) in sought {
                if !self.add_pairs(*probe, *key, &mut pairs) {
                    near.crowded.push(key.hash);
                    near.probes.push(*probe);
                }
            }
        }
        self.outputs.drop_united(self.from, &mut pairs);
        near.probes.extend(pairs.iter().map(|(probe, _)| probe));
        near.targets.extend(pairs.iter().map(|(_, target)| target));
        near
    }

    /// Pairs the probe with each row that the key finds. It adds nothing, and is false, if the key is crowded.
    fn add_pairs(&self, probe: u32, key: Key, pairs: &mut Vec<(u32, u32)>) -> bool {
        let before = pairs.len();
        for (scanned, entry) in self.index.under(key.hash).enumerate() {
            if self.keys.are_close(key.sketch, entry.sketch) {
                pairs.push((probe, entry.row));
            }
            if scanned >= self.limits.scanned_entries || pairs.len() - before > self.limits.paired_rows {
                pairs.truncate(before);
                return false;
            }
        }
        true
    }

    /// For each combination, a settled row that has it in every cleaning, if one is soon found.
    fn anchors(&self, combinations: &Combinations<'_>) -> Vec<Option<u32>> {
        let Some(unsettled) = self.unsettled else { return vec![None; combinations.rows.len()] };
        let side = &self.sides[self.from];
        let mut keys: Vec<Key> = Vec::with_capacity(combinations.rows.len());
        for (position, (_, values)) in combinations.iter().enumerate() {
            self.keys.each_own(self.from, values, |key| keys.extend((keys.len() == position).then_some(key)));
        }
        let candidates = |key: Key| {
            let entries = self.index.under(key.hash).take(self.limits.scanned_entries);
            let alike = entries.filter(move |entry| entry.sketch == key.sketch).map(|entry| entry.row);
            alike.filter(|row| !unsettled.contains(*row as usize)).take(self.limits.paired_rows)
        };
        self.index.prefetch(keys.iter().copied());
        side.read(&Vec::from_iter(keys.iter().filter_map(|key| candidates(*key).next())));
        let each = keys.iter().zip(combinations.iter());
        each.map(|(key, (_, values))| candidates(*key).find(|row| side.always_has(*row, values))).collect()
    }
}
