//! Expands a table's tied rows: one copy for each choice of winners in some of its cells.
//!
//! ```text
//! resolved                   expanded in city
//! name  city  city_tie       name  city   city_tie  city_tie_winners
//! Ann   NULL  7              Ann   Ames   7         2
//!                            Ann   Boone  7         2
//! Bob   Cary  NULL           Bob   Cary   NULL      NULL
//! ```

use std::collections::BTreeSet;

use super::chosen::joined_cells;
use super::expansion::{Expansion, Shown};
use super::idioms::{columns_of, flag};
use super::lower::Lower;
use super::per_key_by_join;
use super::reading::TABLE;
use super::seam::Winners;
use crate::base::expr::Aggregate;
use crate::base::names::Names;
use crate::base::schema::TableId;
use crate::base::value::Affinity;
use crate::compiler::query::{self, Cell, Origin, TableUse, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// SQLite joins at most 64 tables.
const MOST_JOINS_AT_ONCE: usize = 25;

impl Lower<'_, '_> {
    /// The number of winners of an expanded cell's group if it is tied, and otherwise NULL.
    pub(super) fn winner_count(&self, cell: Cell) -> Sql {
        column(self.alias(cell), &self.winner_count_name(cell))
    }

    fn winner_count_name(&self, cell: Cell) -> String {
        let taken = self.plan.schema.tables[self.ties[cell].column.table].names();
        Names::avoiding(taken).exact(&format!("{}_winners", self.tie_name(cell)))
    }

    /// The winner that an expanded cell holds if it is tied, and otherwise NULL.
    pub(super) fn chosen_winner(&self, cell: Cell) -> Sql {
        self.tie(cell).not_null().choose(self.value(cell), Sql::NULL)
    }

    /// The select's FROM clause, in which each of the cells `expanded` holds one of its winners.
    pub(super) fn expanded_from_clause(&mut self, select: &query::Select, expanded: &BTreeSet<Cell>) -> Select {
        self.join_tables(select, |lower, used| lower.expand_ties(select, used, expanded))
    }

    /// A table of `select` in which each of the cells `expanded` holds one of its winners.
    pub(super) fn expand_ties(&mut self, select: &query::Select, used: &TableUse, expanded: &BTreeSet<Cell>) -> Table {
        let mut table = self.plain_table(used);
        let Origin::Table(table_id) = used.origin else { return table };
        let cells: Vec<Cell> = expanded.iter().copied().filter(|cell| cell.source == used.id).collect();
        if cells.is_empty() {
            return table;
        }

        let cells_read = select.own_cells().into_iter().filter(|cell| cell.source == used.id);
        let mut columns: Vec<(String, Shown)> =
            cells_read.map(|cell| (self.column_name(cell), Shown::Value(cell))).collect();
        columns.extend(self.ties.of_table(used).map(|(cell, _)| (self.tie_name(cell).to_owned(), Shown::Tie(cell))));

        // An engine can index the winners only in a stored result. But the outer loop is read once and needs no index,
        // so one table of the query may be left for the engine to merge.
        let keys = self.join_keys(select, used, table_id);
        let can_be_outer_loop = select.uses.len() == 1 || (self.stops_early && used.left_join.is_none());
        let fits_one_join = cells.len() + select.uses.len() < MOST_JOINS_AT_ONCE;
        let is_merged = !self.outer_loop_is_taken && can_be_outer_loop && keys.is_empty() && fits_one_join;
        self.outer_loop_is_taken = true;

        let stem = self.plan.table_name(table_id);
        for batch in cells.chunks(MOST_JOINS_AT_ONCE) {
            let mut rows = Select::from(table, TABLE).columns(columns_of(TABLE, columns.iter().map(|(name, _)| name)));
            for (&cell, number) in batch.iter().zip(1..) {
                rows = self.join_winners(rows, cell, &format!("w{number}"));
                columns.push((self.winner_count_name(cell), Shown::Winners(cell)));
            }
            let step =
                if is_merged { self.plan.inline(stem, "options", rows) } else { self.plan.step(stem, "options", rows) };
            table = Table::Named(step);
        }
        if let (Some(expansions), Table::Named(step)) = (&mut self.expansions, &table) {
            let expanded = cells.into_iter().collect();
            expansions.push(Expansion { step: step.clone(), table: used.clone(), expanded, columns, keys });
        }
        table
    }

    /// Joins the rows with the winners of one cell, puts each in the place of the cell, and adds their number.
    fn join_winners(&self, rows: Select, cell: Cell, alias: &str) -> Select {
        let winners = self.narrowed.get(&cell).map_or(self.winners(cell), String::as_str);
        let is_its_tie = column(alias, Winners::TIE).equals(column(TABLE, self.tie_name(cell)));
        let mut rows = rows
            .left_join(winners, alias, [is_its_tie])
            .column(&self.winner_count_name(cell), column(alias, Winners::COUNT));
        let cell_column = self.column_name(cell);
        for (name, value) in &mut rows.columns {
            if *name == cell_column {
                *value = self.winner(cell, alias).or_else(column(TABLE, &cell_column));
            }
        }
        rows
    }

    /// The table's columns that joins look rows up by, if the caller can index those.
    fn join_keys(&self, select: &query::Select, used: &TableUse, table: TableId) -> Vec<(String, Affinity)> {
        if self.expansions.is_none() {
            return Vec::new();
        }
        let joined = &joined_cells(self.relation) & &select.own_cells();
        let key = |cell: Cell| (self.column_name(cell), self.plan.schema.tables[table].columns[cell.index].affinity);
        joined.into_iter().filter(|cell| cell.source == used.id).map(key).collect()
    }

    /// A cell that is only tested needs two winners for each tie at most: one that passes, and one that fails.
    /// Without this, a tie of many rows and as many winners would give every pair of them.
    ///
    /// `returned` are the terms whose values matter.
    pub(super) fn narrow_tested_cells(&mut self, select: &query::Select, returned: &[Term]) {
        let tied_cells = self.ties.of_select(select);
        let tested_with_others = self.ties.tested_together(select);
        for &(cell, tied) in &tied_cells {
            // Another cell of the class may be in the same tie, and must then find the same winner.
            let shares_class =
                tied_cells.iter().any(|(other, of_other)| *other != cell && of_other.class == tied.class);
            let is_returned = returned.iter().any(|term| term.free_cells().contains(&cell));
            if !shares_class && !is_returned && !tested_with_others.contains(&cell) {
                let step = self.passing_and_failing_winners(select, cell);
                self.narrowed.insert(cell, step);
            }
        }
    }

    /// Adds a relation of [`Winners`] with, of each tie, one that passes the filters on the cell and one that fails.
    fn passing_and_failing_winners(&mut self, select: &query::Select, cell: Cell) -> String {
        let filters = select.filters.iter().filter(|filter| filter.free_cells().contains(&cell)).cloned();
        let passes = self.term_for_winner(&Term::all(filters), cell, "w");
        let one_per_result = Select::from(self.winners(cell), "w")
            .per([Winners::TIE])
            .group_by([flag(passes)])
            .column(Winners::VALUE, Aggregate::Min.of(name(Winners::VALUE)));
        let stem = self.column_name(cell);
        self.plan.section("of each tie, one winner that passes and one that fails".to_owned(), |plan| {
            let one_per_result = plan.inline(&stem, "kinds", one_per_result);
            // With a window, SQLite would take the result for a few rows, and scan it for each row of the table.
            let (rows, count) = per_key_by_join(one_per_result.as_str().into(), Winners::TIE, Sql::count_rows());
            let winners = rows.columns(columns_of(TABLE, [Winners::TIE, Winners::VALUE])).column(Winners::COUNT, count);
            plan.step(&stem, "tested", winners)
        })
    }
}
