//! An aggregate in the making, with SQLite's meaning.

use super::row_set::RowSet;
use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};

/// A sum that is an integer until a real comes, and that carries what rounding loses (Neumaier's method).
#[derive(Debug, Clone, Copy, Default)]
pub struct CompensatedSum {
    integers: i128,
    reals: f64,
    rounding_error: f64,
    pub is_real: bool,
}

impl CompensatedSum {
    fn add_to_reals(&mut self, real: f64) {
        let sum = self.reals + real;
        if sum.is_finite() {
            // It is the smaller of the two whose last digits are lost.
            let lost = if self.reals.abs() > real.abs() { self.reals - sum + real } else { real - sum + self.reals };
            self.rounding_error += lost;
        }
        self.reals = sum;
    }

    fn absorb(&mut self, more: Self) {
        self.add_to_reals(more.reals);
        self.integers += more.integers;
        self.rounding_error += more.rounding_error;
        self.is_real |= more.is_real;
    }

    pub fn as_real(self) -> f64 {
        self.integers as f64 + (self.reals + self.rounding_error)
    }

    /// SQLite would then fail, or could give another value.
    pub fn overflows(self) -> bool {
        i64::try_from(self.integers).is_err() || !self.as_real().is_finite()
    }

    pub fn value(self) -> ValueRef<'static> {
        match i64::try_from(self.integers) {
            Ok(integer) if !self.is_real => ValueRef::Integer(integer),
            _ => ValueRef::Real(self.as_real()),
        }
    }

    /// The sum as one real, such as a step of SQL would hand on to the next.
    pub fn round(&mut self) {
        if self.is_real && !self.overflows() {
            *self = Self { integers: 0, reals: self.as_real(), rounding_error: 0.0, is_real: true };
        }
    }
}

/// What one aggregate function needs to know of the values so far. NULL is passed over.
#[derive(Debug, Clone, Default)]
pub struct Accumulator {
    pub count: u64,
    pub sum: CompensatedSum,
    /// The least for MIN, and the greatest for MAX.
    pub extreme: Option<Value>,
}

impl Accumulator {
    pub fn of<'v>(function: Aggregate, values: impl IntoIterator<Item = ValueRef<'v>>) -> Self {
        let mut accumulator = Self::default();
        for value in values {
            accumulator.add(function, value);
        }
        accumulator
    }

    #[inline]
    pub fn add(&mut self, function: Aggregate, value: ValueRef<'_>) {
        if value.is_null() {
            return;
        }
        self.count += 1;
        let extreme = self.extreme.as_ref().map(Value::borrowed);
        match (function, value) {
            (Aggregate::Min, _) if extreme.is_none_or(|least| value < least) => self.extreme = Some(value.owned()),
            (Aggregate::Max, _) if extreme.is_none_or(|most| value > most) => self.extreme = Some(value.owned()),
            (Aggregate::Sum | Aggregate::Avg, ValueRef::Integer(integer)) => self.sum.integers += i128::from(integer),
            (Aggregate::Sum | Aggregate::Avg, ValueRef::Real(real)) => {
                self.sum.add_to_reals(real);
                self.sum.is_real = true;
            }
            _ => {}
        }
    }

    /// Adds all the values that another has seen.
    pub fn absorb(&mut self, function: Aggregate, more: &Self) {
        let count = self.count + more.count;
        if let Some(extreme) = &more.extreme {
            self.add(function, extreme.borrowed());
        }
        self.count = count;
        self.sum.absorb(more.sum);
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether SQLite is sure to give the same value. Text that was not UTF-8 has been changed by being copied here.
    pub fn agrees_with_sqlite(&self) -> bool {
        let is_garbled = matches!(&self.extreme, Some(Value::Text(text)) if text.contains(char::REPLACEMENT_CHARACTER));
        !is_garbled && !self.sum.overflows()
    }

    pub fn value(&self, function: Aggregate) -> Value {
        match function {
            Aggregate::Count => Value::Integer(self.count.cast_signed()),
            Aggregate::Sum if !self.is_empty() => self.sum.value().owned(),
            Aggregate::Avg if !self.is_empty() => Value::Real(self.sum.as_real() / self.count as f64),
            _ => self.extreme.clone().unwrap_or(Value::Null),
        }
    }
}

/// An aggregate as a query calls it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AggregateCall {
    pub function: Aggregate,
    /// Whether each value counts once.
    pub distinct: bool,
}

/// One aggregate of a group, over the rows that the group has in every cleaning.
pub struct CertainPart {
    pub function: Aggregate,
    pub accumulator: Accumulator,
    /// The values so far, if each counts once.
    seen: Option<Box<RowSet>>,
}

impl CertainPart {
    pub fn new(call: AggregateCall) -> Self {
        let seen = if call.distinct { Some(Box::new(RowSet::new(1))) } else { None };
        Self { function: call.function, accumulator: Accumulator::default(), seen }
    }

    pub fn is_distinct(&self) -> bool {
        self.seen.is_some()
    }

    #[inline]
    pub fn add(&mut self, value: ValueRef<'_>) {
        let counts = match &mut self.seen {
            Some(seen) => seen.insert(&[value]).is_new,
            None => true,
        };
        if counts {
            self.accumulator.add(self.function, value);
        }
    }

    pub fn absorb(&mut self, more: &Self) {
        match &more.seen {
            Some(values) => {
                for position in 0..values.len() {
                    self.add(values.get(position, 0));
                }
            }
            None => self.accumulator.absorb(self.function, &more.accumulator),
        }
    }

    /// Whether another row with this value could change it.
    pub fn would_count(&self, value: ValueRef<'_>) -> bool {
        !value.is_null() && self.seen.as_ref().is_none_or(|seen| seen.position(&[value]).is_none())
    }

    /// Its value with further rows.
    pub fn value_with<'v>(&self, more: impl Iterator<Item = ValueRef<'v>>) -> Value {
        let mut more: Vec<ValueRef<'v>> = more.filter(|value| self.would_count(*value)).collect();
        if self.is_distinct() {
            more.sort();
            more.dedup();
        }
        let mut accumulator = self.accumulator.clone();
        for value in more {
            accumulator.add(self.function, value);
        }
        accumulator.value(self.function)
    }
}
