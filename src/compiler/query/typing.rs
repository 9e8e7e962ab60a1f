//! Writes out the conversions and collations that SQLite would apply to a comparison.
//!
//! A resolved value comes from a CTE or a virtual table, which has lost its column's affinity
//! and collation, so we cannot leave this to the engine.

use std::sync::Arc;

use super::moments::in_form;
use super::tree::{Leaf, Term};
use crate::base::error::{Error, Result};
use crate::base::expr::{Comparison, Op};
use crate::base::natures::{Categories, Moments};
use crate::base::schema::{Field, WhyText};
use crate::base::value::{Affinity, Value};

/// What an expression yields, as far as the compiler can tell.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Yields {
    Text,
    Number,
    #[default]
    Anything,
}

#[derive(Debug, Clone, Default)]
pub struct Type {
    pub yields: Yields,
    /// Only columns and casts have one.
    pub affinity: Option<Affinity>,
    pub collation: Option<Collation>,
    /// Why a column with numbers in it is text.
    pub text_because: Option<WhyText>,
    /// What stands between the date and the time in a file's column of timestamps.
    pub time_separator: Option<char>,
    /// As in [`Field`].
    pub moments: Option<Moments>,
    pub categories: Option<Arc<Categories>>,
}

#[derive(Debug, Clone)]
pub struct Collation {
    pub name: String,
    /// The query says COLLATE, which outranks a column's declaration.
    pub written: bool,
}

#[derive(Debug, Clone)]
pub struct Typed {
    pub term: Term,
    pub kind: Type,
}

impl Collation {
    /// Every column has one, which is BINARY if it has no other.
    pub fn of_column(name: Option<String>) -> Option<Self> {
        Some(Self { name: name.unwrap_or_else(|| "BINARY".to_owned()), written: false })
    }
}

impl Type {
    /// The type of a derived table's column, whose output has this type.
    pub fn as_column(&self) -> Self {
        Self { collation: Collation::of_column(self.collation.clone().map(|own| own.name)), ..self.clone() }
    }

    pub fn yielding(yields: Yields) -> Self {
        Self { yields, ..Self::default() }
    }

    pub fn of(field: &Field) -> Self {
        let collation = Collation::of_column(field.collation.clone());
        Self {
            collation,
            text_because: field.text_because.clone(),
            time_separator: field.time_separator,
            moments: field.moments,
            categories: field.categories.clone(),
            ..Self::with_affinity(field.affinity)
        }
    }

    pub fn with_affinity(affinity: Affinity) -> Self {
        let yields = match affinity {
            Affinity::Text => Yields::Text,
            Affinity::Any => Yields::Anything,
            _ => Yields::Number,
        };
        Self { yields, affinity: Some(affinity), ..Self::default() }
    }

    pub fn is_numeric_column(&self) -> bool {
        self.affinity.is_some_and(Affinity::is_numeric)
    }

    /// The type of an expression that picks one of `choices`, or trims it.
    pub fn passing_on(choices: &[Typed], yields: Yields) -> Self {
        let text_because = choices.iter().find_map(|choice| choice.kind.text_because.clone());
        let categories = choices.iter().find_map(|choice| choice.kind.categories.clone());
        let forms = choices.iter().map(|choice| choice.kind.moments);
        let moments = forms.reduce(|first, other| first.filter(|_| first == other)).flatten();
        Self { text_because, moments, categories, ..Self::yielding(yields) }
    }

    /// An error if this is text such as `10.00`, and a number that it equals would be compared with it as text.
    pub fn refuse_equality_with(&self, other: &Self) -> Result<()> {
        let has_fractions = self.text_because.as_ref().is_some_and(|because| because.has_fractions);
        let is_by_spelling = other.yields == Yields::Number && !other.is_numeric_column();
        if has_fractions && is_by_spelling { self.refuse_as_number("compare with a number") } else { Ok(()) }
    }

    /// An error for treating this as a number, if it is a column that only looks like one.
    pub fn refuse_as_number(&self, doing: &str) -> Result<()> {
        self.text_because.as_ref().map_or(Ok(()), |because| {
            let error = Error::input(format!("cannot {doing}: this column is text")).note(&because.cause);
            let error = because.hint.iter().cloned().fold(error, Error::help);
            Err(error.help("to read it as a number all the same, write CAST(... AS REAL)"))
        })
    }
}

