//! Rows of values, between their forms.

use crate::base::value::{Value, ValueRef};

pub fn values_of<'r>(row: &'r rusqlite::Row<'_>) -> Vec<ValueRef<'r>> {
    (0..row.as_ref().column_count()).map(|position| row.get_ref_unwrap(position).into()).collect()
}

pub fn borrowed(values: &[Value]) -> Vec<ValueRef<'_>> {
    values.iter().map(Value::borrowed).collect()
}

pub fn owned(values: &[ValueRef<'_>]) -> Vec<Value> {
    values.iter().map(|value| value.owned()).collect()
}
