//! The sum of weights that best tells matches from other pairs: a logistic regression.
//!
//! Agreement can only add and disagreement only take away. Where the pairs do not settle a weight, it stays near
//! what the field would earn by itself.

use super::fields::{Agreement, Field};
use super::mixture::{Mixture, chance};
use super::pairs::Sample;
use crate::similarity::score::{self, Outcome, Qualifier, Score, Weight};

const NEWTON_STEPS: usize = 25;
/// A term worth fewer bits than this is not worth reading.
const LEAST_BITS: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub field: usize,
    pub measure: usize,
    /// It counts if both values are there and the measure fails, rather than if it holds.
    pub is_penalty: bool,
    pub weight: f64,
}

impl Term {
    fn counts(&self, agreements: &[Agreement]) -> bool {
        self.qualifier().accepts(self.outcome(agreements))
    }

    fn outcome(&self, agreements: &[Agreement]) -> Outcome {
        agreements[self.field].outcome(self.measure)
    }

    pub fn qualifier(&self) -> Qualifier {
        if self.is_penalty { Qualifier::NotMaybe } else { Qualifier::Plain }
    }

    fn sign(&self) -> f64 {
        if self.is_penalty { -1.0 } else { 1.0 }
    }
}

/// In bits: one more doubles the odds of a match.
pub struct Weighed {
    pub terms: Vec<Term>,
    /// The score at which a pair is as likely a match as not.
    pub even: f64,
    /// The terms as a rule has them, each with a condition of its own. The threshold is chosen later.
    as_score: Score,
}

