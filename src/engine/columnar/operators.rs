//! SQLite's commonest operators, on a vector of values at a time.
//!
//! A query's terms spell out every conversion, so nothing here converts. Where an operator or a value would need
//! more than that, the result is `None`, and SQLite is asked.

use foldhash::HashSet;

use crate::base::collation::Collation;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::query::{Cell, Leaf, Term};

pub type Vector<'a> = Vec<ValueRef<'a>>;

/// Evaluates terms on so many `rows`, whose cells it can `read`.
pub struct Operators<'r, 'a> {
    pub rows: usize,
    pub read: &'r dyn Fn(Cell) -> Vector<'a>,
}

/// SQL's three truth values. With this order, AND is the least of its operands and OR the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ternary {
    False,
    Null,
    True,
}

impl Ternary {
    /// `None` for text, which would have to be read as a number.
    #[inline]
    fn of(value: ValueRef<'_>) -> Option<Self> {
        let is_true = match value {
            ValueRef::Null => return Some(Self::Null),
            ValueRef::Integer(number) => number != 0,
            ValueRef::Real(number) => number != 0.0,
            ValueRef::Text(_) | ValueRef::Blob(_) => return None,
        };
        Some(if is_true { Self::True } else { Self::False })
    }

    #[inline]
    fn not(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Null => Self::Null,
            Self::True => Self::False,
        }
    }

    #[inline]
    fn value(self) -> ValueRef<'static> {
        match self {
            Self::False => flag(false),
            Self::Null => ValueRef::Null,
            Self::True => flag(true),
        }
    }
}

