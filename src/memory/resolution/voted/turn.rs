//! One rule's turn in a round: it finds the new matches, in all voted cleanings at once, and joins their cells.
//!
//! Every new match has a row that has changed, so after the first round only those are looked up.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::Limits;
use super::equated::Equated;
use super::index::{Filing, Index};
use super::keys::Keys;
use super::matches::{Matches, Pairing};
use super::near::{Lookup, Near};
use super::side::Side;
use super::versions::Speller;
use crate::base::error::Result;
use crate::compiler::rules::Rule;
use crate::memory::join::UNLINKED;
use crate::memory::resolution::Matching;

/// A set of rows for the left side, and one for the right unless the rule is short.
pub type RowSets = Vec<FixedBitSet>;

pub struct Turn<'p, 'a> {
    pub sides: &'p [Side<'p, 'a>; 2],
    pub outputs: Equated<'p>,
    pub speller: Speller<'p>,
    pub matching: &'p Matching<'p>,
    pub limits: Limits,
}

impl Turn<'_, '_> {
    /// `changed` are the rows that have changed since the rule last ran, if it has. `indexes` are kept from then.
    pub fn run(mut self, changed: Option<RowSets>, indexes: &mut Vec<Index>) -> Result<()> {
        let is_few = |rows: &FixedBitSet| rows.count_ones(..).saturating_mul(self.limits.rows_per_change) <= rows.len();
        let unsettled = match changed.filter(|changed| changed.iter().all(is_few)) {
            Some(changed) => changed,
            None => {
                indexes.clear();
                self.match_sure_rows()?
            }
        };
        if unsettled.iter().all(FixedBitSet::is_clear) {
            return Ok(());
        }
        let keys = Keys::new(self.speller.rule, self.sides, self.matching.schema);
        self.file(&unsettled, &keys, indexes);
        let rows = self.near(&unsettled, &keys, indexes)?;
        let rule = self.speller.rule;
        let pairing = if rule.is_short() { Pairing::OneSide } else { Pairing::TwoSides };
        let matches = Matches::among((rule, self.sides), &rows, pairing, &mut self.speller, self.matching)?;
        self.apply(&matches)
    }

    pub(super) fn apply(&mut self, matches: &Matches) -> Result<()> {
        self.outputs.each(|network, starts| matches.apply(network, starts, self.speller.diagrams, self.matching.watch));
        self.matching.watch.check()
    }

    /// Whether rows with equal values match each other, so that one can stand for them all. As text, 3 is not 3.0.
    fn has_twins(&self) -> bool {
        let rule = self.speller.rule;
        rule.is_short() && !rule.conditions.iter().any(|condition| condition.compares_text(self.matching.schema))
    }

    /// Joins all the rows whose values hang on no tie, and returns the others.
    fn match_sure_rows(&mut self) -> Result<RowSets> {
        let (rule, sides) = (self.speller.rule, self.sides);
        let left = sides[0].sure_values();
        let right = if rule.is_mirrored() { left.clone() } else { sides[1].sure_values() };
        let linked = self.matching.link_between(rule, [&left, &right], rule.is_mirrored())?;
        self.outputs.unite_linked(&linked, rule.is_short());
        Ok(own_sides(rule).map(|side| sides[side].varying_rows()).collect())
    }

    fn file(&self, unsettled: &RowSets, keys: &Keys<'_>, indexes: &mut Vec<Index>) {
        let (diagrams, most_combinations) = (&*self.speller.diagrams, self.limits.filed_combinations);
        for (number, rows) in unsettled.iter().enumerate() {
            let filing = Filing { side: &self.sides[number], number, keys, diagrams, most_combinations };
            match indexes.get_mut(number) {
                Some(index) => index.file(rows.clone(), &filing),
                None => indexes.push(Index::of_all(&filing)),
            }
        }
    }

    /// Joins the rows that surely match one with the same values. Returns rows among which all other new matches are.
    fn near(&mut self, unsettled: &RowSets, keys: &Keys<'_>, indexes: &[Index]) -> Result<[Vec<u32>; 2]> {
        let mut rows = [Vec::new(), Vec::new()];
        for (from, index) in indexes.iter().enumerate() {
            let to = indexes.len() - 1 - from;
            // No lookup finds a wide row, so in each round it looks for itself, and meets the other wide rows.
            let wide = self.join_vast_among(&index.wide, from, [&unsettled[from], &unsettled[to]])?;
            let mut probes = self.leaders(listed(unsettled[from].difference(&index.wide)));
            probes.extend(&wide);
            let lookup = Lookup {
                from,
                sides: self.sides,
                keys,
                index: &indexes[to],
                unsettled: self.has_twins().then_some(&unsettled[from]),
                outputs: &self.outputs,
                diagrams: self.speller.diagrams,
                limits: self.limits,
            };
            let Near { links, probes, targets, .. } = lookup.near(&probes);
            self.matching.watch.check()?;
            self.outputs.unite(&links);
            let (probes, mut targets) = (sorted(probes), self.leaders(sorted(targets)));
            if !keys.is_sharp {
                targets = self.matched((self.speller.rule, self.sides), from, &probes, &targets)?;
            }
            rows[from].extend(probes.into_iter().chain(wide));
            rows[to].extend(targets);
        }
        Ok(rows.map(|rows| self.leaders(sorted(rows))))
    }

    /// Joins the twins among these rows, if the rule has any, and keeps one row of each set.
    pub(super) fn leaders(&mut self, rows: Vec<u32>) -> Vec<u32> {
        if !self.has_twins() {
            return rows;
        }
        let twins = self.sides[0].twins(&rows, self.speller.diagrams);
        self.outputs.unite(&twins.links);
        twins.leaders
    }

    /// Those of the targets that match some probe in some cleaning. The probes are of the side `from`.
    pub(super) fn matched(
        &mut self,
        (rule, sides): (&Rule, &[Side<'_, '_>; 2]),
        from: usize,
        probes: &[u32],
        targets: &[u32],
    ) -> Result<Vec<u32>> {
        let probes = self.speller.versions(&sides[from], probes)?;
        let targets = self.speller.versions(&sides[1 - from], targets)?;
        if probes.origins.is_empty() || targets.origins.is_empty() {
            return Ok(Vec::new());
        }
        let mut snapshots = [&probes.snapshot, &targets.snapshot];
        snapshots.rotate_left(from);
        let linked = self.matching.link_between(rule, snapshots, false)?;
        let labelled = targets.origins.iter().zip(linked.sides[1 - from].iter());
        Ok(sorted(labelled.filter(|(_, label)| **label != UNLINKED).map(|((row, _), _)| *row).collect()))
    }
}

/// The sides that have rows of their own: 0 for the left and 1 for the right.
pub fn own_sides(rule: &Rule) -> Range<usize> {
    0..if rule.is_short() { 1 } else { 2 }
}

pub fn listed(rows: impl Iterator<Item = usize>) -> Vec<u32> {
    rows.map(|row| row as u32).collect()
}

fn sorted(mut rows: Vec<u32>) -> Vec<u32> {
    rows.par_sort_unstable();
    rows.dedup();
    rows
}
