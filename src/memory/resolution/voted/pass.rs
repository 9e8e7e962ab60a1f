//! One rule's pass in one round: it finds the new matches, in all voted cleanings at once, and joins their cells.
//!
//! Joining every version of every row in every round would be right, but slow. So a pass narrows the rows down first.
//!
//! 1. A row is *pending* if the rule has yet to find the matches of its current values. Each new match has such a row.
//!    In the first round, an ordinary join deals with all the rows that depend on no tie, and the others are pending.
//!    In later rounds, the rows that the last vote changed are pending, unless they are so many that we start afresh.
//! 2. The pending rows, as *probes*, look for *targets* in an index of the opposite side. That finds every row that
//!    they may match, and a few more.
//! 3. Just those probes and targets are expanded into versions and joined. Each match becomes a union or an edge.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::Limits;
use super::index::{Indexer, RowIndex};
use super::keys::MatchKeys;
use super::lookup::{Prober, TwinSearch};
use super::matches::{MatchScope, VersionMatches};
use super::outputs::RuleOutputs;
use super::side::{LEFT, RIGHT, RuleSide, left_then_right, opposite};
use super::versions::VersionExpander;
use crate::base::error::Result;
use crate::compiler::rules::Rule;
use crate::memory::join::{Sides, UNLINKED};
use crate::memory::resolution::Matching;

/// A set of rows for each of a rule's [`distinct_sides`].
pub type RowSets = Vec<FixedBitSet>;

/// Both sides, or only the left for a short rule, whose right side is the same.
pub fn distinct_sides(rule: &Rule) -> Range<usize> {
    if rule.is_short() { LEFT..LEFT + 1 } else { LEFT..RIGHT + 1 }
}

pub struct RulePass<'p, 'a> {
    pub rule: &'p Rule,
    pub sides: &'p [RuleSide<'p, 'a>; 2],
    pub outputs: RuleOutputs<'p>,
    pub expander: VersionExpander<'p>,
    pub matching: &'p Matching<'p>,
    pub limits: Limits,
}

impl RulePass<'_, '_> {
    /// `changed` are the rows that have changed since the rule last ran, if it has. `indexes` are kept from then.
    pub fn run(mut self, changed: Option<RowSets>, indexes: &mut Vec<RowIndex>) -> Result<()> {
        let pending = match changed {
            Some(changed) if changed.iter().all(|rows| self.are_few(rows)) => changed,
            _ => {
                indexes.clear();
                self.join_fixed_rows()?;
                distinct_sides(self.rule).map(|side| self.sides[side].varying_rows()).collect()
            }
        };
        if pending.iter().all(FixedBitSet::is_clear) {
            return Ok(());
        }
        let keys = MatchKeys::new(self.rule, self.sides, self.matching.schema);
        self.update_indexes(&pending, &keys, indexes);
        let rows = self.rows_to_join(&pending, &keys, indexes)?;
        let scope = if self.rule.is_short() { MatchScope::OneSide } else { MatchScope::TwoSides };
        let matches = VersionMatches::find(self.rule, self.sides, &rows, scope, &mut self.expander, self.matching)?;
        self.join_cells(&matches)
    }

    /// Whether looking these rows up is quicker than joining all the rows again.
    fn are_few(&self, rows: &FixedBitSet) -> bool {
        rows.count_ones(..).saturating_mul(self.limits.rows_per_change) <= rows.len()
    }

    /// Joins all the rows whose values depend on no tie.
    fn join_fixed_rows(&mut self) -> Result<()> {
        let left = self.sides[LEFT].fixed_values();
        let right = if self.rule.is_mirrored() { None } else { Some(self.sides[RIGHT].fixed_values()) };
        let linked = self.matching.link(self.rule, Sides { left, right }.as_ref())?;
        self.outputs.unite_linked(&linked, self.rule);
        Ok(())
    }

    /// Enters the pending rows under their current values. A side that has no index yet gets one of all its rows.
    fn update_indexes(&self, pending: &RowSets, keys: &MatchKeys<'_>, indexes: &mut Vec<RowIndex>) {
        for (side, rows) in pending.iter().enumerate() {
            let indexer = Indexer {
                side: &self.sides[side],
                side_number: side,
                keys,
                diagrams: self.expander.diagrams,
                most_combinations: self.limits.indexed_combinations,
            };
            match indexes.get_mut(side) {
                Some(index) => index.insert(rows.clone(), &indexer),
                None => indexes.push(RowIndex::of_all_rows(&indexer)),
            }
        }
    }

