//! What each row gives to the criteria of a vote: the twin of `plan::criteria` and `plan::text_order`.

use std::cmp::{Ordering, Reverse};
use std::sync::Arc;

use super::matching::Matching;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::{Value, ValueRef};
use crate::compiler::plan::{BILLION, mark_parts, row_mark};
use crate::compiler::rules::{Criterion, KeyPrefixes, Ranking, RuleSet};
use crate::compiler::sql::name;
use crate::io::dataset::Snapshot;
use crate::similarity::instants::{self, DateForms, Instant, Unreadable};

/// The criteria of one class, evaluated on its rows. The default one is a plain count.
#[derive(Default)]
pub struct Criteria(Option<Vec<Evaluated>>);

/// One criterion, with the marks of the rows in each slot of the class.
enum Evaluated {
    Count,
    Sum(Vec<Weights>),
    Max(Vec<Grades>),
    Min(Vec<Grades>),
}

/// Each row's term of a sum.
struct Weights {
    units: Arc<Column>,
    billionths: Arc<Column>,
}

/// Each row's value of the expression, and the key by which that is ordered.
struct Grades {
    values: Arc<Column>,
    keys: Arc<Column>,
}

/// A value's standing under one criterion. The greater mark is the better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark<'a> {
    Null,
    /// In billionths.
    Sum(i128),
    Max(Grade<'a>),
    Min(Reverse<Grade<'a>>),
}

/// One row's [`Grades`]. Two spellings of one instant have one key, and so are equal.
#[derive(Debug, Clone, Copy)]
pub struct Grade<'a> {
    value: ValueRef<'a>,
    key: ValueRef<'a>,
}

impl Ord for Grade<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl PartialOrd for Grade<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Grade<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Grade<'_> {}

impl Mark<'_> {
    /// The mark of two sets of rows together.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Sum(first), Self::Sum(second)) => Self::Sum(first + second),
            _ => self.max(other),
        }
    }

    /// The mark as it is shown to people.
    pub fn value(self) -> Value {
        let billion = i128::from(BILLION);
        match self {
            Self::Null => Value::Null,
            Self::Sum(sum) => match i64::try_from(sum / billion) {
                Ok(units) if sum % billion == 0 => Value::Integer(units),
                _ => Value::Real(sum as f64 / BILLION as f64),
            },
            Self::Max(grade) | Self::Min(Reverse(grade)) => grade.value.owned(),
        }
    }
}

impl Criteria {
    /// Evaluates the criteria on the rows of `tables`, which are those of a class's slots.
    pub fn new(criteria: &[Criterion], tables: &[TableId], matching: &Matching<'_>) -> Result<Self> {
        let evaluate = |criterion: &Criterion| {
            Ok(match criterion.ranking {
                Ranking::Count => Evaluated::Count,
                Ranking::Sum => {
                    let weights = tables.iter().map(|table| Weights::new(criterion, *table, matching));
                    Evaluated::Sum(weights.collect::<Result<_>>()?)
                }
                Ranking::Max => Evaluated::Max(grades(criterion, tables, matching)?),
                Ranking::Min => Evaluated::Min(grades(criterion, tables, matching)?),
            })
        };
        let evaluated = criteria.iter().map(evaluate).collect::<Result<_>>()?;
        Ok(Self(Some(evaluated)))
    }

    #[inline]
    pub fn is_plain_count(&self) -> bool {
        self.0.is_none()
    }

    /// What one row gives to each criterion.
    pub fn marks(&self, slot: usize, row: usize) -> impl Iterator<Item = Mark<'_>> {
        self.0.iter().flatten().map(move |criterion| match criterion {
            Evaluated::Count => Mark::Sum(BILLION.into()),
            Evaluated::Sum(slots) => slots[slot].in_billionths(row).map_or(Mark::Null, Mark::Sum),
            Evaluated::Max(slots) => slots[slot].get(row).map_or(Mark::Null, Mark::Max),
            Evaluated::Min(slots) => slots[slot].get(row).map(Reverse).map_or(Mark::Null, Mark::Min),
        })
    }
}

impl Weights {
    fn new(criterion: &Criterion, table: TableId, matching: &Matching<'_>) -> Result<Self> {
        let parts = evaluate(criterion, table, matching)?;
        let weights = Self { units: parts[0].clone(), billionths: parts[1].clone() };
        let is_cut_off = |units: ValueRef<'_>| matches!(units, ValueRef::Integer(i64::MAX | i64::MIN));
        if weights.units.iter().any(is_cut_off) {
            let error = Error::input("a weight is too large to be added up exactly").at(&criterion.place);
            return Err(error.help("scale the weights to less than 9e18"));
        }
        Ok(weights)
    }

    fn in_billionths(&self, row: usize) -> Option<i128> {
        match (self.units.get(row), self.billionths.get(row)) {
            (ValueRef::Integer(units), ValueRef::Integer(billionths)) => {
                Some(i128::from(units) * i128::from(BILLION) + i128::from(billionths))
            }
            _ => None,
        }
    }
}

impl Grades {
    fn get(&self, row: usize) -> Option<Grade<'_>> {
        let value = self.values.get(row);
        (!value.is_null()).then(|| Grade { value, key: self.keys.get(row) })
    }
}

