//! Scores in SQL: their sums, and the joins that are sure to propose every pair that reaches one.

use std::collections::VecDeque;

use crate::base::expr::{Arithmetic, Comparison};
use crate::base::value::{Affinity, Value};
use crate::compiler::rules::{Condition, Rule, Score, Term};
use crate::compiler::sql::Sql;
use crate::similarity::Measure;

/// Each way is a join, so ways are refined only while there are few.
const MOST_WAYS: usize = 12;

/// Whether the terms that are met reach the threshold. The sum is of whole numbers, so it is exact everywhere.
pub fn reaches(score: &Score<Condition>, is_met: impl Fn(&Term) -> Sql) -> Sql {
    let numbers = || score.terms.iter().map(|term| term.weight.0).chain([score.threshold.0]);
    let unit = (0..=9).rev().map(|places| 10i64.pow(places)).find(|unit| numbers().all(|number| number % unit == 0));
    let whole = |number: i64| Sql::Literal(Value::Integer(number / unit.unwrap_or(1)));
    let add =
        |sum: Sql, term: &Term| sum.arithmetic(Arithmetic::Add, is_met(term).choose(whole(term.weight.0), whole(0)));
    // Starting from a wide zero keeps engines from adding in 32 bits.
    score
        .terms
        .iter()
        .fold(whole(0).cast(Affinity::Integer), add)
        .compare(Comparison::AtLeast, whole(score.threshold.0))
}

/// The relative cost of a join on this measure.
fn cost(measure: &Measure) -> f64 {
    match measure {
        Measure::Equal => 1.0,
        Measure::JaroWinkler(_) => 100.0,
        _ => 3.0,
    }
}

/// Sets of positions among the rule's comparisons, such that every match holds all of some set. `None` if the rule's
/// plain conditions are all there is to go by.
pub fn cover(rule: &Rule) -> Option<Vec<Vec<usize>>> {
    let (first, score) = rule.placed_scores().find(|(_, score)| score.needs_similar_values())?;
    let weights = score.weights();
    let (mut ways, mut open) = (Vec::new(), VecDeque::from([(Vec::new(), weights.nothing_assumed())]));
    while let Some((way, assumed)) = open.pop_front() {
        let measure = |at: usize| &score.compared[at].similarity.measure;
        let room = if way.is_empty() { usize::MAX } else { MOST_WAYS.saturating_sub(ways.len() + open.len()) };
        match weights.branches(&assumed, |at| cost(measure(at))).filter(|branches| branches.len() <= room) {
            Some(branches) => {
                open.extend(branches.into_iter().map(|(at, assumed)| ([&way[..], &[first + at]].concat(), assumed)))
            }
            None => ways.push(way),
        }
    }
    // Nothing reaches the threshold, and any join will show that.
    if ways.is_empty() {
        ways.push(vec![first]);
    }
    Some(ways)
}
