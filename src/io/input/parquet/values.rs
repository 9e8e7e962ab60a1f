//! Turns Parquet's values into cells. Arrow's values come this way too, so that the two agree.

use num_bigint::BigInt;
use parquet::basic::TimeUnit;
use parquet::data_type::Decimal;
use parquet::record::Field;

use super::schema::{Meaning, Sign, nanos_in};
use crate::base::calendar::{self, NANOS_PER_DAY};
use crate::base::column::Column;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::io::input::grid::{push_decimal, push_truth};
use crate::io::input::json::canonical;
use crate::io::input::number::{self, Form};
use crate::io::input::options::DecimalMark;

/// Adds a cell. If it is a decimal that had to be rounded, this gives its digits.
pub fn push(cells: &mut Column, field: &Field, meaning: &Meaning) -> Option<String> {
    if let Some(text) = special(field, meaning) {
        cells.push(ValueRef::text(&text));
        return None;
    }
    if let Some(digits) = wide_digits(field, meaning) {
        push_decimal(cells, &digits);
        return None;
    }
    match field {
        Field::Null => cells.push(ValueRef::Null),
        Field::Bool(truth) => push_truth(cells, *truth),
        Field::Str(text) => cells.push(ValueRef::text(text)),
        Field::Bytes(bytes) => cells.push(ValueRef::Blob(bytes.data())),
        Field::Long(number) => cells.push(ValueRef::Integer(*number)),
        Field::Double(number) => push_real(cells, *number),
        // By way of its digits, or 0.1 would become 0.10000000149.
        Field::Float(number) => push_real(cells, number.to_string().parse().unwrap_or(f64::NAN)),
        Field::Float16(number) => push_real(cells, number.to_f64()),
        // A decimal with a fraction is an amount, however long. One without may be an id.
        Field::Decimal(decimal) if decimal.scale() > 0 => {
            let digits = decimal_digits(decimal);
            let number = number::read(digits.as_bytes(), DecimalMark::Point);
            cells.push_spelled(number.map_or(ValueRef::Null, |number| number.value()), digits.as_bytes());
            return number.is_some_and(|number| number.form() == Form::TooLong).then_some(digits);
        }
        _ => match digits(field) {
            Some(digits) => push_decimal(cells, &digits),
            None => push_nested(cells, &json(field, meaning)),
        },
    }
    None
}

pub fn push_nested(cells: &mut Column, json: &str) {
    cells.push(ValueRef::text(canonical(json, &|number| number).as_deref().unwrap_or(json)));
}

pub fn remark_on_rounding(column: &str, label: &str, digits: &str) -> Notice {
    let message = format!("column `{column}` of {label} holds {digits}, which is rounded to a real");
    let advice = hint!["to keep every digit, use ", Setting::ColumnType.to(format!("{column}=text"))];
    Notice::new(NoticeKind::Data, message).help(advice)
}

fn push_real(cells: &mut Column, number: f64) {
    cells.push(if number.is_nan() { ValueRef::Null } else { ValueRef::Real(number) });
}

fn nanos(count: i64, unit: &TimeUnit) -> i128 {
    i128::from(count) * nanos_in(unit)
}

/// The text of a time, a UUID or a JSON document.
fn special(field: &Field, meaning: &Meaning) -> Option<String> {
    Some(match (field, meaning) {
        (Field::Long(count), Meaning::Timestamp(unit)) => calendar::timestamp(i128::from(*count) * unit),
        (Field::Long(count), Meaning::Time(unit)) => calendar::time(i128::from(*count) * unit),
        (Field::Bytes(bytes), Meaning::Uuid) => uuid(bytes.data()),
        (Field::Long(count), Meaning::Period(frequency)) => frequency.spell(*count),
        (Field::Bytes(bytes), Meaning::Int96) => calendar::timestamp(int96_nanos(bytes.data())?),
        (Field::Bytes(bytes), Meaning::Interval) => {
            let (months, days, nanos) = interval_parts(bytes.data())?;
            interval(months, days, nanos.into())
        }
        (Field::Str(text), Meaning::Json) if text.trim_start().starts_with(['[', '{']) => {
            canonical(text.trim_start(), &|number| number).ok()?
        }
        _ => return moment(field),
    })
}

/// The nanoseconds since 1970 began, from those of the day and then its Julian number.
pub fn int96_nanos(bytes: &[u8]) -> Option<i128> {
    const JULIAN_DAY_OF_1970: i128 = 2_440_588;
    let time = i64::from_le_bytes(*bytes.first_chunk()?);
    let day = i128::from(i32::from_le_bytes(*bytes.last_chunk()?)) - JULIAN_DAY_OF_1970;
    Some(day * NANOS_PER_DAY + i128::from(time))
}

