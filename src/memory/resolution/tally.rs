//! The one count of a group's votes: its distinct values, their marks under each criterion, and the winners.

use std::cmp::{Ordering, Reverse};
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema};
use crate::base::value::{Value, ValueRef};
use crate::compiler::plan::{BILLION, row_marks};
use crate::compiler::rules::{Criterion, Ranking};
use crate::compiler::sql::name;
use crate::io::dataset::Snapshot;

/// Up to this many values are found by comparing, and more by hashing.
const FEW_VALUES: usize = 12;

/// The criteria of one class, with what each row gives to each. The default one is a plain count.
#[derive(Default)]
pub struct Criteria(Option<Vec<Marker>>);

struct Marker {
    ranking: Ranking,
    /// For each slot, the columns that [`row_marks`] describes.
    slots: Vec<Vec<Arc<Column>>>,
}

/// A value's standing under one criterion. The greater mark is the better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark<'a> {
    Null,
    /// In billionths.
    Sum(i128),
    Max(ValueRef<'a>),
    Min(Reverse<ValueRef<'a>>),
}

impl Mark<'_> {
    /// The mark of two sets of rows together.
    fn and(self, other: Self) -> Self {
        if let (Self::Sum(one), Self::Sum(other)) = (self, other) { Self::Sum(one + other) } else { self.max(other) }
    }

    pub fn value(self) -> Value {
        let billion = i128::from(BILLION);
        match self {
            Self::Null => Value::Null,
            Self::Sum(sum) => match i64::try_from(sum / billion) {
                Ok(units) if sum % billion == 0 => Value::Integer(units),
                _ => Value::Real(sum as f64 / BILLION as f64),
            },
            Self::Max(value) | Self::Min(Reverse(value)) => value.owned(),
        }
    }
}

impl Criteria {
    /// Evaluates the criteria on the rows of the tables that hold `columns`.
    pub fn new(
        criteria: &[Criterion],
        columns: &[ColumnId],
        data: (&Schema, &Missing),
        rows: &Snapshot,
    ) -> Result<Self> {
        let marker = |criterion: &Criterion| {
            let slot = |voted: &ColumnId| {
                let marks = row_marks(criterion, voted.table, data, &|column| name(&Snapshot::column_name(column)));
                let read: Vec<ColumnId> = criterion.columns().filter(|column| column.table == voted.table).collect();
                let marks =
                    rows.evaluate(voted.table, &read, marks, data.0).map_err(|error| error.at(&criterion.place))?;
                let is_cut_off = |units: ValueRef<'_>| matches!(units, ValueRef::Integer(i64::MAX | i64::MIN));
                if criterion.ranking == Ranking::Sum && marks[0].iter().any(is_cut_off) {
                    let error = Error::input("a weight is too large to be added up exactly").at(&criterion.place);
                    return Err(error.help("scale the weights to less than 9e18"));
                }
                Ok(marks)
            };
            Ok(Marker { ranking: criterion.ranking, slots: columns.iter().map(slot).collect::<Result<_>>()? })
        };
        criteria.iter().map(marker).collect::<Result<_>>().map(Some).map(Self)
    }

    fn marks(&self, slot: usize, row: usize) -> impl Iterator<Item = Mark<'_>> {
        self.0.iter().flatten().map(move |Marker { ranking, slots }| {
            let part = |position: usize| slots[slot][position].get(row);
            match ranking {
                Ranking::Count => Mark::Sum(BILLION.into()),
                _ if part(0).is_null() => Mark::Null,
                Ranking::Max => Mark::Max(part(0)),
                Ranking::Min => Mark::Min(Reverse(part(0))),
                Ranking::Sum => match (part(0), part(1)) {
                    (ValueRef::Integer(units), ValueRef::Integer(rest)) => {
                        Mark::Sum(i128::from(units) * i128::from(BILLION) + i128::from(rest))
                    }
                    _ => Mark::Null,
                },
            }
        })
    }

    /// Whether the first value ranks above the second.
    pub fn compare(&self, one: &Candidate<'_>, other: &Candidate<'_>) -> Ordering {
        if self.0.is_none() { one.votes.cmp(&other.votes) } else { one.marks.cmp(&other.marks) }
    }
}

/// One of a group's distinct values.
#[derive(Debug, Clone)]
pub struct Candidate<'a> {
    pub value: ValueRef<'a>,
    /// A cell that holds it, and how many do.
    pub cell: u32,
    pub votes: u32,
    /// One for each criterion. A plain count has none.
    pub marks: Vec<Mark<'a>>,
}

#[derive(Clone)]
pub struct Tally<'a> {
    criteria: &'a Criteria,
    candidates: Vec<Candidate<'a>>,
    /// Filled once the candidates are more than a few.
    positions: HashMap<ValueRef<'a>, usize>,
}

/// The most that some cells, which may or may not be in a group, can add to each value's marks and take from them.
pub struct Sway<'a> {
    gains: Tally<'a>,
    losses: Tally<'a>,
}

