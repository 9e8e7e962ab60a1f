//! Rows collected by column, on their way to Arrow.

use arrow_array::RecordBatch;

use super::jobs::Sink;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::value::{Value, ValueRef};
use crate::io::output::record_batch;

/// A [`Sink`] that holds its rows compactly, by column, and gives them as Arrow.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    names: Vec<String>,
    cells: Vec<Column>,
}

impl Columns {
    /// The names of the columns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each row's values, each of its own type.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = ValueRef<'_>>> {
        let count = self.cells.first().map_or(0, Column::len);
        (0..count).map(|row| self.cells.iter().map(move |cells| cells.get(row)))
    }

    /// All the rows. Each column has the first of `Int64`, `Float64`, `LargeUtf8` and `LargeBinary` that holds all its
    /// values, and is text if it has none.
    pub fn to_arrow(&self) -> Result<RecordBatch> {
        record_batch(&self.names, &self.cells)
    }
}

impl Sink for Columns {
    fn columns(&mut self, names: &[String]) -> Result<()> {
        *self = Self { names: names.to_vec(), cells: vec![Column::default(); names.len()] };
        Ok(())
    }

    fn row(&mut self, row: &[ValueRef<'_>]) -> Result<()> {
        if row.len() != self.cells.len() {
            return Err(Error::usage("a row must have one value for each column"));
        }
        self.cells.iter_mut().zip(row).for_each(|(cells, value)| cells.push(*value));
        Ok(())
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
