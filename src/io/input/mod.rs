//! Reads tables from files as people have them: CSV, JSON, workbooks and Parquet, packed or not, alone or in folders.
//!
//! Reading has two phases. [`TableFile::open`] finds the column names, and [`TableFile::load`] reads the
//! columns that a query needs. A guess that could be wrong gives a notice, and a true ambiguity an error.

mod amount;
mod archive;
mod arrow;
mod content;
mod csv;
pub mod doubts;
mod encoding;
mod extensions;
mod grid;
mod header;
mod json;
mod kind;
mod listing;
mod number;
mod options;
mod own_types;
mod panics;
mod parquet;
mod parts;
mod reader;
mod room;
mod stored;
#[cfg(test)]
mod tests;
mod typing;
mod unpack;
mod versioned;
mod workbook;

use std::borrow::Cow;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(feature = "arrow")]
pub use self::arrow::ArrowTable;
pub use self::arrow::{DATES_KEY, cells_of};
use self::content::Content;
pub use self::content::is_standard_stream;
pub use self::extensions::{DATABASE_EXTENSIONS, has_extension};
use self::grid::Grid;
pub use self::kind::{Kind, kind_of, table_name};
use self::listing::Listing;
pub use self::options::{ColumnType, DecimalMark, Header, InputFormat, Quoting, ReadOptions};
pub use self::panics::panic_is_contained;
pub use self::parquet::range_index::RangeIndex;
pub use self::parquet::schema::nanos_in_arrow;
use self::parts::Parts;
use self::reader::Reader;
pub use self::room::Growth;
pub use self::stored::Nature;
use self::stored::StoredTypes;
use self::typing::Typing;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::frame::Frame;
use crate::base::hint::{Hint, Setting, hint};
use crate::base::missing::Missing;
use crate::base::source::Source;
use crate::base::value::{Affinity, Value};
use crate::base::watch::Watch;
use crate::io::file::refuse_address;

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

/// One table: an open file, or the files of a folder or a glob.
pub struct TableFile {
    label: String,
    names: Vec<String>,
    options: ReadOptions,
    origin: Box<Origin>,
    /// `None` for a format without types.
    types: Option<StoredTypes>,
}

enum Origin {
    One(Reader),
    Several(Parts),
}

impl TableFile {
    /// Finds the format, the encoding, the dialect and the header. `-` is standard input.
    pub fn open(path: &Path, options: &ReadOptions, watch: &Watch) -> Result<Self> {
        refuse_address(path)?;
        let (label, names, types, origin) = match Listing::of(path, watch)? {
            Some(listing) => {
                let label = path.display().to_string();
                let (names, parts) = Parts::open(&label, listing, options, watch)?;
                (label, names, parts.types.clone(), Origin::Several(parts))
            }
            None => {
                let opened = Reader::open(path, options, watch)?;
                let types = opened.reader.stored_types(opened.names.len());
                (opened.label, opened.names, types, Origin::One(opened.reader))
            }
        };
        Ok(Self { label, names, options: options.clone(), origin: Box::new(origin), types })
    }

    /// A caller's table, read as a file whose cells have types of their own.
    pub fn of_frame(frame: &Frame, options: &ReadOptions, watch: &Watch) -> Result<Self> {
        frame.check_widths()?;
        let (label, mut grid) = (format!("table `{}`", frame.name), Grid::new(&frame.name, "row", frame.columns.len()));
        if frame.columns.is_empty() {
            return Err(header::no_table(&label));
        }
        for (row, number) in frame.rows.iter().zip(1..) {
            grid.start_row(number, watch)?;
            // SQLite has no NaN.
            let is_value = |(_, value): &(usize, &Value)| !matches!(value, Value::Real(real) if real.is_nan());
            for (column, value) in row.iter().enumerate().filter(is_value) {
                grid.cell(column).into_iter().for_each(|cells| cells.push(value.borrowed()));
            }
        }
        Self::in_memory(label, &frame.columns, Reader::Grid(grid), options, watch)
    }

