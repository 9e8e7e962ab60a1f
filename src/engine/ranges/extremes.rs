//! The ends of the range of COUNT, SUM, AVG, MIN or MAX over independent units.

use std::cmp::Ordering;

use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};
use crate::engine::accumulator::Accumulator;

/// For each outcome of a unit, the values that it adds.
pub type Unit = Vec<Accumulator>;

pub struct Extremes {
    /// The least and the greatest value, over the cleanings in which there is one. Both are NULL if there never is.
    pub ends: [Value; 2],
    /// Whether some cleaning has no value to aggregate.
    pub may_be_empty: bool,
    /// Whether a sum is beyond what SQLite can add up.
    pub overflows: bool,
}

#[derive(Clone, Copy)]
enum End {
    Least,
    Greatest,
}

impl End {
    const BOTH: [Self; 2] = [Self::Least, Self::Greatest];

    fn pick<T>(self, items: impl Iterator<Item = T>, compare: impl Fn(&T, &T) -> Ordering) -> Option<T> {
        match self {
            Self::Least => items.min_by(compare),
            Self::Greatest => items.max_by(compare),
        }
    }
}

impl Extremes {
    /// `certain` has the values that are there in every cleaning.
    pub fn of(function: Aggregate, certain: &Accumulator, units: &[Unit]) -> Self {
        let mut overflows = false;
        let ends = match function {
            Aggregate::Count | Aggregate::Sum => End::BOTH.map(|end| {
                let total = extreme_total(function, certain, units, end);
                overflows |= total.sum.overflows();
                total.value(function)
            }),
            Aggregate::Avg => End::BOTH.map(|end| extreme_average(certain, units, end)),
            Aggregate::Min => [boldest(function, certain, units), mildest(function, certain, units)],
            Aggregate::Max => [mildest(function, certain, units), boldest(function, certain, units)],
            // A list of values has no range, and every caller declines it.
            Aggregate::Listing(_) => [Value::Null, Value::Null],
        };
        let may_be_empty = certain.is_empty() && units.iter().all(|unit| unit.iter().any(Accumulator::is_empty));
        Self { ends, may_be_empty, overflows }
    }
}

/// Adds up each unit's outcome with the least count or sum, or with the greatest.
fn extreme_total(function: Aggregate, certain: &Accumulator, units: &[Unit], end: End) -> Accumulator {
    // An outcome without values adds 0, and comes just before one whose values add up to 0.
    let contribution = |outcome: &Accumulator| match function {
        Aggregate::Count => (ValueRef::Integer(outcome.count.cast_signed()), !outcome.is_empty()),
        _ => (outcome.sum.value(), !outcome.is_empty()),
    };
    let by_contribution = |first: &&Accumulator, second: &&Accumulator| contribution(first).cmp(&contribution(second));

    let mut total = certain.clone();
    for outcome in units.iter().filter_map(|unit| end.pick(unit.iter(), by_contribution)) {
        total.absorb(function, outcome);
    }
    // A sum of nothing is NULL, so one unit must add something. Of "nothing or 5" and "nothing or 3", the least is 3.
    if function == Aggregate::Sum && total.is_empty() {
        let with_values = units.iter().flatten().filter(|outcome| !outcome.is_empty());
        if let Some(outcome) = end.pick(with_values, by_contribution) {
            total.absorb(function, outcome);
        }
    }
    total
}

/// Dinkelbach's method. Whether an outcome raises the average depends on the average, so it starts from any one, takes
/// for each unit the outcome that pulls that furthest, and repeats until the average stops moving.
fn extreme_average(certain: &Accumulator, units: &[Unit], end: End) -> Value {
    let direction = match end {
        End::Least => -1.0,
        End::Greatest => 1.0,
    };
    let mut average = average_of_best_outcomes(certain, units, |outcome| outcome.count as f64);
    loop {
        let pull = |outcome: &Accumulator| direction * (outcome.sum.as_real() - average * outcome.count as f64);
        let next = average_of_best_outcomes(certain, units, pull);
        if next.is_nan() || average.is_nan() || direction * next <= direction * average {
            return Value::Real(average);
        }
        average = next;
    }
}

