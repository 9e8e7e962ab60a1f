//! Gives each column of a grid one type.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Grid, copy_cell};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::missing::is_blank;
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::io::input::options::ColumnType;
use crate::io::input::room::ensure_room;
use crate::io::input::typing::Typing;
use crate::io::input::{Loaded, LoadedColumn, doubts, number};

impl Grid {
    pub fn load(&self, typings: &[Typing], watch: &Watch) -> Result<Loaded> {
        let size = |typing: &Typing| self.rows() * size_of::<u64>() + self.columns[typing.column].values.footprint();
        ensure_room(&self.label, typings.iter().map(size).sum())?;
        for typing in typings.iter().filter(|typing| typing.forced != Some(ColumnType::Text)) {
            self.columns[typing.column].remarks.iter().for_each(|remark| watch.notice(remark.clone()));
        }
        let columns: Vec<_> = typings.par_iter().map(|typing| self.typed(typing, watch)).collect();
        watch.check()?;
        Ok(Loaded { rows: self.rows(), columns: Error::gather(columns)? })
    }

    fn typed(&self, typing: &Typing, watch: &Watch) -> Result<LoadedColumn> {
        watch.check()?;
        let source = &self.columns[typing.column].dense(self.rows());
        if self.columns[typing.column].is_untyped {
            return self.read_as_csv(source, typing, watch);
        }
        let Census { integers, reals, blobs, texts, blanks, numbers_as_text, first_word } = Census::of(source, typing);
        let is_mixed = first_word.is_some() && (integers || reals);
        if typing.forced.map_or(is_mixed, |forced| forced == ColumnType::Number)
            && let Some(numbers) = self.with_text_as_numbers(source, typing, watch)?
        {
            return Ok(numbers);
        }
        let affinity = match (typing.forced, integers, reals) {
            (Some(ColumnType::Text), ..) => Affinity::Text,
            _ if blobs => Affinity::Any,
            _ if first_word.is_some() => Affinity::Text,
            (_, true, true) => Affinity::Numeric,
            (_, true, false) => Affinity::Integer,
            (_, false, true) => Affinity::Real,
            (_, false, false) => Affinity::Text,
        };
        let is_foreign = if affinity == Affinity::Text { integers || reals || blobs } else { texts };
        let is_widened = self.columns[typing.column].is_widened;
        let cells =
            if blanks || is_foreign { Arc::new(converted(source, affinity, is_widened)) } else { source.clone() };
        let witness = first_word.filter(|_| typing.forced.is_none() && affinity == Affinity::Text);
        let text_because = witness
            .filter(|_| integers || reals || numbers_as_text)
            .map(|row| format!("{} holds the text {}", self.place(row), source.get(row).quoted()));
        Ok(LoadedColumn { cells, affinity, text_because })
    }

    /// The column with its text cells as numbers, if a CSV column of those cells would hold numbers.
    fn with_text_as_numbers(&self, source: &Column, typing: &Typing, watch: &Watch) -> Result<Option<LoadedColumn>> {
        let read = self.read_as_csv(source, typing, watch)?;
        if !read.affinity.is_numeric() {
            return Ok(None);
        }
        let mut cells = Column::default();
        for (row, cell) in source.iter().enumerate() {
            copy_cell(if matches!(cell, ValueRef::Text(_)) { &read.cells } else { source }, row, &mut cells);
        }
        Ok(Some(LoadedColumn { cells: Arc::new(cells), affinity: Affinity::Numeric, text_because: None }))
    }
}

/// Which kinds of value a column holds.
#[derive(Default)]
struct Census {
    integers: bool,
    reals: bool,
    blobs: bool,
    texts: bool,
    blanks: bool,
    numbers_as_text: bool,
    /// The first row with text that is not missing.
    first_word: Option<usize>,
}

impl Census {
    fn of(cells: &Column, typing: &Typing) -> Self {
        let mut found = Self::default();
        for (row, cell) in cells.iter().enumerate() {
            match cell {
                ValueRef::Null => {}
                ValueRef::Integer(_) => found.integers = true,
                ValueRef::Real(_) => found.reals = true,
                ValueRef::Blob(_) => found.blobs = true,
                ValueRef::Text(text) => {
                    (found.texts, found.blanks) = (true, found.blanks || is_blank(text));
                    found.numbers_as_text =
                        found.numbers_as_text || number::may_be_number(text) && number::is_number(text);
                    found.first_word = found.first_word.or_else(|| (!typing.missing.covers(cell)).then_some(row));
                }
            }
        }
        found
    }
}

fn converted(source: &Column, affinity: Affinity, is_widened: bool) -> Column {
    // A real that has lost digits must not look like an exact id.
    let is_bare = |row, real: f64| source.spelling(row).is_empty() && real.abs() < doubts::FIRST_INEXACT;
    let mut cells = Column::default();
    for (row, cell) in source.iter().enumerate() {
        match cell {
            ValueRef::Text(text) if affinity.is_numeric() || is_blank(text) => cells.push_spelled(ValueRef::Null, text),
            ValueRef::Null | ValueRef::Text(_) => copy_cell(source, row, &mut cells),
            ValueRef::Real(real) if affinity == Affinity::Text && is_widened && is_bare(row, real) => {
                cells.push(ValueRef::text(&cell.canonical().spelled()));
            }
            _ if affinity == Affinity::Text => cells.push(ValueRef::text(&source.raw(row))),
            _ => copy_cell(source, row, &mut cells),
        }
    }
    cells
}
