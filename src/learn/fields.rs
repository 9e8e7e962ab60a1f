//! How to compare a column, judged by what it holds and never by its name.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::profile::Shared;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::{Comparator, Nodes, Scorer, Sides, TokenCache, UNLINKED};
use crate::similarity::numbers::Decimal;
use crate::similarity::score::{Outcome, Role};
use crate::similarity::text::{text_of, words};
use crate::similarity::{DateOrder, Measure, Normaliser, Similarity, normalise};

/// Beyond this many rows, measures whose filters propose many pairs cost too much.
pub const LARGE: usize = 200_000;
/// Longer values are prose, which says little about identity and is slow to compare.
const MOST_MEAN_LENGTH: f64 = 1000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Category,
    Amount,
    /// Dates in several forms, which must be read to be compared.
    Date(DateOrder),
    Number,
    Code,
    Email,
    Name,
    Phrase,
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Category => "a few categories",
            Self::Amount => "amounts",
            Self::Date(_) => "dates in several forms",
            Self::Number => "digits, as of dates or phones",
            Self::Code => "codes",
            Self::Email => "email addresses",
            Self::Name => "names",
            Self::Phrase => "phrases, as of titles or addresses",
        }
    }

    fn of(texts: &[Cow<'_, str>], distinct: usize, has_fractions: bool) -> Self {
        let share =
            |test: &dyn Fn(&str) -> bool| texts.iter().filter(|text| test(text)).count() as f64 / texts.len() as f64;
        let total = |count: &dyn Fn(&str) -> usize| texts.iter().map(|text| count(text)).sum::<usize>() as f64;
        let digits = total(&|text| text.chars().filter(|c| c.is_numeric()).count());
        let letters = total(&|text| text.chars().filter(|c| c.is_alphabetic()).count());
        let [mean_words, mean_length] =
            [total(&|text| words(text).len()), digits + letters].map(|sum| sum / texts.len() as f64);
        let dates =
            |order| share(&|text| matches!(Measure::Days(0, Some(order)).point(ValueRef::text(text)), Ok(Some(_))));
        let [day_first, month_first] = [DateOrder::DayFirst, DateOrder::MonthFirst].map(dates);
        let year_first = share(&|text| text.trim().bytes().take(4).all(|byte| byte.is_ascii_digit()));
        let has_forms = [year_first, share(&|text| text.contains(char::is_alphabetic))]
            .iter()
            .any(|share| (0.05..0.95).contains(share));
        match () {
            () if has_fractions => Self::Amount,
            () if distinct <= 12 && distinct * 5 < texts.len() => Self::Category,
            () if has_forms && day_first.max(month_first) > 0.8 => {
                Self::Date(if month_first > day_first { DateOrder::MonthFirst } else { DateOrder::DayFirst })
            }
            () if share(&|text| text.contains('@')) > 0.5 => Self::Email,
            () if digits > letters
                && share(&|text| text.contains(char::is_numeric)) > 0.9
                && letters / texts.len() as f64 <= 0.2 =>
            {
                Self::Number
            }
            () if digits > letters
                && mean_words > 2.0
                && mean_length < 14.0
                && share(&|text| text.contains(char::is_numeric)) > 0.9 =>
            {
                Self::Number
            }
            () if digits * 3.0 > letters && mean_words < 2.5 => Self::Code,
            () if mean_words >= 2.3 || mean_length > 16.0 => Self::Phrase,
            () => Self::Name,
        }
    }

    /// From the strictest to the loosest. `length` is the mean after the normalisers.
    fn measures(self, length: f64, is_large: bool) -> Vec<Measure> {
        use Measure::{Damerau, Days, Equal, JaroWinkler, Trigram};
        let edits = |most: usize| [Equal].into_iter().chain((1..=most).map(Damerau));
        match self {
            Self::Category | Self::Amount => vec![Equal],
            Self::Date(order) => vec![Days(0, Some(order))],
            Self::Number | Self::Code => {
                edits(usize::from(length >= 3.5) + usize::from(length >= 6.5 && !is_large)).collect()
            }
            Self::Email if is_large => edits(1).collect(),
            Self::Email => edits(2).chain([Trigram(0.5)]).collect(),
            Self::Name if is_large => edits(1 + usize::from(length >= 9.0)).collect(),
            Self::Name if length >= 9.0 => edits(2).chain([JaroWinkler(0.9), Trigram(0.3)]).collect(),
            Self::Name => edits(1).chain([JaroWinkler(0.88), JaroWinkler(0.78)]).collect(),
            Self::Phrase if is_large => vec![Equal, Trigram(0.7)],
            Self::Phrase => vec![Equal, Trigram(0.8), Trigram(0.6), Trigram(0.4), Trigram(0.25)],
        }
    }
}

