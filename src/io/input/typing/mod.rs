//! Decides whether a column of text holds numbers, and converts it.
//!
//! The decision rests on all of a column's values and on nothing else, so it is the same however the rows
//! were split among threads and whichever other columns were loaded.

mod finish;

use std::borrow::Cow;

use super::amount;
use super::number::{self, Form};
use super::options::{ColumnType, DecimalMark};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::{Missing, is_blank};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

pub const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];

/// One column to load, and what the user said about it.
pub struct Typing<'a> {
    pub column: usize,
    pub name: &'a str,
    pub file: &'a str,
    pub forced: Option<ColumnType>,
    pub decimal: Option<DecimalMark>,
    pub missing: &'a Missing,
}

impl Typing<'_> {
    /// The part of a text that must be a number. Only a column that was told to hold numbers may hold amounts.
    #[inline]
    fn bare<'t>(&self, text: &'t [u8]) -> Cow<'t, [u8]> {
        if self.forced.is_some() { amount::bare(text) } else { text.into() }
    }
}

/// What the rest of a file says for decimal commas, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum DecimalCommas {
    NoSign,
    /// Some column holds numbers such as `80,25`, so the `1.200` of another may be 1200.
    InSomeColumn,
    /// Semicolons separate the fields, as they do where the decimal mark is a comma.
    Usual,
}

/// What a decision needs to know about the file.
pub struct Surroundings<'a> {
    pub commas: DecimalCommas,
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
    /// Not even a code such as `007`.
    unread: Example,
    doubtful: Example,
    fraction: Example,
    /// An integer that a column of reals could not hold.
    wide: Example,
    any_real: bool,
    /// A real other than a whole number with an exponent.
    any_fraction: bool,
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

/// What some values say about their decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MarkEvidence {
    /// They are numbers under this mark only, as `80.25` is.
    Shows(DecimalMark),
    /// They are other numbers under each mark, as `1.234` is.
    Ambiguous,
    /// They are the same under both.
    Irrelevant,
    /// They are text under both.
    Words,
}

/// A column whose type is still open. Plain integers are held as numbers, and all else as text.
#[derive(Default)]
pub struct Draft {
    cells: Column,
    evidence: Evidence,
    is_text: bool,
}

impl Draft {
    pub fn footprint(&self) -> usize {
        self.cells.footprint()
    }

    pub fn mark_evidence(&self) -> MarkEvidence {
        let [point, comma] = &self.evidence.readings;
        match (point.not_number.is_none(), comma.not_number.is_none()) {
            (true, false) => MarkEvidence::Shows(DecimalMark::Point),
            (false, true) => MarkEvidence::Shows(DecimalMark::Comma),
            (true, true) if self.evidence.ambiguous.is_some() => MarkEvidence::Ambiguous,
            (true, true) => MarkEvidence::Irrelevant,
            _ if self.is_text => MarkEvidence::Words,
            // Among values that were told to be numbers, a few that are none do not hide what the others show.
            _ => match (point.fraction.is_some(), comma.fraction.is_some()) {
                (true, false) => MarkEvidence::Shows(DecimalMark::Point),
                (false, true) => MarkEvidence::Shows(DecimalMark::Comma),
                (true, true) => MarkEvidence::Ambiguous,
                (false, false) => MarkEvidence::Irrelevant,
            },
        }
    }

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
        let bare = typing.bare(text);
        let numbers = MARKS.map(|mark| if is_open(mark) { number::read(&bare, mark) } else { None });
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
            let Some(number) = number else {
                note(&mut reading.unread, place, text);
                continue;
            };
            if !number.is_whole() {
                reading.any_real = true;
                reading.any_fraction = reading.any_fraction || !number.is_abbreviated();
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
            first(&mut ours.unread, theirs.unread);
            ours.any_fraction |= theirs.any_fraction;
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
}

impl FromIterator<Self> for Draft {
    /// The rows of these drafts, one after another.
    fn from_iter<Drafts: IntoIterator<Item = Self>>(drafts: Drafts) -> Self {
        let mut drafts = drafts.into_iter();
        let mut whole = drafts.next().unwrap_or_default();
        drafts.for_each(|mut later| whole.append(&mut later));
        whole
    }
}

#[inline]
fn fits_real(integer: i64) -> bool {
    integer.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS
}
