//! Where SQLite takes a value from any one of several rows, the SQL can report whether those rows differed.

use super::lower::Lower;
use crate::base::expr::{Aggregate, Expr, Op};
use crate::compiler::query::{self, Relation, Term};
use crate::compiler::sql::{Select, Sql, name};

/// `PICKED(differ)` is always 1, and takes note if its argument is true.
pub const PICKED: &str = "resolq_picked";

pub(super) fn differ<L>(value: Expr<L>) -> Expr<L> {
    // Quoted, NULL counts as a value.
    let values = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([Op::Call("quote").of([value])]);
    values.above(Expr::integer(1))
}

impl Lower<'_, '_> {
    /// A condition for HAVING that reports a group whose rows differ in an ungrouped cell.
    pub(super) fn watch_on_group(&mut self, select: &query::Select) -> Option<Sql> {
        let cells = if self.watches_picks { select.ungrouped_cells() } else { return None };
        let mut doubts: Vec<Sql> = cells.into_iter().map(|cell| differ(self.term(&Term::cell(cell)))).collect();
        if doubts.is_empty() {
            return None;
        }
        if let Some(Term::Apply(_, operands)) = select.only_extreme() {
            // The extreme names one row for sure only if no two rows have the same value.
            let values = Op::Aggregate { function: Aggregate::Count, distinct: true }.of(self.terms(operands));
            doubts = vec![Sql::all([Sql::any(doubts), values.below(Sql::count_rows())])];
        }
        Some(Sql::call(PICKED, [Sql::any(doubts)]))
    }

    /// A subquery that stands for a value.
    pub(super) fn first_value(&mut self, relation: &Relation) -> Sql {
        let first = Sql::scalar(self.plain(relation));
        let (Relation::Select(select), true) = (relation, self.watches_picks && relation.has_no_first_row()) else {
            return first;
        };
        self.watches_picks = false;
        let all = self.plain(&query::Select { cut: None, ..(**select).clone() }.into());
        self.watches_picks = true;
        let differs = Sql::scalar(Select::from(all, "candidates").column("differ", differ(name("c1"))));
        Sql::call(PICKED, [differs]).choose(first, Sql::NULL)
    }
}
