//! Gives each Arrow value as the Parquet value that means the same.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_dictionary_array, downcast_run_array};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};
use num_bigint::BigInt;
use parquet::data_type::Decimal;
use parquet::record::Field as Parquet;

use crate::base::calendar::{self, NANOS_PER_DAY};
use crate::io::input::parquet::schema::{Meaning, Sign, nanos_in_arrow};
use crate::io::input::parquet::values::{interval, json, list, object, string};

const MILLIS_PER_DAY: i64 = 86_400_000;

/// A field of timestamps with this key in its metadata holds only midnights, which are read as dates.
pub const DATES_KEY: &str = "resolq:dates";

pub enum Cell {
    Single(Parquet, Meaning),
    /// A list, a struct or a map, as JSON.
    Nested(String),
}

/// In an array that stores each value once and refers to it: those values, and which of them a row has.
pub fn entry_of(array: &dyn Array, row: usize) -> Option<(&ArrayRef, usize)> {
    match array.data_type() {
        DataType::Dictionary(..) => downcast_dictionary_array! {
            array => Some((array.values(), array.key(row)?)),
            _ => None,
        },
        DataType::RunEndEncoded(..) => downcast_run_array! {
            array => Some((array.values(), array.get_physical_index(row))),
            _ => None,
        },
        _ => None,
    }
}

impl Cell {
    pub fn at(field: &Field, array: &dyn Array, row: usize) -> Self {
        let items = |item: &Field, items: ArrayRef| {
            Self::Nested(list((0..items.len()).map(|at| Self::at(item, &items, at).json())))
        };
        match array.data_type() {
            _ if array.is_null(row) => Self::Single(Parquet::Null, Meaning::Plain),
            DataType::List(item) => items(item, array.as_list::<i32>().value(row)),
            DataType::LargeList(item) => items(item, array.as_list::<i64>().value(row)),
            DataType::ListView(item) => items(item, array.as_list_view::<i32>().value(row)),
            DataType::LargeListView(item) => items(item, array.as_list_view::<i64>().value(row)),
            DataType::FixedSizeList(item, _) => items(item, array.as_fixed_size_list().value(row)),
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                Self::Nested(object(members.map(|(own, cells)| (string(own.name()), Self::at(own, cells, row).json()))))
            }
            DataType::Map(..) => {
                let entries = array.as_map().value(row);
                let part = |part: usize, at| Self::at(&entries.fields()[part], entries.column(part), at).json();
                Self::Nested(object((0..entries.len()).map(|at| (part(0, at), part(1, at)))))
            }
            DataType::Union(members, _) => {
                let union = array.as_union();
                let id = union.type_id(row);
                let member = members.iter().find(|member| member.0 == id).map_or(field, |member| member.1);
                Self::at(member, union.child(id), union.value_offset(row))
            }
            _ => match entry_of(array, row) {
                Some((entries, entry)) => Self::at(field, entries, entry),
                None => extended(field, single(array, row), Meaning::of_arrow_type(array.data_type())),
            },
        }
    }

    fn json(self) -> String {
        match self {
            Self::Single(value, meaning) => json(&value, &meaning),
            Self::Nested(json) => json,
        }
    }
}

/// A stored value, under the extension type that its field may name.
fn extended(field: &Field, stored: Parquet, meaning: Meaning) -> Cell {
    let is_duckdb = |name: &str| field.extension_type_metadata().is_some_and(|about| about.contains(&string(name)));
    match (field.extension_type_name(), stored) {
        (None, Parquet::Long(count)) if field.metadata().contains_key(DATES_KEY) => match meaning {
            Meaning::Timestamp(unit) if i128::from(count) * unit % NANOS_PER_DAY == 0 => {
                Cell::Single(Parquet::Str(calendar::date(i128::from(count) * unit / NANOS_PER_DAY)), Meaning::Plain)
            }
            _ => Cell::Single(Parquet::Long(count), meaning),
        },
        (Some("pandas.period"), stored) => Cell::Single(stored, Meaning::of_arrow(field)),
        (Some("arrow.uuid"), stored) => Cell::Single(stored, Meaning::Uuid),
        (Some("arrow.json"), stored) => Cell::Single(stored, Meaning::Json),
        (Some("arrow.bool8"), Parquet::Long(number)) => Cell::Single(Parquet::Bool(number != 0), meaning),
        (Some("arrow.opaque"), stored) if is_duckdb("hugeint") => Cell::Single(stored, Meaning::Int128(Sign::Signed)),
        (Some("arrow.opaque"), stored) if is_duckdb("uhugeint") => {
            Cell::Single(stored, Meaning::Int128(Sign::Unsigned))
        }
        (Some("arrow.opaque"), Parquet::Bytes(bytes)) if is_duckdb("bignum") || is_duckdb("varint") => {
            Cell::Single(duckdb_bignum(bytes.data()), meaning)
        }
        (_, stored) => Cell::Single(stored, meaning),
    }
}

