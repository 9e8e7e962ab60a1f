//! One type for each column, for the formats that demand it.

use crate::base::column::Column;
use crate::base::value::{Affinity, ValueRef};

/// The narrowest type that holds all of a column's values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Integer,
    Real,
    Text,
    Bytes,
}

impl Kind {
    pub fn of(cells: &Column) -> Self {
        let own = |value: ValueRef<'_>| match value {
            ValueRef::Null => None,
            ValueRef::Integer(_) => Some(Self::Integer),
            ValueRef::Real(_) => Some(Self::Real),
            ValueRef::Text(text) if str::from_utf8(text).is_ok() => Some(Self::Text),
            ValueRef::Text(_) | ValueRef::Blob(_) => Some(Self::Bytes),
        };
        match cells.iter().filter_map(own).max().unwrap_or(Self::Text) {
            Self::Real if cells.iter().any(|value| !value.is_null() && real(value).is_none()) => Self::Text,
            kind => kind,
        }
    }
}

pub fn integer(value: ValueRef<'_>) -> Option<i64> {
    if let ValueRef::Integer(number) = value { Some(number) } else { None }
}

/// The number as a real, unless that would lose digits.
pub fn real(value: ValueRef<'_>) -> Option<f64> {
    if let ValueRef::Real(number) = value.stored_as(Affinity::Real) { Some(number) } else { None }
}
