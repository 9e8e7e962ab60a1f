//! What a column's values mean, where the row reader does not know or would lose some of it.

use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{Type, TypePtr};

use super::arrow::nanos_in;

#[derive(Debug, Clone)]
pub enum Meaning {
    Plain,
    /// An integer that counts units of this many nanoseconds.
    Timestamp(i128),
    /// Likewise, for a time of day or a duration.
    Time(i128),
    Int96,
    Interval,
    Uuid,
    Json,
    /// A group of several members. A group of one, such as a list, means what its member does.
    Members(Vec<Meaning>),
}

impl Meaning {
    /// `durations` gives an entry for each leaf.
    pub fn of(declared: &Type, durations: &mut dyn Iterator<Item = Option<i128>>) -> Self {
        if declared.is_group() {
            let mut members: Vec<Self> = declared.get_fields().iter().map(|field| Self::of(field, durations)).collect();
            return if members.len() == 1 { members.remove(0) } else { Self::Members(members) };
        }
        let (info, duration) = (declared.get_basic_info(), durations.next().flatten());
        match (info.logical_type_ref(), info.converted_type()) {
            _ if declared.get_physical_type() == Physical::INT96 => Self::Int96,
            (Some(LogicalType::Timestamp(kind)), _) => Self::Timestamp(nanos_in(&kind.unit)),
            (Some(LogicalType::Time(kind)), _) => Self::Time(nanos_in(&kind.unit)),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::INTERVAL) => Self::Interval,
            (_, ConvertedType::JSON) => Self::Json,
            _ => duration.map_or(Self::Plain, Self::Time),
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
