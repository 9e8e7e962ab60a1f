//! Reads tables from files as people have them: CSV, JSON Lines, xlsx and Parquet.
//!
//! Reading has two phases. [`TableFile::open`] finds the column names, and [`TableFile::load`] reads the
//! columns that a query needs. A guess that could be wrong gives a notice, and a true ambiguity an error.

mod content;
mod csv;
mod dates;
mod encoding;
mod grid;
mod header;
mod json;
mod kind;
mod number;
mod options;
mod panics;
mod parquet;
#[cfg(test)]
mod tests;
mod typing;
mod xlsx;

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use self::content::Content;
pub use self::content::is_standard_stream;
use self::csv::CsvFile;
use self::grid::Grid;
pub use self::kind::{DATABASE_EXTENSIONS, Kind, has_extension, kind_of, table_name};
pub use self::options::{ColumnType, DecimalMark, Header, InputFormat, ReadOptions};
use self::parquet::ParquetFile;
use self::typing::Typing;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::frame::Frame;
use crate::base::missing::Missing;
use crate::base::source::Source;
use crate::base::value::{Affinity, Value};
use crate::base::watch::Watch;

/// A column to load, by its position in [`TableFile::names`].
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    pub column: usize,
    /// Keep the values as the file spells them, even if they are all numbers.
    pub as_text: bool,
}

#[derive(Debug)]
pub struct Loaded {
    pub rows: usize,
    /// In the order in which they were asked for.
    pub columns: Vec<LoadedColumn>,
}

#[derive(Debug, Clone)]
pub struct LoadedColumn {
    pub cells: Arc<Column>,
    pub affinity: Affinity,
    /// Why a column that holds some numbers was taken as text, such as `line 7 holds "n/a"`.
    pub text_because: Option<String>,
}

/// Answers a question about a row, given its number from 0.
pub type PerRow<'a, T> = Box<dyn Fn(usize) -> T + 'a>;

/// What [`TableFile::rewrite`] changes.
#[derive(Default)]
pub struct Edits<'a> {
    /// Columns that may change, each with a row's new text, or `None` where the cell stays.
    pub changes: Vec<(usize, PerRow<'a, Option<Cow<'a, str>>>)>,
    /// Whether a row is written at all.
    pub keep: Option<PerRow<'a, bool>>,
    /// The name and the cells of a new last column.
    pub added: Option<(String, PerRow<'a, Cow<'a, str>>)>,
}

impl<'a> Edits<'a> {
    fn keeps(&self, row: usize) -> bool {
        self.keep.as_ref().is_none_or(|keep| keep(row))
    }

    /// The changes of each of a table's columns.
    fn by_column(&self, width: usize) -> Vec<Option<&PerRow<'a, Option<Cow<'a, str>>>>> {
        (0..width).map(|column| self.changes.iter().find(|change| change.0 == column).map(|change| &change.1)).collect()
    }
}

/// An open file that holds one table.
pub struct TableFile {
    label: String,
    names: Vec<String>,
    options: ReadOptions,
    reader: Reader,
}

enum Reader {
    Csv(Box<CsvFile>),
    Grid(Grid),
    Parquet(ParquetFile),
}

impl TableFile {
    /// Finds the format, the encoding, the dialect and the header. `-` is standard input.
    pub fn open(path: &Path, options: &ReadOptions, watch: &Watch) -> Result<Self> {
        let content = Content::open(path)?;
        let label = content.label().to_owned();
        let (names, reader) = match kind::format_of(path, &content, options)? {
            InputFormat::Csv => {
                CsvFile::open(content, options, watch).map(|(names, file)| (names, Reader::Csv(Box::new(file))))
            }
            InputFormat::Jsonl => json::read(content, options, watch).map(|(names, grid)| (names, Reader::Grid(grid))),
            InputFormat::Xlsx => xlsx::read(content, options, watch).map(|(names, grid)| (names, Reader::Grid(grid))),
            InputFormat::Parquet => ParquetFile::open(content).map(|(names, file)| (names, Reader::Parquet(file))),
        }?;
        let names = header::usable_names(&names, &label, watch)?;
        Ok(Self { label, names, options: options.clone(), reader })
    }

    /// A caller's table, read as a file whose cells have types of their own.
    pub fn of_frame(frame: &Frame, options: &ReadOptions, watch: &Watch) -> Result<Self> {
        frame.check_widths()?;
        let (label, mut grid) = (format!("table `{}`", frame.name), Grid::new("row", frame.columns.len()));
        if frame.columns.is_empty() {
            return Err(header::no_table(&label));
        }
        for (row, number) in frame.rows.iter().zip(1..) {
            grid.start_row(number);
            // SQLite has no NaN.
            let is_value = |(_, value): &(usize, &Value)| !matches!(value, Value::Real(real) if real.is_nan());
            for (column, value) in row.iter().enumerate().filter(is_value) {
                grid.cell(column).into_iter().for_each(|cells| cells.push(value.borrowed()));
            }
        }
        let names = header::usable_names(&frame.columns, &label, watch)?;
        Ok(Self { label, names, options: options.clone(), reader: Reader::Grid(grid.finish()) })
    }

    /// The column names: trimmed, never empty, and unique even if ASCII case is ignored.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Reads some columns. Every call sees the same data, or fails.
    pub fn load(&self, wanted: &[Wanted], missing: &Missing, watch: &Watch) -> Result<Loaded> {
        let typing = |wanted: &Wanted| {
            let name = &self.names[wanted.column];
            let forced = if wanted.as_text { Some(ColumnType::Text) } else { self.options.type_of(name) };
            Typing { column: wanted.column, name, file: &self.label, forced, decimal: self.options.decimal, missing }
        };
        let typings: Vec<Typing> = wanted.iter().map(typing).collect();
        match &self.reader {
            Reader::Csv(file) => file.load(&typings, watch),
            Reader::Grid(grid) => grid.load(&typings, watch),
            Reader::Parquet(file) => {
                file.read(|column| wanted.iter().any(|wanted| wanted.column == column))?.load(&typings, watch)
            }
        }
    }

    /// Writes the table again. Of a CSV file, every byte that is not edited comes out as it was read,
    /// though not compressed. Other formats are written as CSV.
    pub fn rewrite(&self, edits: &Edits, out: &mut dyn Write) -> Result<()> {
        match &self.reader {
            Reader::Csv(file) => file.rewrite(edits, out),
            Reader::Grid(grid) => grid.rewrite(&self.names, edits, out),
            Reader::Parquet(file) => file.read(|_| true)?.rewrite(&self.names, edits, out),
        }
    }
}

/// The text of a rule file, a query or a SQL script, in any of the usual encodings. `-` is standard input.
pub fn read_source(path: &Path, watch: &Watch) -> Result<Source> {
    Ok(Source::new(&path.to_string_lossy(), &encoding::decode_plain(Content::open(path)?, watch)?))
}