impl<'a> Tally<'a> {
    pub fn new(criteria: &'a Criteria) -> Self {
        Self { criteria, candidates: Vec::new(), positions: HashMap::default() }
    }

    pub fn clear(&mut self) {
        self.candidates.clear();
        if !self.positions.is_empty() {
            self.positions = HashMap::default();
        }
    }

    /// Counts a cell that is not missing. `place` gives its slot and its row.
    #[inline]
    pub fn add(&mut self, cell: u32, value: ValueRef<'a>, place: impl FnOnce() -> (usize, usize)) {
        let mut marks = Vec::new();
        if self.criteria.0.is_some() {
            let (slot, row) = place();
            marks.extend(self.criteria.marks(slot, row));
        }
        self.enter(Candidate { value, cell, votes: 1, marks });
    }

    #[inline]
    fn enter(&mut self, new: Candidate<'a>) {
        let Some(known) = self.position(new.value).map(|position| &mut self.candidates[position]) else {
            self.candidates.push(new);
            if self.candidates.len() > FEW_VALUES {
                let unlisted = self.candidates.iter().enumerate().skip(self.positions.len());
                self.positions.extend(unlisted.map(|(position, candidate)| (candidate.value, position)));
            }
            return;
        };
        // Of 3 and 3.0 the integer stands for both, whichever row comes first.
        if matches!((known.value, new.value), (ValueRef::Real(_), ValueRef::Integer(_))) {
            (known.value, known.cell) = (new.value, new.cell);
        }
        known.votes += new.votes;
        known.marks.iter_mut().zip(new.marks).for_each(|(mark, more)| *mark = mark.and(more));
    }

    #[inline]
    fn position(&self, value: ValueRef<'a>) -> Option<usize> {
        match self.positions.is_empty() {
            true => self.candidates.iter().position(|known| known.value == value),
            false => self.positions.get(&value).copied(),
        }
    }

    pub fn votes_for(&self, value: ValueRef<'a>) -> u32 {
        self.position(value).map_or(0, |position| self.candidates[position].votes)
    }

    pub fn add_all(&mut self, other: &Self) {
        other.candidates.iter().for_each(|candidate| self.enter(candidate.clone()));
    }

    /// Each of the `others` may join as a whole, or stay away.
    pub fn sway<'t>(&self, others: impl Iterator<Item = &'t Self>) -> Sway<'a>
    where
        'a: 't,
    {
        let mut sway = Sway { gains: Self::new(self.criteria), losses: Self::new(self.criteria) };
        for candidate in others.flat_map(|other| &other.candidates) {
            let gain = |mark: &Mark<'a>| if let Mark::Sum(sum) = mark { Mark::Sum(0.max(*sum)) } else { *mark };
            sway.gains.enter(Candidate { marks: candidate.marks.iter().map(gain).collect(), ..*candidate });
            let loss = |mark: &Mark<'a>| if matches!(mark, Mark::Sum(..0)) { *mark } else { Mark::Null };
            if candidate.marks.iter().any(|mark| loss(mark) != Mark::Null) {
                sway.losses.enter(Candidate {
                    marks: candidate.marks.iter().map(loss).collect(),
                    votes: 0,
                    ..*candidate
                });
            }
        }
        sway
    }

    /// A cell for each value that may rank first once others have joined. It lists some that cannot, but misses none.
    pub fn contenders(&self, sway: &Sway<'a>) -> Vec<u32> {
        let at_worst = |own: &Candidate<'a>| {
            let mut worst = own.clone();
            if let Some(losses) = sway.losses.position(own.value).map(|found| &sway.losses.candidates[found].marks) {
                let sums = worst.marks.iter_mut().zip(losses).filter(|(mark, _)| **mark != Mark::Null);
                sums.for_each(|(mark, loss)| *mark = mark.and(*loss));
            }
            worst
        };
        let bar = self.candidates.iter().map(at_worst).max_by(|one, other| self.criteria.compare(one, other));
        let mut at_best = self.clone();
        at_best.add_all(&sway.gains);
        let may_win = |own: &&Candidate<'a>| bar.as_ref().is_none_or(|bar| self.criteria.compare(own, bar).is_ge());
        at_best.candidates.iter().filter(may_win).map(|contender| contender.cell).collect()
    }

    /// In the order in which they were first counted.
    pub fn candidates(&self) -> &[Candidate<'a>] {
        &self.candidates
    }

    /// The values that rank first, in no particular order.
    #[inline]
    pub fn winners(&self) -> impl Iterator<Item = &Candidate<'a>> {
        let best = self.candidates.iter().max_by(|one, other| self.criteria.compare(one, other));
        self.candidates.iter().filter(move |own| best.is_some_and(|best| self.criteria.compare(own, best).is_eq()))
    }

    /// All the values, the best first, and equal ones in their own order.
    pub fn ranked(mut self) -> Vec<Candidate<'a>> {
        self.candidates
            .sort_unstable_by(|one, other| self.criteria.compare(other, one).then(one.value.cmp(&other.value)));
        self.candidates
    }
}
