//! One sheet of an Excel workbook.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::content::Content;
use super::dates::{self, NANOS_PER_DAY};
use super::grid::{Grid, push_truth};
use super::header::{self, SAMPLE_ROWS, Shape};
use super::options::{Header, ReadOptions};
use super::panics::{contained, damaged};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::is_blank;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::{listed, suggestion};

const FORMAT: &str = "an xlsx workbook";

type Workbook = Xlsx<Cursor<Vec<u8>>>;

/// The cells that are not blank, row by row.
#[derive(Default)]
struct Sheet {
    values: Column,
    /// Each value's row, counted from 1, and column, counted from 0.
    places: Vec<(usize, usize)>,
}

/// A row's number, and each of its cells as a column and a position in [`Sheet::values`].
type Row = (usize, Vec<(usize, usize)>);

pub fn read(content: Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Grid)> {
    let label = &content.label().to_owned();
    let bytes = content.into_bytes()?;
    let sheet = contained(label, FORMAT, || {
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged(label, FORMAT, cause))?;
        choose_sheet(&mut workbook, options.sheet.as_deref(), label, watch)
    })?;
    let top = match options.header {
        Some(Header::Row(number)) if sheet.places.iter().any(|place| place.0 == number) => number,
        Some(Header::Row(number)) => return Err(header::no_such_row("row", number, label)),
        Some(Header::None) => 0,
        None => sheet.guess_header(label, watch),
    };
    let used = sheet.used_columns(top);
    header::check_width(used.len(), label)?;
    let mut names = if top == 0 { header::numbered(used.len()) } else { vec![String::new(); used.len()] };
    let mut grid = Grid::new("row", used.len());
    for (number, cells) in sheet.rows().filter(|row| row.0 >= top) {
        let cells = cells.into_iter().map(|(column, at)| (used.partition_point(|&other| other < column), at));
        if number == top {
            cells.for_each(|(column, at)| names[column] = sheet.values.raw(at).into_owned());
            continue;
        }
        grid.start_row(number);
        for (column, at) in cells {
            let cells = grid.cell(column).ok_or_else(|| damaged(label, FORMAT, "it holds a cell twice"))?;
            cells.push_spelled(sheet.values.get(at), sheet.values.spelling(at));
        }
    }
    if let Some((number, cells)) = sheet.rows().last().filter(|row| row.0 > top)
        && header::is_total(sheet.values.raw(cells[0].1).as_bytes())
    {
        header::report_total(number, "row", label, watch);
    }
    Ok((names, grid.finish()))
}

/// The named sheet, or else the first visible one that is not empty.
fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>, label: &str, watch: &Watch) -> Result<Sheet> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(wanted) = wanted {
        let found =
            sheets.iter().find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase()).ok_or_else(|| {
                Error::input(format!("{label} has no sheet called `{wanted}`")).help(suggestion(
                    wanted,
                    "sheets",
                    sheets.iter().map(|sheet| sheet.name.as_str()),
                ))
            })?;
        return Sheet::read(workbook, &found.name, label);
    }
    sheets.retain(|sheet| sheet.visible == SheetVisible::Visible);
    for (at, candidate) in sheets.iter().enumerate() {
        let sheet = Sheet::read(workbook, &candidate.name, label)?;
        if sheet.places.is_empty() {
            continue;
        }
        if at + 1 < sheets.len() {
            let others = listed(sheets[at + 1..].iter().map(|other| ValueRef::text(&other.name).quoted()));
            let name = ValueRef::text(&candidate.name).quoted();
            watch.notice(
                Notice::new(NoticeKind::Reading, format!("sheet {name} of {label} was read; it also has {others}"))
                    .help(hint!["choose with ", Setting::Sheet]),
            );
        }
        return Ok(sheet);
    }
    Err(header::no_table(label))
}

impl Sheet {
    /// Reads cell by cell, since one stray cell far away would make a dense range enormous.
    fn read(workbook: &mut Workbook, name: &str, label: &str) -> Result<Self> {
        let failed = |cause| damaged(label, FORMAT, cause);
        let mut reader = workbook.worksheet_cells_reader(name).map_err(failed)?;
        let mut sheet = Self::default();
        while let Some(cell) = reader.next_cell().map_err(failed)? {
            push(&mut sheet.values, cell.get_value());
            if sheet.values.len() > sheet.places.len() {
                let (row, column) = cell.get_position();
                sheet.places.push((row as usize + 1, column as usize));
            }
        }
        if !sheet.places.is_sorted_by_key(|place| place.0) {
            return Err(damaged(label, FORMAT, "its rows are out of order"));
        }
        Ok(sheet)
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        let mut positions = 0..;
        let rows = self.places.chunk_by(|one, next| one.0 == next.0);
        rows.map(move |row| (row[0].0, row.iter().map(|place| place.1).zip(&mut positions).collect()))
    }

    /// The columns that hold anything in row `top` or below.
    fn used_columns(&self, top: usize) -> Vec<usize> {
        let used = self.places.iter().filter(|place| place.0 >= top).map(|place| place.1);
        used.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// The header's row number.
    fn guess_header(&self, label: &str, watch: &Watch) -> usize {
        let rows: Vec<Row> = self.rows().take(SAMPLE_ROWS).collect();
        let fields = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
        let shape = |(at, (number, cells)): (usize, &Row)| {
            let mut shape = Shape { follows_empty_row: at > 0 && rows[at - 1].0 + 1 < *number, ..Shape::default() };
            cells.iter().for_each(|cell| shape.add(self.values.raw(cell.1).as_bytes()));
            Shape { fields, ..shape }
        };
        let shapes: Vec<Shape> = rows.iter().enumerate().map(shape).collect();
        let position = header::position(&shapes);
        let number = rows.get(position).map_or(0, |row| row.0);
        header::report_guess(&shapes, position, number, "row", label, watch);
        number
    }
}

/// Adds a cell, unless it is blank.
fn push(values: &mut Column, cell: &DataRef) {
    let mut push_text = |text: &str| {
        if !is_blank(text.as_bytes()) {
            values.push(ValueRef::text(text));
        }
    };
    match cell {
        DataRef::Empty => {}
        DataRef::SharedString(text) => push_text(text),
        DataRef::String(text) | DataRef::DurationIso(text) => push_text(text),
        DataRef::DateTimeIso(text) => push_text(&text.trim_end_matches("T00:00:00").replacen('T', " ", 1)),
        DataRef::DateTime(moment) => push_text(&spell_moment(moment)),
        DataRef::Error(error) => push_text(&error.to_string()),
        DataRef::Float(number) if !number.is_finite() => push_text(&number.to_string()),
        // A workbook holds whole numbers as reals too.
        DataRef::Float(number) => values.push(ValueRef::Real(*number).canonical()),
        DataRef::Int(number) => values.push(ValueRef::Integer(*number)),
        DataRef::Bool(truth) => push_truth(values, *truth),
    }
}

fn spell_moment(moment: &ExcelDateTime) -> String {
    const NANOS_PER_MILLI: i128 = 1_000_000;
    let millis = (moment.as_f64() * (NANOS_PER_DAY / NANOS_PER_MILLI) as f64).round() as i64;
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return dates::time(i128::from(millis) * NANOS_PER_MILLI);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let seconds = (i128::from(hour) * 60 + i128::from(minute)) * 60 + i128::from(second);
    match (seconds * 1000 + i128::from(milli)) * NANOS_PER_MILLI {
        0 => format!("{year:04}-{month:02}-{day:02}"),
        nanos => format!("{year:04}-{month:02}-{day:02} {}", dates::time(nanos)),
    }
}
