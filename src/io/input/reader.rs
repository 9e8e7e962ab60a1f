//! One open file of any format.

use std::path::Path;

use rayon::prelude::*;

#[cfg(feature = "arrow")]
use super::arrow::ArrowTable;
use super::content::Content;
use super::csv::CsvFile;
use super::grid::Grid;
use super::header::LaterHeader;
use super::options::{InputFormat, ReadOptions};
use super::parquet::ParquetFile;
use super::stored::{StoredColumns, StoredTypes};
use super::{header, json, kind, workbook};
use crate::base::error::Result;
use crate::base::watch::Watch;

pub enum Reader {
    Csv(Box<CsvFile>),
    Grid(Grid),
    Parquet(ParquetFile),
    #[cfg(feature = "arrow")]
    Arrow(ArrowTable),
}

pub struct Opened {
    pub label: String,
    pub names: Vec<String>,
    pub format: InputFormat,
    pub reader: Reader,
}

impl Reader {
    pub fn open(path: &Path, options: &ReadOptions, watch: &Watch) -> Result<Opened> {
        Self::of(Content::open(path, watch)?, options, watch)
    }

    pub fn of(content: Content, options: &ReadOptions, watch: &Watch) -> Result<Opened> {
        let (label, format) = (content.label().to_owned(), kind::format_of(&content, options)?);
        let held = |(names, grid)| (names, Self::Grid(grid));
        let (names, reader) = match format {
            InputFormat::Csv => {
                CsvFile::open(content, options, watch).map(|(names, file)| (names, Self::Csv(Box::new(file))))
            }
            InputFormat::Jsonl => json::read(content, options, watch).map(held),
            InputFormat::Xlsx => workbook::read(content, options, watch).map(held),
            InputFormat::Parquet => ParquetFile::open(content).map(|(names, file)| (names, Self::Parquet(file))),
        }?;
        Ok(Opened { names: header::usable_names(&names, &label, watch)?, label, format, reader })
    }

    pub fn later_headers(&self) -> &[LaterHeader] {
        match self {
            Self::Csv(file) => file.later_headers(),
            Self::Grid(grid) => &grid.later_headers,
            _ => &[],
        }
    }

    pub(super) fn stored(&self, columns: &[usize], watch: &Watch) -> Result<StoredColumns> {
        let stored = |column: &usize| match self {
            Self::Parquet(file) => file.stored(*column, watch).map(Some),
            #[cfg(feature = "arrow")]
            Self::Arrow(table) => Ok(table.stored(*column)),
            _ => Ok(None),
        };
        let columns: Vec<Result<_>> = columns.par_iter().map(stored).collect();
        columns.into_iter().collect()
    }

    /// `None` if the format has no types to keep.
    pub(super) fn stored_types(&self, width: usize) -> Option<StoredTypes> {
        let columns = 0..width;
        match self {
            Self::Parquet(file) => Some(StoredTypes {
                natures: columns.map(|column| Vec::from_iter(file.nature(column))).collect(),
                metadata: file.metadata(),
            }),
            #[cfg(feature = "arrow")]
            Self::Arrow(table) => Some(StoredTypes {
                natures: columns.map(|column| Vec::from_iter(table.nature(column))).collect(),
                metadata: table.metadata(),
            }),
            _ => None,
        }
    }

    /// Shows `visit` the table, in which at least these columns are filled.
    pub fn with_grid<T>(&self, columns: &[usize], watch: &Watch, visit: impl FnOnce(&Grid) -> Result<T>) -> Result<T> {
        match self {
            Self::Csv(file) => visit(&file.read(columns, watch)?),
            Self::Grid(grid) => visit(grid),
            Self::Parquet(file) => visit(&file.read(columns, watch)?),
            #[cfg(feature = "arrow")]
            Self::Arrow(table) => visit(&table.read(columns, watch)?),
        }
    }
}
