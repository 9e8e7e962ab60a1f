//! Reads a column as Arrow arrays, with the very types and values that the file stores. Cleaned data is made of these.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalMonthDayNano, TimestampMillisecondType};
use arrow_array::{
    Array, ArrayRef, Decimal128Array, Decimal256Array, Int64Array, IntervalMonthDayNanoArray, RecordBatchReader,
    TimestampMicrosecondArray, TimestampNanosecondArray,
};
use arrow_buffer::i256;
use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, Field, TimeUnit};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::reader::FileReader;

use super::schema::{Meaning, Sign, is_variant};
use super::values::{int96_nanos, interval_parts};
use super::{FORMAT, ParquetFile};
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::io::arrays::{Described, VARIANT};
use crate::io::input::panics::{contained, damaged};
use crate::io::input::room::{Growth, ensure_room};

/// Memory is checked after each batch of this many rows.
const ROWS_PER_BATCH: usize = 1 << 16;

impl ParquetFile {
    /// The column's rows, in at least one stretch.
    pub fn stored(&self, column: usize, watch: &Watch) -> Result<Vec<Described>> {
        if let Some(index) = self.range_index_at(column) {
            ensure_room(&self.label, index.rows.saturating_mul(size_of::<i64>()))?;
            let field = Arc::new(Field::new(&index.name, DataType::Int64, true));
            return Ok(vec![Described { field, array: Arc::new(Int64Array::from_iter_values(index.labels())) }]);
        }
        let failed = |cause: &dyn std::fmt::Display| damaged(&self.label, FORMAT, cause);
        contained(&self.label, FORMAT, || {
            let mut stretches = Vec::new();
            let mut growth = Growth::default();
            let mut bytes = 0;
            // Each row group has a dictionary of its own, whose order would be lost in a batch that spans two.
            for group in 0..self.reader.num_row_groups() {
                let batches = self.batches(column, Some(group)).map_err(|cause| failed(&cause))?;
                let field = batches.schema().fields()[0].clone();
                for batch in batches {
                    watch.check()?;
                    let array = batch.map_err(|cause| failed(&cause))?.column(0).clone();
                    bytes += array.get_array_memory_size();
                    growth.reach(&self.label, bytes)?;
                    stretches.push(Described { field: field.clone(), array });
                }
            }
            if stretches.is_empty() {
                let field = self.batches(column, None).map_err(|cause| failed(&cause))?.schema().fields()[0].clone();
                stretches.push(Described { array: arrow_array::new_empty_array(field.data_type()), field });
            }
            let rows: usize = stretches.iter().map(|stretch| stretch.array.len()).sum();
            let name = stretches[0].field.name();
            if rows != self.rows() {
                return Err(failed(&format!("column `{name}` has too few or too many rows")));
            }
            let interpret = |stretch| {
                self.interpreted(column, stretch).ok_or_else(|| failed(&format!("column `{name}` is out of range")))
            };
            stretches.iter().map(interpret).collect()
        })
    }

    fn batches(&self, column: usize, group: Option<usize>) -> Result<ParquetRecordBatchReader, ParquetError> {
        let schema = self.reader.metadata().file_metadata().schema_descr();
        let mask = ProjectionMask::roots(schema, [column]);
        let hint = self.arrow.as_ref().map(|arrow| &arrow.fields);
        let levels = parquet_to_arrow_field_levels(schema, mask.clone(), hint)
            .or_else(|_| parquet_to_arrow_field_levels(schema, mask, None))?;
        let rows = RowGroup { file: &self.reader, group };
        ParquetRecordBatchReader::try_new_with_row_groups(&levels, &rows, ROWS_PER_BATCH, None)
    }

