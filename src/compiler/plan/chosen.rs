//! A query over one cleaning at a time. Its SQL asks for the winner of a tie when it reads a tied cell, so
//! whoever answers learns which ties reach the query.

use std::collections::BTreeSet;

use super::lower::Lower;
use crate::base::expr::{Comparison, Op};
use crate::base::schema::TableId;
use crate::compiler::query::{Cell, Relation, TableUse, Term};
use crate::compiler::sql::{Query, Select, Sql, Table, column};

/// `CHOSEN(class, tie)` is the tie's winner in the cleaning that is being tried.
pub const CHOSEN: &str = "resolq_chosen";

/// The pairs of terms that a condition equates, where both read a row.
fn equated(condition: &Term) -> Vec<&[Term]> {
    match condition {
        Term::Apply(Op::And | Op::Or, parts) => parts.iter().flat_map(equated).collect(),
        Term::Apply(Op::Compare(Comparison::Equal | Comparison::Same), sides)
            if sides.iter().all(|side| !side.free_cells().is_empty()) =>
        {
            vec![sides]
        }
        _ => Vec::new(),
    }
}

/// The cells that the relation's joins may look rows up by.
pub(super) fn joined_cells(relation: &Relation) -> BTreeSet<Cell> {
    let conditions = relation.selects().into_iter().flat_map(|select| select.conditions());
    conditions.flat_map(equated).flatten().filter_map(Term::as_cell).collect()
}

impl Lower<'_, '_> {
    /// The relation in the cleaning that is being tried.
    pub fn chosen(&mut self, relation: &Relation) -> Query {
        let mut relation = relation.clone();
        // SQLite can index a stored column, but not a call. So the cells that are joined on get their winners first.
        self.chosen_early = joined_cells(&relation).into_iter().filter(|cell| self.ties.get(*cell).is_some()).collect();
        // The filters on tied cells go last, so that a row that another one turns down is never asked for its winners.
        let is_tied = |filter: &Term| !self.ties.read_by(filter).is_empty() || self.ties.within_subquery(filter);
        relation.change_selects(&mut |select| select.filters.sort_by_key(is_tied));
        for (cell, _) in self.ties.iter().filter(|(cell, _)| !self.chosen_early.contains(cell)) {
            self.replaced.insert(cell, self.chosen_value(cell));
        }
        self.plain(&relation)
    }

    /// The cell's value in the cleaning that is being tried.
    fn chosen_value(&self, cell: Cell) -> Sql {
        let winner = Sql::call(CHOSEN, [Sql::integer(self.ties[cell].class.0), self.tie(cell)]);
        self.tie(cell).null().choose(self.value(cell), self.as_held(cell, winner))
    }

    /// The table with the winners of the cells that it is joined on, if it has such cells.
    pub(super) fn chosen_table(&mut self, used: &TableUse, table: TableId) -> Option<Table> {
        if !self.chosen_early.iter().any(|cell| cell.source == used.id) {
            return None;
        }
        let mut rows = Select::from(&self.seam.tables[&table].relation, &used.alias);
        for cell in self.relation.stored_cells().into_keys().filter(|cell| cell.source == used.id) {
            let value = if self.chosen_early.contains(&cell) { self.chosen_value(cell) } else { self.value(cell) };
            rows = rows.column(&self.column_name(cell), value);
        }
        for (cell, _) in self.ties.of_table(used) {
            rows = rows.column(self.tie_name(cell), column(&used.alias, self.tie_name(cell)));
        }
        Some(Table::Named(self.plan.step(&used.alias, "chosen", rows)))
    }
}
