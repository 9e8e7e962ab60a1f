//! Interval arithmetic, with SQLite's NULL and its division of integers. `None` stands for any value at all.

use crate::base::bounds::Bounds;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Value, ValueRef};

const ZERO: ValueRef<'static> = ValueRef::Integer(0);

fn finite_real(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(integer) => Some(integer as f64),
        ValueRef::Real(real) if real.is_finite() => Some(real),
        _ => None,
    }
}

pub fn is_numeric(bounds: &Bounds) -> bool {
    bounds.ends().into_iter().all(|end| finite_real(end).is_some())
}

/// What a value can come to as a condition.
#[derive(Clone, Copy)]
pub struct TruthBounds {
    pub may_hold: bool,
    may_fail: bool,
    may_be_null: bool,
}

impl TruthBounds {
    const ANY: Self = Self { may_hold: true, may_fail: true, may_be_null: true };

    pub fn of(bounds: Option<&Bounds>) -> Self {
        let Some(bounds) = bounds else { return Self::ANY };
        let may_be_null = bounds.may_be_null;
        if !bounds.has_values() {
            return Self { may_hold: false, may_fail: false, may_be_null };
        }
        if !is_numeric(bounds) {
            return Self::ANY;
        }
        let [low, high] = bounds.ends();
        Self { may_hold: low != ZERO || high != ZERO, may_fail: low <= ZERO && ZERO <= high, may_be_null }
    }

    pub fn always_holds(self) -> bool {
        !self.may_fail && !self.may_be_null
    }

    fn not(self) -> Self {
        Self { may_hold: self.may_fail, may_fail: self.may_hold, ..self }
    }

    fn all(parts: impl Iterator<Item = Self>) -> Self {
        let mut all = Self { may_hold: true, may_fail: false, may_be_null: false };
        for part in parts {
            all.may_hold &= part.may_hold;
            all.may_fail |= part.may_fail;
            all.may_be_null |= part.may_be_null;
        }
        all
    }

    fn any(parts: impl Iterator<Item = Self>) -> Self {
        Self::all(parts.map(Self::not)).not()
    }

    fn bounds(self) -> Bounds {
        let mut bounds = Bounds { may_be_null: self.may_be_null, ..Bounds::EMPTY };
        if self.may_fail {
            bounds.take(ZERO);
        }
        if self.may_hold {
            bounds.take(ValueRef::Integer(1));
        }
        bounds
    }
}

/// The bounds of an operator's result.
pub fn apply(op: &Op, operands: &[Option<Bounds>]) -> Option<Bounds> {
    match apply_test(op, operands) {
        Some(truth) => Some(truth.bounds()),
        None => apply_function(op, operands),
    }
}

/// `None` if the operator gives no truth value.
fn apply_test(op: &Op, operands: &[Option<Bounds>]) -> Option<TruthBounds> {
    let truths = operands.iter().map(|operand| TruthBounds::of(operand.as_ref()));
    Some(match (op, operands) {
        (Op::And, _) => TruthBounds::all(truths),
        (Op::Or, _) => TruthBounds::any(truths),
        (Op::Not, [operand]) => TruthBounds::of(operand.as_ref()).not(),
        (Op::IsTrue, [operand]) => {
            let truth = TruthBounds::of(operand.as_ref());
            TruthBounds { may_hold: truth.may_hold, may_fail: !truth.always_holds(), may_be_null: false }
        }
        (Op::IsNull, [Some(operand)]) => {
            TruthBounds { may_hold: operand.may_be_null, may_fail: operand.has_values(), may_be_null: false }
        }
        (Op::Compare(comparison), [Some(left), Some(right)]) => compare(*comparison, left, right),
        (Op::InList, [Some(needle), items @ ..]) => TruthBounds::any(items.iter().map(|item| match item {
            Some(item) => compare(Comparison::Equal, needle, item),
            None => TruthBounds::ANY,
        })),
        (Op::IsNull | Op::Compare(_) | Op::InList | Op::Like | Op::Glob, _) => TruthBounds::ANY,
        _ => return None,
    })
}

fn compare(comparison: Comparison, left: &Bounds, right: &Bounds) -> TruthBounds {
    let may_be_null = left.may_be_null || right.may_be_null;
    if comparison == Comparison::Same && may_be_null {
        return TruthBounds { may_be_null: false, ..TruthBounds::ANY };
    }
    if !left.has_values() || !right.has_values() {
        return TruthBounds { may_hold: false, may_fail: false, may_be_null };
    }
    let [left_low, left_high] = left.ends();
    let [right_low, right_high] = right.ends();
    let may_be_less = left_low < right_high;
    let may_be_greater = left_high > right_low;
    let may_be_equal = left_low <= right_high && right_low <= left_high;
    let (may_hold, may_fail) = match comparison {
        Comparison::Equal | Comparison::Same => (may_be_equal, may_be_less || may_be_greater),
        Comparison::NotEqual => (may_be_less || may_be_greater, may_be_equal),
        Comparison::Less => (may_be_less, may_be_equal || may_be_greater),
        Comparison::AtMost => (may_be_less || may_be_equal, may_be_greater),
        Comparison::Greater => (may_be_greater, may_be_equal || may_be_less),
        Comparison::AtLeast => (may_be_greater || may_be_equal, may_be_less),
    };
    TruthBounds { may_hold, may_fail, may_be_null }
}