/// The average when each unit has the outcome that scores highest. It is NaN if that leaves no value.
fn average_of_best_outcomes(certain: &Accumulator, units: &[Unit], score: impl Fn(&Accumulator) -> f64) -> f64 {
    let by_score = |first: &&Accumulator, second: &&Accumulator| {
        score(first).total_cmp(&score(second)).then(first.count.cmp(&second.count))
    };
    let mut total = certain.clone();
    for best in units.iter().filter_map(|unit| unit.iter().max_by(by_score)) {
        total.absorb(Aggregate::Avg, best);
    }
    total.sum.as_real() / total.count as f64
}

/// The greatest that a MAX can be, or the least that a MIN can be. Any one outcome can bring that about.
fn boldest(function: Aggregate, certain: &Accumulator, units: &[Unit]) -> Value {
    extreme_of(function, [certain].into_iter().chain(units.iter().flatten())).value(function)
}

/// The least that a MAX can be, or the greatest that a MIN can be.
///
/// With the units "7 or 9" and "nothing or 8", the MAX is at least 7: the first unit cannot keep out of it, and the
/// second can. If all units can keep out, the least MAX is the least value that any has.
fn mildest(function: Aggregate, certain: &Accumulator, units: &[Unit]) -> Value {
    let opposite = if function == Aggregate::Max { Aggregate::Min } else { Aggregate::Max };
    let mut unavoidable = certain.clone();
    for unit in units.iter().filter(|unit| !unit.iter().any(Accumulator::is_empty)) {
        unavoidable.absorb(function, &extreme_of(opposite, unit));
    }
    if unavoidable.is_empty() {
        extreme_of(opposite, units.iter().flatten()).value(opposite)
    } else {
        unavoidable.value(function)
    }
}

/// The MIN or the MAX of the outcomes' own extremes.
fn extreme_of<'a>(function: Aggregate, outcomes: impl IntoIterator<Item = &'a Accumulator>) -> Accumulator {
    Accumulator::of(function, outcomes.into_iter().filter_map(|outcome| outcome.extreme.as_ref()).map(Value::borrowed))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::base::seeded::seeded;

    fn values(choices: Vec<i64>) -> impl Strategy<Value = Vec<i64>> {
        prop::collection::vec(select(choices), 0..3)
    }

    fn units(choices: Vec<i64>) -> impl Strategy<Value = Vec<Vec<Vec<i64>>>> {
        prop::collection::vec(prop::collection::vec(values(choices), 1..4), 1..4)
    }

    fn accumulated(function: Aggregate, values: &[i64]) -> Accumulator {
        Accumulator::of(function, values.iter().copied().map(ValueRef::Integer))
    }

    fn assert_as_by_trying_all(function: Aggregate, certain: &[i64], units: &[Vec<Vec<i64>>]) {
        let mut cleanings = vec![certain.to_vec()];
        for unit in units {
            let extended = |earlier: &Vec<i64>| Vec::from_iter(unit.iter().map(|added| [&earlier[..], added].concat()));
            cleanings = cleanings.iter().flat_map(extended).collect();
        }
        let results: Vec<Value> =
            cleanings.iter().map(|values| accumulated(function, values).value(function)).collect();
        let present = || results.iter().map(Value::borrowed).filter(|result| !result.is_null());
        let expected = [present().min(), present().max()].map(|end| end.unwrap_or(ValueRef::Null).owned());

        let outcomes = |unit: &Vec<Vec<i64>>| unit.iter().map(|values| accumulated(function, values)).collect();
        let units: Vec<Unit> = units.iter().map(outcomes).collect();
        let found = Extremes::of(function, &accumulated(function, certain), &units);
        assert_eq!(found.ends, expected, "{function:?}");
        assert_eq!(found.may_be_empty, cleanings.iter().any(Vec::is_empty));
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn the_ends_are_those_of_trying_every_cleaning(certain in values((-4..5).collect()), units in units((-4..5).collect())) {
            for function in [Aggregate::Count, Aggregate::Sum, Aggregate::Min, Aggregate::Max] {
                assert_as_by_trying_all(function, &certain, &units);
            }
            if !certain.is_empty() || units.iter().flatten().any(|values| !values.is_empty()) {
                assert_as_by_trying_all(Aggregate::Avg, &certain, &units);
            }
        }

        #[test]
        fn integers_that_are_one_real_are_told_apart(units in units(vec![1 << 56, (1 << 56) + 1, (1 << 56) + 2])) {
            assert_as_by_trying_all(Aggregate::Sum, &[], &units);
        }
    }
}
