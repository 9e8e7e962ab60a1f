//! Values of one Arrow type as the same values of another. A conversion that would lose anything fails.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BinaryArray, BinaryViewArray, BooleanArray, FixedSizeBinaryArray, GenericListArray,
    LargeBinaryArray, LargeStringArray, OffsetSizeTrait, StringArray, StringViewArray, make_array, new_null_array,
};
use arrow_buffer::{MutableBuffer, NullBuffer, OffsetBuffer, i256};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, FieldRef, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::base::calendar::{NANOS_PER_DAY, NANOS_PER_SECOND};
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::io::arrays::{Described, child_fields};
use crate::io::input::{cells_of, nanos_in_arrow};
use crate::io::output::real;

/// What the other type cannot hold, as a message shows it.
#[derive(Debug)]
pub struct Misfit(pub String);

impl Misfit {
    pub fn of_type(data_type: &DataType) -> Self {
        Self(format!("a value of type {data_type}"))
    }
}

pub fn has_type_of(field: &Field, other: &Field) -> bool {
    field.data_type() == other.data_type()
        && field.extension_type_name() == other.extension_type_name()
        && field.extension_type_metadata().unwrap_or("") == other.extension_type_metadata().unwrap_or("")
}

pub fn convert(values: &Described, target: &FieldRef) -> Result<ArrayRef, Misfit> {
    if has_type_of(&values.field, target) {
        return Ok(values.array.clone());
    }
    if values.array.logical_null_count() == values.array.len() {
        return Ok(new_null_array(target.data_type(), values.array.len()));
    }
    if child_fields(target.data_type()).is_empty() {
        from_cells(&cells_of(values), target)
    } else {
        convert_nested(values, target)
    }
}

fn convert_nested(values: &Described, target: &FieldRef) -> Result<ArrayRef, Misfit> {
    let misfit = || Misfit::of_type(values.array.data_type());
    let mut children = values.children();
    let child_targets = child_fields(target.data_type());
    if children.len() != child_targets.len() {
        return Err(misfit());
    }
    // Members are matched by name. Libraries differ in what they call the two members of a map's entry.
    let place = |field: &FieldRef| child_targets.iter().position(|target| target.name() == field.name());
    if children.iter().all(|child| place(&child.field).is_some()) {
        children.sort_by_key(|child| place(&child.field));
    } else if matches!(target.data_type(), DataType::Struct(_)) && target.is_nullable() {
        return Err(misfit());
    }
    let mut converted = Vec::new();
    for (child, field) in children.iter().zip(child_targets) {
        converted.push(Described { array: convert(child, &field)?, field });
    }
    let rebuilt = values.with_children(converted).ok_or_else(misfit)?.array;
    match (rebuilt.data_type(), target.data_type()) {
        (rebuilt_type, target_type) if rebuilt_type == target_type => Ok(rebuilt),
        (DataType::List(_), DataType::LargeList(_)) => with_offsets::<i32, i64>(&rebuilt).ok_or_else(misfit),
        (DataType::LargeList(_), DataType::List(_)) => with_offsets::<i64, i32>(&rebuilt).ok_or_else(misfit),
        _ => Err(misfit()),
    }
}

fn with_offsets<From: OffsetSizeTrait, To: OffsetSizeTrait>(lists: &dyn Array) -> Option<ArrayRef> {
    let (item, offsets, items, nulls) = lists.as_list::<From>().clone().into_parts();
    let offsets: Vec<To> = offsets.iter().map(|offset| To::from_usize(offset.as_usize())).collect::<Option<_>>()?;
    Some(Arc::new(GenericListArray::try_new(item, OffsetBuffer::new(offsets.into()), items, nulls).ok()?))
}

