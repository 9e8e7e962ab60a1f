//! The first-order rewriting for consistent answers under keys, composed with the vote.
//!
//! Say that Ann's city is tied between Ames and Boone, and that a query joins it with a table of cities to ask for her
//! state. No single joined row is certain. But "Iowa" is, if each of the two cities has a joined row that gives it.
//!
//! So we expand the joined cells, and call each joined row a *witness* of its answer. In the order of the attack graph,
//! an answer is certain if there is a group of the first joined cell such that, for all its winners, there is a group
//! of the second such that, for all its winners, ... there is a witness. Each "for all" is a COUNT of the winners that
//! have one.

use std::collections::BTreeSet;

use super::idioms::count_distinct;
use super::lower::{Lower, output_names};
use crate::base::expr::Aggregate;
use crate::compiler::analysis::{Conjunctive, KeyOrder, Role};
use crate::compiler::query::{self, Cell};
use crate::compiler::sql::{Query, Select, Sql, name};

/// A joined cell, and the columns of a witness that say what it needs of that. They are NULL where it is not tied.
struct JoinedCell {
    cell: Cell,
    tie: String,
    winner: String,
    winner_count: String,
}

impl Lower<'_, '_> {
    pub fn keys(&mut self, select: &query::Select, order: &KeyOrder) -> Query {
        let joined_cell = |(&cell, number): (&Cell, usize)| JoinedCell {
            cell,
            tie: format!("tie{number}"),
            winner: format!("choice{number}"),
            winner_count: format!("winners{number}"),
        };
        let cells: Vec<JoinedCell> = order.cells.iter().zip(1..).map(joined_cell).collect();
        let witnesses = self.witnesses_with_winners(select, &cells);

        let outputs = output_names(select.outputs.len());
        let needs_no_tie = Sql::all(cells.iter().map(|joined| name(&joined.tie).null()));
        let untied_answers = Select::of(&witnesses).keep(&outputs).filter(needs_no_tie.clone());

        // Each step takes away the last cell that is left. It keeps what holds for all the winners of one of its ties.
        let mut remaining = Select::of(&witnesses).filter(!needs_no_tie);
        for (position, joined) in cells.iter().enumerate().rev() {
            let earlier = &cells[..position];
            let covers_all_winners =
                count_distinct([name(&joined.winner)]).equals(Aggregate::Max.of(name(&joined.winner_count)));
            let for_all_winners = remaining
                .per(&outputs)
                .per(earlier.iter().map(|earlier| &earlier.tie))
                .per(earlier.iter().map(|earlier| &earlier.winner))
                .per(earlier.iter().map(|earlier| &earlier.winner_count))
                .group_by([name(&joined.tie)])
                .having(Sql::any([name(&joined.tie).null(), covers_all_winners]));
            let stem = format!("for_all_{}", self.column_name(joined.cell));
            remaining = Select::of(&self.plan.inline(&stem, "", for_all_winners));
        }
        Query::union_all([untied_answers, remaining.keep(&outputs)])
    }

    /// Adds the step with each witness: its answer, and the columns of the joined cells.
    fn witnesses_with_winners(&mut self, select: &query::Select, cells: &[JoinedCell]) -> String {
        let needs_one_value = |role: &Role| matches!(role, Role::Output(_) | Role::Constant(_));
        let must_be_untied = Conjunctive::new(select, self.ties).cells_with(needs_one_value).into_iter().collect();
        let expanded: BTreeSet<Cell> = cells.iter().map(|joined| joined.cell).collect();
        let rows = self.expanded_from_clause(select, &expanded);
        let rows = self.surely_filtered(rows, &select.filters, &must_be_untied, &expanded);
        let mut witnesses = rows.columns(self.outputs(&select.outputs));
        for joined in cells {
            witnesses = witnesses
                .column(&joined.tie, self.tie(joined.cell))
                .column(&joined.winner, self.chosen_winner(joined.cell))
                .column(&joined.winner_count, self.winner_count(joined.cell));
        }
        let comment = "each way to an answer, with the winners that it needs".to_owned();
        self.plan.section(comment, |plan| plan.step("witnesses", "", witnesses))
    }
}
