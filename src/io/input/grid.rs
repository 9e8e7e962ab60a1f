//! A table from a format that has types of its own, held in memory.

use std::io::Write;
use std::sync::Arc;

use rayon::prelude::*;

use super::number;
use super::options::{ColumnType, DecimalMark};
use super::typing::{Draft, Surroundings, Typing};
use super::{Edits, Loaded, LoadedColumn};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::missing::is_blank;
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::io::output::{Format, RowWriter, Style};

pub struct Grid {
    columns: Vec<Column>,
    /// What the file calls each row: the number of a `unit`.
    places: Vec<usize>,
    unit: &'static str,
}

impl Grid {
    pub fn new(unit: &'static str, width: usize) -> Self {
        Self { columns: vec![Column::default(); width], places: Vec::new(), unit }
    }

    pub fn start_row(&mut self, place: usize) {
        self.places.push(place);
    }

    /// The column, ready for the current row's value, or `None` if it has that already. Gaps are NULL.
    pub fn cell(&mut self, column: usize) -> Option<&mut Column> {
        if column >= self.columns.len() {
            self.columns.resize_with(column + 1, Column::default);
        }
        let cells = &mut self.columns[column];
        (cells.len() + 1..self.places.len()).for_each(|_| cells.push(ValueRef::Null));
        (cells.len() < self.places.len()).then_some(cells)
    }

    pub fn finish(mut self) -> Self {
        for column in 0..self.columns.len() {
            self.cell(column).into_iter().for_each(|cells| cells.push(ValueRef::Null));
        }
        self
    }

    pub fn load(&self, typings: &[Typing], watch: &Watch) -> Result<Loaded> {
        let columns: Vec<_> = typings.par_iter().map(|typing| self.typed(typing, watch)).collect();
        Ok(Loaded { rows: self.places.len(), columns: Error::gather(columns)? })
    }

    fn typed(&self, typing: &Typing, watch: &Watch) -> Result<LoadedColumn> {
        let source = &self.columns[typing.column];
        let is_word = |cell: ValueRef| matches!(cell, ValueRef::Text(_)) && !typing.missing.covers(cell);
        let has = |test: fn(&ValueRef) -> bool| source.iter().any(|cell| test(&cell));
        let integers = has(|cell| matches!(cell, ValueRef::Integer(_)));
        let reals = has(|cell| matches!(cell, ValueRef::Real(_)));
        let first_word = source.iter().position(is_word);
        let is_mixed = first_word.is_some() && (integers || reals);
        if typing.forced.map_or(is_mixed, |forced| forced == ColumnType::Number)
            && let Some(numbers) = self.with_text_as_numbers(typing, watch)?
        {
            return Ok(numbers);
        }
        let affinity = match (typing.forced, integers, reals) {
            (Some(ColumnType::Text), ..) => Affinity::Text,
            _ if has(|cell| matches!(cell, ValueRef::Blob(_))) => Affinity::Any,
            _ if first_word.is_some() => Affinity::Text,
            (_, true, true) => Affinity::Numeric,
            (_, true, false) => Affinity::Integer,
            (_, false, true) => Affinity::Real,
            (_, false, false) => Affinity::Text,
        };
        let mut cells = Column::default();
        for (row, cell) in source.iter().enumerate() {
            match cell {
                ValueRef::Text(text) if affinity.is_numeric() || is_blank(text) => {
                    cells.push_spelled(ValueRef::Null, text);
                }
                ValueRef::Null | ValueRef::Text(_) => cells.push(cell),
                _ if affinity == Affinity::Text => cells.push(ValueRef::text(&source.raw(row))),
                _ => copy_cell(source, row, &mut cells),
            }
        }
        let witness = first_word.filter(|_| typing.forced.is_none() && affinity == Affinity::Text);
        let text_because = witness
            .filter(|_| integers || reals || has(is_number_as_text))
            .map(|row| format!("{} {} holds the text {}", self.unit, self.places[row], source.get(row).quoted()));
        Ok(LoadedColumn { cells: Arc::new(cells), affinity, text_because })
    }

    /// The column with its text cells as numbers, if a CSV column of those cells would hold numbers.
    fn with_text_as_numbers(&self, typing: &Typing, watch: &Watch) -> Result<Option<LoadedColumn>> {
        let source = &self.columns[typing.column];
        let mut draft = Draft::default();
        for (cell, &place) in source.iter().zip(&self.places) {
            draft.push(if let ValueRef::Text(text) = cell { text } else { b"" }, place, typing);
        }
        let describe = |place| Ok(format!("{} {place}", self.unit));
        let read = draft.finish(typing, &Surroundings { comma_is_usual: false, describe: &describe, watch })?;
        if !read.affinity.is_numeric() {
            return Ok(None);
        }
        let mut cells = Column::default();
        for (row, cell) in source.iter().enumerate() {
            copy_cell(if matches!(cell, ValueRef::Text(_)) { &read.cells } else { source }, row, &mut cells);
        }
        Ok(Some(LoadedColumn { cells: Arc::new(cells), affinity: Affinity::Numeric, text_because: None }))
    }

    pub fn rewrite(&self, names: &[String], edits: &Edits, out: &mut dyn Write) -> Result<()> {
        let names: Vec<String> = names.iter().chain(edits.added.as_ref().map(|added| &added.0)).cloned().collect();
        let mut writer = RowWriter::new(out, Format::Csv, &names, Style::default());
        let changes = edits.by_column(self.columns.len());
        for row in (0..self.places.len()).filter(|&row| edits.keeps(row)) {
            let cells = self.columns.iter().zip(&changes);
            let mut texts: Vec<_> =
                cells.map(|(old, new)| new.and_then(|new| new(row)).unwrap_or_else(|| old.raw(row))).collect();
            texts.extend(edits.added.as_ref().map(|(_, cell)| cell(row)));
            let values = texts.iter().map(|text| if text.is_empty() { ValueRef::Null } else { ValueRef::text(text) });
            writer.write(&values.collect::<Vec<_>>())?;
        }
        writer.finish().map(drop)
    }
}

/// SQLite has no truth values, and takes 1 and 0 for them.
pub fn push_truth(cells: &mut Column, truth: bool) {
    cells.push_spelled(ValueRef::Integer(truth.into()), if truth { b"true" } else { b"false" });
}

/// Adds a number written in decimal, as text if it has more digits than a number keeps.
pub fn push_decimal(cells: &mut Column, digits: &str) {
    let digits = digits.as_bytes();
    if let Some(integer) = number::plain_integer(digits) {
        return cells.push(ValueRef::Integer(integer));
    }
    let number = number::read(digits, DecimalMark::Point).filter(|number| number.form() != number::Form::TooLong);
    cells.push_spelled(number.map_or(ValueRef::Text(digits), |number| number.value()), digits);
}

fn copy_cell(source: &Column, row: usize, target: &mut Column) {
    target.push_spelled(source.get(row), source.spelling(row));
}

fn is_number_as_text(cell: &ValueRef) -> bool {
    matches!(cell, ValueRef::Text(text) if number::is_number(text))
}
