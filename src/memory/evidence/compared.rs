//! One condition of a rule on two given rows: whether it holds, and by how much.

use std::fmt;

use super::Row;
use super::judge::{Test, excerpts};
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::compiler::rules::{Condition, Rule};
use crate::memory::join::Demand;
use crate::memory::resolution::Matching;
use crate::similarity::score::Weight;
use crate::similarity::{Measure, Similarity};

/// Edit distances and Jaro-Winkler take time in the product of the lengths, so they stop here.
const MOST_STEPS: usize = 25_000_000;
/// Texts this few edits apart are measured in linear time, however long they are.
const FEW_EDITS: usize = 64;

/// Whether a condition holds of two rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Judged {
    /// It holds.
    Holds,
    /// The values are not similar.
    Fails,
    /// It fails because a value is missing.
    Missing,
    /// The values are too long to compare.
    Unmeasured,
}

/// One condition of a rule on two rows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Compared {
    /// The compared column of each row.
    pub columns: [String; 2],
    pub(crate) similarity: Similarity,
    /// `maybe `, `not `, both or nothing, as it stands before the condition.
    pub prefix: &'static str,
    /// Whether either value is missing.
    pub lacks_value: bool,
    /// Their values.
    pub values: [Value; 2],
    /// Whether it holds.
    pub outcome: Judged,
    /// The distance or the similarity, after the normalisers.
    pub score: Option<f64>,
    /// What it adds, if it is a term of a score.
    pub term: Option<Contribution>,
}

/// What one term adds to its score.
#[derive(Debug, Clone)]
pub struct Contribution {
    weight: Weight,
    points: Option<Weight>,
    total: Option<Total>,
}

impl Contribution {
    /// The term's weight.
    pub fn weight(&self) -> f64 {
        self.weight.approximately()
    }

    /// The weight if the term holds, and otherwise 0. `None` if the values are too long to compare.
    pub fn points(&self) -> Option<f64> {
        self.points.map(Weight::approximately)
    }

    /// The whole score, if this is its last term.
    pub fn total(&self) -> Option<&Total> {
        self.total.as_ref()
    }
}

/// `+4`, or `0 of 4`.
impl fmt::Display for Contribution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&match self.points {
            Some(Weight(1..)) => format!("+{}", self.weight),
            Some(Weight(0)) => format!("0 of {}", self.weight),
            Some(penalty) => penalty.to_string(),
            None => format!("? of {}", self.weight),
        })
    }
}

/// The sum of a score's terms, and its threshold.
#[derive(Debug, Clone)]
pub struct Total {
    sum: Option<Weight>,
    threshold: Weight,
}

impl Total {
    /// `None` if some values are too long to compare.
    pub fn sum(&self) -> Option<f64> {
        self.sum.map(Weight::approximately)
    }

    /// What the sum must reach.
    pub fn threshold(&self) -> f64 {
        self.threshold.approximately()
    }

    /// Whether it does, in exact arithmetic.
    pub fn is_reached(&self) -> Option<bool> {
        self.sum.map(|sum| sum >= self.threshold)
    }
}

/// `score 7, which reaches 6`.
impl fmt::Display for Total {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sum, threshold } = *self;
        match sum {
            Some(sum) if sum >= threshold => write!(out, "score {sum}, which reaches {threshold}"),
            Some(sum) => write!(out, "score {sum}, which is {} short of {threshold}", Weight(threshold.0 - sum.0)),
            None => write!(out, "the score must reach {threshold}"),
        }
    }
}

