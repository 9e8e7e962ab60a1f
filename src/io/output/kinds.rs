//! One type for each column, for the formats that demand it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, GenericBinaryArray, GenericStringArray, Int64Array, OffsetSizeTrait};
use arrow_schema::{DataType, Field};

use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::{Affinity, ValueRef};

/// Chooses a column's type once it has seen all the values, and then converts them. Both go a piece at a time.
pub trait Typing: Send + Sync {
    fn observe(&mut self, cells: &Column);

    fn settle(&mut self, name: &str, holder: Holder) -> Result<Field>;

    /// Cells that were observed, as an array of the settled type.
    fn array(&self, cells: &Column, rows: Range<usize>) -> Result<ArrayRef>;

    /// Whether the type may be one that Parquet cannot describe without Arrow's schema.
    fn keeps_a_type(&self) -> bool {
        false
    }
}

/// What the arrays are for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    Memory,
    Parquet,
}

/// The types of SQL's values. Each holds the values of those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Integer,
    Real,
    Text,
    Bytes,
}

impl Kind {
    pub fn of_value(value: ValueRef<'_>) -> Option<Self> {
        match value {
            ValueRef::Null => None,
            ValueRef::Integer(_) => Some(Self::Integer),
            ValueRef::Real(_) => Some(Self::Real),
            ValueRef::Text(text) if str::from_utf8(text).is_ok() => Some(Self::Text),
            ValueRef::Text(_) | ValueRef::Blob(_) => Some(Self::Bytes),
        }
    }
}

/// Gives a column the narrowest kind that holds all its values.
#[derive(Debug, Clone)]
pub struct PlainTyping {
    /// The kind of a column that turns out to have no rows. One that has only NULLs is text.
    expected: Kind,
    has_rows: bool,
    widest: Option<Kind>,
    /// Whether some integer has more digits than a real keeps.
    has_long_integer: bool,
    holder: Holder,
}

impl PlainTyping {
    pub fn expecting(expected: Kind) -> Self {
        Self { expected, has_rows: false, widest: None, has_long_integer: false, holder: Holder::Memory }
    }

    fn kind(&self) -> Kind {
        match self.widest.unwrap_or(if self.has_rows { Kind::Text } else { self.expected }) {
            Kind::Real if self.has_long_integer => Kind::Text,
            kind => kind,
        }
    }
}

impl Typing for PlainTyping {
    fn observe(&mut self, cells: &Column) {
        self.has_rows |= cells.len() > 0;
        for value in cells.iter() {
            self.widest = self.widest.max(Kind::of_value(value));
            self.has_long_integer |= matches!(value, ValueRef::Integer(_)) && real(value).is_none();
        }
    }

    fn settle(&mut self, name: &str, holder: Holder) -> Result<Field> {
        self.holder = holder;
        let data_type = match (self.kind(), holder) {
            (Kind::Integer, _) => DataType::Int64,
            (Kind::Real, _) => DataType::Float64,
            (Kind::Text, Holder::Memory) => DataType::LargeUtf8,
            (Kind::Text, Holder::Parquet) => DataType::Utf8,
            (Kind::Bytes, Holder::Memory) => DataType::LargeBinary,
            (Kind::Bytes, Holder::Parquet) => DataType::Binary,
        };
        Ok(Field::new(name, data_type, true))
    }

    fn array(&self, cells: &Column, rows: Range<usize>) -> Result<ArrayRef> {
        let values = rows.map(|row| cells.get(row));
        match (self.kind(), self.holder) {
            (Kind::Integer, _) => Ok(Arc::new(Int64Array::from_iter(values.map(integer)))),
            (Kind::Real, _) => Ok(Arc::new(Float64Array::from_iter(values.map(real)))),
            (kind, Holder::Memory) => variable_width::<i64>(kind, values),
            (kind, Holder::Parquet) => variable_width::<i32>(kind, values),
        }
    }
}

fn variable_width<'v, Offset: OffsetSizeTrait>(
    kind: Kind,
    values: impl Iterator<Item = ValueRef<'v>>,
) -> Result<ArrayRef> {
    let values: Vec<Option<Cow<'v, [u8]>>> = values.map(bytes).collect();
    let size: usize = values.iter().flatten().map(|bytes| bytes.len()).sum();
    if size > Offset::MAX_OFFSET {
        return Err(Error::input("a column's values are too long for one row group of Parquet").help("write CSV"));
    }
    let binary = GenericBinaryArray::<Offset>::from_iter(values);
    if kind == Kind::Bytes {
        return Ok(Arc::new(binary));
    }
    let text = GenericStringArray::try_from_binary(binary);
    Ok(Arc::new(text.map_err(|cause| Error::input(format!("cannot give a column as text: {cause}")))?))
}

fn integer(value: ValueRef<'_>) -> Option<i64> {
    if let ValueRef::Integer(number) = value { Some(number) } else { None }
}

/// The number as a real, unless that would lose digits.
pub fn real(value: ValueRef<'_>) -> Option<f64> {
    if let ValueRef::Real(number) = value.stored_as(Affinity::Real) { Some(number) } else { None }
}

fn bytes(value: ValueRef<'_>) -> Option<Cow<'_, [u8]>> {
    match value {
        ValueRef::Null => None,
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(bytes.into()),
        number => Some(number.spelled().into_owned().into_bytes().into()),
    }
}
