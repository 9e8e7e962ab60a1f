//! One condition of a rule on two given rows: whether it holds, and by how much.

use std::fmt;

use super::web::Row;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::data::Snapshot;
use crate::resolution::Matching;
use crate::rules::{Condition, Rule};
use crate::similarity::{Measure, Similarity, normalise};

/// Edit distances and Jaro-Winkler take time in the product of the lengths, so they stop here.
const MOST_STEPS: usize = 25_000_000;
/// Texts this few edits apart are measured in linear time, however long they are.
const FEW_EDITS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Holds,
    Fails,
    /// It fails because a value is missing.
    Missing,
    /// The values are too long to compare.
    Unmeasured,
}

pub struct Compared {
    pub columns: [String; 2],
    pub similarity: Similarity,
    pub values: [Value; 2],
    pub outcome: Outcome,
    /// The distance or the similarity, after the normalisers.
    pub score: Option<f64>,
}

/// One condition, with its values normalised as the join normalises them. Missing ones are NULL.
struct Test<'a> {
    measure: &'a Measure,
    sides: [Column; 2],
    /// For the measure `table`: its two columns, and their rows in the order of their values.
    listed: Option<([Column; 2], Vec<usize>)>,
}

impl<'a> Test<'a> {
    fn new(condition: &'a Condition, sides: [&Snapshot; 2], matching: &Matching<'_>) -> Result<Self> {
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
        Ok(Self { measure: &condition.similarity.measure, sides, listed })
    }

    fn holds(&self, left: usize, right: usize) -> bool {
        let (a, b) = (self.sides[0].get(left), self.sides[1].get(right));
        let is_listed = |pair| {
            self.listed.as_ref().is_some_and(|([firsts, seconds], order)| {
                order.binary_search_by_key(&pair, |row| (firsts.get(*row), seconds.get(*row))).is_ok()
            })
        };
        // The join has already refused any date that could make the measure fail.
        !a.is_null()
            && !b.is_null()
            && (self.measure.holds(a, b).unwrap_or(false) || is_listed((a, b)) || is_listed((b, a)))
    }

    fn verdict(&self, is_match: bool) -> (Outcome, Option<f64>) {
        let (a, b) = (self.sides[0].get(0), self.sides[1].get(0));
        if a.is_null() || b.is_null() {
            return (Outcome::Missing, None);
        }
        let length = |value| if let ValueRef::Text(text) = value { text.len() } else { 0 };
        let is_long = length(a).saturating_mul(length(b)) > MOST_STEPS;
        let tested = || if self.holds(0, 0) { Outcome::Holds } else { Outcome::Fails };
        match *self.measure {
            Measure::Levenshtein(edits) | Measure::Damerau(edits) if is_long && edits <= FEW_EDITS => {
                let outcome = tested();
                (outcome, (outcome == Outcome::Holds).then(|| self.measure.score(a, b)).flatten())
            }
            Measure::Levenshtein(_) | Measure::Damerau(_) | Measure::LevenshteinRatio(_) | Measure::JaroWinkler(_)
                if is_long =>
            {
                (if is_match || a == b { Outcome::Holds } else { Outcome::Unmeasured }, None)
            }
            _ => (tested(), self.measure.score(a, b)),
        }
    }
}

/// Tests a rule on pairs of rows one by one, without a join.
pub struct Judge<'a>(Vec<Test<'a>>);

impl<'a> Judge<'a> {
    /// For these rows of the rule's left table and of its right one.
    pub fn new(rule: &'a Rule, rows: [&[usize]; 2], matching: &Matching<'_>) -> Result<Self> {
        let [left, right] = excerpts(rule, rows, matching.snapshot);
        let tests = rule.conditions.iter().map(|condition| Test::new(condition, [&left, &right], matching));
        let mut tests = tests.collect::<Result<Vec<_>>>()?;
        tests.sort_by_key(|test| *test.measure != Measure::Equal);
        Ok(Self(tests))
    }

