//! Writes rows in any of the formats.

use std::io::{self, Write};

use super::fields::Style;
use super::kinds::Typing;
use super::parquet::Parquet;
use super::table::Table;
use super::{csv, json};
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

const BUFFER_BYTES: usize = 1 << 16;

/// A way to write rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns, for people.
    Table,
    /// Comma-separated values with a header.
    Csv,
    /// One array of objects.
    Json,
    /// One object on each line.
    Jsonl,
    /// Apache Parquet, with one type for each column. Nothing is written before the last row, and until then a large
    /// result waits in a temporary file.
    Parquet,
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Table => "txt",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Jsonl => "jsonl",
            Self::Parquet => "parquet",
        }
    }
}

/// Writes rows as they come. It buffers, so the output is complete only after [`RowWriter::finish`].
pub struct RowWriter<W: Write> {
    out: W,
    buffer: Vec<u8>,
    style: Style,
    state: State,
}

enum State {
    Table(Table),
    Csv,
    Json { keys: json::Keys, any_row: bool },
    Jsonl { keys: json::Keys },
    Parquet(Parquet),
}

impl<W: Write> RowWriter<W> {
    pub fn new(out: W, format: Format, names: &[String], style: Style) -> Self {
        let mut buffer = Vec::with_capacity(2 * BUFFER_BYTES);
        let state = match format {
            Format::Table => State::Table(Table::new(&names[..names.len() - usize::from(style.ends_in_undecided)])),
            Format::Csv => {
                let header: Vec<ValueRef> = names.iter().map(|name| ValueRef::text(name)).collect();
                csv::push_row(&mut buffer, &header, style);
                State::Csv
            }
            Format::Json => State::Json { keys: json::Keys::new(names, style), any_row: false },
            Format::Jsonl => State::Jsonl { keys: json::Keys::new(names, style) },
            Format::Parquet => State::Parquet(Parquet::new(names)),
        };
        Self { out, buffer, style, state }
    }

    /// Says how each column gets its type. `typings` is called only for a format that has types.
    pub fn with_types(mut self, typings: impl FnOnce() -> Result<Vec<Box<dyn Typing>>>) -> Result<Self> {
        if let State::Parquet(parquet) = &mut self.state {
            parquet.typings = typings()?;
        }
        Ok(self)
    }

    #[inline]
    pub fn write(&mut self, row: &[ValueRef]) -> Result<()> {
        let buffer = &mut self.buffer;
        match &mut self.state {
            State::Table(table) => table.push_row(buffer, row),
            State::Csv => csv::push_row(buffer, row, self.style),
            State::Parquet(parquet) => parquet.push_row(row)?,
            State::Json { keys, any_row } => {
                buffer.extend_from_slice(if std::mem::replace(any_row, true) { b",\n" } else { b"[\n" });
                keys.push_object(buffer, row, self.style);
            }
            State::Jsonl { keys } => {
                keys.push_object(buffer, row, self.style);
                buffer.push(b'\n');
            }
        }
        if buffer.len() >= BUFFER_BYTES { self.drain() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<W> {
        match &mut self.state {
            State::Table(table) => table.release(&mut self.buffer),
            State::Json { any_row, .. } => self.buffer.extend_from_slice(if *any_row { b"\n]\n" } else { b"[]\n" }),
            State::Parquet(parquet) => parquet.finish(&mut self.out)?,
            State::Csv | State::Jsonl { .. } => {}
        }
        self.drain()?;
        self.out.flush().map_err(|cause| write_failed(&cause))?;
        Ok(self.out)
    }

    fn drain(&mut self) -> Result<()> {
        let outcome = self.out.write_all(&self.buffer);
        self.buffer.clear();
        outcome.map_err(|cause| write_failed(&cause))
    }
}

pub fn write_failed(cause: &io::Error) -> Error {
    Error::io("write the output", cause)
}
