//! The bounds of an aggregate whose rows come in units, each of which falls one of a few ways whatever the others do.

use super::distinct::count_distinct;
use crate::base::bounds::Bounds;
use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};
use crate::engine::tally::{Fixed, Sum, Tally, Unit};

/// The bounds, and whether both are reached.
pub fn extremes(fixed: &Fixed, mut units: Vec<Unit<'_>>) -> (Bounds, bool) {
    units.iter_mut().flatten().for_each(|values| values.retain(|value| fixed.lacks(*value)));
    units.retain(|unit| unit.iter().any(|values| !values.is_empty()));
    let (function, own) = (fixed.function, &fixed.tally);
    if units.is_empty() {
        return (Bounds::of(own.value(function).borrowed()), true);
    }
    let tallied = |unit: &Unit<'_>| unit.iter().map(|values| Tally::of(function, values.iter().copied())).collect();
    let tallies: Vec<Vec<Tally>> = units.iter().map(tallied).collect();
    let may_be_empty = own.count == 0 && tallies.iter().all(|unit| unit.iter().any(|tally| tally.count == 0));
    let count = |count: u64| Value::Integer((own.count + count).cast_signed());
    let (ends, is_tight) = match (function, fixed.distinct.is_some()) {
        (Aggregate::Count, true) => {
            let (ends, is_tight) = count_distinct(&units);
            (ends.map(count), is_tight)
        }
        (Aggregate::Count, _) => {
            let total = |pick: fn(u64, u64) -> u64| {
                tallies.iter().filter_map(|unit| unit.iter().map(|tally| tally.count).reduce(pick)).sum()
            };
            ([count(total(u64::min)), count(total(u64::max))], true)
        }
        (Aggregate::Sum | Aggregate::Avg, true) => {
            // Each value counts at most once, as if it came and went alone.
            let mut values: Vec<ValueRef<'_>> = units.iter().flatten().flatten().copied().collect();
            values.sort();
            values.dedup();
            let alone: Vec<_> =
                values.iter().map(|value| vec![Tally::default(), Tally::of(function, [*value])]).collect();
            (
                SIGNS.map(
                    |sign| if function == Aggregate::Sum { sum(own, &alone, sign) } else { average(own, &alone, sign) },
                ),
                false,
            )
        }
        (Aggregate::Sum, _) => (SIGNS.map(|sign| sum(own, &tallies, sign)), true),
        (Aggregate::Avg, _) => (SIGNS.map(|sign| average(own, &tallies, sign)), true),
        _ => (strongest_and_weakest(function, own, &tallies), true),
    };
    let mut bounds = Bounds { may_be_null: may_be_empty && function != Aggregate::Count, ..Bounds::EMPTY };
    ends.iter().for_each(|end| bounds.take(end.borrowed()));
    if matches!(function, Aggregate::Sum | Aggregate::Min | Aggregate::Max) {
        let mut all = Bounds::of(own.value(function).borrowed());
        units.iter().flatten().flatten().for_each(|value| all.take(*value));
        bounds.may_be_real |= all.may_be_real;
        bounds.may_be_integer |= all.may_be_integer && !own.sum.is_real;
    }
    (bounds, is_tight)
}

/// For the least and the greatest.
const SIGNS: [f64; 2] = [-1.0, 1.0];

fn best<'t>(tallies: impl Iterator<Item = &'t Tally>, score: impl Fn(&Tally) -> f64) -> Option<&'t Tally> {
    tallies.max_by(|one, other| score(one).total_cmp(&score(other)).then(one.count.cmp(&other.count)))
}

/// The count and the sum when each unit falls the way that scores best.
fn total(own: &Tally, units: &[Vec<Tally>], score: impl Fn(&Tally) -> f64) -> (u64, Sum) {
    let chosen = units.iter().filter_map(|unit| best(unit.iter(), &score));
    chosen.fold((own.count, own.sum), |(count, sum), tally| (count + tally.count, sum.plus(tally.sum)))
}

fn sum(own: &Tally, units: &[Vec<Tally>], sign: f64) -> Value {
    // Adding 0 makes -0 the same as 0.
    let score = |tally: &Tally| sign * tally.sum.as_real() + 0.0;
    match total(own, units, score) {
        // A sum of nothing is NULL, so one unit must add something.
        (0, _) => best(units.iter().flatten().filter(|tally| tally.count > 0), score)
            .map_or(Value::Null, |one| one.sum.value()),
        (_, sum) => sum.value(),
    }
}

/// Dinkelbach's method: take the rows that pull the average so far furthest, until that gains nothing.
fn average(own: &Tally, units: &[Vec<Tally>], sign: f64) -> Value {
    let mean = |(count, sum): (u64, Sum)| sum.as_real() / count as f64;
    let mut so_far = mean(total(own, units, |tally| tally.count as f64));
    loop {
        let next = mean(total(own, units, |tally| sign * (tally.sum.as_real() - so_far * tally.count as f64)));
        if next.is_nan() || so_far.is_nan() || sign * next <= sign * so_far {
            return Value::Real(so_far);
        }
        so_far = next;
    }
}

fn strongest_and_weakest(function: Aggregate, own: &Tally, units: &[Vec<Tally>]) -> [Value; 2] {
    let opposite = if function == Aggregate::Max { Aggregate::Min } else { Aggregate::Max };
    let pick = |how: Aggregate, tallies: &mut dyn Iterator<Item = &Tally>| {
        Tally::of(how, tallies.filter_map(|tally| tally.extreme.as_ref()).map(Value::borrowed))
    };
    let never_empty = units.iter().filter(|unit| unit.iter().all(|tally| tally.count > 0));
    let assured: Vec<Tally> = never_empty.map(|unit| pick(opposite, &mut unit.iter())).collect();
    let weakest = pick(function, &mut assured.iter().chain([own])).extreme;
    let weakest = weakest.or_else(|| pick(opposite, &mut units.iter().flatten()).extreme);
    [pick(function, &mut units.iter().flatten().chain([own])).extreme, weakest].map(|end| end.unwrap_or(Value::Null))
}