/// Which of a field's measures hold of two rows, one bit each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Agreement(u8);

impl Agreement {
    pub const MISSING: Self = Self(0x80);

    pub fn holds(self, measure: usize) -> bool {
        self.0 >> measure & 1 == 1
    }

    pub fn outcome(self, measure: usize) -> Outcome {
        if self == Self::MISSING { Outcome::Missing } else { Outcome::of_present(self.holds(measure)) }
    }

    /// The first measure that holds, or their number if none does. `None` if a value is missing.
    pub fn level(self, measures: usize) -> Option<usize> {
        (self != Self::MISSING).then(|| measures.min(self.0.trailing_zeros() as usize))
    }
}

/// A column, ready to be compared.
pub struct Field<'a> {
    pub source: &'a Shared<'a>,
    pub kind: Kind,
    pub normalisers: Vec<Normaliser>,
    pub measures: Vec<Measure>,
    /// Each row's place among the distinct normalised `values`, or `UNLINKED`.
    pub numbers: Vec<u32>,
    pub values: Column,
    /// One for each measure.
    comparators: Vec<Comparator>,
    tokens: TokenCache,
}

impl<'a> Field<'a> {
    /// `None` if the column cannot tell rows apart.
    pub fn new(source: &'a Shared<'a>, missing: &Missing) -> Result<Option<Self>> {
        let mut sample = Vec::from_iter(source.sample().filter(|value| !missing.covers(*value)));
        sample = Vec::from_iter(sample.iter().copied().step_by(sample.len() / 2000 + 1));
        let texts = Vec::from_iter(sample.iter().filter_map(|value| text_of(*value)));
        let distinct = foldhash::HashSet::from_iter(&texts).len();
        if distinct < 2 {
            return Ok(None);
        }
        let kind =
            Kind::of(&texts, distinct, sample.iter().any(|value| matches!(value.canonical(), ValueRef::Real(_))));
        let case = if texts.iter().all(|text| text.is_ascii()) { Normaliser::Lower } else { Normaliser::Fold };
        let normalisers = match kind {
            _ if !sample.iter().any(|value| matches!(value, ValueRef::Text(_))) => Vec::new(),
            Kind::Amount | Kind::Date(_) => Vec::new(),
            Kind::Number => number_normalisers(&texts),
            Kind::Category | Kind::Email => vec![case, Normaliser::Trim],
            Kind::Code | Kind::Name | Kind::Phrase => vec![case, Normaliser::Alnum],
        };
        let lengths = sample
            .iter()
            .map(|value| text_of(normalise(&normalisers, *value).value()).map_or(0, |text| text.chars().count()));
        let length = lengths.sum::<usize>() as f64 / sample.len() as f64;
        if length > MOST_MEAN_LENGTH {
            return Ok(None);
        }
        let measures = kind.measures(length, source.rows() > LARGE);
        let (numbers, values) = distinct_values(source, &normalisers, &measures[0], missing)?;
        let comparators = measures.iter().cloned().map(Comparator::new).collect();
        let tokens = TokenCache::new(values.len());
        Ok(Some(Self { source, kind, normalisers, measures, numbers, values, comparators, tokens }))
    }

    pub fn similarity(&self, measure: usize) -> Similarity {
        Similarity { normalisers: self.normalisers.clone(), measure: self.measures[measure].clone() }
    }

