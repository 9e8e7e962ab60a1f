//! What the package knows about a column and Arrow's stream or a list of plain values cannot say.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Decimal256Type, DurationMicrosecondType, Int64Type, Time64MicrosecondType,
    TimestampMicrosecondType,
};
use arrow_array::{ArrayRef, FixedSizeBinaryArray};
use arrow_buffer::i256;
use arrow_schema::Field;
use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;

/// [`Data::arrow`](crate::Data::arrow) reads the midnights in a field with this key as dates.
const DATES_KEY: &str = "resolq:dates";
const DIGITS_OF_128_BITS: u8 = 39;

/// The column as the mark describes it, or `None` if the two do not go together.
pub fn marked(mark: &str, field: &Field, array: &ArrayRef) -> Option<(Field, ArrayRef)> {
    let counts = || array.as_primitive_opt::<Int64Type>();
    let with_entry = |key: &str, value: &str| {
        let mut metadata = field.metadata().clone();
        metadata.insert(key.to_owned(), value.to_owned());
        field.clone().with_metadata(metadata)
    };
    let mut field = field.clone();
    let array: ArrayRef = match mark {
        "midnights" => return Some((with_entry(DATES_KEY, "true"), array.clone())),
        "ordered" => return Some((field.with_dict_is_ordered(true), array.clone())),
        // DuckDB gives the bits of an unsigned integer as those of a signed decimal.
        "unsigned" => {
            let Some(bits) = array.as_primitive_opt::<Decimal128Type>() else { return Some((field, array.clone())) };
            let numbers = bits.unary::<_, Decimal256Type>(|bits| i256::from_parts(bits.cast_unsigned(), 0));
            Arc::new(numbers.with_precision_and_scale(DIGITS_OF_128_BITS, 0).ok()?)
        }
        "date" => Arc::new(counts()?.try_unary::<_, Date32Type, _>(i32::try_from).ok()?),
        "timestamp" => Arc::new(counts()?.reinterpret_cast::<TimestampMicrosecondType>()),
        "timestamp in UTC" => Arc::new(counts()?.reinterpret_cast::<TimestampMicrosecondType>().with_timezone("UTC")),
        "time" => Arc::new(counts()?.reinterpret_cast::<Time64MicrosecondType>()),
        "duration" => Arc::new(counts()?.reinterpret_cast::<DurationMicrosecondType>()),
        "uuid" => {
            field = with_entry(EXTENSION_TYPE_NAME_KEY, "arrow.uuid");
            let values = array.as_binary_opt::<i64>()?.iter();
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values, 16).ok()?)
        }
        _ => {
            let scale = mark.strip_prefix("decimal of scale ")?.parse().ok()?;
            let unscaled = counts()?.unary::<_, Decimal128Type>(i128::from);
            Arc::new(unscaled.with_precision_and_scale(arrow_schema::DECIMAL128_MAX_PRECISION, scale).ok()?)
        }
    };
    Some((field.with_data_type(array.data_type().clone()), array))
}