    /// Gives their types to the leaves that were read as bare bytes, and to what Arrow's reader leaves unmarked.
    fn interpreted(&self, column: usize, stretch: &Described) -> Option<Described> {
        let mut leaves = self.leaves_of(column);
        let mut whole = stretch.map_leaves(&mut |raw| {
            let leaf = leaves.next()?;
            let declared = self.arrow.as_ref().map(|arrow| arrow.leaves[leaf].field.data_type());
            let typed = match (self.leaf_meaning(leaf), raw.array.data_type(), declared) {
                (Meaning::Int96, DataType::FixedSizeBinary(_), _) => int96_timestamps(&raw.array)?,
                (Meaning::Interval, DataType::FixedSizeBinary(_), _) => intervals(&raw.array),
                (Meaning::Int128(sign), DataType::FixedSizeBinary(16), _) => wide_integers(&raw.array, sign)?,
                // Parquet has no seconds, so they were written as milliseconds. They still have their zone.
                (_, DataType::Timestamp(TimeUnit::Millisecond, _), Some(DataType::Timestamp(_, Some(zone)))) => {
                    Arc::new(raw.array.as_primitive::<TimestampMillisecondType>().clone().with_timezone(zone.clone()))
                }
                _ => return Some(raw.clone()),
            };
            Some(raw.holding(typed))
        })?;
        if is_variant(&self.fields()[column]) {
            let mut metadata = whole.field.metadata().clone();
            metadata.insert(EXTENSION_TYPE_NAME_KEY.to_owned(), VARIANT.to_owned());
            Arc::make_mut(&mut whole.field).set_metadata(metadata);
        }
        Some(whole)
    }
}

/// In nanoseconds, or in microseconds if there is a year such as 9999 that those cannot count.
fn int96_timestamps(raw: &dyn Array) -> Option<ArrayRef> {
    let counted_in = |unit: i128| -> Option<Vec<Option<i64>>> {
        let count = |bytes: &[u8]| i64::try_from(int96_nanos(bytes)?.div_euclid(unit)).ok();
        raw.as_fixed_size_binary()
            .iter()
            .map(|bytes| bytes.map_or(Some(None), |bytes| count(bytes).map(Some)))
            .collect()
    };
    Some(match counted_in(1) {
        Some(nanos) => Arc::new(TimestampNanosecondArray::from(nanos)),
        None => Arc::new(TimestampMicrosecondArray::from(counted_in(1000)?)),
    })
}

fn intervals(raw: &dyn Array) -> ArrayRef {
    let interval = |bytes: Option<&[u8]>| {
        let (months, days, nanos) = interval_parts(bytes?)?;
        Some(IntervalMonthDayNano::new(months, days, nanos))
    };
    Arc::new(IntervalMonthDayNanoArray::from_iter(raw.as_fixed_size_binary().iter().map(interval)))
}

/// As decimals without a fraction, which every library reads.
fn wide_integers(raw: &dyn Array, sign: Sign) -> Option<ArrayRef> {
    let number = |bytes: Option<&[u8]>| {
        let bytes = *bytes?.first_chunk()?;
        Some(match sign {
            Sign::Signed => i256::from_i128(i128::from_le_bytes(bytes)),
            Sign::Unsigned => i256::from_parts(u128::from_le_bytes(bytes), 0),
        })
    };
    let numbers = Decimal256Array::from_iter(raw.as_fixed_size_binary().iter().map(number));
    if numbers.validate_decimal_precision(DECIMAL128_MAX_PRECISION).is_err() {
        return Some(Arc::new(numbers.with_precision_and_scale(DECIMAL128_MAX_PRECISION + 1, 0).ok()?));
    }
    let narrow = Decimal128Array::from_iter(numbers.iter().map(|number| number?.to_i128()));
    Some(Arc::new(narrow.with_precision_and_scale(DECIMAL128_MAX_PRECISION, 0).ok()?))
}

/// One row group of a file, or none, for Arrow's reader.
struct RowGroup<'f> {
    file: &'f dyn FileReader,
    group: Option<usize>,
}

impl RowGroups for RowGroup<'_> {
    fn num_rows(&self) -> usize {
        self.row_groups().map(|group| group.num_rows() as usize).sum()
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>, ParquetError> {
        let pages = self.group.map(|group| self.file.get_row_group(group)?.get_column_page_reader(leaf));
        Ok(Box::new(Pages(pages.transpose()?)))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.group.into_iter().map(|group| self.file.metadata().row_group(group)))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.file.metadata()
    }
}

struct Pages(Option<Box<dyn PageReader>>);

impl Iterator for Pages {
    type Item = Result<Box<dyn PageReader>, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for Pages {}