fn apply_function(op: &Op, operands: &[Option<Bounds>]) -> Option<Bounds> {
    match (op, operands) {
        (Op::Unconverted, [operand]) => operand.clone(),
        (Op::AsNumber, [Some(operand)]) if is_numeric(operand) => {
            Some(Bounds { may_be_integer: true, ..operand.clone() })
        }
        (Op::Arithmetic(operator), [Some(left), Some(right)]) => arithmetic(*operator, left, right),
        (Op::Negate, [Some(operand)]) => negate(operand),
        (Op::Call("abs"), [Some(operand)]) => absolute(operand),
        (Op::Call("nullif"), [Some(value), other]) => {
            let may_be_equal = other.as_ref().is_none_or(|other| compare(Comparison::Equal, value, other).may_hold);
            Some(Bounds { may_be_null: value.may_be_null || may_be_equal, ..value.clone() })
        }
        (Op::Call("min" | "max"), _) => any_of(operands),
        (Op::Coalesce, _) => coalesce(operands),
        (Op::Case, _) => case(operands),
        _ => None,
    }
}

fn negate(operand: &Bounds) -> Option<Bounds> {
    arithmetic(Arithmetic::Subtract, &Bounds::of(ZERO), operand)
}

fn absolute(operand: &Bounds) -> Option<Bounds> {
    let mut result = operand.clone();
    result.join(&negate(operand)?);
    let [low, _] = operand.ends();
    result.low = if operand.has_values() { low.max(ZERO).owned() } else { Value::Null };
    Some(result)
}

fn any_of(operands: &[Option<Bounds>]) -> Option<Bounds> {
    let mut result = Bounds::EMPTY;
    for operand in operands {
        result.join(operand.as_ref()?);
    }
    Some(result)
}

fn coalesce(operands: &[Option<Bounds>]) -> Option<Bounds> {
    let mut result = Bounds::EMPTY;
    for operand in operands {
        let operand = operand.as_ref()?;
        result.join(operand);
        result.may_be_null = operand.may_be_null;
        if !operand.may_be_null {
            break;
        }
    }
    Some(result)
}

/// The operands are each WHEN with its THEN, and last the ELSE.
fn case(operands: &[Option<Bounds>]) -> Option<Bounds> {
    let (branches, otherwise) = operands.as_chunks::<2>();
    let mut result = Bounds::EMPTY;
    for [condition, value] in branches {
        let truth = TruthBounds::of(condition.as_ref());
        if truth.may_hold {
            result.join(value.as_ref()?);
        }
        if truth.always_holds() {
            return Some(result);
        }
    }
    result.join(&any_of(otherwise)?);
    Some(result)
}

/// Each operator is monotone in each operand while no divisor crosses 0, so its extremes are at the operands' ends.
fn arithmetic(operator: Arithmetic, left: &Bounds, right: &Bounds) -> Option<Bounds> {
    let mut result = Bounds { may_be_null: left.may_be_null || right.may_be_null, ..Bounds::EMPTY };
    if !left.has_values() || !right.has_values() {
        return Some(result);
    }

    let [right_low, right_high] = right.ends();
    let mut right_ends = vec![right_low, right_high];
    if operator == Arithmetic::Divide && right_low <= ZERO && ZERO <= right_high {
        // A real can come as near to 0 as it likes, but an integer no nearer than -1 and 1.
        if right.may_be_real && right_low != right_high {
            return None;
        }
        result.may_be_null = true;
        right_ends.retain(|end| *end != ZERO);
        if right_low < ZERO {
            right_ends.push(ValueRef::Integer(-1));
        }
        if right_high > ZERO {
            right_ends.push(ValueRef::Integer(1));
        }
    }

    let may_be_integer = left.may_be_integer && right.may_be_integer;
    let may_be_real = left.may_be_real || right.may_be_real;
    for left_end in left.ends() {
        for right_end in &right_ends {
            let real = on_reals(operator, finite_real(left_end)?, finite_real(*right_end)?)?;
            if may_be_integer {
                let truncated = if operator == Arithmetic::Divide { real.trunc() } else { real };
                let integer = on_integers(operator, left_end, *right_end);
                result.take(integer.map_or(ValueRef::Real(truncated), ValueRef::Integer));
            }
            if may_be_real {
                result.take(ValueRef::Real(real));
            }
        }
    }
    result.may_be_integer |= may_be_integer;
    Some(result)
}

/// `None` for a remainder, which is not monotone.
fn on_reals(operator: Arithmetic, left: f64, right: f64) -> Option<f64> {
    match operator {
        Arithmetic::Add => Some(left + right),
        Arithmetic::Subtract => Some(left - right),
        Arithmetic::Multiply => Some(left * right),
        Arithmetic::Divide => Some(left / right),
        Arithmetic::Remainder => None,
    }
}

/// `None` unless the operands and the result are all integers.
fn on_integers(operator: Arithmetic, left: ValueRef<'_>, right: ValueRef<'_>) -> Option<i64> {
    let (ValueRef::Integer(left), ValueRef::Integer(right)) = (left, right) else { return None };
    match operator {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide => left.checked_div(right),
        Arithmetic::Remainder => None,
    }
}
