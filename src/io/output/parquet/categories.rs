//! Writes a column of categories with its dictionary as it is.
//!
//! Readers take the categories and their order from the dictionary page. The parquet crate would build a new one from
//! the rows, so that `low < high` would become `high < low` if the first row were `high`.

use arrow_array::cast::AsArray;
use arrow_array::{AnyDictionaryArray, Array};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

/// Every row group repeats the dictionary. One that is larger than this is no list of categories.
const MOST_DICTIONARY_BYTES: usize = 1 << 24;

pub struct Categories<'a> {
    array: &'a dyn AnyDictionaryArray,
    /// The dictionary's page.
    entries: Vec<u8>,
}

impl<'a> Categories<'a> {
    /// `None` unless it is a dictionary of texts or bytes. No reader restores any other.
    pub fn of(array: &'a dyn Array) -> Option<Self> {
        let array = array.as_any_dictionary_opt()?;
        let values = array.values();
        let mut entries = Vec::new();
        for entry in 0..values.len() {
            let bytes = match values.data_type() {
                _ if values.is_null(entry) => return None,
                DataType::Utf8 => values.as_string::<i32>().value(entry).as_bytes(),
                DataType::LargeUtf8 => values.as_string::<i64>().value(entry).as_bytes(),
                DataType::Utf8View => values.as_string_view().value(entry).as_bytes(),
                DataType::Binary => values.as_binary::<i32>().value(entry),
                DataType::LargeBinary => values.as_binary::<i64>().value(entry),
                DataType::BinaryView => values.as_binary_view().value(entry),
                _ => return None,
            };
            entries.extend(u32::try_from(bytes.len()).ok()?.to_le_bytes());
            entries.extend(bytes);
        }
        (1..=MOST_DICTIONARY_BYTES).contains(&entries.len()).then_some(Self { array, entries })
    }

    /// Adds a dictionary page and one page of keys.
    pub fn append_to(self, group: &mut SerializedRowGroupWriter<'_, Vec<u8>>, column: ColumnDescPtr) -> Result<()> {
        let rows = self.array.len();
        let keys = Page::DataPage {
            buf: self.keys_page(column.max_def_level() > 0).into(),
            num_values: rows.try_into()?,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let dictionary = Page::DictionaryPage {
            buf: self.entries.into(),
            num_values: self.array.values().len().try_into()?,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        let mut chunk = TrackedWrite::new(Vec::new());
        let mut pages = SerializedPageWriter::new(&mut chunk);
        let mut write = |page: Page| {
            let size = page.buffer().len();
            pages.write_page(CompressedPage::new(page, size))
        };
        write(dictionary)?;
        let keys_offset = write(keys)?.offset;
        let chunk = Bytes::from(chunk.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression(Compression::UNCOMPRESSED)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_num_values(rows.try_into()?)
            .set_total_compressed_size(chunk.len().try_into()?)
            .set_total_uncompressed_size(chunk.len().try_into()?)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(keys_offset.try_into()?)
            .build()?;
        let written = ColumnCloseResult {
            bytes_written: chunk.len() as u64,
            rows_written: rows as u64,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        group.append_column(&chunk, written)
    }

    /// Which rows have a value, if the column may lack some; then the width of a key, and the keys of those rows.
    fn keys_page(&self, is_optional: bool) -> Vec<u8> {
        let rows = 0..self.array.len();
        let mut page = Vec::new();
        if is_optional {
            let levels: Vec<usize> = rows.clone().map(|row| self.array.is_valid(row).into()).collect();
            let packed = bit_packed(&levels, 1);
            page.extend((packed.len() as u32).to_le_bytes());
            page.extend(packed);
        }
        let all_keys = self.array.normalized_keys();
        let keys: Vec<usize> = rows.filter(|row| self.array.is_valid(*row)).map(|row| all_keys[row]).collect();
        let width = self.array.values().len().ilog2() as usize + 1;
        page.push(width as u8);
        page.extend(bit_packed(&keys, width));
        page
    }
}

/// Parquet's bit-packed runs. Each has a header, and then groups of eight numbers with their lowest bits first.
fn bit_packed(numbers: &[usize], width: usize) -> Vec<u8> {
    /// With this many groups the header is a single byte.
    const GROUPS_PER_RUN: usize = 63;
    let mut bytes = Vec::new();
    for run in numbers.chunks(GROUPS_PER_RUN * 8) {
        let groups = run.len().div_ceil(8);
        bytes.push((groups << 1 | 1) as u8);
        let start = bytes.len();
        bytes.resize(start + groups * width, 0);
        for (position, number) in run.iter().enumerate() {
            for bit in (0..width).filter(|bit| number >> bit & 1 == 1) {
                let place = position * width + bit;
                bytes[start + place / 8] |= 1 << (place % 8);
            }
        }
    }
    bytes
}