/// The months, days and nanoseconds of an INTERVAL.
pub fn interval_parts(bytes: &[u8]) -> Option<(i32, i32, i64)> {
    let &[months, days, millis] = bytes.as_chunks().0 else { return None };
    Some((i32::from_le_bytes(months), i32::from_le_bytes(days), i64::from(u32::from_le_bytes(millis)) * 1_000_000))
}

/// The digits of an integer of 128 bits.
fn wide_digits(field: &Field, meaning: &Meaning) -> Option<String> {
    let (Field::Bytes(bytes), Meaning::Int128(sign)) = (field, meaning) else { return None };
    let bytes = bytes.data().try_into().ok()?;
    Some(match sign {
        Sign::Signed => i128::from_le_bytes(bytes).to_string(),
        Sign::Unsigned => u128::from_le_bytes(bytes).to_string(),
    })
}

/// `1 month 2 days 03:00:00`.
pub fn interval(months: i32, days: i32, nanos: i128) -> String {
    let calendar = [(months, "month"), (days, "day")].into_iter().filter(|part| part.0 != 0);
    let mut parts: Vec<String> = calendar.map(|(count, unit)| crate::base::words::counted(count, unit)).collect();
    if nanos != 0 || parts.is_empty() {
        parts.push(calendar::time(nanos));
    }
    parts.join(" ")
}

fn uuid(bytes: &[u8]) -> String {
    let spell = |(at, byte)| format!("{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" });
    bytes.iter().enumerate().map(spell).collect()
}

fn moment(field: &Field) -> Option<String> {
    Some(match *field {
        Field::Date(days) => calendar::date(days.into()),
        Field::TimeMillis(count) => calendar::time(nanos(count.into(), &TimeUnit::MILLIS)),
        Field::TimeMicros(count) => calendar::time(nanos(count, &TimeUnit::MICROS)),
        Field::TimestampMillis(count) => calendar::timestamp(nanos(count, &TimeUnit::MILLIS)),
        Field::TimestampMicros(count) => calendar::timestamp(nanos(count, &TimeUnit::MICROS)),
        _ => return None,
    })
}

/// The digits of an exact number.
fn digits(field: &Field) -> Option<String> {
    use Field::{Byte, Int, Long, Short, UByte, UInt, ULong, UShort};
    match field {
        Byte(_) | Short(_) | Int(_) | Long(_) | UByte(_) | UShort(_) | UInt(_) | ULong(_) => Some(field.to_string()),
        Field::Decimal(decimal) => Some(decimal_digits(decimal)),
        _ => None,
    }
}

fn decimal_digits(decimal: &Decimal) -> String {
    let unscaled = match decimal {
        Decimal::Int32 { value, .. } => i32::from_be_bytes(*value).to_string(),
        Decimal::Int64 { value, .. } => i64::from_be_bytes(*value).to_string(),
        Decimal::Bytes { .. } => BigInt::from_signed_bytes_be(decimal.data()).to_string(),
    };
    if decimal.scale() < 0 && unscaled != "0" {
        return unscaled + &"0".repeat(decimal.scale().unsigned_abs() as usize);
    }
    let (sign, magnitude) = unscaled.split_at(unscaled.starts_with('-').into());
    let scale = usize::try_from(decimal.scale()).unwrap_or(0);
    let digits = format!("{magnitude:0>width$}", width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    format!("{sign}{whole}{}{fraction}", if scale == 0 { "" } else { "." })
}

pub fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The keys and the values are JSON already. A key that is no string is made one.
pub fn object(members: impl Iterator<Item = (String, String)>) -> String {
    let member =
        |(key, value): (String, String)| format!("{}:{value}", if key.starts_with('"') { key } else { string(&key) });
    format!("{{{}}}", Vec::from_iter(members.map(member)).join(","))
}

pub fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(","))
}

pub fn json(field: &Field, meaning: &Meaning) -> String {
    if let Some(text) = special(field, meaning) {
        return string(&text);
    }
    if let Some(digits) = wide_digits(field, meaning) {
        return digits;
    }
    match field {
        Field::Str(text) => string(text),
        Field::Bytes(bytes) => string(&ValueRef::Blob(bytes.data()).spelled()),
        Field::Double(number) => serde_json::Value::from(*number).to_string(),
        Field::Float(number) => serde_json::to_string(number).unwrap_or_default(),
        Field::Float16(number) => serde_json::Value::from(number.to_f64()).to_string(),
        Field::Group(row) => {
            let member = |(at, (name, value)): (usize, (&String, &Field))| {
                (string(name), json(value, meaning.member(at, row.len())))
            };
            object(row.get_column_iter().enumerate().map(member))
        }
        Field::MapInternal(map) => {
            let entry =
                |(key, value): &(Field, Field)| (json(key, meaning.member(0, 2)), json(value, meaning.member(1, 2)));
            object(map.entries().iter().map(entry))
        }
        Field::ListInternal(items) => list(items.elements().iter().map(|item| json(item, meaning))),
        _ => digits(field).unwrap_or_else(|| field.to_string()),
    }
}
