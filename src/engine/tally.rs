//! An aggregate in the making, with SQLite's meaning.

use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};
use crate::engine::answer_set::AnswerSet;

/// For each way that a unit can fall, the values that it then adds.
pub type Unit<'v> = Vec<Vec<ValueRef<'v>>>;

/// A sum that is an integer until a real comes, and that carries what rounding loses (Neumaier's method).
#[derive(Debug, Clone, Copy, Default)]
pub struct Sum {
    whole: i128,
    real: f64,
    lost: f64,
    pub is_real: bool,
}

impl Sum {
    fn add_real(&mut self, real: f64) {
        let sum = self.real + real;
        if sum.is_finite() {
            self.lost += if self.real.abs() > real.abs() { self.real - sum + real } else { real - sum + self.real };
        }
        self.real = sum;
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.add_real(other.real);
        Self {
            whole: self.whole + other.whole,
            lost: self.lost + other.lost,
            is_real: self.is_real || other.is_real,
            ..self
        }
    }

    pub fn as_real(self) -> f64 {
        self.whole as f64 + (self.real + self.lost)
    }

    pub fn value(self) -> Value {
        i64::try_from(self.whole).ok().filter(|_| !self.is_real).map_or(Value::Real(self.as_real()), Value::Integer)
    }
}

/// What is known of some values, apart from NULL.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub count: u64,
    pub sum: Sum,
    /// The least for MIN, and the greatest for MAX.
    pub extreme: Option<Value>,
}

impl Tally {
    pub fn of<'v>(function: Aggregate, values: impl IntoIterator<Item = ValueRef<'v>>) -> Self {
        let mut tally = Self::default();
        values.into_iter().for_each(|value| tally.add(function, value));
        tally
    }

    #[inline]
    pub fn add(&mut self, function: Aggregate, value: ValueRef<'_>) {
        self.count += u64::from(!value.is_null());
        let extreme = self.extreme.as_ref().map(Value::borrowed);
        match (function, value) {
            (_, ValueRef::Null) => {}
            (Aggregate::Min, _) if extreme.is_none_or(|least| value < least) => self.extreme = Some(value.owned()),
            (Aggregate::Max, _) if extreme.is_none_or(|most| value > most) => self.extreme = Some(value.owned()),
            (Aggregate::Sum | Aggregate::Avg, ValueRef::Integer(whole)) => self.sum.whole += i128::from(whole),
            (Aggregate::Sum | Aggregate::Avg, ValueRef::Real(real)) => {
                self.sum.add_real(real);
                self.sum.is_real = true;
            }
            _ => {}
        }
    }

    pub fn absorb(&mut self, function: Aggregate, more: &Self) {
        let count = self.count + more.count;
        more.extreme.iter().for_each(|extreme| self.add(function, extreme.borrowed()));
        (self.count, self.sum) = (count, self.sum.plus(more.sum));
    }

    /// The value, unless SQLite would fail, or could give another.
    pub fn as_in_sqlite(&self, function: Aggregate) -> Option<Value> {
        let is_usual = i64::try_from(self.sum.whole).is_ok() && self.sum.as_real().is_finite();
        let is_garbled =
            |value: &Value| matches!(value, Value::Text(text) if text.contains(char::REPLACEMENT_CHARACTER));
        Some(self.value(function)).filter(|value| is_usual && !is_garbled(value))
    }

    pub fn value(&self, function: Aggregate) -> Value {
        match function {
            Aggregate::Count => Value::Integer(self.count.cast_signed()),
            Aggregate::Sum if self.count > 0 => self.sum.value(),
            Aggregate::Avg if self.count > 0 => Value::Real(self.sum.as_real() / self.count as f64),
            _ => self.extreme.clone().unwrap_or(Value::Null),
        }
    }
}

/// One aggregate of a group, over the rows that the group has in every cleaning.
pub struct Fixed {
    pub function: Aggregate,
    pub tally: Tally,
    /// The values so far, if each counts once.
    pub distinct: Option<Box<AnswerSet>>,
}

impl Fixed {
    pub fn new(function: Aggregate, distinct: bool) -> Self {
        Self { function, tally: Tally::default(), distinct: distinct.then(|| Box::new(AnswerSet::new(1))) }
    }

    #[inline]
    pub fn add(&mut self, value: ValueRef<'_>) {
        if self.distinct.as_mut().is_none_or(|seen| seen.insert(&[value]).1) {
            self.tally.add(self.function, value);
        }
    }

    pub fn absorb(&mut self, more: &Self) {
        match &more.distinct {
            Some(values) => (0..values.len()).for_each(|position| self.add(values.get(position, 0))),
            None => self.tally.absorb(self.function, &more.tally),
        }
    }

    /// Whether another row with this value could change it.
    pub fn lacks(&self, value: ValueRef<'_>) -> bool {
        !value.is_null() && self.distinct.as_ref().is_none_or(|seen| seen.position(&[value]).is_none())
    }

    /// Its value with further rows.
    pub fn with<'v>(&self, more: impl Iterator<Item = ValueRef<'v>>) -> Value {
        let mut more: Vec<ValueRef<'v>> = more.filter(|value| self.lacks(*value)).collect();
        if self.distinct.is_some() {
            more.sort();
            more.dedup();
        }
        let mut tally = self.tally.clone();
        more.into_iter().for_each(|value| tally.add(self.function, value));
        tally.value(self.function)
    }
}