    /// The share of the other field's text that spells this one out, as a full name does a surname. It is 0 unless
    /// that is so in most rows.
    pub fn part_of(&self, other: &Self) -> f64 {
        let text = |field: &'_ Self, row: usize| {
            let number = Some(field.numbers[row]).filter(|number| *number != UNLINKED)?;
            text_of(field.values.get(number as usize)).map(Cow::into_owned)
        };
        let share = |row: usize| {
            let (part, whole) = (text(self, row)?, text(other, row)?);
            Some(if part.len() > 2 && whole.contains(&part) { part.len() as f64 / whole.len() as f64 } else { 0.0 })
        };
        let shares = Vec::from_iter((0..self.numbers.len()).step_by(self.numbers.len() / 500 + 1).filter_map(share));
        let found = shares.iter().filter(|share| **share > 0.0).count();
        if found * 3 > shares.len() * 2 { shares.iter().sum::<f64>() / found as f64 } else { 0.0 }
    }

    /// Whether the others, between them, spell out nearly all of it and are seldom missing where it is not.
    pub fn is_made_of(&self, others: &[Self]) -> bool {
        let filled = |field: &Self| field.numbers.iter().filter(|number| **number != UNLINKED).count();
        let parts = others.iter().filter(|other| filled(other) * 2 > filled(self));
        parts.map(|other| other.part_of(self)).sum::<f64>() >= 0.8
    }

    pub fn agreement(&self, rows: [u32; 2]) -> Agreement {
        let ids = rows.map(|row| self.numbers[row as usize]);
        if ids.contains(&UNLINKED) {
            return Agreement::MISSING;
        }
        if ids[0] == ids[1] {
            return Agreement((1 << self.measures.len()) - 1);
        }
        let value_at = |position: usize| self.values.get(ids[position] as usize);
        let mut agreement = Agreement(0);
        // Different ids fail the strictest measure. A loose measure that fails saves trying the stricter ones of its kind.
        for (level, comparator) in self.comparators.iter().enumerate().skip(1).rev() {
            let looser = self.measures.get(level + 1);
            let is_ruled_out =
                looser.is_some_and(|looser| comparator.measure.implies(looser) && !agreement.holds(level + 1));
            if !is_ruled_out && comparator.are_similar_cached(ids, value_at, &self.tokens) {
                agreement.0 |= 1 << level;
            }
        }
        agreement
    }
}

/// Long numbers that differ in length may carry a prefix in some rows, as phones do a country's code.
fn number_normalisers(texts: &[Cow<'_, str>]) -> Vec<Normaliser> {
    let mut lengths = Vec::from_iter(texts.iter().map(|text| Normaliser::Digits.apply(text).len()));
    lengths.sort_unstable();
    let [short, long] = [lengths.len() / 10, lengths.len() * 19 / 20].map(|at| lengths[at]);
    let suffix = (short >= 9 && (short + 1..=short + 4).contains(&long)).then_some(Normaliser::Suffix(9));
    [Normaliser::Digits].into_iter().chain(suffix).collect()
}

/// Numbers the rows so that those which agree under the `strictest` measure are alike, and gives each number's value.
fn distinct_values(
    source: &Shared<'_>,
    steps: &[Normaliser],
    strictest: &Measure,
    missing: &Missing,
) -> Result<(Vec<u32>, Column)> {
    const CHUNK: usize = 1 << 14;
    const BEFORE_ANY_DAY: i64 = -(1 << 30);
    let chunk = |start: usize| {
        let mut chunk = Column::default();
        for value in (start..source.rows()).take(CHUNK).map(|row| source.get(row)) {
            let value = normalise(steps, if missing.covers(value) { ValueRef::Null } else { value });
            match strictest.point(value.value()) {
                Ok(Some(day)) => chunk.push(ValueRef::Real(day.distance(Decimal::whole(BEFORE_ANY_DAY)))),
                _ => chunk.push(value.value()),
            }
        }
        chunk
    };
    let mut all = Column::default();
    let chunks: Vec<Column> = (0..source.rows()).into_par_iter().step_by(CHUNK).map(chunk).collect();
    chunks.into_iter().for_each(|mut chunk| all.append(&mut chunk));
    let all = Arc::new(all);
    let numbered = numbered(all.clone())?;
    let values = numbered.first_rows.iter().map(|row| all.get(*row as usize)).collect();
    Ok((numbered.left, values))
}

fn numbered(column: Arc<Column>) -> Result<Nodes> {
    let mut scorer = Scorer::new(Vec::new(), &Missing::default());
    scorer.add(&Similarity::default(), Role::Required, Sides::one(column), None);
    Nodes::new(&scorer)
}
