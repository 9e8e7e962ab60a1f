//! The matches of *oversized* rows: those whose tied cells have too many combinations of values to expand.
//!
//! Say that 5,000 strangers share a placeholder for an email, so that each one's name and zip are both tied among 5,000
//! values. Under `name, zip -> phone`, such a row has 25 million versions. Instead we try each condition by itself:
//! which rows have one of its 5,000 names, and which of those have one of its 5,000 zips. That costs the sum and not
//! the product.
//!
//! A row that passes them all may match, so it is joined by an edge that is never sure. Mostly no row passes, and no
//! exactness is lost.

use fixedbitset::FixedBitSet;

use super::matches::{MatchScope, VersionMatches};
use super::pass::{RulePass, row_list};
use super::side::{LEFT, RIGHT, RuleSide, left_then_right};
use super::versions::{MOST_VERSIONS, too_many_versions};
use crate::base::error::Result;
use crate::compiler::rules::Rule;

/// However much room there is, no row is expanded into more versions.
const MOST_VERSIONS_PER_ROW: usize = 1 << 14;

/// How many versions a row needs. Rows sort by this, the cheapest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RowCost {
    /// For all the conditions at once: the product of the numbers of its cells' values.
    all_at_once: usize,
    /// For one condition at a time: their sum.
    one_at_a_time: usize,
    row: u32,
}

/// A rule with just one condition of another, and the columns that this reads.
struct SingleCondition<'r, 'a> {
    rule: Rule,
    sides: [RuleSide<'r, 'a>; 2],
}

impl<'p, 'a> RulePass<'p, 'a> {
    /// Joins the oversized rows among the unindexed ones of `side`, and returns the others, which can be expanded.
    /// `pending` are the pending rows of that side, and `pending_targets` those of the side that is searched.
    pub(super) fn join_oversized(
        &mut self,
        unindexed: &FixedBitSet,
        side: usize,
        pending: &FixedBitSet,
        pending_targets: &FixedBitSet,
    ) -> Result<Vec<u32>> {
        let unindexed = self.merge_twins(row_list(unindexed.ones()));
        let (expandable, oversized) = self.split_off_oversized(side, unindexed)?;
        if !oversized.is_empty() {
            // If none of them has changed, then only a target that has can be a new match.
            let any_is_pending = oversized.iter().any(|row| pending.contains(*row as usize));
            let targets =
                if any_is_pending { row_list(0..pending_targets.len()) } else { row_list(pending_targets.ones()) };
            let targets = self.merge_twins(targets);
            self.join_by_single_conditions(side, oversized, targets)?;
        }
        Ok(expandable)
    }

    /// Splits rows of one side into those that the budget has room to expand, and the oversized ones.
    fn split_off_oversized(&self, side: usize, rows: Vec<u32>) -> Result<(Vec<u32>, Vec<u32>)> {
        let side = &self.sides[side];
        let diagrams = &*self.expander.diagrams;
        let value_counts = |row: u32| side.columns.values().map(move |column| column.count_values(row, diagrams));
        let mut costs = Vec::with_capacity(rows.len());
        for row in rows {
            let mut cost = RowCost { all_at_once: 1, one_at_a_time: 0, row };
            for count in value_counts(row) {
                cost.all_at_once = cost.all_at_once.saturating_mul(count);
                cost.one_at_a_time += count;
            }
            costs.push(cost);
        }
        costs.sort_unstable();

        let least_total: usize = costs.iter().map(|cost| cost.one_at_a_time).sum();
        if least_total > MOST_VERSIONS
            && let Some(costliest) = costs.last()
        {
            return Err(too_many_versions(self.rule, value_counts(costliest.row).max().unwrap_or(0)));
        }

        let mut room = diagrams.steps.budget.most_versions(side.row_count);
        let mut expandable = Vec::new();
        let mut oversized = Vec::new();
        for cost in costs {
            let fits = cost.all_at_once <= room.min(MOST_VERSIONS_PER_ROW);
            if fits || cost.all_at_once <= cost.one_at_a_time {
                expandable.push(cost.row);
            } else {
                oversized.push(cost.row);
            }
            room = room.saturating_sub(cost.all_at_once);
        }
        Ok((expandable, oversized))
    }

    /// Joins oversized rows of `side` with those of the targets that they may match.
    fn join_by_single_conditions(&mut self, side: usize, oversized: Vec<u32>, mut targets: Vec<u32>) -> Result<()> {
        let conditions = self.single_conditions();
        for condition in &conditions {
            targets = self.matched_targets(&condition.rule, &condition.sides, side, &oversized, &targets)?;
        }
        // One condition then says which row goes with which. The one with the most values tells the most rows apart.
        let count_values = |condition: &&SingleCondition<'_, '_>| {
            let mut count = 0;
            for column in condition.sides[side].columns.values() {
                count += oversized.iter().map(|row| column.count_values(*row, self.expander.diagrams)).sum::<usize>();
            }
            count
        };
        let Some(SingleCondition { rule, sides }) = conditions.iter().max_by_key(count_values) else { return Ok(()) };
        let rows = left_then_right(side, oversized, targets);
        let matches =
            VersionMatches::find(rule, sides, &rows, MatchScope::OneCondition, &mut self.expander, self.matching)?;
        self.join_cells(&matches)
    }

    /// The rule's conditions. Equalities come first, since they are the cheapest way to thin out the targets.
    fn single_conditions(&self) -> Vec<SingleCondition<'p, 'a>> {
        let mut singles = Vec::new();
        for condition in &self.rule.conditions {
            let columns = condition.pair.columns();
            singles.push(SingleCondition {
                rule: Rule { conditions: vec![condition.clone()], ..self.rule.clone() },
                sides: [LEFT, RIGHT].map(|side| self.sides[side].with_only(columns[side])),
            });
        }
        singles.sort_by_key(|single| !single.rule.is_equality());
        singles
    }
}
