//! The paper's Algorithm Rewrite, corrected, and extended to every monotone query.
//!
//! A joined row gives an answer only if it gives that answer whichever winners its own cells take. In
//! `SELECT name FROM people WHERE phone LIKE '555%'`, the name must not be tied. The phone may be, if all its winners
//! are like `555%`. So every answer is certain. Where `Route::Rewrite` applies, none is missed either.

use std::collections::BTreeSet;

use super::lower::Lower;
use super::seam::Winners;
use crate::base::expr::Op;
use crate::compiler::analysis::Conjunctive;
use crate::compiler::query::{self, Cell, Leaf, Origin, Relation, Term};
use crate::compiler::sql::{Query, Select, Sql, column};

impl Lower<'_, '_> {
    /// Rows that the relation has in every resolved instance.
    pub fn sound(&mut self, relation: &Relation) -> Query {
        if !self.ties.within(relation) {
            return self.plain(relation);
        }
        match relation {
            Relation::Combine(how, arms) => Query::Combine(*how, arms.iter().map(|arm| self.sound(arm)).collect()),
            Relation::Select(select) => self.sound_select(select).into(),
        }
    }

    fn sound_select(&mut self, select: &query::Select) -> Select {
        let joined = self.join_tables(select, |lower, used| match &used.origin {
            Origin::Derived(relation) => lower.sound(relation).into(),
            Origin::Table(_) | Origin::Recursion(_) => lower.plain_table(used),
        });
        let must_be_untied = Conjunctive::new(select, self.ties).decided(self.ties);
        let rows = self.surely_filtered(joined, &select.filters, &must_be_untied, &BTreeSet::new());
        rows.columns(self.outputs(&select.outputs))
    }

    /// Keeps the rows in which some cells are not tied, and the filters hold for all winners of the others. The cells
    /// `expanded` already hold one winner each.
    pub(super) fn surely_filtered(
        &mut self,
        rows: Select,
        filters: &[Term],
        must_be_untied: &BTreeSet<Cell>,
        expanded: &BTreeSet<Cell>,
    ) -> Select {
        let mut rows = rows.filter(self.none_is_tied(must_be_untied));
        let single_valued = must_be_untied | expanded;
        for filter in filters {
            rows = rows.filter(self.surely_holds(filter, &single_valued));
        }
        rows
    }

    fn none_is_tied<'c>(&self, cells: impl IntoIterator<Item = &'c Cell>) -> Sql {
        Sql::all(cells.into_iter().map(|cell| self.tie(*cell).null()))
    }

    /// True only if the condition holds in every resolved instance. The cells `single_valued` are known to hold a
    /// value.
    fn surely_holds(&mut self, condition: &Term, single_valued: &BTreeSet<Cell>) -> Sql {
        let maybe_tied: Vec<Cell> = self.ties.read_by(condition).difference(single_valued).copied().collect();
        if !self.ties.within_subquery(condition) {
            match maybe_tied[..] {
                [] => return self.term(condition),
                [cell] => return self.holds_for_all_winners(condition, cell),
                _ => {}
            }
        }
        if let Term::Apply(op @ (Op::And | Op::Or), operands) = condition {
            return op.clone().of(operands.iter().map(|operand| self.surely_holds(operand, single_valued)));
        }
        // We do not try combinations of winners, so the row passes only if none of these cells is tied.
        let holds = match condition {
            Term::Leaf(Leaf::Exists(relation)) => Sql::exists(self.sound(relation)),
            Term::Leaf(Leaf::In(needle, relation)) => self.term(needle).among(self.sound(relation)),
            _ => self.term(condition),
        };
        Sql::all([self.none_is_tied(&maybe_tied), holds])
    }

    /// Whether the condition holds for the cell's value, or if that is tied, for each of its winners.
    pub(super) fn holds_for_all_winners(&mut self, condition: &Term, cell: Cell) -> Sql {
        let alias = self.aliases.exact("winner");
        let fails = !Op::IsTrue.of([self.term_for_winner(condition, cell, &alias)]);
        let failing_winners = Select::from(self.winners(cell), &alias).filter(fails);
        let tie_of_winner = column(&alias, Winners::TIE);
        let reads_only_this_cell = condition.free_cells().len() == 1;
        let no_winner_fails = if reads_only_this_cell {
            // The subquery is then the same for all rows, and runs once.
            !self.tie(cell).among(failing_winners.column("tie", tie_of_winner))
        } else {
            !Sql::exists(failing_winners.filter(tie_of_winner.equals(self.tie(cell))))
        };
        let passes_untied = Sql::all([self.tie(cell).null(), self.term(condition)]);
        let passes_tied = Sql::all([self.tie(cell).not_null(), no_winner_fails]);
        Sql::any([passes_untied, passes_tied])
    }
}