impl<'a> Operators<'_, 'a> {
    pub fn values(&self, term: &'a Term) -> Option<Vector<'a>> {
        match term {
            Term::Literal(value) => Some(vec![value.borrowed(); self.rows]),
            Term::Leaf(Leaf::Cell(cell)) => Some((self.read)(*cell)),
            Term::Leaf(_) => None,
            Term::Apply(op, operands) => self.apply(op, operands),
        }
    }

    fn apply(&self, op: &Op, operands: &'a [Term]) -> Option<Vector<'a>> {
        match (op, operands) {
            (Op::Unconverted, [operand]) => self.values(operand),
            (Op::IsNull, [operand]) => self.map(operand, |value| Some(flag(value.is_null()))),
            (Op::IsTrue, [operand]) => self.map(operand, |value| Some(flag(Ternary::of(value)? == Ternary::True))),
            (Op::Not, [operand]) => self.map(operand, |value| Some(Ternary::of(value)?.not().value())),
            (Op::And, _) => self.fold_truths(operands, Ternary::True, Ternary::min),
            (Op::Or, _) => self.fold_truths(operands, Ternary::False, Ternary::max),
            (Op::Compare(comparison), [left, right]) => {
                let (left, collation) = split_collation(left)?;
                self.zip(self.values(left)?, right, |left, right| Some(compare(*comparison, collation, left, right)))
            }
            (Op::InList, [needle, list @ ..]) => self.in_list(needle, list),
            (Op::Like, [text, Term::Literal(pattern)]) => {
                let pattern = LikePattern::new(pattern.borrowed())?;
                self.map(text, |value| pattern.test(value))
            }
            (Op::Arithmetic(operator), [left, right]) => {
                self.zip(self.values(left)?, right, |left, right| calculate(*operator, left, right))
            }
            (Op::Negate, [operand]) => {
                self.map(operand, |value| calculate(Arithmetic::Subtract, ValueRef::Integer(0), value))
            }
            (Op::Coalesce, [first, rest @ ..]) => self.coalesce(first, rest),
            (Op::Case, [branches @ .., otherwise]) => self.case(branches, otherwise),
            (Op::AsNumber, [operand]) => self.map(operand, |value| match value {
                ValueRef::Text(_) | ValueRef::Blob(_) => None,
                _ => Some(value),
            }),
            (Op::Cast(Affinity::Real), [operand]) => self.map(operand, |value| match value {
                ValueRef::Null => Some(value),
                _ => as_real(value).map(ValueRef::Real),
            }),
            (Op::Call("typeof"), [operand]) => self.map(operand, |value| Some(ValueRef::text(type_name(value)))),
            _ => None,
        }
    }

    fn map(&self, term: &'a Term, apply: impl Fn(ValueRef<'a>) -> Option<ValueRef<'a>>) -> Option<Vector<'a>> {
        let mut values = self.values(term)?;
        for value in &mut values {
            *value = apply(*value)?;
        }
        Some(values)
    }

    /// Combines each of the values with that of the term `right` in the same row.
    fn zip(
        &self,
        mut values: Vector<'a>,
        right: &'a Term,
        apply: impl Fn(ValueRef<'a>, ValueRef<'a>) -> Option<ValueRef<'a>>,
    ) -> Option<Vector<'a>> {
        for (value, right_value) in values.iter_mut().zip(self.values(right)?) {
            *value = apply(*value, right_value)?;
        }
        Some(values)
    }

    fn fold_truths(
        &self,
        operands: &'a [Term],
        neutral: Ternary,
        combine: impl Fn(Ternary, Ternary) -> Ternary,
    ) -> Option<Vector<'a>> {
        let mut values = vec![neutral.value(); self.rows];
        for operand in operands {
            values = self
                .zip(values, operand, |so_far, next| Some(combine(Ternary::of(so_far)?, Ternary::of(next)?).value()))?;
        }
        Some(values)
    }

    fn coalesce(&self, first: &'a Term, rest: &'a [Term]) -> Option<Vector<'a>> {
        let mut values = self.values(first)?;
        for operand in rest {
            values = self.zip(values, operand, |so_far, next| Some(if so_far.is_null() { next } else { so_far }))?;
        }
        Some(values)
    }

    /// It starts from the ELSE and goes backwards, so the first branch that holds has the last word.
    fn case(&self, branches: &'a [Term], otherwise: &'a Term) -> Option<Vector<'a>> {
        let mut values = self.values(otherwise)?;
        let (branches, _) = branches.as_chunks::<2>();
        for [condition, result] in branches.iter().rev() {
            let conditions = self.values(condition)?;
            let results = self.values(result)?;
            for ((value, condition), result) in values.iter_mut().zip(conditions).zip(results) {
                if Ternary::of(condition)? == Ternary::True {
                    *value = result;
                }
            }
        }
        Some(values)
    }

    fn in_list(&self, needle: &'a Term, list: &'a [Term]) -> Option<Vector<'a>> {
        let mut listed: HashSet<ValueRef<'a>> = HashSet::default();
        for item in list {
            let Term::Literal(value) = item else { return None };
            listed.insert(value.borrowed());
        }
        let if_absent = if listed.contains(&ValueRef::Null) { ValueRef::Null } else { flag(false) };
        self.map(needle, |value| {
            Some(if listed.is_empty() {
                flag(false)
            } else if value.is_null() {
                ValueRef::Null
            } else if listed.contains(&value) {
                flag(true)
            } else {
                if_absent
            })
        })
    }
}

fn flag(is_true: bool) -> ValueRef<'static> {
    ValueRef::Integer(is_true.into())
}