impl Typed {
    pub fn new(term: Term, yields: Yields) -> Self {
        Self { term, kind: Type::yielding(yields) }
    }

    pub fn literal(value: Value) -> Self {
        let yields = match value {
            Value::Integer(_) | Value::Real(_) => Yields::Number,
            Value::Text(_) => Yields::Text,
            Value::Null | Value::Blob(_) => Yields::Anything,
        };
        Self::new(Term::Literal(value), yields)
    }

    /// The term as SQLite would convert it before comparing it with a value of type `other`.
    pub fn converted_for(self, other: &Type) -> Term {
        let Self { term, kind } = self;
        let term = in_form(term, kind.moments, other.moments);
        let is_text = |kind: &Type| kind.affinity == Some(Affinity::Text);
        if other.is_numeric_column() && kind.yields != Yields::Number {
            match term {
                Term::Literal(Value::Text(text)) => Term::Literal(number(&text).unwrap_or(Value::Text(text))),
                Term::Literal(_) => term,
                _ => Op::AsNumber.of([term]),
            }
        } else if is_text(other) && kind.affinity.is_none() && kind.yields != Yields::Text {
            match term {
                Term::Literal(Value::Integer(whole)) => Term::text(whole.to_string()),
                Term::Literal(Value::Null | Value::Blob(_)) => term,
                _ if kind.yields == Yields::Number => term.cast(Affinity::Text),
                _ => Op::Stored(Affinity::Text).of([term]),
            }
        } else if is_text(&kind) && other.affinity == Some(Affinity::Any) {
            Op::Unconverted.of([term])
        } else {
            term
        }
    }
}

/// The number that a text spells, as SQLite reads numbers.
pub fn number(text: &str) -> Option<Value> {
    let text = text.trim_matches(|character: char| character.is_ascii_whitespace());
    let is_numeral = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    text.parse().ok().map(Value::Integer).or_else(|| text.parse().ok().filter(|_| is_numeral).map(Value::Real))
}

/// The left operand, carrying the collation that decides its comparison with the right one.
pub fn collated(left: Term, kinds: [&Type; 2]) -> Term {
    let collations = || kinds.into_iter().filter_map(|kind| kind.collation.as_ref());
    match collations().find(|collation| collation.written).or_else(|| collations().next()) {
        Some(Collation { name, .. }) if !name.eq_ignore_ascii_case("BINARY") => Op::Collate(name.clone()).of([left]),
        _ => left,
    }
}

pub fn compare(comparison: Comparison, left: Typed, right: Typed) -> Result<Term> {
    let kinds = [left.kind.clone(), right.kind.clone()];
    for (one, other) in [(&kinds[0], &kinds[1]), (&kinds[1], &kinds[0])] {
        if comparison.orders() && other.yields == Yields::Number {
            one.refuse_as_number("compare with a number")?;
        }
        one.refuse_equality_with(other)?;
    }
    let left = collated(left.converted_for(&kinds[1]), [&kinds[0], &kinds[1]]);
    Ok(left.compare(comparison, right.converted_for(&kinds[0])))
}

/// Roughly how many nodes the term has once it is printed.
pub fn weight(term: &Term) -> usize {
    match term {
        Term::Literal(_) | Term::Leaf(Leaf::Cell(_)) => 1,
        Term::Leaf(leaf) => {
            let needle = if let Leaf::In(needle, _) = leaf { 3 * weight(needle) } else { 0 };
            let arms = leaf.relation().into_iter().flat_map(|relation| relation.arms());
            1 + needle + arms.flat_map(|select| select.terms()).map(weight).sum::<usize>()
        }
        Term::Apply(Op::AsNumber | Op::Stored(_), operands) => 4 * operands.iter().map(weight).sum::<usize>(),
        Term::Apply(_, operands) => 1 + operands.iter().map(weight).sum::<usize>(),
    }
}

impl Yields {
    /// What an expression yields that picks one of `choices`.
    pub fn common(choices: &[Typed]) -> Self {
        let mut kinds = choices.iter().filter(|choice| choice.term != Term::NULL).map(|choice| choice.kind.yields);
        let first = kinds.next().unwrap_or_default();
        if kinds.all(|other| other == first) { first } else { Self::Anything }
    }
}
