//! What is known of a value that differs between cleanings.

use super::value::{Value, ValueRef};

/// The least and the greatest value that it can have, in SQLite's order. Both are NULL if it never has one.
#[derive(Debug, Clone)]
pub struct Bounds {
    pub low: Value,
    pub high: Value,
    pub may_be_null: bool,
    /// Division treats integers and reals differently.
    pub may_be_integer: bool,
    pub may_be_real: bool,
}

impl Bounds {
    /// Bounds that hold no value, and not even NULL.
    pub const EMPTY: Self =
        Self { low: Value::Null, high: Value::Null, may_be_null: false, may_be_integer: false, may_be_real: false };

    pub fn of(value: ValueRef<'_>) -> Self {
        let mut bounds = Self::EMPTY;
        bounds.take(value);
        bounds
    }

    pub fn take(&mut self, value: ValueRef<'_>) {
        self.may_be_integer |= matches!(value, ValueRef::Integer(_));
        self.may_be_real |= matches!(value, ValueRef::Real(_));
        if value.is_null() {
            self.may_be_null = true;
            return;
        }
        if !self.has_values() || value < self.low.borrowed() {
            self.low = value.owned();
        }
        if value > self.high.borrowed() {
            self.high = value.owned();
        }
    }

    pub fn join(&mut self, other: &Self) {
        if other.has_values() {
            other.ends().into_iter().for_each(|end| self.take(end));
        }
        self.may_be_null |= other.may_be_null;
        self.may_be_integer |= other.may_be_integer;
        self.may_be_real |= other.may_be_real;
    }

    pub fn ends(&self) -> [ValueRef<'_>; 2] {
        [self.low.borrowed(), self.high.borrowed()]
    }

    pub fn has_values(&self) -> bool {
        !self.low.borrowed().is_null()
    }

    /// Its value, if it has the same one in every cleaning.
    pub fn only(&self) -> Option<ValueRef<'_>> {
        let [low, high] = self.ends();
        let is_one = low == high && !self.may_be_null && !(self.may_be_integer && self.may_be_real);
        (is_one || !self.has_values()).then_some(low)
    }
}