/// What each field would earn if no other said the same. Levels are nested, so each term is a step up from the next.
fn independent_terms(fields: &[Field<'_>], mixture: &Mixture) -> Vec<Term> {
    let mut terms = Vec::new();
    for (field, shares) in mixture.shares.iter().enumerate() {
        let (measures, evidence) =
            (fields[field].measures.len(), |level: usize| (shares[level][1] / shares[level][0]).ln());
        let mut earned = 0.0;
        terms.push(Term { field, measure: measures - 1, is_penalty: true, weight: evidence(measures).min(0.0) });
        for measure in (0..measures).rev() {
            let weight = (evidence(measure) - earned).max(0.0);
            terms.push(Term { field, measure, is_penalty: false, weight });
            earned += weight;
        }
    }
    terms.reverse();
    terms.sort_by_key(|term| term.field);
    terms
}

struct Regression {
    /// For each pattern: the weights that count, the last being the constant, and its numbers of others and matches.
    cases: Vec<(Vec<u8>, [f64; 2])>,
    start: Vec<f64>,
    /// How strongly each weight is drawn to where it started.
    pull: f64,
}

impl Regression {
    fn loss(&self, weights: &[f64]) -> f64 {
        let surprise = |odds: f64| if odds > 30.0 { odds } else { odds.exp().ln_1p() };
        let case = |(counting, [others, matches]): &(Vec<u8>, [f64; 2])| {
            let odds: f64 = counting.iter().map(|at| weights[*at as usize]).sum();
            (others + matches) * surprise(odds) - matches * odds
        };
        let drift: f64 = weights.iter().zip(&self.start).map(|(weight, start)| (weight - start).powi(2)).sum();
        self.cases.iter().map(case).sum::<f64>() + self.pull * drift / 2.0
    }

    /// Newton's method, kept to weights of these `signs`. A sign of 0 holds a weight at 0.
    fn minimise(&self, weights: &mut Vec<f64>, signs: &[f64]) {
        let (count, mut loss) = (weights.len(), self.loss(weights));
        for _ in 0..NEWTON_STEPS {
            let mut slope =
                Vec::from_iter(weights.iter().zip(&self.start).map(|(weight, start)| self.pull * (weight - start)));
            let mut curvature = vec![vec![0.0; count]; count];
            for (counting, [others, matches]) in &self.cases {
                let chance = chance(counting.iter().map(|at| weights[*at as usize]).sum());
                let spread = (others + matches) * chance * (1.0 - chance);
                for (place, a) in counting.iter().enumerate() {
                    slope[*a as usize] += (others + matches) * chance - matches;
                    if spread > 1e-6 {
                        counting[..=place].iter().for_each(|b| curvature[*a as usize][*b as usize] += spread);
                    }
                }
            }
            for at in 0..count {
                let is_held = weights[at] == 0.0 && slope[at] * signs[at] >= 0.0;
                curvature[at][at] += if is_held { 1e30 } else { self.pull };
            }
            let step = solve(curvature, slope);
            let moved = |size: f64| {
                let own = |at: usize| {
                    Some(weights[at] - size * step[at]).filter(|weight| weight * signs[at] > 1e-9).unwrap_or(0.0)
                };
                let moved = Vec::from_iter((0..count).map(own));
                (self.loss(&moved), moved)
            };
            let Some((lower, moved)) =
                (0..12).map(|halvings| moved(0.5f64.powi(halvings))).find(|(own, _)| *own < loss)
            else {
                return;
            };
            let gain = std::mem::replace(&mut loss, lower) - lower;
            *weights = moved;
            if gain < 1e-4 * loss {
                return;
            }
        }
    }
}

/// Solves a positive definite system, given as its lower triangle, by Cholesky's method.
fn solve(mut matrix: Vec<Vec<f64>>, mut values: Vec<f64>) -> Vec<f64> {
    for row in 0..values.len() {
        for column in 0..=row {
            let rest = matrix[row][column] - (0..column).map(|at| matrix[row][at] * matrix[column][at]).sum::<f64>();
            matrix[row][column] = if column == row { rest.max(1e-12).sqrt() } else { rest / matrix[column][column] };
        }
        values[row] = (values[row] - (0..row).map(|at| matrix[row][at] * values[at]).sum::<f64>()) / matrix[row][row];
    }
    for row in (0..values.len()).rev() {
        let later: f64 = (row + 1..values.len()).map(|at| matrix[at][row] * values[at]).sum();
        values[row] = (values[row] - later) / matrix[row][row];
    }
    values
}

/// To the nearest half.
pub fn rounded(bits: f64) -> f64 {
    (bits * 2.0).round() / 2.0
}

impl Weighed {
    /// `chances` has, for each pattern, the share of its pairs that are matches.
    pub fn fit(fields: &[Field<'_>], sample: &Sample, mixture: &Mixture, chances: &[f64]) -> Self {
        let mut terms = independent_terms(fields, mixture);
        let cases = sample.patterns.iter().zip(chances).map(|(pattern, chance)| {
            let counting = (0..terms.len()).filter(|at| terms[*at].counts(&pattern.agreements)).chain([terms.len()]);
            (counting.map(|at| at as u8).collect(), [pattern.pairs * (1.0 - chance), pattern.pairs * chance])
        });
        let mut weights = Vec::from_iter(terms.iter().map(|term| term.weight).chain([mixture.prior.min(-1e-3)]));
        let regression =
            Regression { cases: cases.collect(), start: weights.clone(), pull: (mixture.matches * 1e-4).max(0.05) };
        let mut signs = Vec::from_iter(terms.iter().map(Term::sign).chain([-1.0]));
        regression.minimise(&mut weights, &signs);
        let bits = |weight: f64| weight / std::f64::consts::LN_2;
        for at in 0..terms.len() {
            if bits(weights[at]).abs() < LEAST_BITS {
                (weights[at], signs[at]) = (0.0, 0.0);
            }
        }
        regression.minimise(&mut weights, &signs);
        terms.iter_mut().zip(&weights).for_each(|(term, weight)| term.weight = rounded(bits(*weight)));
        let even = -bits(weights[terms.len()]);
        terms.retain(|term| term.weight != 0.0);
        let as_rule_term = |(condition, term): (usize, &Term)| score::Term {
            weight: Weight((term.weight * Weight::ONE.0 as f64) as i64),
            qualifier: term.qualifier(),
            condition,
        };
        let as_score = Score { terms: terms.iter().enumerate().map(as_rule_term).collect(), threshold: Weight::ZERO };
        Self { terms, even, as_score }
    }

    pub fn score(&self, agreements: &[Agreement]) -> f64 {
        self.as_score.total(|condition| self.terms[condition].outcome(agreements)).approximately()
    }
}
