//! Apache Parquet files. Only the columns that are asked for are read, and pages with checksums are checked.

mod arrow;
mod pieces;
pub(super) mod schema;
pub(super) mod values;

use std::io::BufReader;
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::file::serialized_reader::ReadOptionsBuilder;
use parquet::schema::types::SchemaDescriptor;
use rayon::prelude::*;

use self::pieces::Piece;
use self::schema::{Meaning, with_raw_times};
use self::values::remark_on_rounding;
use super::content::{Content, ContentReader};
use super::grid::{Grid, GridColumn};
use super::panics::{contained, damaged};
use super::room::Growth;
use crate::base::error::Result;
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
        columns.extend(columns.is_empty().then_some(0));
        watch.stage(&format!("reading {}", self.label), (columns.len() * self.reader.num_row_groups()) as u64);
        let read: Vec<Result<Piece>> = columns.par_iter().map(|column| self.column(*column, watch)).collect();
        let read = read.into_iter().collect::<Result<Vec<_>>>()?;
        let mut grid = Grid::of_rows(&self.label, read[0].cells.len(), self.meanings.len());
        for (column, Piece { cells, rounded }) in columns.into_iter().zip(read) {
            *grid.column(column) = GridColumn::whole(cells);
            let name = self.reader.metadata().file_metadata().schema().get_fields()[column].name();
            grid.column(column).remarks.extend(rounded.map(|digits| remark_on_rounding(name, &self.label, &digits)));
        }
        Ok(grid)
    }

    /// Reads a few row groups at a time, so that their room is used again.
    fn column(&self, column: usize, watch: &Watch) -> Result<Piece> {
        let (mut whole, mut growth) = (Piece::default(), Growth::default());
        let mut pieces = vec![Piece::default(); rayon::current_num_threads()];
        for groups in Vec::from_iter(0..self.reader.num_row_groups()).chunks(pieces.len()) {
            pieces.par_iter_mut().zip(groups).try_for_each(|(piece, group)| {
                contained(&self.label, FORMAT, || self.read_piece(*group, column, piece, watch))
            })?;
            growth.reach(&self.label, pieces.iter().chain([&whole]).map(|piece| piece.cells.footprint()).sum())?;
            for piece in &mut pieces {
                whole.rounded = whole.rounded.or(piece.rounded.take());
                whole.cells.append(&mut piece.cells);
            }
            watch.advance(groups.len() as u64);
        }
        Ok(whole)
    }
}
