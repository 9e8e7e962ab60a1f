//! Decides whether a column of text holds numbers, and converts it.
//!
//! The decision rests on all of a column's values and on nothing else, so it is the same however the rows
//! were split among threads and whichever other columns were loaded.

use std::sync::Arc;

use rayon::prelude::*;

use super::LoadedColumn;
use super::number::{self, Form};
use super::options::{ColumnType, DecimalMark};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::{Missing, is_blank};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];

const ROWS_PER_TASK: usize = 1 << 16;

/// One column to load, and what the user said about it.
pub struct Typing<'a> {
    pub column: usize,
    pub name: &'a str,
    pub file: &'a str,
    pub forced: Option<ColumnType>,
    pub decimal: Option<DecimalMark>,
    pub missing: &'a Missing,
}

/// What a decision needs to know about the file.
pub struct Surroundings<'a> {
    /// Semicolons separate the fields, as they do where the decimal mark is a comma.
    pub comma_is_usual: bool,
    /// Turns the place given to [`Draft::push`] into words, such as "line 7".
    pub describe: &'a (dyn Fn(usize) -> Result<String> + Sync),
    pub watch: &'a Watch,
}

/// The first value of some sort: its place, and how a message shows it.
type Example = Option<(usize, String)>;

fn note(example: &mut Example, place: usize, text: &[u8]) {
    example.get_or_insert_with(|| (place, ValueRef::Text(text).quoted()));
}

/// What the values are if one of the two decimal marks is assumed.
#[derive(Default, Clone)]
struct Reading {
    not_number: Example,
    doubtful: Example,
    fraction: Example,
    /// An integer that a column of reals could not hold.
    wide: Example,
    any_real: bool,
}

#[derive(Default, Clone)]
struct Evidence {
    readings: [Reading; 2],
    /// A number under both marks, but not the same one.
    ambiguous: Example,
    any_number: bool,
    any_cell_as_text: bool,
    /// The rows before this one may hold integers, which a text column must spell out again.
    integers_end: usize,
}

/// A column whose type is still open. Plain integers are held as numbers, and all else as text.
#[derive(Default)]
pub struct Draft {
    cells: Column,
    evidence: Evidence,
    is_text: bool,
}

impl Draft {
    /// Empties the draft, for more rows of the column that `whole` holds so far.
    pub fn restart(&mut self, whole: &Self) {
        self.cells.clear();
        self.evidence = Evidence { integers_end: 0, ..whole.evidence.clone() };
        self.is_text = whole.is_text;
    }

    #[inline(always)]
    pub fn push(&mut self, text: &[u8], place: usize, typing: &Typing) {
        if is_blank(text) {
            return self.cells.push_spelled(ValueRef::Null, text);
        }
        if typing.forced == Some(ColumnType::Text) {
            return self.cells.push(ValueRef::Text(text));
        }
        if self.is_text {
            if !self.evidence.any_number && number::may_be_number(text) {
                self.weigh(text, place, typing);
            }
        } else if let Some(integer) = number::plain_integer(text).filter(|integer| fits_real(*integer))
            && !typing.missing.words().iter().any(|word| word.as_bytes() == text)
        {
            self.cells.push(ValueRef::Integer(integer));
            self.evidence.any_number = true;
            self.evidence.integers_end = self.cells.len();
            return;
        } else {
            self.weigh(text, place, typing);
        }
        self.cells.push(ValueRef::Text(text));
    }

