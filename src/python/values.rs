//! Single values, to and from Python's own types.

use std::sync::Arc;

use arrow_array::builder::ArrayBuilder;
use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, LargeBinaryBuilder, LargeStringBuilder};
use arrow_array::{Array, ArrayRef, NullArray, UInt32Array, UnionArray};
use arrow_schema::{Field, UnionFields};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyList, PyString};

use super::diagnostics::usage;
use crate::{Value, ValueRef};

pub fn to_python<'py>(py: Python<'py>, value: ValueRef<'_>) -> PyResult<Bound<'py, PyAny>> {
    match value {
        ValueRef::Null => Ok(py.None().into_bound(py)),
        ValueRef::Integer(number) => number.into_bound_py_any(py),
        ValueRef::Real(number) => number.into_bound_py_any(py),
        ValueRef::Text(_) => value.spelled().into_bound_py_any(py),
        ValueRef::Blob(bytes) => Ok(PyBytes::new(py, bytes).into_any()),
    }
}

/// The package has already made the value `None`, a truth value, a number of 64 bits, a text or bytes.
pub fn from_python(value: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if value.is_none() {
        Value::Null
    } else if value.is_instance_of::<PyString>() {
        Value::Text(value.extract()?)
    } else if value.is_instance_of::<PyFloat>() {
        Value::Real(value.extract()?)
    } else if let Ok(bytes) = value.cast::<PyBytes>() {
        Value::Blob(bytes.as_bytes().to_vec())
    } else {
        Value::Integer(value.extract()?)
    })
}

/// Such values as an array of their one type, or else as an Arrow union, in which each keeps its own.
pub fn mixed_array(values: &Bound<'_, PyList>) -> PyResult<ArrayRef> {
    let (mut truths, mut integers, mut reals) = (BooleanBuilder::new(), Int64Builder::new(), Float64Builder::new());
    let (mut texts, mut blobs) = (LargeStringBuilder::new(), LargeBinaryBuilder::new());
    let (mut kinds, mut offsets, mut counts) = (Vec::new(), Vec::new(), [0; 5]);
    for value in values {
        let (kind, ()) = match from_python(&value)? {
            Value::Null => (0, truths.append_null()),
            Value::Integer(truth) if value.is_instance_of::<PyBool>() => (0, truths.append_value(truth != 0)),
            Value::Integer(number) => (1, integers.append_value(number)),
            Value::Real(number) => (2, reals.append_value(number)),
            Value::Text(text) => (3, texts.append_value(text)),
            Value::Blob(bytes) => (4, blobs.append_value(bytes)),
        };
        kinds.push(kind as i8);
        offsets.push(counts[kind]);
        counts[kind] += 1;
    }
    let builders: [&mut dyn ArrayBuilder; 5] = [&mut truths, &mut integers, &mut reals, &mut texts, &mut blobs];
    let members = builders.map(|builder| builder.finish());
    let mut filled = members.iter().zip(0..).filter(|(member, _)| member.null_count() < member.len());
    match (filled.next(), filled.next()) {
        (None, _) => return Ok(Arc::new(NullArray::new(kinds.len()))),
        (Some((member, only_kind)), None) => {
            let row = |(kind, offset): (&i8, &i32)| (*kind == only_kind).then_some(offset.cast_unsigned());
            let rows: UInt32Array = kinds.iter().zip(&offsets).map(row).collect();
            let array = arrow_select::take::take(member, &rows, None);
            return Ok(array.map_err(|cause| usage(format!("cannot hold the column: {cause}")))?);
        }
        _ => {}
    }
    let field =
        |member: &ArrayRef| Arc::new(Field::new(member.data_type().to_string(), member.data_type().clone(), true));
    let fields: UnionFields = (0..).zip(members.iter().map(field)).collect();
    let union = UnionArray::try_new(fields, kinds.into(), Some(offsets.into()), members.into());
    Ok(Arc::new(union.map_err(|cause| usage(format!("cannot hold the column: {cause}")))?))
}