/// How the first rows of a test's two sides compare.
fn verdict(test: &Test<'_>, is_match: bool) -> (Judged, Option<f64>) {
    let (a, b) = (test.sides[0].get(0), test.sides[1].get(0));
    if a.is_null() || b.is_null() {
        return (if test.holds(0, 0) { Judged::Holds } else { Judged::Missing }, None);
    }
    let length = |value| if let ValueRef::Text(text) = value { text.len() } else { 0 };
    let is_long = length(a).saturating_mul(length(b)) > MOST_STEPS;
    let tested = || if test.holds(0, 0) { Judged::Holds } else { Judged::Fails };
    match *test.measure {
        Measure::Levenshtein(edits) | Measure::Damerau(edits) if is_long && edits <= FEW_EDITS => {
            let outcome = tested();
            (outcome, (outcome == Judged::Holds).then(|| test.measure.score(a, b)).flatten())
        }
        Measure::Levenshtein(_) | Measure::Damerau(_) | Measure::LevenshteinRatio(_) | Measure::JaroWinkler(_)
            if is_long =>
        {
            (if is_match || (a == b && !test.demand.negated) { Judged::Holds } else { Judged::Unmeasured }, None)
        }
        _ => (tested(), test.measure.score(a, b)),
    }
}

impl Compared {
    /// Each condition of a rule, for a left row and a right row. `is_match` says that all are known to hold.
    pub(crate) fn all(rule: &Rule, rows: [Row; 2], is_match: bool, matching: &Matching<'_>) -> Result<Vec<Self>> {
        let sides = excerpts(rule, [&[rows[0].1], &[rows[1].1]], matching.snapshot);
        let [left, right] = &sides;
        let compare = |condition: &Condition, test: &Test<'_>, prefix, is_match| {
            let (outcome, score) = verdict(test, is_match);
            Self {
                prefix,
                lacks_value: test.sides.iter().any(|side| side.get(0).is_null()),
                columns: condition.pair.columns().map(|column| matching.schema.field(column).name.clone()),
                similarity: condition.similarity.clone(),
                values: [left.get(condition.pair.left, 0).owned(), right.get(condition.pair.right, 0).owned()],
                outcome,
                score,
                term: None,
            }
        };
        let mut tests = Test::all(rule, &sides, matching)?;
        let unscored = rule.conditions.iter().zip(&tests);
        let mut all: Vec<Self> = unscored
            .filter_map(|(condition, test)| {
                Some(compare(condition, test, condition.role.qualifier()?.prefix(), is_match))
            })
            .collect();
        for score in &rule.scores {
            let mut sum = Some(0);
            for (number, term) in (1..).zip(&score.terms) {
                let test = &mut tests[term.condition];
                test.demand = Demand { or_missing: term.qualifier.has_maybe(), negated: term.qualifier.has_not() };
                let compared = compare(&rule.conditions[term.condition], test, term.qualifier.prefix(), false);
                let points = (compared.outcome != Judged::Unmeasured)
                    .then(|| term.weight.0 * i64::from(compared.outcome == Judged::Holds));
                sum = sum.zip(points).map(|(sum, points)| sum + points);
                let total =
                    (number == score.terms.len()).then(|| Total { sum: sum.map(Weight), threshold: score.threshold });
                all.push(Self {
                    term: Some(Contribution { weight: term.weight, points: points.map(Weight), total }),
                    ..compared
                });
            }
        }
        Ok(all)
    }

    /// The same, with the right row first.
    pub(crate) fn flipped(mut self) -> Self {
        self.columns.reverse();
        self.values.reverse();
        self
    }

    /// The similarity, as a rule file would spell it.
    pub fn similarity(&self) -> String {
        self.similarity.to_string()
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
        let holds = (self.outcome == Judged::Holds) != self.prefix.starts_with("not");
        let either = |yes: &str, no: &str| if holds { yes } else { no }.to_owned();
        match (self.outcome, self.score.zip(self.threshold()), &self.similarity.measure) {
            _ if self.lacks_value && self.prefix.is_empty() => "a missing value is similar to nothing".to_owned(),
            _ if self.lacks_value => "a value is missing".to_owned(),
            (Judged::Unmeasured, ..) => "too long to measure".to_owned(),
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
        write!(out, "{}{} {first} and {other}{second}: {}", self.prefix, self.columns[0], self.finding())?;
        if self.similarity.is_identity() || self.lacks_value {
            return Ok(());
        }
        write!(out, " ({})", self.similarity)
    }
}
