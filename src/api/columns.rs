//! Rows collected by column, on their way to Arrow.

use std::sync::Arc;

use arrow_array::RecordBatch;

use super::jobs::Sink;
use super::session::Session;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::value::{Value, ValueRef};
use crate::io::output::Kind;
use crate::io::typed::{ColumnTyping, Origins, TypedTable};
use crate::jobs::resolve::{self, CleaningSummary, InColumns, ResolveOptions};

/// A batch of this many rows seldom has more than the 2 GiB of text that Arrow's `Utf8` can hold.
const ROWS_PER_BATCH: usize = 1 << 20;

/// A [`Sink`] that holds its rows compactly, by column, and gives them as Arrow.
#[derive(Clone, Default)]
pub struct Columns {
    names: Vec<String>,
    cells: Cells,
}

#[derive(Clone)]
enum Cells {
    Growing(Vec<Column>),
    /// A job has ended, and has chosen the types.
    Typed(Vec<Arc<Column>>, Arc<TypedTable>),
}

impl Default for Cells {
    fn default() -> Self {
        Self::Growing(Vec::new())
    }
}

impl std::fmt::Debug for Columns {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Columns").field("names", &self.names).field("rows", &self.rows().len()).finish()
    }
}

impl Columns {
    fn of(InColumns { names, cells, typed }: InColumns) -> Self {
        Self { names, cells: Cells::Typed(cells, Arc::new(typed)) }
    }

    /// The names of the columns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    fn column(&self, position: usize) -> &Column {
        match &self.cells {
            Cells::Growing(columns) => &columns[position],
            Cells::Typed(columns, _) => &columns[position],
        }
    }

    /// Each row's values as SQL sees them, each of its own type.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = ValueRef<'_>>> {
        let count = if self.names.is_empty() { 0 } else { self.column(0).len() };
        (0..count).map(move |row| (0..self.names.len()).map(move |position| self.column(position).get(row)))
    }

    /// All the rows. A column of cleaned data has the type that it had in Parquet or in Arrow, and so has one that a
    /// query passes through under [`keep_types`](crate::RunOptions::keep_types). Any other has the first of `Int64`,
    /// `Float64`, `LargeUtf8` and `LargeBinary` that holds all its values, and is text if they are all NULL. An answer
    /// without rows has the types that rows would have had.
    pub fn to_arrow(&self) -> Result<RecordBatch> {
        Ok(self.in_batches_of(usize::MAX)?.remove(0))
    }

    /// The same in one or more batches, for tables that are too large for one.
    pub fn to_batches(&self) -> Result<Vec<RecordBatch>> {
        self.in_batches_of(ROWS_PER_BATCH)
    }

    fn in_batches_of(&self, most_rows: usize) -> Result<Vec<RecordBatch>> {
        let Cells::Typed(_, typed) = &self.cells else {
            let mut plain = self.clone();
            plain.settle(self.names.iter().map(|_| ColumnTyping::Plain(Kind::Text)).collect())?;
            return plain.in_batches_of(most_rows);
        };
        let schema = Arc::new(typed.schema());
        let batch = |arrays: Result<_>| {
            RecordBatch::try_new(schema.clone(), arrays?)
                .map_err(|cause| Error::input(format!("cannot give the rows as Arrow: {cause}")))
        };
        typed.batches(most_rows).map(batch).collect()
    }

    /// Where the cells of a column that keeps its type were copied from. With this, a caller can restore a type of its
    /// own that Arrow does not have.
    pub fn origins(&self, column: usize) -> Option<&Origins> {
        let Cells::Typed(_, typed) = &self.cells else { return None };
        typed.columns.get(column)?.origins.as_ref()
    }

    /// Gives the columns their types, after the last row.
    pub(super) fn settle(&mut self, typings: Vec<ColumnTyping>) -> Result<()> {
        let Self { names, cells } = std::mem::take(self);
        *self = Self::of(InColumns::of_values(names, cells.into_growing(), typings)?);
        Ok(())
    }
}

impl Cells {
    fn into_growing(self) -> Vec<Column> {
        match self {
            Self::Growing(columns) => columns,
            Self::Typed(columns, _) => columns.into_iter().map(Arc::unwrap_or_clone).collect(),
        }
    }
}

impl Sink for Columns {
    fn columns(&mut self, names: &[String]) -> Result<()> {
        *self = Self { names: names.to_vec(), cells: Cells::Growing(vec![Column::default(); names.len()]) };
        Ok(())
    }

    fn row(&mut self, row: &[ValueRef<'_>]) -> Result<()> {
        if row.len() != self.names.len() {
            return Err(Error::usage("a row must have one value for each column"));
        }
        let mut columns = std::mem::take(&mut self.cells).into_growing();
        columns.iter_mut().zip(row).for_each(|(cells, value)| cells.push(*value));
        self.cells = Cells::Growing(columns);
        Ok(())
    }

    fn as_columns(&mut self) -> Option<&mut Columns> {
        Some(self)
    }
}

impl TryFrom<Frame> for Columns {
    type Error = Error;

    fn try_from(frame: Frame) -> Result<Self> {
        let mut columns = Self::default();
        columns.columns(&frame.columns)?;
        frame.rows.into_iter().try_for_each(|row| columns.row(&Vec::from_iter(row.iter().map(Value::borrowed))))?;
        Ok(columns)
    }
}

/// One cleaning of the data, whose columns have the types that they had in Parquet or in Arrow.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CleanedColumns {
    /// The cleaned tables, each with its name.
    pub tables: Vec<(String, Columns)>,
    /// As in [`Cleaned::changes`](crate::Cleaned::changes).
    pub changes: Columns,
    /// What the cleaning did.
    pub summary: CleaningSummary,
}

/// Cleaned data for Arrow.
impl Session {
    /// As [`Session::resolve`], but each column keeps its type.
    pub fn resolve_columns(&mut self, options: &ResolveOptions) -> Result<CleanedColumns> {
        self.job(None, |session, watch| {
            let (tables, changes, summary) = resolve::collect_columns(session.workspace(watch)?.0, options)?;
            let tables = tables.into_iter().map(|(name, table)| (name, Columns::of(table))).collect();
            Ok(CleanedColumns { tables, changes: Columns::of(changes), summary })
        })
    }

    /// As [`Session::resolve_all`], but each column keeps its type.
    pub fn resolve_all_columns(&mut self, table: Option<&str>, limit: Option<usize>) -> Result<Columns> {
        self.job(None, |session, watch| {
            resolve::collect_all_columns(session.workspace(watch)?.0, table, limit).map(Columns::of)
        })
    }
}
