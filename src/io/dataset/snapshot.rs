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
use crate::compiler::sql::{Dialect, Select, Statement, name};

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
