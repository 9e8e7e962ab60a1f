//! Writes rows as a table, CSV or JSON, and files that appear whole or not at all.

mod csv;
mod json;
mod pending;
mod table;
#[cfg(test)]
mod tests;

use std::io::{self, Write};

pub use self::csv::push_csv_field;
pub use self::pending::{PendingFile, discard_pending_files};
use self::table::Table;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

const BUFFER_BYTES: usize = 1 << 16;

/// A way to write rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Aligned columns, for people.
    Table,
    /// Comma-separated values with a header.
    Csv,
    /// One array of objects.
    Json,
    /// One object on each line.
    Jsonl,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Table => "txt",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Jsonl => "jsonl",
        }
    }
}

/// Precautions that depend on who will read the rows.
#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    /// Spell out control characters, which could steer a terminal.
    pub terminal: bool,
    /// In CSV, put `'` before text that a spreadsheet would run as a formula.
    pub escape_formulas: bool,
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
}

impl<W: Write> RowWriter<W> {
    pub fn new(out: W, format: Format, names: &[String], style: Style) -> Self {
        let mut buffer = Vec::with_capacity(2 * BUFFER_BYTES);
        let state = match format {
            Format::Table => State::Table(Table::new(names)),
            Format::Csv => {
                let header: Vec<ValueRef> = names.iter().map(|name| ValueRef::text(name)).collect();
                csv::push_row(&mut buffer, &header, style);
                State::Csv
            }
            Format::Json => State::Json { keys: json::Keys::new(names, style), any_row: false },
            Format::Jsonl => State::Jsonl { keys: json::Keys::new(names, style) },
        };
        Self { out, buffer, style, state }
    }

    #[inline]
    pub fn write(&mut self, row: &[ValueRef]) -> Result<()> {
        let buffer = &mut self.buffer;
        match &mut self.state {
            State::Table(table) => table.push_row(buffer, row),
            State::Csv => csv::push_row(buffer, row, self.style),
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

/// Spells a real as [`ValueRef::spelled`] does, but faster where no exponent is needed.
fn push_real(buffer: &mut Vec<u8>, number: f64) {
    if (1e-4..1e9).contains(&number.abs()) {
        buffer.extend_from_slice(zmij::Buffer::new().format(number).as_bytes());
    } else {
        buffer.extend_from_slice(ValueRef::Real(number).spelled().as_bytes());
    }
}

#[inline]
fn push_integer(buffer: &mut Vec<u8>, number: i64) {
    buffer.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}
