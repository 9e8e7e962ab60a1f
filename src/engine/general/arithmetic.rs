//! Interval arithmetic, with SQLite's NULL and its division of integers. `None` stands for any value at all.

use crate::base::bounds::Bounds;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Value, ValueRef};

fn real(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(whole) => Some(whole as f64),
        ValueRef::Real(real) => Some(real).filter(|real| real.is_finite()),
        _ => None,
    }
}

pub fn is_numeric(bounds: &Bounds) -> bool {
    bounds.ends().into_iter().all(|end| real(end).is_some())
}

/// What a value can come to as a condition.
#[derive(Clone, Copy)]
pub struct Truth {
    pub may_hold: bool,
    pub may_fail: bool,
    pub may_be_null: bool,
}

impl Truth {
    const ANY: Self = Self { may_hold: true, may_fail: true, may_be_null: true };

    pub fn of(bounds: Option<&Bounds>) -> Self {
        let Some(bounds) = bounds.filter(|own| is_numeric(own) || !own.has_values()) else { return Self::ANY };
        let ([low, high], zero) = (bounds.ends(), ValueRef::Integer(0));
        let may_hold = bounds.has_values() && (low != zero || high != zero);
        Self { may_hold, may_fail: bounds.has_values() && low <= zero && zero <= high, may_be_null: bounds.may_be_null }
    }

    pub fn is_sure(self) -> bool {
        !self.may_fail && !self.may_be_null
    }

    fn not(self) -> Self {
        Self { may_hold: self.may_fail, may_fail: self.may_hold, ..self }
    }

    fn all(parts: impl Iterator<Item = Self> + Clone) -> Self {
        Self {
            may_hold: parts.clone().all(|part| part.may_hold),
            may_fail: parts.clone().any(|part| part.may_fail),
            may_be_null: parts.into_iter().any(|part| part.may_be_null),
        }
    }

    fn bounds(self) -> Bounds {
        let mut bounds = Bounds { may_be_null: self.may_be_null, ..Bounds::EMPTY };
        let values = [(self.may_fail, 0), (self.may_hold, 1)].into_iter().filter(|(may, _)| *may);
        values.for_each(|(_, value)| bounds.take(ValueRef::Integer(value)));
        bounds
    }
}

pub fn applied(op: &Op, operands: &[Option<Bounds>]) -> Option<Bounds> {
    let truths = operands.iter().map(|operand| Truth::of(operand.as_ref()));
    let first = || Truth::of(operands[0].as_ref());
    let truth = match (op, operands) {
        (Op::And, _) => Truth::all(truths),
        (Op::Or, _) => Truth::all(truths.map(Truth::not)).not(),
        (Op::Not, _) => first().not(),
        (Op::IsTrue, _) => Truth { may_hold: first().may_hold, may_fail: !first().is_sure(), may_be_null: false },
        (Op::IsNull, [Some(own)]) => {
            Truth { may_hold: own.may_be_null, may_fail: own.has_values(), may_be_null: false }
        }
        (Op::Compare(how), [Some(left), Some(right)]) => compared(*how, left, right),
        (Op::InList, [Some(needle), items @ ..]) => {
            let equals = |item: &Option<Bounds>| {
                item.as_ref().map_or(Truth::ANY, |item| compared(Comparison::Equal, needle, item))
            };
            Truth::all(items.iter().map(equals).map(Truth::not)).not()
        }
        (Op::IsNull | Op::Compare(_) | Op::InList | Op::Like | Op::Glob, _) => Truth::ANY,
        _ => return value(op, operands),
    };
    Some(truth.bounds())
}

fn compared(how: Comparison, left: &Bounds, right: &Bounds) -> Truth {
    let ([low, high], [other_low, other_high]) = (left.ends(), right.ends());
    let (overlap, differ) = (low <= other_high && other_low <= high, low != other_high || high != other_low);
    let (may_hold, may_fail) = match how {
        Comparison::Equal | Comparison::Same => (overlap, differ),
        Comparison::NotEqual => (differ, overlap),
        Comparison::Less => (low < other_high, high >= other_low),
        Comparison::AtMost => (low <= other_high, high > other_low),
        Comparison::Greater => (high > other_low, low <= other_high),
        Comparison::AtLeast => (high >= other_low, low < other_high),
    };
    let (has_values, may_be_null) = (left.has_values() && right.has_values(), left.may_be_null || right.may_be_null);
    match how {
        Comparison::Same if may_be_null => Truth { may_be_null: false, ..Truth::ANY },
        _ => Truth { may_hold: may_hold && has_values, may_fail: may_fail && has_values, may_be_null },
    }
}