    /// Whether the rows at these positions match.
    pub fn matches(&self, left: usize, right: usize) -> bool {
        self.0.iter().all(|test| test.holds(left, right))
    }
}

/// The columns that each side of a rule compares, cut down to some rows.
pub fn excerpts(rule: &Rule, rows: [&[usize]; 2], snapshot: &Snapshot) -> [Snapshot; 2] {
    [0, 1].map(|side| {
        let cut = |column| rows[side].iter().map(|row| snapshot.get(column, *row)).collect::<Column>();
        Snapshot { columns: rule.reads_on(side).map(|column| (column, cut(column).into())).collect() }
    })
}

impl Compared {
    /// Each condition of a rule, for a left row and a right row. `is_match` says that all are known to hold.
    pub fn all(rule: &Rule, rows: [Row; 2], is_match: bool, matching: &Matching<'_>) -> Result<Vec<Self>> {
        let [left, right] = excerpts(rule, [&[rows[0].1], &[rows[1].1]], matching.snapshot);
        let compare = |condition: &Condition| {
            let (outcome, score) = Test::new(condition, [&left, &right], matching)?.verdict(is_match);
            Ok(Self {
                columns: condition.pair.columns().map(|column| matching.schema.field(column).name.clone()),
                similarity: condition.similarity.clone(),
                values: [left.get(condition.pair.left, 0).owned(), right.get(condition.pair.right, 0).owned()],
                outcome,
                score,
            })
        };
        rule.conditions.iter().map(compare).collect()
    }

    /// The same, with the right row first.
    pub fn flipped(mut self) -> Self {
        self.columns.reverse();
        self.values.reverse();
        self
    }

    /// The measure's argument, and whether it is the most that is allowed rather than the least.
    pub fn threshold(&self) -> Option<(f64, bool)> {
        match self.similarity.measure {
            Measure::Equal | Measure::Table(_) => None,
            Measure::Levenshtein(edits) | Measure::Damerau(edits) => Some((edits as f64, true)),
            Measure::Within(distance) => Some((distance, true)),
            Measure::Days(days, _) => Some((days.into(), true)),
            Measure::LevenshteinRatio(least)
            | Measure::JaroWinkler(least)
            | Measure::Jaccard(least)
            | Measure::Trigram(least) => Some((least, false)),
        }
    }

    fn finding(&self) -> String {
        let holds = self.outcome == Outcome::Holds;
        let either = |yes: &str, no: &str| if holds { yes } else { no }.to_owned();
        match (self.outcome, self.score.zip(self.threshold()), &self.similarity.measure) {
            (Outcome::Missing, ..) => "a missing value is similar to nothing".to_owned(),
            (Outcome::Unmeasured, ..) => "too long to measure".to_owned(),
            (_, Some((score, (threshold, is_most))), _) => {
                let (kind, side) = if is_most { ("distance", "over") } else { ("similarity", "under") };
                let miss = if holds { String::new() } else { format!(", {} {side}", brief((score - threshold).abs())) };
                format!("{kind} {}{miss}", brief(score))
            }
            (.., Measure::Equal) => either("equal", "not equal"),
            (.., Measure::Table(_)) => either("equal or listed", "not listed"),
            _ => either("similar", "not similar"),
        }
    }
}

/// Three decimals at most, unless that would make a small number look like zero.
fn brief(number: f64) -> String {
    if number != 0.0 && !(0.0005..1e15).contains(&number) {
        return format!("{number:.1e}");
    }
    format!("{number:.3}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// `name "Ann" and "Anne": distance 1 (lower | levenshtein(2))`.
impl fmt::Display for Compared {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second] = self.values.each_ref().map(|value| value.borrowed().quoted());
        let other = if self.columns[0] == self.columns[1] { String::new() } else { format!("{} ", self.columns[1]) };
        write!(out, "{} {first} and {other}{second}: {}", self.columns[0], self.finding())?;
        if self.similarity.is_identity() || self.outcome == Outcome::Missing {
            return Ok(());
        }
        write!(out, " ({})", self.similarity)
    }
}
