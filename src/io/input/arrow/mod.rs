//! A caller's Arrow record batches. Only the columns that are asked for are converted.

mod values;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, RecordBatch};
use arrow_schema::{DataType, Field, SchemaRef};
use foldhash::HashMap;
use rayon::prelude::*;

use self::values::{Cell, entry_of};
use super::grid::{Grid, GridColumn};
use super::parquet::values::{push, push_nested, remark_on_rounding};
use super::room::Growth;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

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

    pub(super) fn label(&self) -> String {
        format!("table `{}`", self.name)
    }

    /// The names of the columns, which every batch must have.
    pub(super) fn names(&self) -> Result<Vec<String>> {
        match self.batches.iter().position(|batch| batch.schema_ref().fields() != self.schema.fields()) {
            Some(odd) => Err(Error::input(format!("batch {} of {} does not have its schema", odd + 1, self.label()))),
            None => Ok(self.schema.fields().iter().map(|field| field.name().clone()).collect()),
        }
    }

    /// The table, in which only these columns are filled.
    pub(super) fn read(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let rows = self.batches.iter().map(RecordBatch::num_rows).sum();
        let mut grid = Grid::of_rows(&self.label(), rows, self.schema.fields().len());
        watch.stage(&format!("reading {}", self.label()), columns.len() as u64);
        let read: Vec<Result<GridColumn>> = columns.par_iter().map(|column| self.column(*column, watch)).collect();
        for (column, read) in columns.iter().zip(read) {
            *grid.column(*column) = read?;
        }
        Ok(grid)
    }

    fn column(&self, column: usize, watch: &Watch) -> Result<GridColumn> {
        let (field, label, mut growth) = (self.schema.field(column), self.label(), Growth::default());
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

#[derive(Default)]
struct Converter {
    cells: Column,
    /// The first decimal that had to be rounded.
    rounded: Option<String>,
    /// For each entry of the current array's dictionary, the first of our rows that holds it.
    first_rows: HashMap<usize, usize>,
}

impl Converter {
    /// The commonest types have loops of their own, which look at the type only once.
    fn extend(&mut self, field: &Field, array: &dyn Array, rows: Range<usize>) {
        match array.data_type() {
            _ if field.extension_type_name().is_some() => rows.for_each(|row| self.push(field, array, row)),
            DataType::Int64 => self.copy(array.as_primitive::<Int64Type>(), rows, ValueRef::Integer),
            DataType::Utf8 => self.copy(array.as_string::<i32>(), rows, ValueRef::text),
            DataType::LargeUtf8 => self.copy(array.as_string::<i64>(), rows, ValueRef::text),
            DataType::Utf8View => self.copy(array.as_string_view(), rows, ValueRef::text),
            _ => rows.for_each(|row| self.push(field, array, row)),
        }
    }

    fn copy<'a, Typed: arrow_array::ArrayAccessor>(
        &mut self,
        array: Typed,
        rows: Range<usize>,
        value: impl Fn(Typed::Item) -> ValueRef<'a>,
    ) {
        rows.for_each(|row| self.cells.push(if array.is_null(row) { ValueRef::Null } else { value(array.value(row)) }));
    }

    fn push(&mut self, field: &Field, array: &dyn Array, row: usize) {
        if let Some((_, entry)) = entry_of(array, row) {
            let first = *self.first_rows.entry(entry).or_insert(self.cells.len());
            if first < self.cells.len() {
                return self.cells.repeat(first);
            }
        }
        match Cell::at(field, array, row) {
            Cell::Nested(json) => push_nested(&mut self.cells, &json),
            Cell::Single(value, meaning) => {
                let rounded = push(&mut self.cells, &value, &meaning);
                self.rounded = self.rounded.take().or(rounded);
            }
        }
    }
}