    fn weigh(&mut self, text: &[u8], place: usize, typing: &Typing) {
        let evidence = &mut self.evidence;
        evidence.any_cell_as_text = true;
        if typing.missing.covers(ValueRef::Text(text)) {
            return;
        }
        evidence.any_number = evidence.any_number || number::is_number(text);
        let is_open =
            |mark: DecimalMark| typing.forced.is_some() || evidence.readings[mark as usize].not_number.is_none();
        let numbers = MARKS.map(|mark| if is_open(mark) { number::read(text, mark) } else { None });
        if matches!(numbers, [Some(one), Some(other)] if one.is_whole() != other.is_whole()) {
            note(&mut evidence.ambiguous, place, text);
        }
        for (reading, number) in evidence.readings.iter_mut().zip(numbers) {
            match number.map(|number| number.form()) {
                None | Some(Form::Code | Form::TooLong) => note(&mut reading.not_number, place, text),
                Some(Form::Doubtful) => note(&mut reading.doubtful, place, text),
                Some(Form::Fraction) => note(&mut reading.fraction, place, text),
                Some(Form::Whole) => {}
            }
            let Some(number) = number else { continue };
            if !number.is_whole() {
                reading.any_real = true;
            } else if matches!(number.value(), ValueRef::Integer(integer) if !fits_real(integer)) {
                note(&mut reading.wide, place, text);
            }
        }
        self.is_text = typing.forced.is_none() && evidence.readings.iter().all(|reading| reading.not_number.is_some());
    }

    /// Takes the rows of a draft that follows this one in the file.
    pub fn append(&mut self, later: &mut Self) {
        let (ours, theirs) = (&mut self.evidence, std::mem::take(&mut later.evidence));
        let first = |ours: &mut Example, theirs: Example| *ours = ours.take().or(theirs);
        for (ours, theirs) in ours.readings.iter_mut().zip(theirs.readings) {
            first(&mut ours.not_number, theirs.not_number);
            first(&mut ours.doubtful, theirs.doubtful);
            first(&mut ours.fraction, theirs.fraction);
            first(&mut ours.wide, theirs.wide);
            ours.any_real |= theirs.any_real;
        }
        first(&mut ours.ambiguous, theirs.ambiguous);
        ours.any_number |= theirs.any_number;
        ours.any_cell_as_text |= theirs.any_cell_as_text;
        if theirs.integers_end > 0 {
            ours.integers_end = self.cells.len() + theirs.integers_end;
        }
        self.is_text |= later.is_text;
        self.cells.append(&mut later.cells);
    }

    pub fn finish(self, typing: &Typing, surroundings: &Surroundings) -> Result<LoadedColumn> {
        let forced = typing.forced == Some(ColumnType::Number);
        if !self.evidence.any_number && !forced {
            return Ok(self.into_text(None));
        }
        let holds =
            |(place, value): &(usize, String)| Ok(format!("{} holds {value}", (surroundings.describe)(*place)?));
        let mark = match typing.decimal {
            Some(mark) => mark,
            None => self.guess_mark(typing, surroundings.comma_is_usual, holds)?,
        };
        let reading = &self.evidence.readings[mark as usize];
        let vouched_for = reading.fraction.is_some() || (typing.decimal.is_some() && !reading.any_real);
        let obstacle = (reading.not_number.as_ref())
            .or(reading.doubtful.as_ref().filter(|_| !vouched_for))
            .or(reading.wide.as_ref().filter(|_| reading.any_real));
        if let Some(example) = obstacle.filter(|_| !forced) {
            let because = holds(example)?;
            return Ok(self.into_text(Some(because)));
        }
        let unexpected = mark == DecimalMark::Comma && typing.decimal.is_none() && !surroundings.comma_is_usual;
        if let Some(example) = reading.fraction.as_ref().filter(|_| unexpected) {
            let Typing { name, file, .. } = typing;
            let message =
                format!("column `{name}` of {file} was read as numbers with decimal commas ({})", holds(example)?);
            let as_text = Setting::ColumnType.to(format!("{name}=text"));
            surroundings
                .watch
                .notice(Notice::new(NoticeKind::Reading, message).help(hint!["if that is wrong, use ", as_text]));
        }
        let guessed = if reading.any_real { Affinity::Real } else { Affinity::Integer };
        Ok(self.into_numbers(if forced { Affinity::Numeric } else { guessed }, mark, typing.missing))
    }

