//! Apache Parquet files. Only the columns that are asked for are decoded.

use bytes::Bytes;
use num_bigint::{BigInt, Sign};
use parquet::basic::{LogicalType, TimeUnit};
use parquet::data_type::Decimal;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};

use super::content::Content;
use super::dates;
use super::grid::{Grid, push_decimal, push_truth};
use super::panics::{contained, damaged};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;

const FORMAT: &str = "Parquet";

pub struct ParquetFile {
    label: String,
    reader: SerializedFileReader<Bytes>,
}

impl ParquetFile {
    pub fn open(content: Content) -> Result<(Vec<String>, Self)> {
        let label = content.label().to_owned();
        let bytes = Bytes::from(content.into_bytes()?);
        contained(&label, FORMAT, || {
            let reader = SerializedFileReader::new(bytes).map_err(|cause| damaged(&label, FORMAT, cause))?;
            let file = Self { label: label.clone(), reader };
            Ok((file.schema().get_fields().iter().map(|field| field.name().to_owned()).collect(), file))
        })
    }

    fn schema(&self) -> &Type {
        self.reader.metadata().file_metadata().schema()
    }

    /// The table, in which only the wanted columns are filled.
    pub fn read(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Grid> {
        let mut columns: Vec<usize> = (0..self.schema().get_fields().len()).filter(|&at| is_wanted(at)).collect();
        if columns.is_empty() {
            // The rows must still be counted.
            columns.push(0);
        }
        contained(&self.label, FORMAT, || self.decode(&columns).map_err(|cause| damaged(&self.label, FORMAT, cause)))
    }

    fn decode(&self, columns: &[usize]) -> Result<Grid, ParquetError> {
        let types: Vec<TypePtr> = columns.iter().map(|&column| self.schema().get_fields()[column].clone()).collect();
        let projection = Type::group_type_builder(self.schema().name()).with_fields(types.clone()).build()?;
        let mut grid = Grid::new("row", self.schema().get_fields().len());
        for (before, row) in self.reader.get_row_iter(Some(projection))?.enumerate() {
            grid.start_row(before + 1);
            for (((_, field), &column), declared) in row?.get_column_iter().zip(columns).zip(&types) {
                if let Some(cells) = grid.cell(column) {
                    push(cells, field, declared.get_basic_info().logical_type_ref());
                }
            }
        }
        Ok(grid)
    }
}

fn push(cells: &mut Column, field: &Field, logical: Option<&LogicalType>) {
    let text = match (field, logical) {
        (Field::Null, _) => return cells.push(ValueRef::Null),
        (Field::Bool(truth), _) => return push_truth(cells, *truth),
        (Field::Str(text), _) => return cells.push(ValueRef::text(text)),
        // The row reader knows only the older annotations, which have no nanoseconds and no UUIDs.
        (Field::Long(count), Some(LogicalType::Timestamp(kind))) => dates::timestamp(nanos(*count, &kind.unit)),
        (Field::Long(count), Some(LogicalType::Time(kind))) => dates::time(nanos(*count, &kind.unit)),
        (Field::Bytes(bytes), Some(LogicalType::Uuid)) => uuid(bytes.data()),
        (Field::Bytes(bytes), _) => return cells.push(ValueRef::Blob(bytes.data())),
        (Field::Long(number), _) => return cells.push(ValueRef::Integer(*number)),
        (Field::Double(number), _) => return push_real(cells, *number),
        // By way of its digits, or 0.1 would become 0.10000000149.
        (Field::Float(number), _) => return push_real(cells, number.to_string().parse().unwrap_or(f64::NAN)),
        (Field::Float16(number), _) => return push_real(cells, number.to_f64()),
        _ => match digits(field) {
            Some(digits) => return push_decimal(cells, &digits),
            None => moment(field).unwrap_or_else(|| json(field)),
        },
    };
    cells.push(ValueRef::text(&text));
}

fn push_real(cells: &mut Column, number: f64) {
    cells.push(if number.is_nan() { ValueRef::Null } else { ValueRef::Real(number) });
}

fn nanos(count: i64, unit: &TimeUnit) -> i128 {
    i128::from(count)
        * match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        }
}

fn uuid(bytes: &[u8]) -> String {
    let spell = |(at, byte)| format!("{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" });
    bytes.iter().enumerate().map(spell).collect()
}

fn moment(field: &Field) -> Option<String> {
    Some(match *field {
        Field::Date(days) => dates::date(days.into()),
        Field::TimeMillis(count) => dates::time(nanos(count.into(), &TimeUnit::MILLIS)),
        Field::TimeMicros(count) => dates::time(nanos(count, &TimeUnit::MICROS)),
        Field::TimestampMillis(count) => dates::timestamp(nanos(count, &TimeUnit::MILLIS)),
        Field::TimestampMicros(count) => dates::timestamp(nanos(count, &TimeUnit::MICROS)),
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
    let unscaled = BigInt::from_signed_bytes_be(decimal.data());
    let scale = usize::try_from(decimal.scale()).unwrap_or(0);
    let digits = format!("{:0>width$}", unscaled.magnitude().to_string(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let sign = if unscaled.sign() == Sign::Minus { "-" } else { "" };
    format!("{sign}{whole}{}{fraction}", if scale == 0 { "" } else { "." })
}

fn json(field: &Field) -> String {
    let string = |text: &str| serde_json::Value::from(text).to_string();
    let object = |members: Vec<(String, &Field)>| {
        let members: Vec<String> =
            members.iter().map(|(key, value)| format!("{}:{}", string(key), json(value))).collect();
        format!("{{{}}}", members.join(","))
    };
    let key = |key: &Field| if let Field::Str(text) = key { text.clone() } else { json(key) };
    match field {
        Field::Null | Field::Bool(_) => field.to_string(),
        Field::Str(text) => string(text),
        Field::Bytes(bytes) => string(&ValueRef::Blob(bytes.data()).spelled()),
        Field::Double(number) => serde_json::Value::from(*number).to_string(),
        Field::Float(number) => serde_json::to_string(number).unwrap_or_default(),
        Field::Float16(number) => serde_json::Value::from(number.to_f64()).to_string(),
        Field::Group(row) => object(row.get_column_iter().map(|(name, value)| (name.clone(), value)).collect()),
        Field::MapInternal(map) => object(map.entries().iter().map(|(name, value)| (key(name), value)).collect()),
        Field::ListInternal(list) => format!("[{}]", list.elements().iter().map(json).collect::<Vec<_>>().join(",")),
        _ => digits(field).unwrap_or_else(|| string(&moment(field).unwrap_or_default())),
    }
}
