//! The least and the greatest value of an aggregate over all cleanings, and of an expression over aggregates.
//!
//! A group's rows are of two kinds. Some are there in every cleaning. The others come in *units*: a unit is a set of
//! rows that hang on the same ties, and it has one of a few *outcomes*, whatever the other units do.
//!
//! Take `SUM(age)` over Ann, who is 30, Bo, who is 40 or 41, and Cy, who is 5 but may live in another city:
//!
//! | Rows | Outcomes | Least | Greatest |
//! |---|---|---|---|
//! | Ann's | certain | 30 | 30 |
//! | Bo's | 40, 41 | 40 | 41 |
//! | Cy's | nothing, 5 | 0 | 5 |
//!
//! Units are independent, so all can be at their least at once, and the sum is tightly bounded by 70 and 76.
//!
//! The columnar executor and the method "group by group" find the units each in its own way, and both bound them here.
//! `compiler::plan::ranges` writes the same as SQL.

mod calculator;
mod distinct;
mod extremes;
mod intervals;

pub use self::calculator::{Calculation, Calculator, keeps_bounds_tight};
use self::distinct::{UnitOfValues, count_distinct};
pub use self::extremes::{Extremes, Unit};
pub use self::intervals::TruthBounds;
use super::accumulator::{Accumulator, CertainPart};
use crate::base::bounds::Bounds;
use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};

pub struct AggregateBounds {
    pub bounds: Bounds,
    /// Whether each end is reached in some cleaning.
    pub is_tight: bool,
}

/// Bounds an aggregate, with or without DISTINCT, from the values that each outcome of each unit adds.
pub fn bound_aggregate(certain: &CertainPart, mut units: Vec<UnitOfValues<'_>>) -> AggregateBounds {
    let function = certain.function;
    for values in units.iter_mut().flatten() {
        values.retain(|value| certain.would_count(*value));
    }
    units.retain(|unit| unit.iter().any(|values| !values.is_empty()));
    let certain_value = certain.accumulator.value(function);
    if units.is_empty() {
        return AggregateBounds { bounds: Bounds::of(certain_value.borrowed()), is_tight: true };
    }

    let mut is_tight = true;
    let ends = match function {
        Aggregate::Count if certain.is_distinct() => {
            let added = count_distinct(&units);
            is_tight = added.is_tight;
            [added.fewest, added.most]
                .map(|count| Value::Integer(certain.accumulator.count.cast_signed() + count as i64))
        }
        Aggregate::Sum | Aggregate::Avg if certain.is_distinct() => {
            is_tight = false;
            Extremes::of(function, &certain.accumulator, &each_value_alone(function, &units)).ends
        }
        _ => Extremes::of(function, &certain.accumulator, &accumulated(function, &units)).ends,
    };

    let may_be_empty = certain.accumulator.is_empty() && units.iter().all(|unit| unit.iter().any(Vec::is_empty));
    let mut bounds = Bounds { may_be_null: may_be_empty && function != Aggregate::Count, ..Bounds::EMPTY };
    for end in &ends {
        bounds.take(end.borrowed());
    }
    // Between two integers can lie a real, and the other way round. That matters to whoever divides by it.
    if matches!(function, Aggregate::Sum | Aggregate::Min | Aggregate::Max) {
        let mut all_values = Bounds::of(certain_value.borrowed());
        for value in units.iter().flatten().flatten() {
            all_values.take(*value);
        }
        bounds.may_be_real |= all_values.may_be_real;
        bounds.may_be_integer |= all_values.may_be_integer && !certain.accumulator.sum.is_real;
    }
    AggregateBounds { bounds, is_tight }
}

fn accumulated(function: Aggregate, units: &[UnitOfValues<'_>]) -> Vec<Unit> {
    let outcome = |values: &Vec<ValueRef<'_>>| Accumulator::of(function, values.iter().copied());
    units.iter().map(|unit| unit.iter().map(outcome).collect()).collect()
}

/// Under DISTINCT each value counts at most once. Letting each come and go alone allows every real outcome, and more.
fn each_value_alone(function: Aggregate, units: &[UnitOfValues<'_>]) -> Vec<Unit> {
    let mut values: Vec<ValueRef<'_>> = units.iter().flatten().flatten().copied().collect();
    values.sort();
    values.dedup();
    values.into_iter().map(|value| vec![Accumulator::default(), Accumulator::of(function, [value])]).collect()
}
