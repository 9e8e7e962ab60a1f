//! SQLite's commonest operators, on a vector of values at a time.
//!
//! A query's terms spell out every conversion, so nothing here converts. Where an operator or a value would need
//! more than that, the result is `None`, and SQLite is asked.

use std::cmp::Ordering;

use foldhash::HashSet;

use crate::base::collation::Collation;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::query::{Cell, Leaf, Term};

pub type Vector<'a> = Vec<ValueRef<'a>>;

/// Evaluates terms on some rows, of which it is given the cells.
pub struct Operators<'r, 'a> {
    pub rows: usize,
    pub read: &'r dyn Fn(Cell) -> Vector<'a>,
}

impl<'a> Operators<'_, 'a> {
    pub fn values(&self, term: &'a Term) -> Option<Vector<'a>> {
        let (op, operands) = match term {
            Term::Literal(value) => return Some(vec![value.borrowed(); self.rows]),
            Term::Leaf(Leaf::Cell(cell)) => return Some((self.read)(*cell)),
            Term::Leaf(_) => return None,
            Term::Apply(op, operands) => (op, operands.as_slice()),
        };
        match (op, operands) {
            (Op::Unconverted, [only]) => self.values(only),
            (Op::IsNull, [only]) => self.map(only, |value| Some(flag(value.is_null()))),
            (Op::IsTrue, [only]) => self.map(only, |value| Some(flag(truth(value)? == Some(true)))),
            (Op::Not, [only]) => self.map(only, |value| Some(truth(value)?.map_or(ValueRef::Null, |is| flag(!is)))),
            (Op::And | Op::Or, _) => self.connect(*op == Op::Or, operands),
            (Op::Compare(how), [left, right]) => {
                let (left, collation) = collated(left)?;
                self.zip(self.values(left)?, right, |one, other| Some(compare(*how, collation, one, other)))
            }
            (Op::InList, [needle, list @ ..]) => self.among(needle, list),
            (Op::Like, [text, Term::Literal(pattern)]) => {
                let pattern = Pattern::new(pattern.borrowed())?;
                self.map(text, |value| pattern.test(value))
            }
            (Op::Arithmetic(how), [left, right]) => {
                self.zip(self.values(left)?, right, |one, other| calculate(*how, one, other))
            }
            (Op::Negate, [only]) => self.map(only, |own| calculate(Arithmetic::Subtract, ValueRef::Integer(0), own)),
            (Op::Coalesce, [first, rest @ ..]) => rest.iter().try_fold(self.values(first)?, |so_far, next| {
                self.zip(so_far, next, |one, other| Some(if one.is_null() { other } else { one }))
            }),
            (Op::Case, [branches @ .., otherwise]) => self.choose(branches, otherwise),
            (Op::AsNumber, [only]) => self.map(only, |value| truth(value).map(|_| value)),
            (Op::Cast(Affinity::Real), [only]) => self.map(only, |value| match value {
                ValueRef::Null => Some(value),
                _ => real(value).map(ValueRef::Real),
            }),
            (Op::Call("typeof"), [only]) => self.map(only, |value| Some(ValueRef::text(kind(value)))),
            _ => None,
        }
    }

    fn map(&self, term: &'a Term, apply: impl Fn(ValueRef<'a>) -> Option<ValueRef<'a>>) -> Option<Vector<'a>> {
        let mut values = self.values(term)?;
        values.iter_mut().try_for_each(|value| apply(*value).map(|result| *value = result))?;
        Some(values)
    }

    fn zip(
        &self,
        mut values: Vector<'a>,
        right: &'a Term,
        apply: impl Fn(ValueRef<'a>, ValueRef<'a>) -> Option<ValueRef<'a>>,
    ) -> Option<Vector<'a>> {
        let mut pairs = values.iter_mut().zip(self.values(right)?);
        pairs.try_for_each(|(value, other)| apply(*value, other).map(|result| *value = result))?;
        Some(values)
    }

    /// AND or OR. One operand that is `decisive` settles it.
    fn connect(&self, decisive: bool, operands: &'a [Term]) -> Option<Vector<'a>> {
        operands.iter().try_fold(vec![flag(!decisive); self.rows], |so_far, next| {
            self.zip(so_far, next, |one, other| {
                Some(match (truth(one)?, truth(other)?) {
                    (one, other) if one == Some(decisive) || other == Some(decisive) => flag(decisive),
                    (Some(_), Some(_)) => flag(!decisive),
                    _ => ValueRef::Null,
                })
            })
        })
    }

    fn choose(&self, branches: &'a [Term], otherwise: &'a Term) -> Option<Vector<'a>> {
        let mut values = self.values(otherwise)?;
        for [condition, result] in branches.as_chunks().0.iter().rev() {
            for ((value, condition), result) in values.iter_mut().zip(self.values(condition)?).zip(self.values(result)?)
            {
                *value = if truth(condition)? == Some(true) { result } else { *value };
            }
        }
        Some(values)
    }

    fn among(&self, needle: &'a Term, list: &'a [Term]) -> Option<Vector<'a>> {
        let literal = |item: &'a Term| if let Term::Literal(value) = item { Some(value.borrowed()) } else { None };
        let listed: HashSet<ValueRef<'a>> = list.iter().map(literal).collect::<Option<_>>()?;
        let has_null = listed.contains(&ValueRef::Null);
        self.map(needle, |value| {
            Some(match listed.contains(&value) {
                _ if listed.is_empty() => flag(false),
                is_there if value.is_null() || (has_null && !is_there) => ValueRef::Null,
                is_there => flag(is_there),
            })
        })
    }
}

