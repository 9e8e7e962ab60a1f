//! Expands a table's tied rows: one copy for each choice of winners in some of its cells.

use std::collections::BTreeSet;

use super::chosen::joined_cells;
use super::expansion::{Expansion, Shown};
use super::lower::Lower;
use super::per_group::flag;
use super::per_key_by_join;
use super::seam::Winners;
use crate::base::expr::Aggregate;
use crate::base::names::Names;
use crate::base::schema::TableId;
use crate::base::value::Affinity;
use crate::compiler::query::{self, Cell, Origin, TableUse, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// SQLite joins at most 64 tables.
const MOST_AT_ONCE: usize = 25;

impl Lower<'_, '_> {
    /// The number of winners of an expanded cell's group if it is tied, and otherwise NULL.
    pub(super) fn size(&self, cell: Cell) -> Sql {
        column(self.alias(cell), &self.size_name(cell))
    }

    fn size_name(&self, cell: Cell) -> String {
        let taken = self.plan.schema.tables[self.ties[cell].column.table].names();
        Names::avoiding(taken).exact(&format!("{}_winners", self.tie_name(cell)))
    }

    /// A table of `select` in which each of the cells `expanded` holds one of its winners.
    pub(super) fn options(&mut self, select: &query::Select, table: &TableUse, expanded: &BTreeSet<Cell>) -> Table {
        let own: Vec<Cell> = expanded.iter().copied().filter(|cell| cell.source == table.id).collect();
        let mut source = self.plain_table(table);
        let (Origin::Table(id), false) = (&table.origin, own.is_empty()) else { return source };

        let read = select.own_cells().into_iter().filter(|cell| cell.source == table.id);
        let mut columns: Vec<(String, Shown)> = read.map(|cell| (self.column_name(cell), Shown::Value(cell))).collect();
        columns.extend(self.ties.of_table(table).map(|(cell, _)| (self.tie_name(cell).to_owned(), Shown::Tie(cell))));
        // An engine can index the winners only in a stored result. A table that stands alone is the outer loop.
        let keys = self.join_keys(select, table, *id);
        let is_first = !std::mem::replace(&mut self.has_outer_options, true);
        let can_lead = select.uses.len() == 1 || (self.stops_early && table.left_join.is_none());
        let is_outer = is_first && can_lead && keys.is_empty();
        for batch in own.chunks(MOST_AT_ONCE) {
            let mut rows =
                Select::from(source, "t").columns(columns.iter().map(|(name, _)| (name.clone(), column("t", name))));
            for (position, cell) in batch.iter().enumerate() {
                let (alias, name) = (format!("w{}", position + 1), self.column_name(*cell));
                let is_its_group = column(&alias, Winners::TIE).equals(column("t", self.tie_name(*cell)));
                rows = rows
                    .left_join(
                        self.narrowed.get(cell).map_or(self.winners(*cell), String::as_str),
                        &alias,
                        [is_its_group],
                    )
                    .column(&self.size_name(*cell), column(&alias, Winners::COUNT));
                columns.push((self.size_name(*cell), Shown::Winners(*cell)));
                for (_, value) in rows.columns.iter_mut().filter(|(own, _)| *own == name) {
                    *value = self.winner(*cell, &alias).or_else(column("t", &name));
                }
            }
            let stem = self.plan.table_name(*id);
            source = Table::Named(match is_outer && own.len() + select.uses.len() < MOST_AT_ONCE {
                true => self.plan.inline(stem, "options", rows),
                false => self.plan.step(stem, "options", rows),
            });
        }
        if let (Some(expansions), Table::Named(step)) = (&mut self.expansions, &source) {
            let (step, table, expanded) = (step.clone(), table.clone(), own.into_iter().collect());
            expansions.push(Expansion { step, table, expanded, columns, keys });
        }
        source
    }

    /// A cell that is only tested needs two winners for each tie at most: one that passes, and one that fails.
    /// Without this, a tie of many rows and as many winners would give every pair of them.
    pub(super) fn narrow_tested_cells(&mut self, select: &query::Select, read: &[Term]) {
        let (cells, entangled) = (self.ties.of_select(select), self.ties.entangled(select));
        for (cell, tied) in &cells {
            let reads_it = |term: &&Term| term.free_cells().contains(cell);
            let has_rival = cells.iter().any(|(other, its)| other != cell && its.class == tied.class);
            if has_rival || entangled.contains(cell) || read.iter().any(|term| reads_it(&term)) {
                continue;
            }
            self.replaced.insert(*cell, self.winner(*cell, "w"));
            let passes = self.term(&Term::all(select.filters.iter().filter(reads_it).cloned()));
            self.replaced.remove(cell);
            let kinds = (Select::from(self.winners(*cell), "w").per([Winners::TIE]).group_by([flag(passes)]))
                .column(Winners::VALUE, Aggregate::Min.of(name(Winners::VALUE)));
            let stem = self.column_name(*cell);
            let step = self.plan.section("of each tie, one winner that passes and one that fails".to_owned(), |plan| {
                // With a window, SQLite would take the result for a few rows, and scan it for each row of the table.
                let kinds = plan.inline(&stem, "kinds", kinds);
                let (rows, count) = per_key_by_join(kinds.as_str().into(), Winners::TIE, Sql::count_rows());
                let kept = [Winners::TIE, Winners::VALUE].map(|own| (own.to_owned(), column("t", own)));
                plan.step(&stem, "tested", rows.columns(kept).column(Winners::COUNT, count))
            });
            self.narrowed.insert(*cell, step);
        }
    }

    fn join_keys(&self, select: &query::Select, table: &TableUse, id: TableId) -> Vec<(String, Affinity)> {
        let joined = if self.expansions.is_some() {
            &joined_cells(self.relation) & &select.own_cells()
        } else {
            BTreeSet::new()
        };
        let key = |cell: Cell| (self.column_name(cell), self.plan.schema.tables[id].columns[cell.index].affinity);
        joined.into_iter().filter(|cell| cell.source == table.id).map(key).collect()
    }

    /// The winner that an expanded cell holds if it is tied, and otherwise NULL.
    pub(super) fn choice(&self, cell: Cell) -> Sql {
        self.tie(cell).not_null().choose(self.value(cell), Sql::NULL)
    }
}
