//! One condition of a rule on two given rows: whether it holds, and by how much.

use std::fmt;

use super::rows::{Row, excerpts};
use super::terms::{Contribution, Total};
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::compiler::rules::Rule;
use crate::memory::join::{Comparison, Side, Sides};
use crate::memory::resolution::Matching;
use crate::similarity::edits::Edits;
use crate::similarity::score::{Outcome, Qualifier, Score, Term};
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
    qualifier: Qualifier,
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

/// What is known of two rows before they are compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Known {
    Nothing,
    /// So each condition outside a score is met, even if its values are too long to measure.
    TheyMatch,
}

/// How two rows' values compare under one condition, whatever words stand before it.
#[derive(Clone, Copy)]
struct Measurement {
    /// `None` if the values are too long to compare.
    outcome: Option<Outcome>,
    are_identical: bool,
    /// Whether the values are so long that the measure gives up, or goes only as far as it must.
    are_long: bool,
}

impl Measurement {
    /// Of the only row on each side.
    fn of(comparison: &Comparison) -> Self {
        let [Some(left), Some(right)] = Side::BOTH.map(|side| comparison.values(side).present(0)) else {
            return Self { outcome: Some(Outcome::Missing), are_identical: false, are_long: false };
        };
        let measure = &comparison.comparator.measure;
        let length = |value| if let ValueRef::Text(text) = value { text.len() } else { 0 };
        let is_quadratic = Edits::of(measure).is_some() || matches!(measure, Measure::JaroWinkler(_));
        let are_long = is_quadratic && length(left).saturating_mul(length(right)) > MOST_STEPS;
        let allows_few_edits = matches!(*measure, Measure::Levenshtein(..=FEW_EDITS) | Measure::Damerau(..=FEW_EDITS));
        let outcome = (!are_long || allows_few_edits).then(|| comparison.outcome(0, 0));
        Self { outcome, are_identical: left == right, are_long }
    }

    /// The distance or the similarity. Of long values it is computed only where the condition was found to hold.
    fn amount(self, comparison: &Comparison, judged: Judged) -> Option<f64> {
        if self.outcome.is_none() || (self.are_long && judged != Judged::Holds) {
            return None;
        }
        let [left, right] = Side::BOTH.map(|side| comparison.values(side).present(0));
        comparison.comparator.measure.score(left?, right?)
    }

    /// The outcome as far as it is known: identical values are similar, however long they are.
    fn known_outcome(self) -> Option<Outcome> {
        if self.are_identical { Some(Outcome::Similar) } else { self.outcome }
    }

    fn judged(self, qualifier: Qualifier, known: Known) -> Judged {
        if self.known_outcome().is_some_and(|outcome| qualifier.accepts(outcome)) {
            return Judged::Holds;
        }
        match self.outcome {
            Some(Outcome::Missing) => Judged::Missing,
            Some(Outcome::Similar | Outcome::Different) => Judged::Fails,
            None if known == Known::TheyMatch => Judged::Holds,
            None => Judged::Unmeasured,
        }
    }
}

/// What each term of a score adds. `judgements` has one for each term.
fn contributions(score: &Score, judgements: &[Judged], measurements: &[Measurement]) -> Vec<Contribution> {
    // A term that is not measured has no points, and then the score has no sum. So the stand-in is never counted.
    let outcome_of = |condition: usize| measurements[condition].known_outcome().unwrap_or(Outcome::Missing);
    let mut contributions = Vec::new();
    for (term, judged) in score.terms.iter().zip(judgements) {
        let points = (*judged != Judged::Unmeasured).then(|| term.points(outcome_of(term.condition)));
        contributions.push(Contribution { weight: term.weight, points, total: None });
    }
    if let Some(last) = contributions.last_mut() {
        let is_measured = !judgements.contains(&Judged::Unmeasured);
        last.total = Some(Total { sum: is_measured.then(|| score.total(outcome_of)), threshold: score.threshold });
    }
    contributions
}

impl Compared {
    /// For a left row and a right row: each condition of a rule outside its scores, and then each term of those.
    pub(crate) fn all(rule: &Rule, rows: [Row; 2], known: Known, matching: &Matching<'_>) -> Result<Vec<Self>> {
        let [(_, left_row), (_, right_row)] = rows;
        let [left, right] = excerpts(rule, [&[left_row], &[right_row]], matching.snapshot);
        let scorer = matching.scorer(rule, Sides::two(&left, &right))?;
        let measurements: Vec<Measurement> = scorer.comparisons.iter().map(Measurement::of).collect();
        let describe = |position: usize, qualifier: Qualifier, judged: Judged, term: Option<Contribution>| {
            let condition = &rule.conditions[position];
            Self {
                columns: condition.pair.columns().map(|column| matching.schema.field(column).name.clone()),
                similarity: condition.similarity.clone(),
                qualifier,
                prefix: qualifier.prefix(),
                lacks_value: measurements[position].outcome == Some(Outcome::Missing),
                values: [left.get(condition.pair.left, 0).owned(), right.get(condition.pair.right, 0).owned()],
                outcome: judged,
                score: measurements[position].amount(&scorer.comparisons[position], judged),
                term,
            }
        };

        let mut all = Vec::new();
        for (position, condition) in rule.conditions.iter().enumerate() {
            if let Some(qualifier) = condition.role.qualifier() {
                all.push(describe(position, qualifier, measurements[position].judged(qualifier, known), None));
            }
        }
        for score in &rule.scores {
            // That the rows match says nothing of any one term.
            let judge = |term: &Term| measurements[term.condition].judged(term.qualifier, Known::Nothing);
            let judgements: Vec<Judged> = score.terms.iter().map(judge).collect();
            let contributions = contributions(score, &judgements, &measurements);
            for ((term, judged), contribution) in score.terms.iter().zip(judgements).zip(contributions) {
                all.push(describe(term.condition, term.qualifier, judged, Some(contribution)));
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

    /// "distance 3, 1 over", "not equal", or the like.
    fn finding(&self) -> String {
        if self.lacks_value {
            let is_plain = self.qualifier == Qualifier::Plain;
            return if is_plain { "a missing value is similar to nothing" } else { "a value is missing" }.to_owned();
        }
        if self.outcome == Judged::Unmeasured {
            return "too long to measure".to_owned();
        }
        let are_similar = (self.outcome == Judged::Holds) != self.qualifier.has_not();
        if let (Some(amount), Some((threshold, is_distance))) = (self.score, self.threshold()) {
            let kind = if is_distance { "distance" } else { "similarity" };
            if are_similar {
                return format!("{kind} {}", brief(amount));
            }
            let direction = if is_distance { "over" } else { "under" };
            return format!("{kind} {}, {} {direction}", brief(amount), brief((amount - threshold).abs()));
        }
        match (&self.similarity.measure, are_similar) {
            (Measure::Equal, true) => "equal",
            (Measure::Equal, false) => "not equal",
            (Measure::Table(_), true) => "equal or listed",
            (Measure::Table(_), false) => "not listed",
            (_, true) => "similar",
            (_, false) => "not similar",
        }
        .to_owned()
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