fn flag(is_true: bool) -> ValueRef<'static> {
    ValueRef::Integer(is_true.into())
}

/// `Some(None)` for NULL. Text would have to be read as a number.
#[inline]
fn truth(value: ValueRef<'_>) -> Option<Option<bool>> {
    match value {
        ValueRef::Null => Some(None),
        ValueRef::Integer(number) => Some(Some(number != 0)),
        ValueRef::Real(number) => Some(Some(number != 0.0)),
        ValueRef::Text(_) | ValueRef::Blob(_) => None,
    }
}

fn kind(value: ValueRef<'_>) -> &'static str {
    match value {
        ValueRef::Null => "null",
        ValueRef::Integer(_) => "integer",
        ValueRef::Real(_) => "real",
        ValueRef::Text(_) => "text",
        ValueRef::Blob(_) => "blob",
    }
}

/// The left operand of a comparison, and the collation that it carries.
fn collated(left: &Term) -> Option<(&Term, Collation)> {
    match left {
        Term::Apply(Op::Collate(name), operands) => Some((&operands[0], Collation::named(name)?)),
        _ => Some((left, Collation::Binary)),
    }
}

#[inline]
fn compare(how: Comparison, collation: Collation, one: ValueRef<'_>, other: ValueRef<'_>) -> ValueRef<'static> {
    if how != Comparison::Same && (one.is_null() || other.is_null()) {
        return ValueRef::Null;
    }
    let order: Ordering = collation.compare(one, other);
    flag(match how {
        Comparison::Equal | Comparison::Same => order.is_eq(),
        Comparison::NotEqual => order.is_ne(),
        Comparison::Less => order.is_lt(),
        Comparison::AtMost => order.is_le(),
        Comparison::Greater => order.is_gt(),
        Comparison::AtLeast => order.is_ge(),
    })
}

#[inline]
fn real(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(number) => Some(number as f64),
        ValueRef::Real(number) => Some(number),
        _ => None,
    }
}

#[inline]
fn calculate(how: Arithmetic, one: ValueRef<'_>, other: ValueRef<'_>) -> Option<ValueRef<'static>> {
    if one.is_null() || other.is_null() {
        return Some(ValueRef::Null);
    }
    if let (ValueRef::Integer(one), ValueRef::Integer(other)) = (one, other) {
        let whole = match how {
            Arithmetic::Divide | Arithmetic::Remainder if other == 0 => return Some(ValueRef::Null),
            Arithmetic::Add => one.checked_add(other),
            Arithmetic::Subtract => one.checked_sub(other),
            Arithmetic::Multiply => one.checked_mul(other),
            Arithmetic::Divide => one.checked_div(other),
            Arithmetic::Remainder => one.checked_rem(other),
        };
        return whole.map(ValueRef::Integer);
    }
    let (one, other) = (real(one)?, real(other)?);
    let result = match how {
        Arithmetic::Add => one + other,
        Arithmetic::Subtract => one - other,
        Arithmetic::Multiply => one * other,
        Arithmetic::Divide if other == 0.0 => f64::NAN,
        Arithmetic::Divide => one / other,
        Arithmetic::Remainder => return None,
    };
    Some(if result.is_nan() { ValueRef::Null } else { ValueRef::Real(result) })
}

/// The parts between the `%` of a LIKE pattern that has only ASCII and no `_`.
struct Pattern<'a>(Vec<&'a [u8]>);

impl<'a> Pattern<'a> {
    fn new(pattern: ValueRef<'a>) -> Option<Self> {
        let ValueRef::Text(text) = pattern else { return None };
        let is_plain = text.iter().all(|byte| byte.is_ascii() && !b"_\0".contains(byte));
        is_plain.then(|| Self(text.split(|byte| *byte == b'%').collect()))
    }

    fn test(&self, value: ValueRef<'_>) -> Option<ValueRef<'static>> {
        match value {
            ValueRef::Null => Some(ValueRef::Null),
            // SQLite reads text up to its first zero byte.
            ValueRef::Text(text) if !text.contains(&0) => Some(flag(self.fits(text).is_some())),
            _ => None,
        }
    }

    fn fits(&self, text: &[u8]) -> Option<()> {
        let [first, middle @ .., last] = self.0.as_slice() else {
            return text.eq_ignore_ascii_case(self.0[0]).then_some(());
        };
        let (start, rest) = text.split_at_checked(first.len())?;
        let (mut rest, end) = rest.split_at_checked(rest.len().checked_sub(last.len())?)?;
        (start.eq_ignore_ascii_case(first) && end.eq_ignore_ascii_case(last)).then_some(())?;
        for part in middle.iter().filter(|part| !part.is_empty()) {
            rest = &rest[rest.windows(part.len()).position(|window| window.eq_ignore_ascii_case(part))? + part.len()..];
        }
        Some(())
    }
}