/// Three bytes of length come before the magnitude. All bits of a negative number are inverted, its first among them.
fn duckdb_bignum(bytes: &[u8]) -> Parquet {
    let Some(([first, _, _], stored)) = bytes.split_first_chunk() else { return Parquet::Bytes(bytes.to_vec().into()) };
    let number = if first & 0x80 == 0 {
        let magnitude: Vec<u8> = stored.iter().map(|byte| !byte).collect();
        BigInt::from_bytes_be(num_bigint::Sign::Minus, &magnitude)
    } else {
        BigInt::from_bytes_be(num_bigint::Sign::Plus, stored)
    };
    decimal(&number.to_signed_bytes_be(), u8::MAX, 0)
}

fn decimal(big_endian: &[u8], precision: u8, scale: i8) -> Parquet {
    Parquet::Decimal(Decimal::from_bytes(big_endian.to_vec().into(), precision.into(), scale.into()))
}

/// The value of an array that holds no other arrays.
fn single(array: &dyn Array, row: usize) -> Parquet {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    macro_rules! value {
        ($kind:ty) => {
            array.as_primitive::<$kind>().value(row)
        };
    }
    let text = |text: &str| Parquet::Str(text.to_owned());
    let bytes = |bytes: &[u8]| Parquet::Bytes(bytes.to_vec().into());
    match *array.data_type() {
        DataType::Boolean => Parquet::Bool(array.as_boolean().value(row)),
        DataType::Int8 => Parquet::Long(value!(Int8Type).into()),
        DataType::Int16 => Parquet::Long(value!(Int16Type).into()),
        DataType::Int32 => Parquet::Long(value!(Int32Type).into()),
        DataType::Int64 => Parquet::Long(value!(Int64Type)),
        DataType::UInt8 => Parquet::Long(value!(UInt8Type).into()),
        DataType::UInt16 => Parquet::Long(value!(UInt16Type).into()),
        DataType::UInt32 => Parquet::Long(value!(UInt32Type).into()),
        DataType::UInt64 => Parquet::ULong(value!(UInt64Type)),
        DataType::Float16 => Parquet::Float16(value!(Float16Type)),
        DataType::Float32 => Parquet::Float(value!(Float32Type)),
        DataType::Float64 => Parquet::Double(value!(Float64Type)),
        DataType::Decimal32(digits, scale) => decimal(&value!(Decimal32Type).to_be_bytes(), digits, scale),
        DataType::Decimal64(digits, scale) => decimal(&value!(Decimal64Type).to_be_bytes(), digits, scale),
        DataType::Decimal128(digits, scale) => decimal(&value!(Decimal128Type).to_be_bytes(), digits, scale),
        DataType::Decimal256(digits, scale) => decimal(&value!(Decimal256Type).to_be_bytes(), digits, scale),

        DataType::Utf8 => text(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => text(array.as_string::<i64>().value(row)),
        DataType::Utf8View => text(array.as_string_view().value(row)),
        DataType::Binary => bytes(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => bytes(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => bytes(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => bytes(array.as_fixed_size_binary().value(row)),

        DataType::Date32 => Parquet::Date(value!(Date32Type)),
        DataType::Date64 => Parquet::Str(calendar::date(value!(Date64Type).div_euclid(MILLIS_PER_DAY).into())),
        DataType::Timestamp(Second, _) => Parquet::Long(value!(TimestampSecondType)),
        DataType::Timestamp(Millisecond, _) => Parquet::Long(value!(TimestampMillisecondType)),
        DataType::Timestamp(Microsecond, _) => Parquet::Long(value!(TimestampMicrosecondType)),
        DataType::Timestamp(Nanosecond, _) => Parquet::Long(value!(TimestampNanosecondType)),
        DataType::Time32(Second) => Parquet::Long(value!(Time32SecondType).into()),
        DataType::Time32(_) => Parquet::Long(value!(Time32MillisecondType).into()),
        DataType::Time64(Microsecond) => Parquet::Long(value!(Time64MicrosecondType)),
        DataType::Time64(_) => Parquet::Long(value!(Time64NanosecondType)),
        DataType::Duration(Second) => Parquet::Long(value!(DurationSecondType)),
        DataType::Duration(Millisecond) => Parquet::Long(value!(DurationMillisecondType)),
        DataType::Duration(Microsecond) => Parquet::Long(value!(DurationMicrosecondType)),
        DataType::Duration(Nanosecond) => Parquet::Long(value!(DurationNanosecondType)),
        DataType::Interval(IntervalUnit::YearMonth) => Parquet::Str(interval(value!(IntervalYearMonthType), 0, 0)),
        DataType::Interval(IntervalUnit::DayTime) => {
            let span = value!(IntervalDayTimeType);
            Parquet::Str(interval(0, span.days, i128::from(span.milliseconds) * nanos_in_arrow(&Millisecond)))
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let span = value!(IntervalMonthDayNanoType);
            Parquet::Str(interval(span.months, span.days, span.nanoseconds.into()))
        }

        // The others are listed, so that a new type of Arrow's cannot pass for NULL.
        DataType::Null
        | DataType::List(_)
        | DataType::LargeList(_)
        | DataType::ListView(_)
        | DataType::LargeListView(_)
        | DataType::FixedSizeList(..)
        | DataType::Struct(_)
        | DataType::Map(..)
        | DataType::Union(..)
        | DataType::Dictionary(..)
        | DataType::RunEndEncoded(..) => Parquet::Null,
    }
}
