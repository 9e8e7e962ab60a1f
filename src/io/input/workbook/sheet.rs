//! The cells of a sheet that are not blank, row by row, and what is doubtful about them.

use std::collections::{BTreeMap, BTreeSet};

use calamine::{DataRef, ExcelDateTime};

use super::moments::{self, Company};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::is_blank;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::io::input::grid::push_truth;
use crate::io::input::room::Growth;

/// A spreadsheet keeps 15 digits, and shows zeros for the rest.
const FIRST_ROUNDED: f64 = 1e15;

/// A row's number, and each of its cells as a column and a position in [`Sheet::values`].
pub type Row = (usize, Vec<(usize, usize)>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Doubt {
    Error,
    Uncalculated,
    Rounded,
}

#[derive(Default)]
pub struct Sheet {
    pub values: Column,
    /// Each value's row, counted from 1, and column, counted from 0.
    places: Vec<(usize, usize)>,
    /// Cells under a date format, by position. They are spelled once all of their column is known.
    moments: Vec<(usize, ExcelDateTime)>,
    /// The positions of the formulas whose saved result is 0.
    zeros: Vec<usize>,
    has_other_results: bool,
    /// For each column and doubt, the first row and the number of cells.
    doubts: BTreeMap<(usize, Doubt), (usize, usize)>,
    label: String,
    watch: Watch,
    growth: Growth,
    cells_seen: usize,
}

impl Sheet {
    pub fn new(label: &str, watch: &Watch) -> Self {
        Self { label: label.to_owned(), watch: watch.clone(), ..Self::default() }
    }

    /// Adds a cell, unless it is blank.
    pub fn add(&mut self, (row, column): (u32, u32), cell: &DataRef, is_formula: bool) -> Result<()> {
        let (place, position) = ((row as usize + 1, column as usize), self.places.len());
        match cell {
            DataRef::Empty if is_formula => {
                self.doubt(place, Doubt::Uncalculated);
                self.values.push(ValueRef::Null);
            }
            DataRef::Empty => {}
            DataRef::SharedString(text) => self.push_text(text),
            DataRef::String(text) => self.push_text(text),
            DataRef::DurationIso(text) => self.push_text(moments::spell_duration(text).as_ref().unwrap_or(text)),
            DataRef::DateTimeIso(text) => self.push_text(&text.trim_end_matches("T00:00:00").replacen('T', " ", 1)),
            DataRef::DateTime(moment) => {
                self.moments.push((position, *moment));
                self.push_number(moment.as_f64(), place);
            }
            DataRef::Error(error) => {
                self.doubt(place, Doubt::Error);
                self.values.push_spelled(ValueRef::Null, error.to_string().as_bytes());
            }
            DataRef::Float(number) => self.push_number(*number, place),
            DataRef::Int(number) => self.values.push(ValueRef::Integer(*number)),
            DataRef::Bool(truth) => push_truth(&mut self.values, *truth),
        }
        if self.values.len() > position {
            self.places.push(place);
            match self.values.get(position) {
                ValueRef::Integer(0) if is_formula => self.zeros.push(position),
                value => self.has_other_results |= is_formula && !value.is_null(),
            }
        }
        self.cells_seen += 1;
        if self.cells_seen.is_multiple_of(1024) {
            self.watch.check()?;
        }
        let size = self.values.footprint() + size_of_val(&*self.places) + size_of_val(&*self.moments);
        self.growth.reach(&self.label, size)
    }

    fn push_text(&mut self, text: &str) {
        if !is_blank(text.as_bytes()) {
            self.values.push(ValueRef::text(text));
        }
    }

    fn push_number(&mut self, number: f64, place: (usize, usize)) {
        if !number.is_finite() {
            return self.push_text(&number.to_string());
        }
        if (FIRST_ROUNDED..1e22).contains(&number) {
            self.doubt(place, Doubt::Rounded);
        }
        // A workbook holds whole numbers as reals too.
        self.values.push(ValueRef::Real(number).canonical());
    }

    fn doubt(&mut self, (row, column): (usize, usize), doubt: Doubt) {
        self.doubts.entry((column, doubt)).or_insert((row, 0)).1 += 1;
    }

    /// `None` if the rows are out of order.
    pub fn finish(mut self, awaits_calculation: bool) -> Option<Self> {
        // A program that cannot calculate saves 0 as the result of every formula.
        if awaits_calculation && !self.has_other_results {
            for position in std::mem::take(&mut self.zeros) {
                self.values.set(position, ValueRef::Null);
                self.doubt(self.places[position], Doubt::Uncalculated);
            }
        }
        let (mut companies, mut dated) = (BTreeMap::<usize, Company>::new(), std::mem::take(&mut self.moments));
        dated.retain(|(position, _)| !self.values.get(*position).is_null());
        dated.iter().for_each(|(at, moment)| companies.entry(self.places[*at].1).or_default().add(moment));
        for (position, moment) in dated {
            if let Some(text) = moments::spell(&moment, companies[&self.places[position].1]) {
                self.values.set(position, ValueRef::text(&text));
            }
        }
        self.places.is_sorted_by_key(|place| place.0).then_some(self)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let mut positions = 0..;
        let rows = self.places.chunk_by(|one, next| one.0 == next.0);
        rows.map(move |row| (row[0].0, row.iter().map(|place| place.1).zip(&mut positions).collect()))
    }

    /// The columns that hold anything in row `top` or below.
    pub fn used_columns(&self, top: usize) -> Vec<usize> {
        let mut used = BTreeSet::new();
        used.extend(self.places.iter().filter(|place| place.0 >= top).map(|place| place.1));
        used.into_iter().collect()
    }

    /// What whoever reads a column should know. `subject` names the column.
    pub fn remarks(&self, column: usize, subject: &str) -> Vec<Notice> {
        let remark = |(&(_, doubt), &(row, count)): (&(usize, Doubt), &(usize, usize))| {
            let (what, advice) = match doubt {
                Doubt::Error => ("with an error such as #N/A", "they are read as NULL"),
                Doubt::Uncalculated => (
                    "with a formula that was never calculated",
                    "they are read as NULL; open the file in a spreadsheet and save it",
                ),
                Doubt::Rounded => (
                    "with a number of 1E+15 or more, which a spreadsheet rounds",
                    "if they are ids, equal ones prove nothing; export them as text",
                ),
            };
            let message = format!("{subject} has {} {what}, first in row {row}", counted(count, "cell"));
            Notice::new(NoticeKind::Data, message).help(advice)
        };
        self.doubts.range((column, Doubt::Error)..=(column, Doubt::Rounded)).map(remark).collect()
    }
}
