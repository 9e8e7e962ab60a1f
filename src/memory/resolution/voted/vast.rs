//! The matches of *vast* rows: those whose tied cells have too many combinations of values to spell out.
//!
//! Each condition is tried by itself, which costs the sum of the cells' values and not their product. A row that passes
//! them all may match, so it is joined by an edge that is never sure. Mostly no row passes, and nothing is lost.

use fixedbitset::FixedBitSet;

use super::matches::{Matches, Pairing};
use super::side::Side;
use super::turn::{Turn, listed};
use super::versions::{MOST_VERSIONS, too_many};
use crate::base::error::Result;
use crate::compiler::rules::{Condition, Rule};

/// However much room there is, no row is spelled out in more versions.
const MOST_PER_ROW: usize = 1 << 14;

impl Turn<'_, '_> {
    /// Joins the vast rows among the wide ones of the side `from`, and returns the others. The unsettled rows are those
    /// of that side, and those of the side that is searched.
    pub(super) fn join_vast_among(
        &mut self,
        wide: &FixedBitSet,
        from: usize,
        [own, searched]: [&FixedBitSet; 2],
    ) -> Result<Vec<u32>> {
        let wide = self.leaders(listed(wide.ones()));
        let (spelled, vast) = self.split_off_vast(from, wide)?;
        if !vast.is_empty() {
            let are_settled = !vast.iter().any(|row| own.contains(*row as usize));
            let targets = self.leaders(if are_settled { listed(searched.ones()) } else { listed(0..searched.len()) });
            self.join_vast(from, vast, targets)?;
        }
        Ok(spelled)
    }

    /// Splits wide rows of one side into those that the budget has room to spell out, and the vast ones.
    fn split_off_vast(&self, side: usize, wide: Vec<u32>) -> Result<(Vec<u32>, Vec<u32>)> {
        let (side, diagrams) = (&self.sides[side], &*self.speller.diagrams);
        let sized = |row: u32| {
            let counts = Vec::from_iter(side.columns.values().map(|column| column.count_values(row, diagrams)));
            (counts.iter().fold(1, |all: usize, count| all.saturating_mul(*count)), counts.iter().sum::<usize>(), row)
        };
        let mut rows = Vec::from_iter(wide.into_iter().map(sized));
        rows.sort_unstable();
        if let Some((.., widest)) = rows.last().filter(|_| rows.iter().map(|own| own.1).sum::<usize>() > MOST_VERSIONS)
        {
            let values = side.columns.values().map(|column| column.count_values(*widest, diagrams)).max();
            return Err(too_many(self.speller.rule, values.unwrap_or(0)));
        }
        let (mut room, mut spelled, mut vast) = (diagrams.steps.budget.versions(side.rows), Vec::new(), Vec::new());
        for (product, sum, row) in rows {
            if product <= room.min(MOST_PER_ROW).max(sum) { &mut spelled } else { &mut vast }.push(row);
            room = room.saturating_sub(product);
        }
        Ok((spelled, vast))
    }

    /// Joins vast rows of the side `from` with those of the targets that they may match.
    fn join_vast(&mut self, from: usize, vast: Vec<u32>, mut targets: Vec<u32>) -> Result<()> {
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
