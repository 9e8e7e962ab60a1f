//! Decodes one column of one row group.

use std::hash::Hash;

use foldhash::HashMap;
use parquet::basic::{ConvertedType, Repetition};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};

use super::schema::Meaning;
use super::{FORMAT, ParquetFile, values};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::io::input::panics::damaged;
use crate::io::input::room::Growth;

const ROWS_PER_BATCH: usize = 1 << 10;
/// A dictionary with more entries saves too little to be worth looking through.
const MOST_ENTRIES: usize = 1 << 16;

#[derive(Clone, Default)]
pub struct Piece {
    pub cells: Column,
    /// The first decimal that had to be rounded.
    pub rounded: Option<String>,
}

struct Decoder<'a> {
    label: &'a str,
    meaning: &'a Meaning,
    watch: &'a Watch,
    piece: &'a mut Piece,
    growth: Growth,
}

impl ParquetFile {
    /// Fills an empty piece.
    pub(super) fn read_piece(&self, group: usize, column: usize, piece: &mut Piece, watch: &Watch) -> Result<()> {
        let (label, meaning) = (self.label.as_str(), &self.meanings[column]);
        let mut decoder = Decoder { label, meaning, watch, piece, growth: Growth::default() };
        let group = self.reader.get_row_group(group).map_err(|cause| decoder.failed(cause))?;
        let schema = self.reader.metadata().file_metadata().schema_descr();
        let field = &schema.root_schema().get_fields()[column];
        let is_flat = field.is_primitive() && field.get_basic_info().repetition() != Repetition::REPEATED;
        match (0..schema.num_columns()).find(|leaf| is_flat && schema.get_column_root_idx(*leaf) == column) {
            Some(leaf) => decoder.flat(&*group, leaf)?,
            None => decoder.nested(&*group, schema.root_schema().name(), field)?,
        }
        match i64::try_from(piece.cells.len()) == Ok(group.metadata().num_rows()) {
            true => Ok(()),
            false => Err(damaged(label, FORMAT, format!("column `{}` has too few or too many rows", field.name()))),
        }
    }
}

impl Decoder<'_> {
    fn failed(&self, cause: ParquetError) -> Error {
        damaged(self.label, FORMAT, cause)
    }

    fn go_on(&mut self) -> Result<()> {
        self.watch.check()?;
        self.growth.reach(self.label, self.piece.cells.footprint())
    }

    fn push(&mut self, field: &Field) {
        let rounded = values::push(&mut self.piece.cells, field, self.meaning);
        self.piece.rounded = self.piece.rounded.take().or(rounded);
    }

    /// Any column can be read like this, a record at a time.
    fn nested(&mut self, group: &dyn RowGroupReader, root: &str, field: &TypePtr) -> Result<()> {
        let projection = Type::group_type_builder(root).with_fields(vec![field.clone()]).build();
        let rows = projection.and_then(|alone| group.get_row_iter(Some(alone))).map_err(|cause| self.failed(cause))?;
        for row in rows {
            self.go_on()?;
            row.map_err(|cause| self.failed(cause))?.get_column_iter().for_each(|(_, field)| self.push(field));
        }
        Ok(())
    }

    fn flat(&mut self, group: &dyn RowGroupReader, leaf: usize) -> Result<()> {
        use ConvertedType::{INT_32, INT_64, NONE, UTF8};
        let chunk = group.metadata().column(leaf);
        let (kind, has_dictionary) = (&chunk.column_descr_ptr(), chunk.dictionary_page_offset().is_some());
        let plain = matches!(self.meaning, Meaning::Plain).then_some(kind.converted_type());
        let is_integer = matches!(plain, Some(NONE | INT_32 | INT_64));
        let integer = |this: &mut Self, number: i64| {
            this.piece.cells.push(ValueRef::Integer(number));
            Ok(())
        };
        let converted = |this: &mut Self, field: Field| {
            this.push(&field);
            Ok(())
        };
        // The values of one entry of a dictionary all lie at one address.
        let address = |bytes: &ByteArray| has_dictionary.then(|| (bytes.data().as_ptr(), bytes.len()));
        let bytes = |this: &mut Self, bytes: &ByteArray| {
            match str::from_utf8(bytes.data()) {
                Ok(text) if plain == Some(UTF8) => this.piece.cells.push(ValueRef::text(text)),
                _ => this.push(&Field::convert_byte_array(kind, bytes.clone())?),
            }
            Ok(())
        };
        match group.get_column_reader(leaf).map_err(|cause| self.failed(cause))? {
            ColumnReader::Int32ColumnReader(reader) if is_integer => {
                self.each(reader, unshared, |this, number| integer(this, (*number).into()))
            }
            ColumnReader::Int64ColumnReader(reader) if is_integer => {
                self.each(reader, unshared, |this, number| integer(this, *number))
            }
            ColumnReader::Int32ColumnReader(reader) => {
                self.each(reader, |own| Some(*own), |this, own| converted(this, Field::convert_int32(kind, *own)))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                self.each(reader, |own| Some(*own), |this, own| converted(this, Field::convert_int64(kind, *own)))
            }
            ColumnReader::BoolColumnReader(reader) => {
                self.each(reader, |own| Some(*own), |this, own| converted(this, Field::Bool(*own)))
            }
            ColumnReader::FloatColumnReader(reader) => {
                self.each(reader, |own| Some(own.to_bits()), |this, own| converted(this, Field::Float(*own)))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                self.each(reader, unshared, |this, own| converted(this, Field::Double(*own)))
            }
            ColumnReader::ByteArrayColumnReader(reader) => self.each(reader, address, bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                self.each(reader, |own| address(own), |this, own| bytes(this, own))
            }
            ColumnReader::Int96ColumnReader(_) => Err(damaged(self.label, FORMAT, "INT96 must be read as bytes")),
        }
    }

    /// Adds every value. Those with the same `identity` are converted and stored once.
    fn each<Kind: DataType, Identity: Hash + Eq>(
        &mut self,
        mut reader: ColumnReaderImpl<Kind>,
        identity: impl Fn(&Kind::T) -> Option<Identity>,
        push: impl Fn(&mut Self, &Kind::T) -> Result<(), ParquetError>,
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        // Each value is kept, so that no other can come to lie at its address.
        let (mut first_rows, mut kept) = (HashMap::default(), Vec::new());
        loop {
            self.go_on()?;
            levels.clear();
            let read = reader.read_records(ROWS_PER_BATCH, Some(&mut levels), None, &mut values);
            match read.map_err(|cause| self.failed(cause))? {
                (0, ..) => return Ok(()),
                // A column that cannot hold NULL has no levels.
                (rows, ..) => levels.resize(rows, 1),
            }
            let mut present = values.drain(..);
            for level in &levels {
                let Some(value) = (*level > 0).then(|| present.next()).flatten() else {
                    self.piece.cells.push(ValueRef::Null);
                    continue;
                };
                if let Some(identity) = (kept.len() < MOST_ENTRIES).then(|| identity(&value)).flatten() {
                    let row = self.piece.cells.len();
                    match *first_rows.entry(identity).or_insert(row) {
                        first if first < row => {
                            self.piece.cells.repeat(first);
                            continue;
                        }
                        _ => kept.push(value.clone()),
                    }
                }
                push(self, &value).map_err(|cause| self.failed(cause))?;
            }
        }
    }
}

/// For values that take no room of their own and no work to convert.
fn unshared<T>(_: &T) -> Option<()> {
    None
}
