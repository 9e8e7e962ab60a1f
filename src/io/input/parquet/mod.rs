//! Apache Parquet files. Only the columns that are asked for are read, and pages with checksums are checked.

mod arrow;
mod periods;
mod pieces;
pub(super) mod range_index;
pub(super) mod schema;
mod stored;
pub(super) mod values;

use std::collections::BTreeMap;
use std::io::BufReader;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::file::serialized_reader::ReadOptionsBuilder;
use parquet::schema::types::{SchemaDescriptor, TypePtr};
use rayon::prelude::*;

use self::arrow::{ArrowSchema, metadata_entry};
use self::pieces::Piece;
use self::range_index::RangeIndex;
use self::schema::{Meaning, check_readable, holds_variant, variant_refusal, with_raw_times};
use self::values::remark_on_rounding;
use super::content::{Content, ContentReader};
use super::grid::{Grid, GridColumn};
use super::panics::{contained, damaged};
use super::room::{Growth, ensure_room};
use super::stored::{KEPT_METADATA, Nature};
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

const FORMAT: &str = "Parquet";

pub struct ParquetFile {
    label: String,
    reader: SerializedFileReader<Chunks>,
    /// The schema as the file declares it. The reader's has some types as bare bytes.
    declared: Arc<SchemaDescriptor>,
    arrow: Option<ArrowSchema>,
    meanings: Vec<Meaning>,
    /// It is the last column.
    range_index: Option<RangeIndex>,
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

fn count_rows(reader: &dyn FileReader) -> usize {
    let counts = reader.metadata().row_groups().iter().map(|group| usize::try_from(group.num_rows()).unwrap_or(0));
    counts.fold(0, usize::saturating_add)
}

impl ParquetFile {
    pub fn open(content: Content) -> Result<(Vec<String>, Self)> {
        let (label, content) = (content.label().to_owned(), Arc::new(content));
        let open = || {
            let declared = SerializedFileReader::new(Chunks(content.clone()))?;
            let file = declared.metadata().file_metadata();
            let fields = file.schema().get_fields();
            let arrow = ArrowSchema::of(file);
            let mut in_arrow = arrow.iter().flat_map(|arrow| &arrow.leaves).map(|leaf| leaf.meaning.clone());
            let meanings = fields.iter().map(|field| Meaning::of(field, &mut in_arrow)).collect();
            let schema = SchemaDescriptor::new(with_raw_times(&file.schema_descr().root_schema_ptr())?);
            let options = ReadOptionsBuilder::new().with_parquet_schema(Arc::new(schema)).build();
            let reader = SerializedFileReader::new_with_options(Chunks(content), options)?;
            let range_index = RangeIndex::of(file, count_rows(&reader));
            let mut names: Vec<String> = fields.iter().map(|field| field.name().to_owned()).collect();
            names.extend(range_index.as_ref().map(|index| index.name.clone()));
            let declared = file.schema_descr_ptr();
            Ok((names, Self { label: label.clone(), reader, declared, arrow, meanings, range_index }))
        };
        contained(&label, FORMAT, || open().map_err(|cause: ParquetError| damaged(&label, FORMAT, cause)))
    }

    /// The table, in which only these columns are filled.
    pub fn read(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let mut columns = columns.to_vec();
        columns.sort_unstable();
        columns.dedup();
        // The rows must be counted in any case.
        if columns.is_empty() {
            columns.extend((0..self.width()).find(|column| self.check_readable(*column).is_ok()).or(Some(0)));
        }
        columns.iter().try_for_each(|column| self.check_readable(*column))?;
        watch.stage(&format!("reading {}", self.label), (columns.len() * self.reader.num_row_groups()) as u64);
        let read: Vec<Result<Piece>> = columns.par_iter().map(|column| self.column(*column, watch)).collect();
        let read = read.into_iter().collect::<Result<Vec<_>>>()?;
        let mut grid = Grid::of_rows(&self.label, read[0].cells.len(), self.width());
        for (column, Piece { cells, rounded }) in columns.into_iter().zip(read) {
            *grid.column(column) = GridColumn::whole(cells);
            if let Some(digits) = rounded {
                let remark = remark_on_rounding(self.fields()[column].name(), &self.label, &digits);
                grid.column(column).remarks.push(remark);
            }
        }
        Ok(grid)
    }

    fn fields(&self) -> &[TypePtr] {
        self.declared.root_schema().get_fields()
    }

    fn width(&self) -> usize {
        self.fields().len() + usize::from(self.range_index.is_some())
    }

    fn range_index_at(&self, column: usize) -> Option<&RangeIndex> {
        self.range_index.as_ref().filter(|_| column == self.fields().len())
    }

    fn leaves_of(&self, column: usize) -> impl Iterator<Item = usize> {
        (0..self.declared.num_columns()).filter(move |leaf| self.declared.get_column_root_idx(*leaf) == column)
    }

    fn leaf_meaning(&self, leaf: usize) -> Meaning {
        let mut in_arrow = self.arrow.iter().map(|arrow| arrow.leaves[leaf].meaning.clone());
        Meaning::of(self.declared.column(leaf).self_type(), &mut in_arrow)
    }

    fn check_readable(&self, column: usize) -> Result<()> {
        if let Some(field) = self.fields().get(column).filter(|field| holds_variant(field)) {
            return Err(variant_refusal(field.name(), &self.label));
        }
        let in_arrow = self.arrow.as_ref().and_then(|arrow| arrow.fields.get(column));
        in_arrow.map_or(Ok(()), |field| check_readable(field, &self.label))
    }

    pub fn nature(&self, column: usize) -> Option<Nature> {
        if let Some(arrow) = &self.arrow {
            return super::arrow::nature_of(arrow.fields.get(column)?);
        }
        let info = self.fields().get(column).filter(|field| field.is_primitive())?.get_basic_info();
        match (info.logical_type_ref(), info.converted_type(), &self.meanings[column]) {
            (Some(LogicalType::Timestamp(kind)), ..) if kind.is_adjusted_to_u_t_c => {
                Some(Nature::ZonedTimestamps { zone: None })
            }
            (_, ConvertedType::DATE, _) => Some(Nature::Dates),
            (_, ConvertedType::TIMESTAMP_MILLIS | ConvertedType::TIMESTAMP_MICROS, _)
            | (.., Meaning::Timestamp(_) | Meaning::Int96) => Some(Nature::Timestamps),
            _ => None,
        }
    }

    pub fn metadata(&self) -> BTreeMap<String, String> {
        let file = self.reader.metadata().file_metadata();
        let entry = |key: &str| Some((key.to_owned(), metadata_entry(file, key)?.to_owned()));
        KEPT_METADATA.into_iter().filter_map(entry).collect()
    }

    /// As the file's metadata gives it.
    pub fn rows(&self) -> usize {
        count_rows(&self.reader)
    }

    /// Reads a few row groups at a time, so that their room is used again.
    fn column(&self, column: usize, watch: &Watch) -> Result<Piece> {
        if let Some(index) = self.range_index_at(column) {
            ensure_room(&self.label, index.rows.saturating_mul(size_of::<i64>()))?;
            return Ok(Piece { cells: index.labels().map(ValueRef::Integer).collect(), rounded: None });
        }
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