    /// Joins the rows whose matches are plain without a comparison. Returns the rows of each side among which all the
    /// other new matches are.
    fn rows_to_join(&mut self, pending: &RowSets, keys: &MatchKeys<'_>, indexes: &[RowIndex]) -> Result<[Vec<u32>; 2]> {
        let mut rows = [Vec::new(), Vec::new()];
        for probe_side in distinct_sides(self.rule) {
            let target_side = if self.rule.is_short() { probe_side } else { opposite(probe_side) };

            // No lookup finds a row that is not in the index. So it is a probe in every round, pending or not, and it
            // always goes on to the join, where it meets the others of its kind.
            let unindexed = &indexes[probe_side].unindexed;
            let expandable = self.join_oversized(unindexed, probe_side, &pending[probe_side], &pending[target_side])?;
            let mut probes = self.merge_twins(row_list(pending[probe_side].difference(unindexed)));
            probes.extend(&expandable);

            let prober = Prober {
                side: &self.sides[probe_side],
                side_number: probe_side,
                keys,
                index: &indexes[target_side],
                twins: if self.twins_match() { TwinSearch::Except(&pending[probe_side]) } else { TwinSearch::Skip },
                outputs: &self.outputs,
                diagrams: self.expander.diagrams,
                limits: self.limits,
            };
            let found = prober.look_up(&probes);
            self.matching.watch.check()?;
            self.outputs.unite_left_rows(&found.twin_pairs);

            let probes = sorted_distinct(found.probes);
            let mut targets = self.merge_twins(sorted_distinct(found.targets));
            if !keys.cover_all_conditions {
                // Many of the targets match no probe, and would only be compared with each other again.
                targets = self.matched_targets(self.rule, self.sides, probe_side, &probes, &targets)?;
            }
            rows[probe_side].extend(probes);
            rows[probe_side].extend(expandable);
            rows[target_side].extend(targets);
        }
        Ok(rows.map(|rows| self.merge_twins(sorted_distinct(rows))))
    }

    /// Whether rows with equal values match each other and the same other rows, so that one can stand for them all.
    /// That fails where numbers are compared as text, since 3 equals 3.0 but is not spelled like it.
    fn twins_match(&self) -> bool {
        let compares_text = self.rule.conditions.iter().any(|condition| condition.compares_text(self.matching.schema));
        self.rule.is_short() && !compares_text
    }

    /// Where twins match, unites those among these rows, and keeps one row of each set.
    pub(super) fn merge_twins(&mut self, rows: Vec<u32>) -> Vec<u32> {
        if !self.twins_match() {
            return rows;
        }
        let twins = self.sides[LEFT].twin_sets(&rows, self.expander.diagrams);
        self.outputs.unite_left_rows(&twins.pairs);
        twins.representatives
    }

    /// Those of the targets that have a version which matches a version of some probe. The rule and its sides are those
    /// of this pass, or a part of them.
    pub(super) fn matched_targets(
        &mut self,
        rule: &Rule,
        sides: &[RuleSide<'_, '_>; 2],
        probe_side: usize,
        probes: &[u32],
        targets: &[u32],
    ) -> Result<Vec<u32>> {
        let target_side = opposite(probe_side);
        let probes = self.expander.expand(&sides[probe_side], probes)?;
        let targets = self.expander.expand(&sides[target_side], targets)?;
        if probes.origins.is_empty() || targets.origins.is_empty() {
            return Ok(Vec::new());
        }
        let [left, right] = left_then_right(probe_side, &probes.snapshot, &targets.snapshot);
        let linked = self.matching.link(rule, Sides::two(left, right))?;
        let mut matched = Vec::new();
        for (origin, label) in targets.origins.iter().zip(linked.sides[target_side].iter()) {
            if *label != UNLINKED {
                matched.push(origin.row);
            }
        }
        Ok(sorted_distinct(matched))
    }

    /// Joins the cells of the matched rows, in each pair of columns that the rule equates.
    pub(super) fn join_cells(&mut self, matches: &VersionMatches) -> Result<()> {
        for class in &mut self.outputs.classes {
            for &first_cells in &class.first_cells {
                matches.join_cells(class.graph, first_cells, self.expander.diagrams, self.matching.watch);
            }
        }
        self.matching.watch.check()
    }
}

pub fn row_list(rows: impl Iterator<Item = usize>) -> Vec<u32> {
    rows.map(|row| row as u32).collect()
}

fn sorted_distinct(mut rows: Vec<u32>) -> Vec<u32> {
    rows.par_sort_unstable();
    rows.dedup();
    rows
}