    /// A caller's record batches, read as a Parquet file of them would be.
    #[cfg(feature = "arrow")]
    pub fn of_arrow(table: &ArrowTable, options: &ReadOptions, watch: &Watch) -> Result<Self> {
        Self::in_memory(table.label(), &table.names()?, Reader::Arrow(table.clone()), options, watch)
    }

    fn in_memory(
        label: String,
        names: &[String],
        reader: Reader,
        options: &ReadOptions,
        watch: &Watch,
    ) -> Result<Self> {
        let names = header::usable_names(names, &label, watch)?;
        let types = reader.stored_types(names.len());
        Ok(Self { label, names, options: options.clone(), origin: Box::new(Origin::One(reader)), types })
    }

    /// The column names: trimmed, never empty, and unique even if ASCII case is ignored.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Advice for whoever asked for a column that no table has, if a row under this file's header holds its name.
    pub fn hint_for_unknown(&self, name: &str) -> Option<Hint> {
        let later_headers = match &*self.origin {
            Origin::One(reader) => reader.later_headers(),
            Origin::Several(parts) => &parts.later_headers,
        };
        let number = later_headers.iter().find(|header| header.has(name))?.number;
        let finding = format!("{} has `{name}` in row {number}; if that row holds the names, use ", self.label);
        Some(hint![finding, Setting::HeaderRow.to(number.to_string())])
    }

    /// The files and folders that a table of several files was found in.
    pub fn paths(&self) -> Vec<PathBuf> {
        if let Origin::Several(parts) = &*self.origin { parts.paths() } else { Vec::new() }
    }

    /// Whether [`rewrite`](Self::rewrite) spells the cells as they are loaded. Arrow's reals have no spelling to keep.
    pub fn can_rewrite(&self) -> bool {
        match *self.origin {
            #[cfg(feature = "arrow")]
            Origin::One(Reader::Arrow(_)) => false,
            _ => true,
        }
    }

    /// Whether the column was told which type to have.
    pub fn is_typed(&self, column: usize) -> bool {
        self.options.type_of(&self.names[column]).is_some()
    }

    /// Reads some columns. Every call sees the same data, or fails.
    pub fn load(&self, wanted: &[Wanted], missing: &Missing, watch: &Watch) -> Result<Loaded> {
        let typing = |wanted: &Wanted| {
            let name = &self.names[wanted.column];
            let forced = if wanted.as_text { Some(ColumnType::Text) } else { self.options.type_of(name) };
            Typing { column: wanted.column, name, file: &self.label, forced, decimal: self.options.decimal, missing }
        };
        let typings: Vec<Typing> = wanted.iter().map(typing).collect();
        let columns: Vec<usize> = wanted.iter().map(|wanted| wanted.column).collect();
        match &*self.origin {
            Origin::One(Reader::Csv(file)) => file.load(&typings, watch),
            Origin::One(reader) => reader.with_grid(&columns, watch, |grid| grid.load(&typings, watch)),
            Origin::Several(parts) => parts.read(&columns, &self.options, watch)?.load(&typings, watch),
        }
    }

    /// Writes the table again. Of a CSV file, every byte that is not edited comes out as it was read,
    /// though not compressed. Other formats are written as CSV.
    pub fn rewrite(&self, edits: &Edits, out: &mut dyn Write, watch: &Watch) -> Result<()> {
        let (names, all) = (&self.names, Vec::from_iter(0..self.names.len()));
        match &*self.origin {
            Origin::One(Reader::Csv(file)) => file.rewrite(edits, out, watch),
            Origin::One(reader) => reader.with_grid(&all, watch, |grid| grid.rewrite(names, edits, out, watch)),
            Origin::Several(parts) => parts.read(&all, &self.options, watch)?.rewrite(names, edits, out, watch),
        }
    }
}

/// The text of a rule file, a query or a SQL script, in any of the usual encodings. `-` is standard input.
pub fn read_source(path: &Path, watch: &Watch) -> Result<Source> {
    Ok(Source::new(&path.to_string_lossy(), &encoding::decode_plain(Content::open(path, watch)?, watch)?))
}
