//! Scores in SQL: their sums, and the joins that are sure to propose every pair that reaches one.

use std::collections::VecDeque;

use crate::base::value::Affinity;
use crate::compiler::rules::Rule;
use crate::compiler::sql::Sql;
use crate::similarity::Measure;
use crate::similarity::score::{Score, Term};

/// Each set of conditions is a join, so sets are refined only while there are few.
const MOST_SETS: usize = 12;

/// Whether the terms that are met reach the threshold. The sum is of whole numbers, so it is exact everywhere.
pub fn reaches_threshold(score: &Score, is_met: impl Fn(&Term) -> Sql) -> Sql {
    // Weights are kept in billionths. The SQL shows them in the largest power of ten that they are all multiples of.
    let billionths = || score.terms.iter().map(|term| term.weight.0).chain([score.threshold.0]);
    let powers_of_ten = (0..=9).map(|exponent| 10i64.pow(exponent));
    let unit = powers_of_ten.filter(|unit| billionths().all(|number| number % unit == 0)).max().unwrap_or(1);

    // Starting from a wide zero keeps engines from adding in 32 bits.
    let mut sum = Sql::integer(0).cast(Affinity::Integer);
    for term in &score.terms {
        sum = sum.plus(is_met(term).choose(Sql::integer(term.weight.0 / unit), Sql::integer(0)));
    }
    sum.at_least(Sql::integer(score.threshold.0 / unit))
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
///
/// If name, phone and email each give 1 and the threshold is 2, a match has the name and the phone, the name and the
/// email, or the phone and the email.
pub fn cover(rule: &Rule) -> Option<Vec<Vec<usize>>> {
    let bounds = rule.scores.iter().map(|score| rule.bounds_of(score)).find(|bounds| bounds.needs_similar_values())?;
    let position_of = |place: usize| bounds.points[place].condition;
    let cost_of = |place: usize| cost(&rule.conditions[position_of(place)].similarity.measure);
    let mut sets = Vec::new();
    let mut open = VecDeque::from([(Vec::new(), bounds.nothing_assumed())]);
    while let Some((set, assumed)) = open.pop_front() {
        let room = if set.is_empty() { usize::MAX } else { MOST_SETS.saturating_sub(sets.len() + open.len()) };
        let Some(branches) = bounds.branches(&assumed, cost_of).filter(|branches| branches.len() <= room) else {
            sets.push(set);
            continue;
        };
        for branch in branches {
            let mut narrower = set.clone();
            narrower.push(position_of(branch.holding));
            open.push_back((narrower, branch.assumed));
        }
    }
    // Nothing reaches the threshold, and any join will show that.
    if sets.is_empty() {
        sets.push(vec![position_of(0)]);
    }
    Some(sets)
}
