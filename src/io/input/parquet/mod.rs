//! Apache Parquet files. Only the columns that are asked for are read, and pages with checksums are checked.

mod arrow;
mod schema;
mod values;

use std::io::BufReader;
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::file::serialized_reader::ReadOptionsBuilder;
use parquet::schema::types::{SchemaDescriptor, Type};

use self::schema::{Meaning, with_raw_times};
use super::content::{Content, ContentReader};
use super::grid::Grid;
use super::panics::{contained, damaged};
use crate::base::error::Result;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;

const FORMAT: &str = "Parquet";

pub struct ParquetFile {
    label: String,
    reader: SerializedFileReader<Chunks>,
    meanings: Vec<Meaning>,
}

struct Chunks(Arc<Content>);

impl Length for Chunks {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }
}

impl ChunkReader for Chunks {
    type T = BufReader<ContentReader<Arc<Content>>>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::new(ContentReader { content: self.0.clone(), position: start.try_into()? }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let (start, mut buffer) = (usize::try_from(start)?, Vec::new());
        match self.0.read(start..start.saturating_add(length), &mut buffer) {
            Ok(bytes) if bytes.len() == length => Ok(Bytes::copy_from_slice(bytes)),
            Ok(_) => Err(ParquetError::EOF("the file is cut short".to_owned())),
            Err(error) => Err(ParquetError::General(error.message().to_owned())),
        }
    }
}

impl ParquetFile {
    pub fn open(content: Content) -> Result<(Vec<String>, Self)> {
        let (label, content) = (content.label().to_owned(), Arc::new(content));
        let open = || {
            let declared = SerializedFileReader::new(Chunks(content.clone()))?;
            let file = declared.metadata().file_metadata();
            let (fields, mut durations) = (file.schema().get_fields(), arrow::durations(file).into_iter().flatten());
            let meanings = fields.iter().map(|field| Meaning::of(field, &mut durations)).collect();
            let schema = SchemaDescriptor::new(with_raw_times(&file.schema_descr().root_schema_ptr())?);
            let options = ReadOptionsBuilder::new().with_parquet_schema(Arc::new(schema)).build();
            let reader = SerializedFileReader::new_with_options(Chunks(content), options)?;
            let names = fields.iter().map(|field| field.name().to_owned()).collect();
            Ok((names, Self { label: label.clone(), reader, meanings }))
        };
        contained(&label, FORMAT, || open().map_err(|cause: ParquetError| damaged(&label, FORMAT, cause)))
    }

    /// The table, in which only these columns are filled.
    pub fn read(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let mut columns = columns.to_vec();
        columns.sort_unstable();
        columns.dedup();
        // The rows must be counted in any case.
        contained(&self.label, FORMAT, || self.decode(if columns.is_empty() { &[0] } else { &columns }, watch))
    }

    fn decode(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let (label, schema) = (&self.label, self.reader.metadata().file_metadata().schema());
        let failed = |cause| damaged(label, FORMAT, cause);
        let types = columns.iter().map(|&column| schema.get_fields()[column].clone()).collect();
        let projection = Type::group_type_builder(schema.name()).with_fields(types).build().map_err(failed)?;
        let mut grid = Grid::new(label, "row", self.meanings.len());
        for (before, row) in self.reader.get_row_iter(Some(projection)).map_err(failed)?.enumerate() {
            grid.start_row(before + 1, watch)?;
            for ((name, field), &column) in row.map_err(failed)?.get_column_iter().zip(columns) {
                let rounded = grid.cell(column).and_then(|cells| values::push(cells, field, &self.meanings[column]));
                if let Some(digits) = rounded.filter(|_| grid.column(column).remarks.is_empty()) {
                    let message = format!("column `{name}` of {label} holds {digits}, which is rounded to a real");
                    let advice = hint!["to keep every digit, use ", Setting::ColumnType.to(format!("{name}=text"))];
                    grid.column(column).remarks.push(Notice::new(NoticeKind::Data, message).help(advice));
                }
            }
        }
        Ok(grid)
    }
}
