//! Apache Arrow, with the types that a Parquet file of the same rows would have.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, LargeBinaryArray, LargeStringArray, RecordBatch};
use arrow_schema::{Field, Schema};

use super::kinds::{Kind, integer, real};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

pub fn record_batch(names: &[String], columns: &[Column]) -> Result<RecordBatch> {
    let arrays: Vec<ArrayRef> = columns.iter().map(array).collect();
    let fields = names.iter().zip(&arrays).map(|(name, array)| Field::new(name, array.data_type().clone(), true));
    RecordBatch::try_new(Arc::new(Schema::new(Vec::from_iter(fields))), arrays)
        .map_err(|cause| Error::input(format!("cannot give the rows as Arrow: {cause}")))
}

fn array(cells: &Column) -> ArrayRef {
    let present = cells.iter().map(|value| (!value.is_null()).then_some(value));
    match Kind::of(cells) {
        Kind::Integer => Arc::new(Int64Array::from_iter(cells.iter().map(integer))),
        Kind::Real => Arc::new(Float64Array::from_iter(cells.iter().map(real))),
        Kind::Text => Arc::new(LargeStringArray::from_iter(present.map(|value| value.map(ValueRef::spelled)))),
        Kind::Bytes => Arc::new(LargeBinaryArray::from_iter(present.map(|value| value.map(bytes)))),
    }
}

fn bytes(value: ValueRef<'_>) -> Cow<'_, [u8]> {
    match value {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => bytes.into(),
        number => number.spelled().into_owned().into_bytes().into(),
    }
}
