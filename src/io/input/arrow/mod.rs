//! Turns Arrow's arrays into cells.

#[cfg(feature = "arrow")]
mod table;
mod values;

use std::ops::Range;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_schema::{DataType, Field};
use foldhash::HashMap;

#[cfg(feature = "arrow")]
pub use self::table::ArrowTable;
pub use self::values::DATES_KEY;
use self::values::{Cell, entry_of};
use super::parquet::values::{push, push_nested};
use super::stored::Nature;
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::io::arrays::{Described, value_type};

/// Each value by itself, before the column as a whole gets a type. Blank text is still text.
pub fn cells_of(values: &Described) -> Column {
    let mut converter = Converter::default();
    converter.extend(&values.field, &values.array, 0..values.array.len());
    converter.cells
}

pub fn nature_of(field: &Field) -> Option<Nature> {
    if field.dict_is_ordered() == Some(true) {
        return Some(Nature::OrderedCategories);
    }
    match value_type(field) {
        DataType::Date32 | DataType::Date64 => Some(Nature::Dates),
        DataType::Timestamp(..) if field.metadata().contains_key(DATES_KEY) => Some(Nature::Dates),
        DataType::Timestamp(_, None) => Some(Nature::Timestamps),
        DataType::Timestamp(_, Some(zone)) => Some(Nature::ZonedTimestamps { zone: Some(zone.to_string()) }),
        _ => None,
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
