//! Scores in SQL: their sums, and the joins that are sure to propose every pair that reaches one.

use std::collections::VecDeque;

use crate::base::expr::{Arithmetic, Comparison};
use crate::base::value::{Affinity, Value};
use crate::compiler::rules::Rule;
use crate::compiler::sql::Sql;
use crate::similarity::Measure;
use crate::similarity::score::{Score, Term};

/// Each way is a join, so ways are refined only while there are few.
const MOST_WAYS: usize = 12;

/// Whether the terms that are met reach the threshold. The sum is of whole numbers, so it is exact everywhere.
pub fn reaches(score: &Score, is_met: impl Fn(&Term) -> Sql) -> Sql {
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

/// Sets of positions among the rule's conditions, such that every match holds all of some set. `None` if the rule's
/// required conditions are all there is to go by.
pub fn cover(rule: &Rule) -> Option<Vec<Vec<usize>>> {
    let bounds = rule.scores.iter().map(|score| rule.bounds_of(score)).find(|bounds| bounds.needs_similar_values())?;
    let position_of = |place: usize| bounds.points[place].condition;
    let cost_of = |place: usize| cost(&rule.conditions[position_of(place)].similarity.measure);
    let mut ways = Vec::new();
    let mut open = VecDeque::from([(Vec::new(), bounds.nothing_assumed())]);
    while let Some((way, assumed)) = open.pop_front() {
        let room = if way.is_empty() { usize::MAX } else { MOST_WAYS.saturating_sub(ways.len() + open.len()) };
        let Some(branches) = bounds.branches(&assumed, cost_of).filter(|branches| branches.len() <= room) else {
            ways.push(way);
            continue;
        };
        for branch in branches {
            let mut narrower = way.clone();
            narrower.push(position_of(branch.holding));
            open.push_back((narrower, branch.assumed));
        }
    }
    // Nothing reaches the threshold, and any join will show that.
    if ways.is_empty() {
        ways.push(vec![position_of(0)]);
    }
    Some(ways)
}
