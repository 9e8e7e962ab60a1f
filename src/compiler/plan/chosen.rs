//! A query over one cleaning at a time. Its SQL asks for the winner of a tie when it reads a tied cell, so
//! whoever answers learns which ties reach the query.

use super::lower::Lower;
use crate::base::expr::{Comparison, Op};
use crate::base::schema::TableId;
use crate::compiler::query::{Cell, Origin, Relation, TableUse, Term};
use crate::compiler::sql::{Query, Select, Sql, Table, column};

/// `CHOSEN(class, tie)` is the tie's winner in the cleaning that is being tried.
pub const CHOSEN: &str = "resolq_chosen";

/// The cells that a condition equates with other cells.
fn joined_cells(condition: &Term) -> Vec<Cell> {
    match condition {
        Term::Apply(Op::Compare(Comparison::Equal | Comparison::Same), sides)
            if sides.iter().all(|side| !side.free_cells().is_empty()) =>
        {
            sides.iter().filter_map(Term::as_cell).collect()
        }
        _ => Vec::new(),
    }
}

impl Lower<'_, '_> {
    /// The relation in the cleaning that is being tried.
    pub fn chosen(&mut self, relation: &Relation) -> Query {
        let mut relation = relation.clone();
        self.test_ties_last(&mut relation);
        // SQLite can index a stored column, but not a call.
        let conditions = relation.selects().into_iter().flat_map(|select| select.conditions());
        self.chosen_early = conditions.flat_map(joined_cells).filter(|cell| self.ties.get(*cell).is_some()).collect();
        for (cell, _) in self.ties.iter().filter(|(cell, _)| !self.chosen_early.contains(cell)) {
            self.replaced.insert(cell, self.chosen_value(cell));
        }
        self.plain(&relation)
    }

    /// A row that another condition turns down is then never asked for its winners.
    fn test_ties_last(&self, relation: &mut Relation) {
        for select in relation.arms_mut() {
            select
                .filters
                .sort_by_key(|filter| !self.ties.read_by(filter).is_empty() || self.ties.within_subquery(filter));
            for used in &mut select.uses {
                if let Origin::Derived(derived) = &mut used.origin {
                    self.test_ties_last(derived);
                }
            }
            select.terms_mut().flat_map(Term::subqueries_mut).for_each(|subquery| self.test_ties_last(subquery));
        }
    }

    fn chosen_value(&self, cell: Cell) -> Sql {
        let asked = Sql::call(CHOSEN, [Sql::integer(self.ties[cell].class.0), self.tie(cell)]);
        self.tie(cell).null().choose(self.value(cell), self.as_held(cell, asked))
    }

    /// The table with the winners of the cells that it is joined on, if it has such cells.
    pub(super) fn chosen_table(&mut self, used: &TableUse, table: TableId) -> Option<Table> {
        self.chosen_early.iter().find(|cell| cell.source == used.id)?;
        let mut rows = Select::from(&self.seam.tables[&table].relation, &used.alias);
        for cell in self.relation.stored_cells().into_keys().filter(|cell| cell.source == used.id) {
            let is_early = self.chosen_early.contains(&cell);
            rows =
                rows.column(&self.column_name(cell), if is_early { self.chosen_value(cell) } else { self.value(cell) });
        }
        for (cell, _) in self.ties.of_table(used) {
            rows = rows.column(self.tie_name(cell), column(&used.alias, self.tie_name(cell)));
        }
        Some(Table::Named(self.plan.step(&used.alias, "chosen", rows)))
    }
}
