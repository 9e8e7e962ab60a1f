//! The columns in memory behind a query's tables.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::compiler::compile::Problem;
use crate::compiler::rules::EntityId;
use crate::compiler::sql::{Select, Sql, Statement};
use crate::engine::attempt::{Attempt, declined};
use crate::engine::resolved::{EntityCells, WinnerConversion};
use crate::io::dataset::{Dataset, Home};
use crate::memory::resolution::Vote;

/// An entity's own table starts with its id and then this column, the number of its records. The voted ones follow.
const RECORDS_COLUMN: usize = 1;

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
    pub row_mask: Option<Arc<dyn Cells>>,
}

/// The resolved tables, and the others as far as they have been asked for.
#[derive(Default)]
pub struct ColumnStore(RefCell<BTreeMap<TableId, ResolvedTable>>);

impl ColumnStore {
    pub fn add(&mut self, id: TableId, table: ResolvedTable) {
        self.0.get_mut().insert(id, table);
    }

    pub(super) fn table(&self, id: TableId, problem: &Problem, dataset: &Dataset) -> Result<Attempt<ResolvedTable>> {
        if let Some(known) = self.0.borrow().get(&id) {
            return Ok(Attempt::Done(known.clone()));
        }
        let name = &problem.schema.tables[id].name;
        let mut read = problem.query.relation.columns_giving_rows();
        read.retain(|column| column.table == id);
        if let Some(entity) = problem.analysis.entity_with_table(id) {
            return match self.entity_table(entity, &read, problem) {
                Some(table) => Ok(Attempt::Done(table)),
                None => declined(format!("the rows of {name} are not those of one table in memory")),
            };
        }
        if !self.is_worth_reading(id, dataset)? {
            return declined(format!("SQLite may not have to read all of {name}"));
        }

        let snapshot = dataset.snapshot(&problem.schema, &read)?;
        let mut table = ResolvedTable { rows: snapshot.rows(id), ..ResolvedTable::default() };
        for column in read {
            table.columns.insert(column.index, ResolvedColumn { cells: snapshot.column(column).clone(), vote: None });
        }
        self.0.borrow_mut().insert(id, table.clone());
        Ok(Attempt::Done(table))
    }

    /// An index may spare SQLite most of a table, so it is read only if one as large has been read already.
    fn is_worth_reading(&self, id: TableId, dataset: &Dataset) -> Result<bool> {
        let most_rows_read = self.0.borrow().values().map(|table| table.rows).max();
        match (&dataset.homes[id], most_rows_read) {
            (Home::File(_), _) => Ok(true),
            (Home::Sqlite { identity, .. }, Some(rows)) if !identity.is_empty() => {
                Ok(!has_more_rows_than(rows, id, dataset)?)
            }
            _ => Ok(false),
        }
    }

    /// The table of an entity with one member: those of the member's rows that stand for an entity.
    fn entity_table(&self, entity: EntityId, read: &BTreeSet<ColumnId>, problem: &Problem) -> Option<ResolvedTable> {
        let analysis = &problem.analysis;
        if analysis.rules.entities[entity].members.len() != 1 {
            return None;
        }
        let in_member = |index: usize| analysis.shown_column(entity, 0, index);
        let tables = self.0.borrow();
        let records = in_member(RECORDS_COLUMN);
        let member = tables.get(&records.table)?;
        // Only the row that stands for an entity has its number of records.
        let row_mask = Some(member.columns.get(&records.index)?.cells.clone());

        let mut columns = BTreeMap::new();
        for column in read {
            let Some(mut resolved) = member.columns.get(&in_member(column.index).index).cloned() else { continue };
            if column.index > RECORDS_COLUMN {
                let conversion = WinnerConversion::of(*column, problem);
                resolved.cells = Arc::new(EntityCells { member: resolved.cells, conversion });
            }
            columns.insert(column.index, resolved);
        }
        Some(ResolvedTable { rows: member.rows, columns, row_mask })
    }
}

/// It reads no more rows than that to find out.
fn has_more_rows_than(count: usize, table: TableId, dataset: &Dataset) -> Result<bool> {
    let rows = Select::of(&dataset.schema.tables[table].name).column("one", Sql::integer(1));
    let next_row = Statement { limit: Some(1), offset: count as u64, ..Statement::new(Vec::new(), rows) };
    let mut is_there = false;
    dataset.each_row(&next_row, |_| {
        is_there = true;
        Ok(false)
    })?;
    Ok(is_there)
}
