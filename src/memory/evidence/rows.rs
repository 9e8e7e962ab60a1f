//! Rows, as the graphs number them and as people can find them.

use std::fmt;

use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::value::Value;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;

/// A table, and a position in it from 0.
pub type Row = (TableId, usize);

/// A row as people can find it: by its position, and by the first of its columns that was read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RowName {
    /// The row's table.
    pub table: String,
    /// Counted from 1.
    pub number: usize,
    /// A column that helps to find it, with its value there.
    pub key: Option<(String, Value)>,
}

impl RowName {
    pub(crate) fn new((table, row): Row, schema: &Schema, snapshot: &Snapshot) -> Self {
        let first = snapshot.columns.range(ColumnId { table, index: 0 }..).next();
        let key = first
            .filter(|(column, _)| column.table == table)
            .map(|(column, cells)| (schema.field(*column).name.clone(), cells.get(row).owned()));
        Self { table: schema.tables[table].name.clone(), number: row + 1, key }
    }
}

impl fmt::Display for RowName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "row {} of {}", self.number, self.table)?;
        match &self.key {
            Some((column, value)) => write!(out, " ({column} {})", value.borrowed().quoted()),
            None => Ok(()),
        }
    }
}

/// The columns that each side of a rule compares, cut down to some left rows and some right rows.
pub fn excerpts(rule: &Rule, rows: [&[usize]; 2], snapshot: &Snapshot) -> [Snapshot; 2] {
    [0, 1].map(|side| {
        let mut excerpt = Snapshot::default();
        for column in rule.reads_on(side) {
            let values = || snapshot.column(column).select(rows[side]).into();
            excerpt.columns.entry(column).or_insert_with(values);
        }
        excerpt
    })
}
