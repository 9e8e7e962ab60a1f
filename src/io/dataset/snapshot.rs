//! Columns in memory, as the rules read them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Doing;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::value::{Affinity, ValueRef};
use crate::base::words::clipped;
use crate::compiler::plan::as_text;
use crate::compiler::sql::{Dialect, Select, Sql, Statement, name};
use crate::sqlite::functions;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// Some columns of some tables. All the columns of one table list its rows in the same order.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    pub columns: BTreeMap<ColumnId, Arc<Column>>,
}

impl Snapshot {
    pub fn column(&self, column: ColumnId) -> &Arc<Column> {
        &self.columns[&column]
    }

    pub fn get(&self, column: ColumnId, row: usize) -> ValueRef<'_> {
        self.column(column).get(row)
    }

    pub fn rows(&self, table: TableId) -> usize {
        let mut own = self.columns.range(ColumnId { table, index: 0 }..=ColumnId { table, index: usize::MAX });
        own.next().map_or(0, |(_, column)| column.len())
    }

    /// What an expression for [`Snapshot::evaluate`] calls a column.
    pub fn column_name(column: ColumnId) -> String {
        format!("c{}", column.index)
    }

    /// The value of each expression in each row of a table. They may read the columns `read`.
    pub fn evaluate(
        &self,
        table: TableId,
        read: &[ColumnId],
        values: Vec<Sql>,
        schema: &Schema,
    ) -> Result<Vec<Arc<Column>>> {
        let shown = |column: &ColumnId| MemoryColumn {
            name: Self::column_name(*column),
            affinity: schema.field(*column).affinity,
            cells: self.column(*column).clone(),
        };
        let mut columns = vec![Column::default(); values.len()];
        let rows = Select::of("given").columns(values.into_iter().map(|value| ("value".to_owned(), value)));
        let mut evaluate = || {
            let connection = functions::scratch()?;
            expose(
                &connection,
                "given",
                MemoryTable { rows: self.rows(table), columns: read.iter().map(shown).collect() },
            )?;
            let mut statement = connection.prepare(&Statement::new(Vec::new(), rows.clone()).text(Dialect::Sqlite))?;
            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()? {
                columns.iter_mut().enumerate().for_each(|(at, column)| column.push(row.get_ref_unwrap(at).into()));
            }
            Ok(())
        };
        if !rows.columns.is_empty() {
            evaluate().doing("evaluate this expression")?;
        }
        Ok(columns.into_iter().map(Arc::new).collect())
    }

    /// `row 3 of people (name "Ann", zip NULL)`, showing those of `columns` that the table has.
    pub fn describe(
        &self,
        schema: &Schema,
        table: TableId,
        row: usize,
        columns: impl IntoIterator<Item = ColumnId>,
    ) -> String {
        const MOST_SHOWN: usize = 8;
        const MOST_CHARACTERS: usize = 160;
        let mut own: Vec<ColumnId> = columns.into_iter().filter(|column| column.table == table).collect();
        own.sort_unstable();
        own.dedup();
        let cell = |column: &ColumnId| format!("{} {}", schema.field(*column).name, self.get(*column, row).quoted());
        let cells: Vec<String> = own.iter().take(MOST_SHOWN).map(cell).collect();
        format!("row {} of {} ({})", row + 1, schema.tables[table].name, clipped(&cells.join(", "), MOST_CHARACTERS))
    }
}

/// Every value as text. SQLite spells the awkward ones, so that compiled SQL is sure to agree.
pub fn text_form(column: &Column) -> Result<Column> {
    let spelled = Select::of("given").column("text", as_text(name("value"), Affinity::Any));
    let sql =
        format!("WITH given AS (SELECT ?1 AS value) {}", Statement::new(Vec::new(), spelled).text(Dialect::Sqlite));
    let convert = || {
        let connection = rusqlite::Connection::open_in_memory()?;
        let mut spell = connection.prepare(&sql)?;
        let mut texts = Column::default();
        for value in column.iter() {
            match value {
                ValueRef::Null | ValueRef::Text(_) => texts.push(value),
                ValueRef::Integer(whole) => texts.push(ValueRef::text(itoa::Buffer::new().format(whole))),
                _ => spell.query_row([value], |row| row.get_ref(0).map(|text| texts.push(text.into())))?,
            }
        }
        Ok(texts)
    };
    convert().doing("read numbers as text")
}
