//! Gives a draft its type, once all its values have been weighed.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::{DecimalCommas, Draft, MARKS, Surroundings, Typing};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};
use crate::io::input::options::{ColumnType, DecimalMark};
use crate::io::input::{LoadedColumn, amount, number};

const ROWS_PER_TASK: usize = 1 << 16;

impl Draft {
    pub fn finish(self, typing: &Typing, surroundings: &Surroundings) -> Result<LoadedColumn> {
        let forced = typing.forced == Some(ColumnType::Number);
        if !self.evidence.any_number && !forced {
            return Ok(self.into_text(None));
        }
        let holds =
            |(place, value): &(usize, String)| Ok(format!("{} holds {value}", (surroundings.describe)(*place)?));
        let mark = match typing.decimal {
            Some(mark) => mark,
            None => self.guess_mark(typing, surroundings.commas, holds)?,
        };
        let reading = &self.evidence.readings[mark as usize];
        let vouched_for = reading.fraction.is_some() || (typing.decimal.is_some() && !reading.any_real);
        let obstacle = (reading.not_number.as_ref())
            .or(reading.doubtful.as_ref().filter(|_| !vouched_for))
            .or(reading.wide.as_ref().filter(|_| reading.any_fraction));
        if let Some(example) = obstacle.filter(|_| !forced) {
            let because = holds(example)?;
            return Ok(self.into_text(Some(because)));
        }
        let unexpected =
            mark == DecimalMark::Comma && typing.decimal.is_none() && surroundings.commas != DecimalCommas::Usual;
        if let Some(example) = reading.fraction.as_ref().filter(|_| unexpected) {
            let Typing { name, file, .. } = typing;
            let message =
                format!("column `{name}` of {file} was read as numbers with decimal commas ({})", holds(example)?);
            let as_text = Setting::ColumnType.to(format!("{name}=text"));
            surroundings
                .watch
                .notice(Notice::new(NoticeKind::Reading, message).help(hint!["if that is wrong, use ", as_text]));
        }
        if forced {
            self.report_amounts(typing, mark, reading.unread.as_ref().map(holds).transpose()?, surroundings.watch);
        }
        let affinity = match (reading.any_fraction, reading.any_real) {
            _ if forced => Affinity::Numeric,
            (true, _) => Affinity::Real,
            // A whole number with an exponent is no reason to make reals of the others.
            (false, true) => Affinity::Numeric,
            (false, false) => Affinity::Integer,
        };
        Ok(self.into_numbers(affinity, mark, typing))
    }

    /// Says what is lost in a column that was told to hold numbers. `first_unread` is like `line 7 holds "n/a"`.
    fn report_amounts(&self, typing: &Typing, mark: DecimalMark, first_unread: Option<String>, watch: &Watch) {
        let Typing { name, file, .. } = typing;
        if let Some(first) = first_unread {
            let count = counted(self.texts(typing).count() - self.count_readable(typing, mark), "value");
            let message = format!("column `{name}` of {file} has {count} with no number, read as NULL ({first})");
            watch.notice(
                Notice::new(NoticeKind::Data, message).help("correct such values, or list them under `missing`"),
            );
        }
        let signs: BTreeSet<char> = self.texts(typing).filter_map(amount::currency).collect();
        if signs.len() > 1 {
            let message = format!("column `{name}` of {file} mixes {}, which are not converted", listed(signs));
            watch.notice(Notice::new(NoticeKind::Data, message));
        }
    }

    fn guess_mark(
        &self,
        typing: &Typing,
        commas: DecimalCommas,
        holds: impl Fn(&(usize, String)) -> Result<String>,
    ) -> Result<DecimalMark> {
        let fits = self.evidence.readings.each_ref().map(|reading| reading.not_number.is_none());
        let [by_point, by_comma] = match fits {
            [false, false] if typing.forced.is_some() => MARKS.map(|mark| self.count_readable(typing, mark)),
            // The mark that gets further gives the more telling reason for the column to be text.
            _ => self.evidence.readings.each_ref().map(|it| it.not_number.as_ref().map_or(usize::MAX, |bad| bad.0)),
        };
        let stays_text = fits == [false, false] && typing.forced.is_none();
        let undecided = self.evidence.ambiguous.as_ref().filter(|_| by_point == by_comma && !stays_text);
        // Without a sign of decimal commas 1.234 is taken at face value, but nowhere is 1,234 safe to guess.
        let comma_seen = self.evidence.readings[DecimalMark::Comma as usize].fraction.is_some();
        if let Some(example) = undecided.filter(|_| commas != DecimalCommas::NoSign || comma_seen) {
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

    /// The cells that are neither plain integers nor missing.
    fn texts(&self, typing: &Typing) -> impl Iterator<Item = &[u8]> {
        let present = self.cells.iter().filter(|cell| !typing.missing.covers(*cell));
        present.filter_map(|cell| if let ValueRef::Text(text) = cell { Some(text) } else { None })
    }

    fn count_readable(&self, typing: &Typing, mark: DecimalMark) -> usize {
        self.texts(typing).filter(|text| number::read(&typing.bare(text), mark).is_some()).count()
    }

    pub fn into_text(mut self, text_because: Option<String>) -> LoadedColumn {
        let mut digits = itoa::Buffer::new();
        for row in 0..self.evidence.integers_end {
            if let ValueRef::Integer(integer) = self.cells.get(row) {
                self.cells.set(row, ValueRef::text(digits.format(integer)));
            }
        }
        LoadedColumn { cells: Arc::new(self.cells), affinity: Affinity::Text, text_because }
    }

    fn into_numbers(self, affinity: Affinity, mark: DecimalMark, typing: &Typing) -> LoadedColumn {
        if !self.evidence.any_cell_as_text {
            return LoadedColumn { cells: Arc::new(self.cells), affinity, text_because: None };
        }
        let rows = self.cells.len();
        let convert = |start: usize| {
            let mut cells = Column::default();
            for row in start..rows.min(start + ROWS_PER_TASK) {
                self.convert(row, affinity, mark, typing, &mut cells);
            }
            cells
        };
        let parts: Vec<Column> = (0..rows).into_par_iter().step_by(ROWS_PER_TASK).map(convert).collect();
        drop(self);
        let mut cells = Column::default();
        parts.into_iter().for_each(|mut part| cells.append(&mut part));
        LoadedColumn { cells: Arc::new(cells), affinity, text_because: None }
    }

    fn convert(&self, row: usize, affinity: Affinity, mark: DecimalMark, typing: &Typing, cells: &mut Column) {
        let cell = self.cells.get(row);
        let (value, spelling) = match cell {
            ValueRef::Text(text) if typing.missing.covers(cell) => (ValueRef::Null, text),
            ValueRef::Text(text) => {
                (number::read(&typing.bare(text), mark).map_or(ValueRef::Null, |number| number.value()), text)
            }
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
