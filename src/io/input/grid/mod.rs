//! A table held in memory as its file has it, before each column gets one type.

mod load;
mod marks;

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use super::header::LaterHeader;
use super::options::DecimalMark;
use super::room::Growth;
use super::typing::DecimalCommas;
use super::{Edits, number};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::notice::Notice;
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::io::output::{Format, RowWriter, Style};

const ROWS_PER_CHECK: usize = 64;

pub struct Grid {
    label: String,
    columns: Vec<GridColumn>,
    rows: usize,
    /// The file calls each row by the number of a `unit`. These are the rows whose number does not follow from the
    /// one before, each with its number.
    jumps: Vec<(usize, usize)>,
    unit: &'static str,
    /// The files that the rows come from, if there are several.
    parts: Vec<FilePart>,
    pub later_headers: Vec<LaterHeader>,
    pub commas: DecimalCommas,
    growth: Growth,
}

struct FilePart {
    first_row: usize,
    label: String,
    commas: DecimalCommas,
}

/// A column in which a gap takes no room.
#[derive(Default, Clone)]
pub struct GridColumn {
    values: Arc<Column>,
    /// Where each run of rows that have values starts: its row, and its position in `values`.
    runs: Vec<(usize, usize)>,
    /// Its cells are text from a source without types, so they may spell numbers.
    pub is_untyped: bool,
    /// Its reals may be integers that a data frame widened to make room for gaps, so as text 12.0 is `12`.
    pub is_widened: bool,
    /// What whoever loads the column should know.
    pub remarks: Vec<Notice>,
}

impl GridColumn {
    /// A column with a value or a NULL for every row.
    pub fn whole(values: Column) -> Self {
        Self { values: Arc::new(values), runs: vec![(0, 0)], ..Self::default() }
    }

    /// The row after the last that has a value.
    fn end(&self) -> usize {
        self.runs.last().map_or(0, |(row, position)| row + self.values.len() - position)
    }

    fn position(&self, row: usize) -> Option<usize> {
        let next = self.runs.partition_point(|run| run.0 <= row);
        let (first_row, start) = self.runs[next.checked_sub(1)?];
        let end = self.runs.get(next).map_or(self.values.len(), |run| run.1);
        Some(start + row - first_row).filter(|&position| position < end)
    }

    /// The cells, with NULL in the gaps.
    fn dense(&self, rows: usize) -> Arc<Column> {
        if self.values.len() == rows {
            return self.values.clone();
        }
        let mut cells = Column::default();
        (0..rows).for_each(|row| self.copy(row, &mut cells));
        Arc::new(cells)
    }

    fn copy(&self, row: usize, target: &mut Column) {
        match self.position(row) {
            Some(position) => copy_cell(&self.values, position, target),
            None => target.push(ValueRef::Null),
        }
    }

    fn raw(&self, row: usize) -> Cow<'_, str> {
        self.position(row).map_or("".into(), |position| self.values.raw(position))
    }
}

impl Grid {
    pub fn new(label: &str, unit: &'static str, width: usize) -> Self {
        let (columns, (jumps, parts, growth)) = (vec![GridColumn::default(); width], Default::default());
        Self {
            label: label.to_owned(),
            columns,
            rows: 0,
            jumps,
            unit,
            parts,
            later_headers: Vec::new(),
            commas: DecimalCommas::NoSign,
            growth,
        }
    }

    /// A table whose rows are numbered from 1, for a reader that fills it a [whole](GridColumn::whole) column at a time.
    pub fn of_rows(label: &str, rows: usize, width: usize) -> Self {
        Self { rows, ..Self::new(label, "row", width) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    fn number_of(&self, row: usize) -> usize {
        let earlier = &self.jumps[..self.jumps.partition_point(|jump| jump.0 <= row)];
        earlier.last().map_or(row + 1, |(first, number)| number + row - first)
    }

    /// Fails if the work must stop, or if memory runs short.
    pub fn start_row(&mut self, place: usize, watch: &Watch) -> Result<()> {
        if self.rows().is_multiple_of(ROWS_PER_CHECK) {
            watch.check()?;
            let cells = self.columns.iter().map(|column| column.values.footprint() + size_of_val(&*column.runs));
            self.growth.reach(&self.label, cells.sum::<usize>() + size_of_val(&*self.jumps))?;
        }
        let (first, number) = self.jumps.last().copied().unwrap_or((0, 1));
        self.jumps.extend((place != number + self.rows - first).then_some((self.rows, place)));
        self.rows += 1;
        Ok(())
    }

    pub fn column(&mut self, column: usize) -> &mut GridColumn {
        if column >= self.columns.len() {
            self.columns.resize_with(column + 1, GridColumn::default);
        }
        &mut self.columns[column]
    }

    /// The column, ready for the current row's value, or `None` if it has that already. Gaps are NULL.
    pub fn cell(&mut self, column: usize) -> Option<&mut Column> {
        let row = self.rows().checked_sub(1)?;
        let column = self.column(column);
        if column.end() < row || column.runs.is_empty() {
            column.runs.push((row, column.values.len()));
        }
        (column.end() == row).then(|| Arc::make_mut(&mut column.values))
    }

    /// Adds the rows of another file. `moves` pairs its columns with ours, and `constants` fill others of ours
    /// with their one cell.
    pub fn append(
        &mut self,
        part: &Self,
        moves: &[(usize, usize)],
        constants: &[(usize, Column)],
        watch: &Watch,
    ) -> Result<()> {
        let label = part.label.clone();
        self.parts.push(FilePart { first_row: self.rows, label, commas: part.commas });
        self.unit = part.unit;
        for &(from, to) in moves {
            self.columns[to].is_untyped = part.columns[from].is_untyped;
            self.columns[to].remarks.extend_from_slice(&part.columns[from].remarks);
        }
        for row in 0..part.rows {
            self.start_row(part.number_of(row), watch)?;
            for &(from, to) in moves.iter().filter(|(from, _)| part.columns[*from].position(row).is_some()) {
                self.cell(to).into_iter().for_each(|cells| part.columns[from].copy(row, cells));
            }
            for (column, constant) in constants {
                self.cell(*column).into_iter().for_each(|cells| copy_cell(constant, 0, cells));
            }
        }
        Ok(())
    }

    /// "row 7", or "row 7 of part-2.csv".
    fn place(&self, row: usize) -> String {
        let part = self.parts.iter().rfind(|part| part.first_row <= row).map(|part| format!(" of {}", part.label));
        format!("{} {}{}", self.unit, self.number_of(row), part.unwrap_or_default())
    }

    pub fn rewrite(&self, names: &[String], edits: &Edits, out: &mut dyn Write, watch: &Watch) -> Result<()> {
        let names: Vec<String> = names.iter().chain(edits.added.as_ref().map(|added| &added.0)).cloned().collect();
        let mut writer = RowWriter::new(out, Format::Csv, &names, Style::default());
        let changes = edits.by_column(self.columns.len());
        for row in (0..self.rows).filter(|&row| edits.keeps(row)) {
            if row.is_multiple_of(ROWS_PER_CHECK) {
                watch.check()?;
            }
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

pub fn copy_cell(source: &Column, row: usize, target: &mut Column) {
    target.push_spelled(source.get(row), source.spelling(row));
}