    fn guess_mark(
        &self,
        typing: &Typing,
        comma_is_usual: bool,
        holds: impl Fn(&(usize, String)) -> Result<String>,
    ) -> Result<DecimalMark> {
        let fits = self.evidence.readings.each_ref().map(|reading| reading.not_number.is_none());
        let [by_point, by_comma] = match fits {
            [false, false] if typing.forced.is_some() => self.count_readable(),
            // The mark that gets further gives the more telling reason for the column to be text.
            _ => self.evidence.readings.each_ref().map(|it| it.not_number.as_ref().map_or(usize::MAX, |bad| bad.0)),
        };
        let stays_text = fits == [false, false] && typing.forced.is_none();
        let undecided = self.evidence.ambiguous.as_ref().filter(|_| by_point == by_comma && !stays_text);
        // Without semicolons 1.234 is taken at face value, but nowhere is 1,234 safe to guess.
        let comma_seen = self.evidence.readings[DecimalMark::Comma as usize].fraction.is_some();
        if let Some(example) = undecided.filter(|_| comma_is_usual || comma_seen) {
            let Typing { name, file, .. } = typing;
            return Err(Error::input(format!("cannot tell the decimal mark in column `{name}` of {file}"))
                .note(format!("{}, where the mark may start a fraction or separate thousands", holds(example)?))
                .help(hint![
                    "use ",
                    Setting::Decimal.to("point"),
                    " or ",
                    Setting::Decimal.to("comma"),
                    ", or ",
                    Setting::ColumnType.to(format!("{name}=text"))
                ]));
        }
        Ok(if by_comma > by_point { DecimalMark::Comma } else { DecimalMark::Point })
    }

    fn count_readable(&self) -> [usize; 2] {
        let readable = |cell, mark| matches!(cell, ValueRef::Text(text) if number::read(text, mark).is_some());
        MARKS.map(|mark| self.cells.iter().filter(|cell| readable(*cell, mark)).count())
    }

    fn into_text(mut self, text_because: Option<String>) -> LoadedColumn {
        let mut digits = itoa::Buffer::new();
        for row in 0..self.evidence.integers_end {
            if let ValueRef::Integer(integer) = self.cells.get(row) {
                self.cells.set(row, ValueRef::text(digits.format(integer)));
            }
        }
        LoadedColumn { cells: Arc::new(self.cells), affinity: Affinity::Text, text_because }
    }

    fn into_numbers(self, affinity: Affinity, mark: DecimalMark, missing: &Missing) -> LoadedColumn {
        if !self.evidence.any_cell_as_text {
            return LoadedColumn { cells: Arc::new(self.cells), affinity, text_because: None };
        }
        let rows = self.cells.len();
        let convert = |start: usize| {
            let mut cells = Column::default();
            for row in start..rows.min(start + ROWS_PER_TASK) {
                self.convert(row, affinity, mark, missing, &mut cells);
            }
            cells
        };
        let parts: Vec<Column> = (0..rows).into_par_iter().step_by(ROWS_PER_TASK).map(convert).collect();
        drop(self);
        let mut cells = Column::default();
        parts.into_iter().for_each(|mut part| cells.append(&mut part));
        LoadedColumn { cells: Arc::new(cells), affinity, text_because: None }
    }

    fn convert(&self, row: usize, affinity: Affinity, mark: DecimalMark, missing: &Missing, cells: &mut Column) {
        let cell = self.cells.get(row);
        let (value, spelling) = match cell {
            ValueRef::Text(text) if missing.covers(cell) => (ValueRef::Null, text),
            ValueRef::Text(text) => (number::read(text, mark).map_or(cell, |number| number.value()), text),
            _ => (cell, self.cells.spelling(row)),
        };
        match value {
            ValueRef::Integer(integer) if affinity == Affinity::Real => {
                cells.push_spelled(ValueRef::Real(integer as f64), self.cells.raw(row).as_bytes());
            }
            _ => cells.push_spelled(value, spelling),
        }
    }
}

#[inline]
fn fits_real(integer: i64) -> bool {
    integer.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS
}
