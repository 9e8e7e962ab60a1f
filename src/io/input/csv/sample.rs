//! The first rows of a CSV file, as one dialect splits them.

use std::collections::HashSet;

use super::records::{Dialect, Field, Records, Stop, is_empty_row};
use super::rows::{has_escaped_quote, is_comment};
use crate::io::input::content::line_starts;
use crate::io::input::header::{self, SAMPLE_ROWS, Shape};

/// The first rows that are neither empty nor comments.
pub struct Sample {
    pub dialect: Dialect,
    /// Each row's fields, and where the next record starts.
    pub rows: Vec<(Vec<Field>, usize)>,
    pub shapes: Vec<Shape>,
    pub stop: Option<Stop>,
    /// The position among `rows` of the header, or else of the first row of data.
    pub top: usize,
    /// How many comment lines the file starts with.
    pub comments: usize,
    /// Rows with a quoted value that has `\"` in it and was taken literally.
    pub escaped_rows: usize,
}

impl Sample {
    /// Skips the lines at `start` that begin with `#`, unless they fit the table, as a header `#id,name` does.
    pub fn past_comments(bytes: &[u8], start: usize, dialect: Dialect, complete: bool, has_header: bool) -> Self {
        let lines = [0].into_iter().chain(line_starts(&bytes[start..])).map(|line| start + line);
        let mut lines = lines.filter(|&line| !matches!(bytes.get(line), Some(b'\r' | b'\n'))).peekable();
        let comments: Vec<usize> = std::iter::from_fn(|| lines.next_if(|&at| bytes.get(at) == Some(&b'#'))).collect();
        let take = |start, comments| Self::take(bytes, start, dialect, complete, has_header, comments);
        if comments.is_empty() {
            return take(start, 0);
        }
        let below = take(lines.next().unwrap_or(bytes.len()), comments.len());
        let (width, mut fields) = (header::usual_width(&below.shapes), Vec::new());
        let starts_with_data = has_header && below.shapes.first().is_some_and(|row| row.numbers > 0);
        let mut fits = |&(nth, &line): &(usize, &usize)| {
            let is_read = Records::new(bytes, line, dialect, complete).next(&mut fields).is_ok();
            let is_prose = bytes[line..].starts_with(b"# ") && !(nth == 0 && starts_with_data);
            is_read && fields.len() == width && !is_prose
        };
        match comments.iter().rev().enumerate().take_while(|line| fits(line)).last() {
            _ if below.rows.is_empty() => take(start, 0),
            Some((nth, &line)) if !(has_header && header::heads_numbers(&below.shapes)) => {
                take(line, comments.len() - 1 - nth)
            }
            _ => below,
        }
    }

    pub fn take(
        bytes: &[u8],
        start: usize,
        dialect: Dialect,
        complete: bool,
        find_header: bool,
        comments: usize,
    ) -> Self {
        let (rows, shapes) = Default::default();
        let mut sample = Self { dialect, rows, shapes, stop: None, top: 0, comments, escaped_rows: 0 };
        let mut records = Records::new(bytes, start, dialect, complete);
        let (mut fields, mut scratch, mut follows_empty_row) = (Vec::new(), Vec::new(), false);
        while sample.rows.len() < SAMPLE_ROWS {
            sample.stop = records.next(&mut fields).err();
            if sample.stop.is_some() {
                break;
            }
            let mut shape = Shape { follows_empty_row, ..Shape::default() };
            follows_empty_row = is_empty_row(&fields, bytes, 0);
            let is_remark = |top: &Shape| {
                is_comment(&bytes[fields[0].start..fields[0].end], fields.len(), top.fields, comments > 0)
            };
            if !follows_empty_row && !sample.shapes.first().is_some_and(is_remark) {
                fields.iter().for_each(|field| shape.add(field.value(bytes, false, &mut scratch)));
                sample.escaped_rows += usize::from(has_escaped_quote(&fields, bytes));
                sample.shapes.push(shape);
                sample.rows.push((fields.clone(), records.position()));
            }
        }
        if find_header {
            sample.top = header::position(&sample.shapes);
        }
        sample
    }

    pub fn is_broken(&self) -> bool {
        matches!(self.stop, Some(Stop::UnclosedQuote(_) | Stop::TooWide(_)))
    }

    /// How badly the separator fits: rows it leaves whole, rows taken for a title, and rows of an odd width.
    pub fn misfit(&self) -> Option<(usize, usize, usize)> {
        let table = &self.shapes[self.top..];
        let width = table.first().map(|top| top.fields).filter(|&width| width > 1)?;
        let count = |test: &dyn Fn(usize) -> bool| table.iter().filter(|row| test(row.fields)).count();
        Some((count(&|fields| fields == 1) + usize::from(self.is_broken()), self.top, count(&|fields| fields != width)))
    }

    pub fn width(&self) -> usize {
        self.shapes.get(self.top).map_or(0, |top| top.fields)
    }

    /// Whether every row has one field more than the header, and not just a separator at its end.
    pub fn has_unnamed_field(&self) -> bool {
        let data = || self.rows[self.top + 1..].iter().map(|row| &row.0);
        let width = self.width();
        data().all(|row| row.len() == width + 1) && data().any(|row| row[width].start < row[width].end)
    }

    /// Whether that field is a row's name, as R writes it. An unquoted comma in a value gives the same count.
    pub fn has_row_names(&self, bytes: &[u8]) -> bool {
        let mut names = HashSet::new();
        let mut firsts = self.rows[self.top..].iter().map(|row| row.0[0]);
        self.has_unnamed_field()
            && firsts.all(|it| (it.quoted || self.dialect.delimiter == b'\t') && names.insert(&bytes[it.start..it.end]))
    }
}
