//! Rows in aligned columns, for people to read.

use unicode_width::UnicodeWidthStr;

use super::undecided::shown_in_cells;
use crate::base::value::ValueRef;
use crate::base::words::printable;

/// The widths are taken from this many rows. Later ones are written as they come.
const MEASURED_ROWS: usize = 10_000;

/// A longer value is still written in full, but does not widen its column for every other row.
const WIDEST: usize = 120;

const GAP: usize = 2;

pub struct Table {
    names: Vec<String>,
    columns: Vec<Layout>,
    /// The header and the first rows, until they are released.
    held: Option<Vec<Vec<String>>>,
}

struct Layout {
    width: usize,
    any_number: bool,
    any_text: bool,
}

impl Table {
    pub fn new(names: &[String]) -> Self {
        let header: Vec<String> = names.iter().map(|name| printable(name)).collect();
        let layout = |name: &String| Layout { width: name.width().min(WIDEST), any_number: false, any_text: false };
        Self { names: names.to_vec(), columns: header.iter().map(layout).collect(), held: Some(vec![header]) }
    }

    /// A value beyond the last column is the object of undecided cells, whose values are then shown in their places.
    pub fn push_row(&mut self, buffer: &mut Vec<u8>, row: &[ValueRef]) {
        let shown = |value: &ValueRef| if value.is_null() { "NULL".to_owned() } else { printable(&value.spelled()) };
        let mut cells: Vec<String> = row.iter().take(self.names.len()).map(shown).collect();
        for (name, values) in row.get(self.names.len()).into_iter().flat_map(|object| shown_in_cells(*object)) {
            self.names.iter().position(|own| *own == name).into_iter().for_each(|at| cells[at].clone_from(&values));
        }
        let Some(held) = &mut self.held else { return self.push_line(buffer, &cells) };
        for ((column, cell), value) in self.columns.iter_mut().zip(&cells).zip(row) {
            column.width = column.width.max(Some(cell.width()).filter(|&width| width <= WIDEST).unwrap_or(0));
            column.any_number |= matches!(value, ValueRef::Integer(_) | ValueRef::Real(_));
            column.any_text |= matches!(value, ValueRef::Text(_) | ValueRef::Blob(_));
        }
        held.push(cells);
        if held.len() > MEASURED_ROWS {
            self.release(buffer);
        }
    }

    pub fn release(&mut self, buffer: &mut Vec<u8>) {
        let Some(mut lines) = self.held.take() else { return };
        lines.insert(1, self.columns.iter().map(|column| "-".repeat(column.width)).collect());
        lines.iter().for_each(|line| self.push_line(buffer, line));
    }

    fn push_line(&self, buffer: &mut Vec<u8>, cells: &[String]) {
        // Spaces are owed until a cell follows them, so that no line ends in padding.
        let mut owed = 0;
        for (column, cell) in self.columns.iter().zip(cells) {
            let spare = column.width.saturating_sub(cell.width());
            let before = if column.any_number && !column.any_text { spare } else { 0 };
            buffer.resize(buffer.len() + owed + before, b' ');
            buffer.extend_from_slice(cell.as_bytes());
            owed = spare - before + GAP;
        }
        buffer.push(b'\n');
    }
}
