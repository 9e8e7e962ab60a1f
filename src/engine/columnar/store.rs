//! The columns in memory behind a query's tables.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::compiler::compile::Problem;
use crate::compiler::sql::{Select, Sql, Statement};
use crate::engine::resolved::{Held, Holding};
use crate::io::dataset::{Dataset, Home};
use crate::memory::resolution::Vote;

#[derive(Clone)]
pub struct ResolvedColumn {
    /// NULL where it is tied.
    pub cells: Arc<dyn Cells>,
    /// If it has ties: its class's vote, and its first cell there.
    pub vote: Option<(Arc<Vote>, u32)>,
}

#[derive(Clone, Default)]
pub struct ResolvedTable {
    pub rows: usize,
    pub columns: BTreeMap<usize, ResolvedColumn>,
    /// If there is one, the table has only the rows in which this is not NULL.
    pub marks: Option<Arc<dyn Cells>>,
}

/// The resolved tables, and the others as far as they have been asked for.
#[derive(Default)]
pub struct ColumnStore(RefCell<BTreeMap<TableId, ResolvedTable>>);

impl ColumnStore {
    pub fn add(&mut self, id: TableId, table: ResolvedTable) {
        self.0.get_mut().insert(id, table);
    }

    /// `None` if the table is better left to SQLite.
    pub fn table(&self, id: TableId, problem: &Problem, dataset: &Dataset) -> Result<Option<ResolvedTable>> {
        if let Some(known) = self.0.borrow().get(&id) {
            return Ok(Some(known.clone()));
        }
        let mut read = problem.query.relation.columns_giving_rows();
        read.retain(|column| column.table == id);
        if problem.analysis.entity_with_table(id).is_some() {
            return Ok(self.of_entity(id, &read, problem));
        }
        if !self.is_worth_reading(id, dataset)? {
            return Ok(None);
        }
        let snapshot = dataset.snapshot(&problem.schema, &read)?;
        let source =
            |column: &ColumnId| (column.index, ResolvedColumn { cells: snapshot.column(*column).clone(), vote: None });
        let table = ResolvedTable { rows: snapshot.rows(id), columns: read.iter().map(source).collect(), marks: None };
        self.0.borrow_mut().insert(id, table.clone());
        Ok(Some(table))
    }

    /// An index may spare SQLite most of a table, so it is read only if one as large has been read already.
    fn is_worth_reading(&self, id: TableId, dataset: &Dataset) -> Result<bool> {
        let (table, largest) = (&dataset.schema.tables[id], self.0.borrow().values().map(|own| own.rows).max());
        match (&dataset.homes[id], largest) {
            (Home::File(_), _) => Ok(true),
            (Home::Sqlite { identity, .. }, Some(largest)) if !identity.is_empty() => {
                let rows = Select::of(&table.name).column("one", Sql::integer(1));
                let beyond = Statement { limit: Some(1), offset: largest as u64, ..Statement::new(Vec::new(), rows) };
                let mut is_larger = false;
                dataset.each_row(&beyond, |_| Ok(std::mem::replace(&mut is_larger, true)))?;
                Ok(!is_larger)
            }
            _ => Ok(false),
        }
    }

    /// The table of an entity with one member: those of the member's rows that stand for an entity.
    fn of_entity(&self, id: TableId, read: &BTreeSet<ColumnId>, problem: &Problem) -> Option<ResolvedTable> {
        let (analysis, tables) = (&problem.analysis, self.0.borrow());
        let entity = analysis.entity_with_table(id).filter(|own| analysis.rules.entities[*own].members.len() == 1)?;
        let records = analysis.shown_column(entity, 0, 1);
        let member = tables.get(&records.table)?;
        let source = |column: &ColumnId| {
            let ResolvedColumn { cells, vote } =
                member.columns.get(&analysis.shown_column(entity, 0, column.index).index)?.clone();
            // The first two are the id and the number of records.
            let held = || Arc::new(Held { cells: cells.clone(), holding: Holding::of(*column, problem) });
            Some((column.index, ResolvedColumn { cells: if column.index < 2 { cells.clone() } else { held() }, vote }))
        };
        let marks = Some(member.columns.get(&records.index)?.cells.clone());
        Some(ResolvedTable { rows: member.rows, columns: read.iter().filter_map(source).collect(), marks })
    }
}