/// The parts of each row's mark, as [`mark_parts`] lists them. SQLite defines what an expression means.
fn evaluate(criterion: &Criterion, table: TableId, matching: &Matching<'_>) -> Result<Vec<Arc<Column>>> {
    let read = |column: ColumnId| name(&Snapshot::column_name(column));
    let mark = row_mark(criterion, table, matching.schema, matching.missing, &read);
    let inputs: Vec<ColumnId> = criterion.columns().filter(|column| column.table == table).collect();
    let parts = matching.snapshot.evaluate(table, &inputs, mark_parts(criterion.ranking, mark), matching.schema);
    parts.map_err(|error| error.at(&criterion.place))
}

/// The value of the expression under `max` or `min` in each row of a table.
pub fn values_of(criterion: &Criterion, table: TableId, matching: &Matching<'_>) -> Result<Arc<Column>> {
    let Some(bare) = criterion.bare_columns().find(|column| column.table == table) else {
        return Ok(evaluate(criterion, table, matching)?.swap_remove(0));
    };
    let cells = matching.snapshot.column(bare);
    if !cells.iter().any(|value| !value.is_null() && matching.missing.covers(value)) {
        return Ok(cells.clone());
    }
    let unless_missing = |value| if matching.missing.covers(value) { ValueRef::Null } else { value };
    Ok(Arc::new(cells.iter().map(unless_missing).collect()))
}

/// The same for each table that has the expression's columns.
pub fn all_values_of(criterion: &Criterion, matching: &Matching<'_>) -> Result<Vec<Arc<Column>>> {
    criterion.marks.keys().map(|table| values_of(criterion, *table, matching)).collect()
}

/// The texts among some columns' values.
pub fn texts_in(columns: &[Arc<Column>]) -> impl Iterator<Item = &str> {
    columns.iter().flat_map(|column| column.iter()).filter_map(as_text)
}

fn as_text(value: ValueRef<'_>) -> Option<&str> {
    if let ValueRef::Text(bytes) = value { str::from_utf8(bytes).ok() } else { None }
}

fn grades(criterion: &Criterion, tables: &[TableId], matching: &Matching<'_>) -> Result<Vec<Grades>> {
    let columns: Vec<Arc<Column>> =
        tables.iter().map(|table| values_of(criterion, *table, matching)).collect::<Result<_>>()?;
    let forms = DateForms::of(texts_in(&columns));
    let has_dates = texts_in(&columns).any(|text| forms.read(text).is_ok());
    let grade = |values: &Arc<Column>| {
        let keys = if has_dates { Arc::new(sort_keys(values, criterion.ranking, forms)) } else { values.clone() };
        Grades { values: values.clone(), keys }
    };
    Ok(columns.iter().map(grade).collect())
}

/// Keys that order dates as instants, and put them ahead of all other text. Numbers and BLOBs are their own keys.
fn sort_keys(values: &Column, ranking: Ranking, forms: DateForms) -> Column {
    let KeyPrefixes { date, other } = ranking.key_prefixes();
    let mut keys = Column::default();
    let mut key = Vec::new();
    for value in values.iter() {
        let ValueRef::Text(bytes) = value else {
            keys.push(value);
            continue;
        };
        key.clear();
        match as_text(value).and_then(|text| forms.read(text).ok()) {
            Some(timestamp) => {
                let Instant { seconds, nanoseconds } = timestamp.instant;
                key.extend(date.bytes());
                // Counted from the least integer, the seconds sort as their bytes do.
                key.extend(seconds.abs_diff(i64::MIN).to_be_bytes());
                key.extend(nanoseconds.to_be_bytes());
            }
            None => {
                key.extend(other.bytes());
                key.extend(bytes);
            }
        }
        keys.push(ValueRef::Text(&key));
    }
    keys
}

/// Tells each criterion in which forms its dates are written, so that SQL can order them as is done here.
pub fn note_date_forms(rules: &mut RuleSet, matching: &Matching<'_>) -> Result<()> {
    let criteria = rules.votes.iter_mut().flat_map(|vote| &mut vote.criteria);
    for criterion in criteria.filter(|criterion| criterion.orders_text() && is_loaded(criterion, matching)) {
        criterion.date_forms = DateForms::of(texts_in(&all_values_of(criterion, matching)?));
    }
    Ok(())
}

/// Whether some mark is a date in a form other than ISO's. How that is read depends on the other marks.
pub fn has_odd_dates(criterion: &Criterion, matching: &Matching<'_>) -> Result<bool> {
    let is_odd_date = |text: &str| {
        !instants::has_iso_form(text) && matches!(instants::read(text, None), Ok(_) | Err(Unreadable::DayOrMonthFirst))
    };
    Ok(texts_in(&all_values_of(criterion, matching)?).any(is_odd_date))
}

/// Whether some two marks are in another order than their texts are.
pub fn differs_from_text_order(criterion: &Criterion, matching: &Matching<'_>) -> Result<bool> {
    let tables: Vec<TableId> = criterion.marks.keys().copied().collect();
    let slots = grades(criterion, &tables, matching)?;
    let mut all: Vec<Grade<'_>> =
        slots.iter().flat_map(|slot| (0..slot.keys.len()).filter_map(|row| slot.get(row))).collect();
    all.sort_unstable_by_key(|grade| grade.value);
    Ok(all.windows(2).any(|pair| pair[0].cmp(&pair[1]) != pair[0].value.cmp(&pair[1].value)))
}

/// Whether the snapshot holds the criterion's columns. It does if the criterion's vote is needed.
pub fn is_loaded(criterion: &Criterion, matching: &Matching<'_>) -> bool {
    criterion.columns().all(|column| matching.snapshot.columns.contains_key(&column))
}
