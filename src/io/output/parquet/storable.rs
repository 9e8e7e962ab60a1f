//! Arrow has some types that Parquet lacks. This finds the nearest that holds the same values, as PyArrow would.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, Time32MillisecondType, Time32SecondType,
    TimestampMillisecondType, TimestampSecondType,
};
use arrow_array::{Array, ArrayRef, FixedSizeBinaryArray};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use parquet::basic::{ConvertedType, LogicalType};
use parquet::errors::Result;
use parquet::schema::types::{Type, TypePtr};

use crate::io::arrays::{Described, VARIANT, value_type};

const MILLIS_PER_DAY: i64 = 86_400_000;
const NANOS_PER_MILLI: i64 = 1_000_000;
/// An INTERVAL is three numbers of four bytes: months, days and milliseconds.
const INTERVAL_BYTES: i32 = 12;

pub fn can_store(values: &Described) -> bool {
    storable(values).is_some()
}

/// `None` if no type of Parquet's holds these values.
pub fn storable(values: &Described) -> Option<Described> {
    values.map_leaves(&mut |leaf| {
        if let Some(dictionary) = leaf.array.as_any_dictionary_opt() {
            let entries = storable(&leaf.holding(dictionary.values().clone()))?.array;
            return Some(leaf.holding(dictionary.with_values(entries)));
        }
        let array = &leaf.array;
        let stored: ArrayRef = match array.data_type() {
            DataType::Timestamp(TimeUnit::Second, zone) => {
                let in_millis = |seconds: i64| seconds.checked_mul(1000).ok_or(());
                let millis = array.as_primitive::<TimestampSecondType>().try_unary(in_millis);
                let millis: arrow_array::PrimitiveArray<TimestampMillisecondType> = millis.ok()?;
                Arc::new(millis.with_timezone_opt(zone.clone()))
            }
            DataType::Time32(TimeUnit::Second) => {
                let in_millis = |seconds: i32| seconds.saturating_mul(1000);
                Arc::new(array.as_primitive::<Time32SecondType>().unary::<_, Time32MillisecondType>(in_millis))
            }
            DataType::Date64 => {
                let in_days = |millis: i64| i32::try_from(millis.div_euclid(MILLIS_PER_DAY));
                Arc::new(array.as_primitive::<Date64Type>().try_unary::<_, Date32Type, _>(in_days).ok()?)
            }
            DataType::Interval(IntervalUnit::MonthDayNano) => intervals(array)?,
            _ => return is_storable_as_it_is(value_type(&leaf.field)).then(|| leaf.clone()),
        };
        Some(leaf.holding(stored))
    })
}

fn is_storable_as_it_is(data_type: &DataType) -> bool {
    match data_type {
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => *scale >= 0,
        // A struct is a leaf only if it has no members.
        DataType::Union(..) | DataType::Struct(_) => false,
        _ => true,
    }
}

fn intervals(array: &dyn Array) -> Option<ArrayRef> {
    let packed = |interval: IntervalMonthDayNano| {
        let millis = u32::try_from(interval.nanoseconds / NANOS_PER_MILLI).ok()?;
        let parts = [interval.months.to_le_bytes(), interval.days.to_le_bytes(), millis.to_le_bytes()];
        (interval.nanoseconds % NANOS_PER_MILLI == 0).then(|| parts.concat())
    };
    let mut values = Vec::new();
    for interval in array.as_primitive::<IntervalMonthDayNanoType>() {
        values.push(match interval {
            Some(interval) => Some(packed(interval)?),
            None => None,
        });
    }
    Some(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values.into_iter(), INTERVAL_BYTES).ok()?))
}

/// Marks what Arrow's writer does not: the bytes that are intervals, and a group that is a VARIANT.
pub fn annotated(stored: &TypePtr, original: &arrow_schema::FieldRef) -> Result<TypePtr> {
    let variant = (original.extension_type_name() == Some(VARIANT)).then(|| LogicalType::variant(Some(1)));
    let leaves = crate::io::arrays::leaf_fields(original);
    let month_day_nano = DataType::Interval(IntervalUnit::MonthDayNano);
    annotate(stored, variant, &mut leaves.iter().map(|leaf| *value_type(leaf) == month_day_nano))
}

fn annotate(
    stored: &TypePtr,
    logical: Option<LogicalType>,
    are_intervals: &mut dyn Iterator<Item = bool>,
) -> Result<TypePtr> {
    let info = stored.get_basic_info();
    let rebuilt = if stored.is_group() {
        let members = stored.get_fields().iter().map(|member| annotate(member, None, are_intervals));
        Type::group_type_builder(info.name())
            .with_logical_type(logical.or(info.logical_type_ref().cloned()))
            .with_repetition(info.repetition())
            .with_id(info.has_id().then(|| info.id()))
            .with_fields(members.collect::<Result<_>>()?)
            .build()?
    } else if are_intervals.next() == Some(true) {
        Type::primitive_type_builder(info.name(), stored.get_physical_type())
            .with_converted_type(ConvertedType::INTERVAL)
            .with_length(INTERVAL_BYTES)
            .with_repetition(info.repetition())
            .build()?
    } else {
        return Ok(stored.clone());
    };
    Ok(Arc::new(rebuilt))
}
