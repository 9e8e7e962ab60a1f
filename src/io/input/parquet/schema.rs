//! What a column's values mean, where the row reader does not know or would lose some of it.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{Type, TypePtr};

use super::periods::{Frequency, declared_frequency};
use crate::base::error::Error;
use crate::io::arrays::{VARIANT, all_fields, value_type};

#[derive(Debug, Clone)]
pub enum Meaning {
    Plain,
    /// An integer that counts units of this many nanoseconds.
    Timestamp(i128),
    /// Likewise, for a time of day or a duration.
    Time(i128),
    Period(Frequency),
    /// Sixteen bytes, the least significant first.
    Int128(Sign),
    Int96,
    Interval,
    Uuid,
    Json,
    /// A group of several members. A group of one, such as a list, means what its member does.
    Members(Vec<Meaning>),
}

#[derive(Debug, Clone, Copy)]
pub enum Sign {
    Signed,
    Unsigned,
}

impl Meaning {
    /// `in_arrow` gives what the file's Arrow schema says of each leaf, if it has one.
    pub fn of(declared: &Type, in_arrow: &mut dyn Iterator<Item = Self>) -> Self {
        if declared.is_group() {
            let mut members: Vec<Self> = declared.get_fields().iter().map(|field| Self::of(field, in_arrow)).collect();
            return if members.len() == 1 { members.remove(0) } else { Self::Members(members) };
        }
        let info = declared.get_basic_info();
        let in_arrow = in_arrow.next().unwrap_or(Self::Plain);
        match (info.logical_type_ref(), info.converted_type()) {
            _ if declared.get_physical_type() == Physical::INT96 => Self::Int96,
            (Some(LogicalType::Timestamp(kind)), _) => Self::Timestamp(nanos_in(&kind.unit)),
            (Some(LogicalType::Time(kind)), _) => Self::Time(nanos_in(&kind.unit)),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::INTERVAL) => Self::Interval,
            (_, ConvertedType::JSON) => Self::Json,
            _ => in_arrow,
        }
    }

    /// The meaning of an Arrow field that holds no others.
    pub fn of_arrow(field: &Field) -> Self {
        match declared_frequency(field).and_then(|name| Frequency::called(&name)) {
            Some(frequency) => Self::Period(frequency),
            None => Self::of_arrow_type(value_type(field)),
        }
    }

    pub fn of_arrow_type(data_type: &DataType) -> Self {
        match data_type {
            // The count is from 1970 in UTC, whatever zone it is shown in.
            DataType::Timestamp(unit, _) => Self::Timestamp(nanos_in_arrow(unit)),
            DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                Self::Time(nanos_in_arrow(unit))
            }
            _ => Self::Plain,
        }
    }

    /// The meaning of one of a group's `count` members.
    pub fn member(&self, at: usize, count: usize) -> &Self {
        match self {
            Self::Members(members) if count > 1 => members.get(at).unwrap_or(self),
            _ => self,
        }
    }
}

pub fn nanos_in(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    }
}

pub fn nanos_in_arrow(unit: &arrow_schema::TimeUnit) -> i128 {
    match unit {
        arrow_schema::TimeUnit::Second => 1_000_000_000,
        arrow_schema::TimeUnit::Millisecond => 1_000_000,
        arrow_schema::TimeUnit::Microsecond => 1000,
        arrow_schema::TimeUnit::Nanosecond => 1,
    }
}

pub fn is_variant(declared: &Type) -> bool {
    matches!(declared.get_basic_info().logical_type_ref(), Some(LogicalType::Variant(_)))
}

pub fn holds_variant(declared: &Type) -> bool {
    is_variant(declared) || declared.is_group() && declared.get_fields().iter().any(|field| holds_variant(field))
}

pub fn variant_refusal(column: &str, label: &str) -> Error {
    Error::input(format!("column `{column}` of {label} has the type VARIANT, whose values cannot be read"))
        .help("name the other columns, or convert this one to JSON first, as with `::JSON` in DuckDB")
}

/// Fails if a column's Arrow type has values that would be misread as the numbers or bytes that store them.
pub fn check_readable(column: &FieldRef, label: &str) -> Result<(), Error> {
    let name = column.name();
    for field in all_fields(column) {
        if field.extension_type_name() == Some(VARIANT) {
            return Err(variant_refusal(name, label));
        }
        if let Some(frequency) = declared_frequency(&field).filter(|name| Frequency::called(name).is_none()) {
            let message = format!("column `{name}` of {label} holds periods of the unknown frequency `{frequency}`");
            return Err(Error::input(message).help("name the other columns, or convert this one with `astype(str)`"));
        }
    }
    Ok(())
}

/// The type with INT96 and INTERVAL as the twelve bytes that they are stored as.
pub fn with_raw_times(declared: &TypePtr) -> Result<TypePtr> {
    let info = declared.get_basic_info();
    let rebuilt = if declared.is_group() {
        let group = Type::group_type_builder(info.name())
            .with_converted_type(info.converted_type())
            .with_logical_type(info.logical_type_ref().cloned())
            .with_fields(declared.get_fields().iter().map(with_raw_times).collect::<Result<_>>()?);
        if info.has_repetition() { group.with_repetition(info.repetition()) } else { group }.build()?
    } else if declared.get_physical_type() == Physical::INT96 || info.converted_type() == ConvertedType::INTERVAL {
        let bytes = Type::primitive_type_builder(info.name(), Physical::FIXED_LEN_BYTE_ARRAY);
        bytes.with_length(12).with_repetition(info.repetition()).build()?
    } else {
        return Ok(declared.clone());
    };
    Ok(Arc::new(rebuilt))
}
