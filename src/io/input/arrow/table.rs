//! A caller's Arrow record batches. Only the columns that are asked for are converted.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch, new_empty_array};
use arrow_schema::{DataType, SchemaRef};
use rayon::prelude::*;

use super::{Converter, nature_of};
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::io::arrays::Described;
use crate::io::input::grid::{Grid, GridColumn};
use crate::io::input::parquet::schema::check_readable;
use crate::io::input::parquet::values::remark_on_rounding;
use crate::io::input::room::Growth;
use crate::io::input::stored::{KEPT_METADATA, Nature};

const ROWS_PER_CHECK: usize = 1 << 12;

#[derive(Debug, Clone)]
pub struct ArrowTable {
    pub name: String,
    schema: SchemaRef,
    batches: Arc<[RecordBatch]>,
}

impl ArrowTable {
    pub fn new(name: &str, schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        Self { name: name.to_owned(), schema, batches: batches.into() }
    }

    pub(in crate::io::input) fn label(&self) -> String {
        format!("table `{}`", self.name)
    }

    /// The names of the columns, which every batch must have.
    pub(in crate::io::input) fn names(&self) -> Result<Vec<String>> {
        match self.batches.iter().position(|batch| batch.schema_ref().fields() != self.schema.fields()) {
            Some(odd) => Err(Error::input(format!("batch {} of {} does not have its schema", odd + 1, self.label()))),
            None => Ok(self.schema.fields().iter().map(|field| field.name().clone()).collect()),
        }
    }

    /// The table, in which only these columns are filled.
    pub(in crate::io::input) fn read(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let rows = self.batches.iter().map(RecordBatch::num_rows).sum();
        let mut grid = Grid::of_rows(&self.label(), rows, self.schema.fields().len());
        watch.stage(&format!("reading {}", self.label()), columns.len() as u64);
        let read: Vec<Result<GridColumn>> = columns.par_iter().map(|column| self.column(*column, watch)).collect();
        for (column, read) in columns.iter().zip(read) {
            *grid.column(*column) = read?;
        }
        Ok(grid)
    }

    /// The column's own arrays. A union is a column of mixed types, which has no one type to keep.
    pub(in crate::io::input) fn stored(&self, column: usize) -> Option<Vec<Described>> {
        let field = &self.schema.fields()[column];
        if matches!(field.data_type(), DataType::Union(..)) {
            return None;
        }
        let mut arrays: Vec<_> = self.batches.iter().map(|batch| batch.column(column).clone()).collect();
        if arrays.is_empty() {
            arrays.push(new_empty_array(field.data_type()));
        }
        Some(arrays.into_iter().map(|array| Described { field: field.clone(), array }).collect())
    }

    pub(in crate::io::input) fn nature(&self, column: usize) -> Option<Nature> {
        nature_of(self.schema.field(column))
    }

    pub(in crate::io::input) fn metadata(&self) -> BTreeMap<String, String> {
        let entry = |key: &str| Some((key.to_owned(), self.schema.metadata().get(key)?.clone()));
        KEPT_METADATA.into_iter().filter_map(entry).collect()
    }

    fn column(&self, column: usize, watch: &Watch) -> Result<GridColumn> {
        let (field, label, mut growth) = (self.schema.field(column), self.label(), Growth::default());
        check_readable(&self.schema.fields()[column], &label)?;
        let mut converter = Converter::default();
        for array in self.batches.iter().map(|batch| batch.column(column)) {
            converter.first_rows.clear();
            for start in (0..array.len()).step_by(ROWS_PER_CHECK) {
                watch.check()?;
                growth.reach(&label, converter.cells.footprint())?;
                converter.extend(field, array, start..array.len().min(start + ROWS_PER_CHECK));
            }
        }
        watch.advance(1);
        let mut whole = GridColumn::whole(converter.cells);
        whole.is_widened = true;
        whole.remarks.extend(converter.rounded.map(|digits| remark_on_rounding(field.name(), &label, &digits)));
        Ok(whole)
    }
}