fn value(op: &Op, operands: &[Option<Bounds>]) -> Option<Bounds> {
    let mut result = Bounds::EMPTY;
    match (op, operands) {
        (Op::Unconverted, [own]) => return own.clone(),
        (Op::AsNumber, [Some(own)]) if is_numeric(own) => result = Bounds { may_be_integer: true, ..own.clone() },
        (Op::Arithmetic(how), [Some(left), Some(right)]) => return arithmetic(*how, left, right),
        (Op::Negate, [Some(own)]) => return arithmetic(Arithmetic::Subtract, &Bounds::of(ValueRef::Integer(0)), own),
        (Op::Call("abs"), [Some(own)]) => {
            result.join(own);
            result.join(&value(&Op::Negate, operands)?);
            let least = own.ends()[0].max(ValueRef::Integer(0));
            result.low = if own.has_values() { least.owned() } else { Value::Null };
        }
        (Op::Call("nullif"), [Some(own), other]) => {
            let may_be_equal = other.as_ref().is_none_or(|other| compared(Comparison::Equal, own, other).may_hold);
            result = Bounds { may_be_null: own.may_be_null || may_be_equal, ..own.clone() };
        }
        (Op::Call("min" | "max"), _) => operands.iter().try_for_each(|own| own.as_ref().map(|own| result.join(own)))?,
        (Op::Coalesce, _) => {
            for own in operands {
                result.join(own.as_ref()?);
                result.may_be_null = own.as_ref()?.may_be_null;
                if !result.may_be_null {
                    break;
                }
            }
        }
        (Op::Case, _) => {
            for branch in operands.chunks(2) {
                let truth = Truth::of(branch[0].as_ref());
                if branch.len() == 1 || truth.may_hold {
                    result.join(branch.last()?.as_ref()?);
                }
                if truth.is_sure() {
                    break;
                }
            }
        }
        _ => return None,
    }
    Some(result)
}

fn arithmetic(how: Arithmetic, left: &Bounds, right: &Bounds) -> Option<Bounds> {
    let mut result = Bounds { may_be_null: left.may_be_null || right.may_be_null, ..Bounds::EMPTY };
    if !left.has_values() || !right.has_values() {
        return Some(result);
    }
    let (may_be_integer, may_be_real) =
        (left.may_be_integer && right.may_be_integer, left.may_be_real || right.may_be_real);
    let (zero, mut others) = (ValueRef::Integer(0), right.ends().to_vec());
    if how == Arithmetic::Divide && others[0] <= zero && zero <= others[1] {
        // A real can come as near to 0 as it likes.
        (!right.may_be_real || others[0] == others[1]).then_some(())?;
        result.may_be_null = true;
        others.extend(
            [(others[0] < zero).then_some(ValueRef::Integer(-1)), (others[1] > zero).then_some(ValueRef::Integer(1))]
                .into_iter()
                .flatten(),
        );
        others.retain(|other| *other != zero);
    }
    for (one, other) in left.ends().into_iter().flat_map(|one| others.iter().map(move |other| (one, *other))) {
        let (x, y) = (real(one)?, real(other)?);
        let wholes = if let (ValueRef::Integer(x), ValueRef::Integer(y)) = (one, other) { Some((x, y)) } else { None };
        let (as_real, as_whole) = match how {
            Arithmetic::Add => (x + y, wholes.and_then(|(x, y)| x.checked_add(y))),
            Arithmetic::Subtract => (x - y, wholes.and_then(|(x, y)| x.checked_sub(y))),
            Arithmetic::Multiply => (x * y, wholes.and_then(|(x, y)| x.checked_mul(y))),
            Arithmetic::Divide => (x / y, wholes.and_then(|(x, y)| x.checked_div(y))),
            Arithmetic::Remainder => return None,
        };
        let truncated = if how == Arithmetic::Divide { as_real.trunc() } else { as_real };
        if may_be_integer {
            result.take(as_whole.map_or(ValueRef::Real(truncated), ValueRef::Integer));
        }
        if may_be_real {
            result.take(ValueRef::Real(as_real));
        }
    }
    result.may_be_integer |= may_be_integer;
    Some(result)
}