fn type_name(value: ValueRef<'_>) -> &'static str {
    match value {
        ValueRef::Null => "null",
        ValueRef::Integer(_) => "integer",
        ValueRef::Real(_) => "real",
        ValueRef::Text(_) => "text",
        ValueRef::Blob(_) => "blob",
    }
}

/// The left operand of a comparison, and the collation that it carries.
fn split_collation(left: &Term) -> Option<(&Term, Collation)> {
    match left {
        Term::Apply(Op::Collate(name), operands) => Some((&operands[0], Collation::named(name)?)),
        _ => Some((left, Collation::Binary)),
    }
}

#[inline]
fn compare(comparison: Comparison, collation: Collation, left: ValueRef<'_>, right: ValueRef<'_>) -> ValueRef<'static> {
    if comparison != Comparison::Same && (left.is_null() || right.is_null()) {
        return ValueRef::Null;
    }
    let order = collation.compare(left, right);
    flag(match comparison {
        Comparison::Equal | Comparison::Same => order.is_eq(),
        Comparison::NotEqual => order.is_ne(),
        Comparison::Less => order.is_lt(),
        Comparison::AtMost => order.is_le(),
        Comparison::Greater => order.is_gt(),
        Comparison::AtLeast => order.is_ge(),
    })
}

#[inline]
fn as_real(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(number) => Some(number as f64),
        ValueRef::Real(number) => Some(number),
        _ => None,
    }
}

#[inline]
fn calculate(operator: Arithmetic, left: ValueRef<'_>, right: ValueRef<'_>) -> Option<ValueRef<'static>> {
    match (left, right) {
        (ValueRef::Null, _) | (_, ValueRef::Null) => Some(ValueRef::Null),
        (ValueRef::Integer(left), ValueRef::Integer(right)) => calculate_integers(operator, left, right),
        _ => calculate_reals(operator, as_real(left)?, as_real(right)?),
    }
}

#[inline]
fn calculate_integers(operator: Arithmetic, left: i64, right: i64) -> Option<ValueRef<'static>> {
    let result = match operator {
        Arithmetic::Divide | Arithmetic::Remainder if right == 0 => return Some(ValueRef::Null),
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide => left.checked_div(right),
        Arithmetic::Remainder => left.checked_rem(right),
    };
    result.map(ValueRef::Integer)
}

#[inline]
fn calculate_reals(operator: Arithmetic, left: f64, right: f64) -> Option<ValueRef<'static>> {
    let result = match operator {
        Arithmetic::Divide if right == 0.0 => return Some(ValueRef::Null),
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Remainder => return None,
    };
    Some(if result.is_nan() { ValueRef::Null } else { ValueRef::Real(result) })
}

/// A pattern that has only ASCII and no `_`.
struct LikePattern<'a> {
    /// What stands between its `%` signs. `a%b%` has the parts "a", "b" and "".
    parts: Vec<&'a [u8]>,
}

impl<'a> LikePattern<'a> {
    fn new(pattern: ValueRef<'a>) -> Option<Self> {
        let ValueRef::Text(text) = pattern else { return None };
        if text.iter().any(|byte| !byte.is_ascii() || b"_\0".contains(byte)) {
            return None;
        }
        Some(Self { parts: text.split(|byte| *byte == b'%').collect() })
    }

    fn test(&self, value: ValueRef<'_>) -> Option<ValueRef<'static>> {
        match value {
            ValueRef::Null => Some(ValueRef::Null),
            // SQLite reads text up to its first zero byte.
            ValueRef::Text(text) if !text.contains(&0) => Some(flag(self.matches(text))),
            _ => None,
        }
    }

    fn matches(&self, text: &[u8]) -> bool {
        let [prefix, inner_parts @ .., suffix] = self.parts.as_slice() else {
            return text.eq_ignore_ascii_case(self.parts[0]);
        };
        if text.len() < prefix.len() + suffix.len() {
            return false;
        }
        let (start, rest) = text.split_at(prefix.len());
        let (mut middle, end) = rest.split_at(rest.len() - suffix.len());
        if !start.eq_ignore_ascii_case(prefix) || !end.eq_ignore_ascii_case(suffix) {
            return false;
        }
        for part in inner_parts.iter().filter(|part| !part.is_empty()) {
            match middle.windows(part.len()).position(|window| window.eq_ignore_ascii_case(part)) {
                Some(found) => middle = &middle[found + part.len()..],
                None => return false,
            }
        }
        true
    }
}
