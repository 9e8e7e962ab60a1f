//! Tests a rule on given pairs of rows, one by one and without a join.

use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::rules::{Condition, Rule};
use crate::io::dataset::Snapshot;
use crate::memory::join::Demand;
use crate::memory::resolution::{Matching, demand_at};
use crate::similarity::score_bounds::ScoreBounds;
use crate::similarity::{Measure, normalise};

/// One condition, with its values normalised as the join normalises them. Missing ones are NULL.
pub(super) struct Test<'a> {
    pub measure: &'a Measure,
    pub demand: Demand,
    pub sides: [Column; 2],
    /// For the measure `table`: its two columns, and their rows in the order of their values.
    listed: Option<([Column; 2], Vec<usize>)>,
}

impl<'a> Test<'a> {
    fn new(condition: &'a Condition, demand: Demand, sides: [&Snapshot; 2], matching: &Matching<'_>) -> Result<Self> {
        let normalised = |column, home: &Snapshot| -> Result<Column> {
            let mut values = Column::default();
            for value in matching.compared(condition, column, home)?.iter() {
                let value = if matching.missing.covers(value) { ValueRef::Null } else { value };
                values.push(normalise(&condition.similarity.normalisers, value).value());
            }
            Ok(values)
        };
        let mut listed = None;
        if let Some(pair) = condition.listed {
            let columns = [normalised(pair.left, matching.snapshot)?, normalised(pair.right, matching.snapshot)?];
            let mut order: Vec<usize> = (0..columns[0].len()).collect();
            order.sort_unstable_by_key(|row| (columns[0].get(*row), columns[1].get(*row)));
            listed = Some((columns, order));
        }
        let sides = [normalised(condition.pair.left, sides[0])?, normalised(condition.pair.right, sides[1])?];
        Ok(Self { measure: &condition.similarity.measure, demand, sides, listed })
    }

    /// One for each of the rule's comparisons, on these rows of its left table and of its right one.
    pub fn all(rule: &'a Rule, [left, right]: &[Snapshot; 2], matching: &Matching<'_>) -> Result<Vec<Self>> {
        let test = |(position, condition)| Self::new(condition, demand_at(rule, position), [left, right], matching);
        rule.conditions.iter().enumerate().map(test).collect()
    }

    pub fn holds(&self, left: usize, right: usize) -> bool {
        self.demand.is_met(self.is_similar(left, right))
    }

    /// `None` if a value is missing.
    fn is_similar(&self, left: usize, right: usize) -> Option<bool> {
        let (a, b) = (self.sides[0].get(left), self.sides[1].get(right));
        let is_listed = |pair| {
            self.listed.as_ref().is_some_and(|([firsts, seconds], order)| {
                order.binary_search_by_key(&pair, |row| (firsts.get(*row), seconds.get(*row))).is_ok()
            })
        };
        // The join has already refused any date that could make the measure fail.
        let are_similar = || self.measure.holds(a, b).unwrap_or(false) || is_listed((a, b)) || is_listed((b, a));
        (!a.is_null() && !b.is_null()).then(are_similar)
    }
}

/// Every condition of a rule.
pub struct Judge<'a> {
    /// Those outside its scores, the equalities first.
    tests: Vec<Test<'a>>,
    scores: Vec<(ScoreBounds, Vec<Test<'a>>)>,
}

impl<'a> Judge<'a> {
    /// For these rows of the rule's left table and of its right one.
    pub fn new(rule: &'a Rule, rows: [&[usize]; 2], matching: &Matching<'_>) -> Result<Self> {
        let mut tests = Test::all(rule, &excerpts(rule, rows, matching.snapshot), matching)?;
        let scores = rule
            .scores
            .iter()
            .rev()
            .map(|score| (rule.bounds_of(score), tests.split_off(tests.len() - score.conditions().len())))
            .collect();
        tests.sort_by_key(|test| *test.measure != Measure::Equal);
        Ok(Self { tests, scores })
    }

    /// Whether the rows at these positions match.
    pub fn matches(&self, left: usize, right: usize) -> bool {
        self.tests.iter().all(|test| test.holds(left, right))
            && self.scores.iter().all(|(weights, tests)| weights.is_reached(|at| tests[at].is_similar(left, right)))
    }
}

/// The columns that each side of a rule compares, cut down to some rows.
pub fn excerpts(rule: &Rule, rows: [&[usize]; 2], snapshot: &Snapshot) -> [Snapshot; 2] {
    [0, 1].map(|side| {
        let cut = |column| snapshot.column(column).select(rows[side]);
        Snapshot { columns: rule.reads_on(side).map(|column| (column, cut(column).into())).collect() }
    })
}
