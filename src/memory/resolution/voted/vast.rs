//! The matches of *vast* rows: those whose tied cells have too many combinations of values to spell out.
//!
//! Each condition is tried by itself, which costs the sum of the cells' values and not their product. A row that passes
//! them all may match, so it is joined by an edge that is never sure. Mostly no row passes, and nothing is lost.

use super::matches::{Matches, Pairing};
use super::side::Side;
use super::turn::Turn;
use crate::base::error::Result;
use crate::compiler::rules::{Condition, Rule};

/// However much room there is, no row is spelled out in more versions.
const MOST_PER_ROW: usize = 1 << 14;

impl Turn<'_, '_> {
    /// Splits wide rows of one side into those that the budget lets us spell out, and the vast ones.
    pub(super) fn split_off_vast(&self, side: usize, wide: Vec<u32>) -> (Vec<u32>, Vec<u32>) {
        let (side, diagrams) = (&self.sides[side], &*self.speller.diagrams);
        let sized = |row: u32| {
            let counts = Vec::from_iter(side.columns.values().map(|column| column.count_values(row, diagrams)));
            (counts.iter().fold(1, |all: usize, count| all.saturating_mul(*count)), counts.iter().sum::<usize>(), row)
        };
        let mut rows = Vec::from_iter(wide.into_iter().map(sized));
        rows.sort_unstable();
        let (mut room, mut spelled, mut vast) = (diagrams.steps.budget.versions(side.rows), Vec::new(), Vec::new());
        for (product, sum, row) in rows {
            if product <= room.min(MOST_PER_ROW).max(sum) { &mut spelled } else { &mut vast }.push(row);
            room = room.saturating_sub(product);
        }
        (spelled, vast)
    }

    /// Joins vast rows of the side `from` with those of the targets that they may match.
    pub(super) fn join_vast(&mut self, from: usize, vast: Vec<u32>, mut targets: Vec<u32>) -> Result<()> {
        let (rule, all) = (self.speller.rule, self.sides);
        let alone = |condition: &Condition| {
            let sides: [Side<'_, '_>; 2] = [0, 1].map(|side| all[side].only(condition.pair.columns()[side]));
            (Rule { conditions: vec![condition.clone()], ..rule.clone() }, sides)
        };
        let mut conditions = Vec::from_iter(rule.conditions.iter().map(alone));
        conditions.sort_by_key(|(rule, _)| !rule.is_equality());
        for (rule, sides) in &conditions {
            targets = self.matched((rule, sides), from, &vast, &targets)?;
        }
        // The column with the most values tells the most rows apart.
        let values = |(_, sides): &&(Rule, [Side<'_, '_>; 2])| -> usize {
            let cells = sides[from].columns.values().flat_map(|column| vast.iter().map(move |row| (column, *row)));
            cells.map(|(column, row)| column.count_values(row, self.speller.diagrams)).sum()
        };
        let Some((rule, sides)) = conditions.iter().max_by_key(values) else { return Ok(()) };
        let mut rows = [vast, targets];
        rows.rotate_left(from);
        let matches = Matches::among((rule, sides), &rows, Pairing::Perhaps, &mut self.speller, self.matching)?;
        self.apply(&matches)
    }
}
