//! One sheet of a workbook: xlsx, xlsb, xls or ods.

mod book;
mod moments;
mod repeats;
mod sheet;

use self::book::{Book, FORMAT};
use self::sheet::{Row, Sheet};
use super::content::Content;
use super::grid::{Grid, copy_cell};
use super::header::{self, LATER_HEADER_ROWS, LaterHeader, SAMPLE_ROWS, Shape};
use super::options::{Header, ReadOptions};
use super::panics::{contained, damaged};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::{listed, suggestion};

pub fn read(content: Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Grid)> {
    let label = &content.label().to_owned();
    let sheet = contained(label, FORMAT, || {
        choose_sheet(&mut Book::open(content, watch)?, options.sheet.as_deref(), label, watch)
    })?;
    let top = match options.header {
        Some(Header::Row(number)) if sheet.rows().any(|row| row.0 == number) => number,
        Some(Header::Row(number)) => return Err(header::no_such_row("row", number, label)),
        Some(Header::None) => 0,
        None => guess_header(&sheet, label, watch),
    };
    let used = sheet.used_columns(top);
    header::check_width(used.len(), label)?;
    let mut names = if top == 0 { header::numbered(used.len()) } else { vec![String::new(); used.len()] };
    let (mut grid, mut repeats, mut named) = (Grid::new(label, "row", used.len()), Vec::new(), 0);
    for (number, cells) in sheet.rows().filter(|row| row.0 >= top) {
        let cells = cells.into_iter().map(|(column, at)| (used.partition_point(|&other| other < column), at));
        if number == top {
            named = cells.len();
            cells.for_each(|(column, at)| names[column] = sheet.values.raw(at).into_owned());
        } else if named > 1
            && cells.len() == named
            && cells.clone().all(|(column, at)| sheet.values.get(at) == ValueRef::text(&names[column]))
        {
            repeats.push(number);
        } else {
            grid.start_row(number, watch)?;
            for (column, at) in cells {
                let cells = grid.cell(column).ok_or_else(|| damaged(label, FORMAT, "it holds a cell twice"))?;
                copy_cell(&sheet.values, at, cells);
            }
        }
    }
    if let Some(&first) = repeats.first() {
        header::report_skipped(repeats.len(), header::REPEATED, first, "row", label, watch);
    }
    if let Some((number, cells)) = sheet.rows().last().filter(|row| row.0 > top)
        && header::is_total(sheet.values.raw(cells[0].1).as_bytes())
    {
        header::report_total(number, "row", label, watch);
    }
    for (at, &column) in used.iter().enumerate() {
        grid.column(at).remarks = sheet.remarks(column, &format!("column `{}` of {label}", names[at]));
    }
    let data_rows: Vec<Row> = sheet.rows().filter(|row| row.0 > top).take(SAMPLE_ROWS).collect();
    grid.commas = header::decimal_commas(&Vec::from_iter(data_rows.iter().map(|row| text_shape(&sheet, row, &used))));
    if options.header.is_none() {
        let as_header = |(number, cells): Row| {
            LaterHeader::new(number, cells.iter().map(|(_, at)| sheet.values.raw(*at).into_owned()).collect())
        };
        grid.later_headers = data_rows.into_iter().take(LATER_HEADER_ROWS).filter_map(as_header).collect();
    }
    Ok((names, grid))
}

/// The outline of a row's text cells, with a field for each of the columns `used`.
fn text_shape(sheet: &Sheet, (_, cells): &Row, used: &[usize]) -> Shape {
    let mut shape = Shape::default();
    for column in used.iter().take(u64::BITS as usize) {
        match cells.iter().find(|cell| cell.0 == *column).map(|cell| sheet.values.get(cell.1)) {
            Some(ValueRef::Text(text)) => shape.add(text),
            _ => shape.add(b""),
        }
    }
    shape
}

/// The named sheet, or else the first visible one that is not empty.
fn choose_sheet(book: &mut Book, wanted: Option<&str>, label: &str, watch: &Watch) -> Result<Sheet> {
    let sheets = book.sheets(wanted.is_some());
    if let Some(wanted) = wanted {
        let found = sheets.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()).ok_or_else(|| {
            let advice = suggestion(wanted, "sheets", sheets.iter().map(String::as_str));
            Error::input(format!("{label} has no sheet called `{wanted}`")).help(advice)
        })?;
        return book.read(found, label, watch);
    }
    for (at, name) in sheets.iter().enumerate() {
        let sheet = book.read(name, label, watch)?;
        if sheet.rows().next().is_none() {
            continue;
        }
        if at + 1 < sheets.len() {
            let others = listed(sheets[at + 1..].iter().map(|other| ValueRef::text(other).quoted()));
            let name = ValueRef::text(name).quoted();
            watch.notice(
                Notice::new(NoticeKind::Reading, format!("sheet {name} of {label} was read; it also has {others}"))
                    .help(hint!["choose with ", Setting::Sheet]),
            );
        }
        return Ok(sheet);
    }
    Err(header::no_table(label))
}

/// The header's row number.
fn guess_header(sheet: &Sheet, label: &str, watch: &Watch) -> usize {
    let rows: Vec<Row> = sheet.rows().take(SAMPLE_ROWS).collect();
    let fields = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
    let left = rows.iter().map(|row| row.1[0].0).min();
    let shape = |(at, (number, cells)): (usize, &Row)| {
        let mut shape = Shape { follows_empty_row: at > 0 && rows[at - 1].0 + 1 < *number, ..Shape::default() };
        cells.iter().for_each(|cell| shape.add(sheet.values.raw(cell.1).as_bytes()));
        Shape { fields, starts_blank: Some(cells[0].0) > left, ..shape }
    };
    let shapes: Vec<Shape> = rows.iter().enumerate().map(shape).collect();
    let position = header::position(&shapes);
    let numbers = [position, position + 1].map(|at| rows.get(at).map_or(0, |row| row.0));
    header::report_guess(&shapes[position..], position, numbers, "row", label, watch);
    numbers[0]
}