/// Reads each cell that is not NULL. `read` also gets the cell as its file spelled it.
fn read_all<T>(cells: &Column, read: impl Fn(ValueRef<'_>, &str) -> Option<T>) -> Result<Vec<Option<T>>, Misfit> {
    let read_row = |(row, value): (usize, ValueRef<'_>)| match value {
        ValueRef::Null => Ok(None),
        _ => read(value, &cells.raw(row)).map(Some).ok_or_else(|| Misfit(value.quoted())),
    };
    cells.iter().enumerate().map(read_row).collect()
}

/// SQL's values as an array of a type that holds no others.
pub fn from_cells(cells: &Column, target: &Field) -> Result<ArrayRef, Misfit> {
    let texts = || read_all(cells, text);
    let blobs = || read_all(cells, bytes);
    let fits_short_offsets = cells.stored_bytes().len() + cells.len() * LONGEST_NUMBER < i32::MAX as usize;
    Ok(match (target.extension_type_name(), target.data_type()) {
        (Some("arrow.uuid"), _) => fixed_size(read_all(cells, |_, text| uuid(text))?, 16)?,
        (Some("arrow.json"), _) if read_all(cells, |_, text| is_json(text).then_some(())).is_ok() => {
            from_cells(cells, &Field::new("json", target.data_type().clone(), true))?
        }
        // What another extension type's values mean is not known, so it holds only its own.
        (Some(_), _) => {
            return read_all(cells, |_, _| None::<()>).map(|_| new_null_array(target.data_type(), cells.len()));
        }
        (_, DataType::Boolean) => Arc::new(BooleanArray::from(read_all(cells, truth)?)),
        (_, DataType::Utf8) if fits_short_offsets => Arc::new(StringArray::from(texts()?)),
        (_, DataType::LargeUtf8) => Arc::new(LargeStringArray::from(texts()?)),
        (_, DataType::Utf8View) => Arc::new(StringViewArray::from(texts()?)),
        (_, DataType::Binary) if fits_short_offsets => Arc::new(BinaryArray::from_iter(blobs()?)),
        (_, DataType::LargeBinary) => Arc::new(LargeBinaryArray::from_iter(blobs()?)),
        (_, DataType::BinaryView) => Arc::new(BinaryViewArray::from_iter(blobs()?)),
        (_, DataType::FixedSizeBinary(size)) => fixed_size(blobs()?, *size)?,
        (_, data_type) => primitive(&read_all(cells, |value, text| stored_number(value, text, data_type))?, data_type)?,
    })
}

/// No number is spelled with more bytes.
const LONGEST_NUMBER: usize = 32;

fn text(value: ValueRef<'_>, spelled: &str) -> Option<String> {
    match value {
        ValueRef::Blob(_) => None,
        // A frame holds the code 10001 as a real if other rows have gaps.
        ValueRef::Real(_) if spelled == value.spelled() => Some(value.canonical().spelled().into_owned()),
        _ => Some(spelled.to_owned()),
    }
}

fn bytes(value: ValueRef<'_>, spelled: &str) -> Option<Vec<u8>> {
    match value {
        ValueRef::Blob(bytes) | ValueRef::Text(bytes) => Some(bytes.to_vec()),
        _ => Some(spelled.into()),
    }
}

fn is_json(text: &str) -> bool {
    serde_json::from_str::<&serde_json::value::RawValue>(text).is_ok()
}

fn truth(_: ValueRef<'_>, spelled: &str) -> Option<bool> {
    match spelled.to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn uuid(text: &str) -> Option<Vec<u8>> {
    let has_the_form = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !text.starts_with('+');
    let number = u128::from_str_radix(&text.replace('-', ""), 16).ok().filter(|_| has_the_form)?;
    Some(number.to_be_bytes().to_vec())
}

fn fixed_size(values: Vec<Option<Vec<u8>>>, size: i32) -> Result<ArrayRef, Misfit> {
    let array = FixedSizeBinaryArray::try_from_sparse_iter_with_size(values.into_iter(), size);
    Ok(Arc::new(array.map_err(|_| Misfit("bytes of another length".to_owned()))?))
}

/// An array of fixed width, from the numbers that it stores. Each must fit that width.
pub fn primitive(numbers: &[Option<i256>], data_type: &DataType) -> Result<ArrayRef, Misfit> {
    let misfit = || Misfit("a value of another type".to_owned());
    let width = data_type.primitive_width().ok_or_else(misfit)?;
    let mut buffer = MutableBuffer::new(numbers.len() * width);
    for number in numbers {
        buffer.extend_from_slice(&number.unwrap_or(i256::ZERO).to_le_bytes()[..width]);
    }
    let nulls = NullBuffer::from_iter(numbers.iter().map(Option::is_some));
    let data = ArrayData::builder(data_type.clone()).len(numbers.len()).add_buffer(buffer.into()).nulls(Some(nulls));
    data.build().map(make_array).map_err(|_| misfit())
}

/// The number by which an array of fixed width stores the value. For a float, it is its bits.
fn stored_number(value: ValueRef<'_>, spelled: &str, data_type: &DataType) -> Option<i256> {
    let counted_in = |nanos: i128, unit: i128| (nanos % unit == 0).then_some(nanos / unit);
    let whole = match data_type {
        DataType::Float64 => return Some(i256::from_i128(float(value, spelled)?.to_bits().into())),
        DataType::Float32 => return Some(i256::from_i128(narrow_float(float(value, spelled)?)?.to_bits().into())),
        DataType::Decimal32(precision, scale)
        | DataType::Decimal64(precision, scale)
        | DataType::Decimal128(precision, scale)
        | DataType::Decimal256(precision, scale) => return unscaled(&digits(value, spelled)?, *precision, *scale),
        DataType::Date32 => counted_in(instant(spelled, None)?, NANOS_PER_DAY)?,
        DataType::Date64 => {
            let midnight = counted_in(instant(spelled, None)?, NANOS_PER_DAY)? * NANOS_PER_DAY;
            midnight / nanos_in_arrow(&TimeUnit::Millisecond)
        }
        DataType::Timestamp(unit, zone) => counted_in(instant(spelled, zone.as_deref())?, nanos_in_arrow(unit))?,
        DataType::Duration(unit) => counted_in(duration(spelled)?, nanos_in_arrow(unit))?,
        DataType::Time32(unit) | DataType::Time64(unit) => {
            let since_midnight = duration(spelled).filter(|nanos| (0..NANOS_PER_DAY).contains(nanos))?;
            counted_in(since_midnight, nanos_in_arrow(unit))?
        }
        _ if data_type.is_integer() => unscaled(&digits(value, spelled)?, u8::MAX, 0)?.to_i128()?,
        _ => return None,
    };
    fits(whole, data_type).then(|| i256::from_i128(whole))
}

/// Whether an integer type, or one that counts in integers, reaches this number.
pub fn fits(number: i128, data_type: &DataType) -> bool {
    let bits = 8 * data_type.primitive_width().unwrap_or(1);
    let range = if data_type.is_unsigned_integer() { 0..1 << bits } else { -(1 << (bits - 1))..1 << (bits - 1) };
    range.contains(&number)
}

/// Digits such as `-12.50`. A text that is a code, such as `007`, has none.
fn digits(value: ValueRef<'_>, spelled: &str) -> Option<String> {
    let unsigned = spelled.strip_prefix('-').unwrap_or(spelled);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    match value {
        _ if is_digits(whole) && is_digits(fraction) && (whole == "0" || !whole.starts_with('0')) => {
            Some(spelled.to_owned())
        }
        ValueRef::Integer(number) => Some(number.to_string()),
        ValueRef::Real(number) if number.is_finite() => Some(number.to_string()),
        _ => None,
    }
}

/// The integer that a decimal stores: 1250 for `12.5` with a scale of 2.
fn unscaled(digits: &str, precision: u8, scale: i8) -> Option<i256> {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let fraction = fraction.trim_end_matches('0');
    let padding = usize::try_from(scale).ok()?.checked_sub(fraction.len())?;
    let unscaled = format!("{whole}{fraction}{}", "0".repeat(padding));
    if unscaled.trim_start_matches(['-', '0']).len() > precision.into() {
        return None;
    }
    i256::from_string(&unscaled)
}

fn float(value: ValueRef<'_>, spelled: &str) -> Option<f64> {
    let has_digits = |number: &f64, digits: &str| {
        let significant =
            if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
        number.to_string() == significant
    };
    match value {
        ValueRef::Integer(_) => real(value),
        ValueRef::Real(number) if spelled == value.spelled() => Some(number),
        // A decimal or a text may have more digits than a float keeps.
        _ => digits(value, spelled).and_then(|digits| digits.parse().ok().filter(|number| has_digits(number, &digits))),
    }
}

/// A float of 32 bits is read by way of its digits, so the nearest to 0.1 holds 0.1.
fn narrow_float(number: f64) -> Option<f32> {
    let narrow = number as f32;
    (f64::from(narrow) == number || narrow.to_string().parse() == Ok(number)).then_some(narrow)
}

/// The nanoseconds since 1970 of an ISO date or timestamp. Only a column with a zone takes one with an offset.
fn instant(text: &str, zone: Option<&str>) -> Option<i128> {
    // chrono would also take `24-1-2` for a day in the year 24.
    if !matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]) {
        return None;
    }
    let naive = NaiveDateTime::parse_from_str(&text.replace('T', " "), "%Y-%m-%d %H:%M:%S%.f")
        .or_else(|_| NaiveDate::parse_from_str(text, "%Y-%m-%d").map(|date| date.and_time(NaiveTime::MIN)));
    let moment = match naive {
        Ok(naive) => naive.and_utc(),
        Err(_) => DateTime::parse_from_rfc3339(text).ok().filter(|_| zone.is_some())?.to_utc(),
    };
    Some(i128::from(moment.timestamp()) * NANOS_PER_SECOND + i128::from(moment.timestamp_subsec_nanos()))
}

/// The nanoseconds in `25:00:00.5` or `-00:00:01`.
fn duration(text: &str) -> Option<i128> {
    let (sign, size) = text.strip_prefix('-').map_or((1, text), |size| (-1, size));
    let (hours, rest) = size.split_once(':')?;
    let within_the_hour = NaiveTime::parse_from_str(&format!("00:{rest}"), "%H:%M:%S%.f").ok()? - NaiveTime::MIN;
    let hours = i128::from(hours.parse::<u64>().ok()?);
    Some(sign * (hours * 3600 * NANOS_PER_SECOND + i128::from(within_the_hour.num_nanoseconds()?)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;

    fn counting_types() -> Vec<DataType> {
        use DataType::*;
        let mut types = vec![Int8, Int16, Int32, Int64, UInt8, UInt32, UInt64, Date32, Time32(TimeUnit::Millisecond)];
        types.extend([Decimal64(18, 3), Decimal128(38, 0), Decimal128(30, 12), Decimal256(60, 2)]);
        for unit in [TimeUnit::Second, TimeUnit::Microsecond, TimeUnit::Nanosecond] {
            types.extend([Timestamp(unit, None), Duration(unit)]);
        }
        types
    }

    fn field(data_type: &DataType) -> FieldRef {
        Arc::new(Field::new("x", data_type.clone(), true))
    }

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn what_is_converted_comes_back_the_same(
            given in prop::sample::select(counting_types()),
            other in prop::sample::select([counting_types(), vec![DataType::Utf8, DataType::Float32, DataType::Float64]].concat()),
            digits in -300..300_i128,
            power in 0..4_u32,
        ) {
            let number = digits * 10_i128.pow(power);
            let is_time = matches!(given, DataType::Time32(_));
            prop_assume!(given.is_decimal() || fits(number, &given) && !(is_time && number < 0));
            let array = primitive(&[Some(i256::from_i128(number)), None], &given).unwrap();
            let values = Described { field: field(&given), array };
            match convert(&values, &field(&other)) {
                Ok(array) => {
                    let back = convert(&Described { field: field(&other), array }, &values.field).unwrap();
                    prop_assert_eq!(&back, &values.array);
                }
                Err(_) => prop_assert_ne!(other, DataType::Utf8),
            }
        }
    }
}
