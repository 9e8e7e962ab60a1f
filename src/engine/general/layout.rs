//! A query taken apart into what it returns and what it sorts by, and the rows that it may give.

use std::cmp::Ordering;

use crate::base::bounds::Bounds;
use crate::base::collation::Collation;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::Route;
use crate::compiler::query::{Relation, Select, Term};
use crate::compiler::sql::{self, Order, column};
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::engine::stream::values;
use crate::memory::sat::Formula;

pub struct Layout {
    /// Its outputs are the returned ones, and then one for each sort key.
    pub select: Select,
    /// For each returned output, whether it comes as a range.
    pub is_range: Vec<bool>,
    pub order: Vec<Direction>,
    /// The positions that are kept, if the query asks for the first rows of an order.
    pub kept: Option<std::ops::Range<u64>>,
}

#[derive(Clone)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
    pub collation: Option<String>,
}

/// A row or a group that may be an answer.
pub struct Candidate {
    /// For each output of the layout, over all cleanings in which it is there.
    pub values: Vec<Bounds>,
    pub group: Vec<Value>,
    /// The cleanings in which it is an answer.
    pub lineage: Formula,
    /// Whether it is missing from some cleaning even before HAVING.
    pub may_be_absent: bool,
    pub is_loose: bool,
}

impl Direction {
    pub const PLAIN: Self = Self { descending: false, nulls_first: true, collation: None };

    pub fn compare(&self, one: ValueRef<'_>, other: ValueRef<'_>) -> Ordering {
        if one.is_null() || other.is_null() {
            return (one.is_null() != self.nulls_first).cmp(&(other.is_null() != self.nulls_first));
        }
        let collation = self.collation.as_deref().and_then(Collation::named).unwrap_or(Collation::Binary);
        let ascending = collation.compare(one, other);
        if self.descending { ascending.reverse() } else { ascending }
    }
}

/// Whether it is 0 for a group without rows, as counts and sums are taken to be.
pub fn is_additive(term: &Term) -> bool {
    let is_constant = |term: &Term| matches!(term, Term::Literal(Value::Integer(_) | Value::Real(_)));
    let Term::Apply(op, operands) = term else { return false };
    match (op, operands.as_slice()) {
        (Op::Aggregate { function, .. }, _) => matches!(function, Aggregate::Count | Aggregate::Sum),
        (Op::Negate | Op::Arithmetic(Arithmetic::Add | Arithmetic::Subtract), _) => operands.iter().all(is_additive),
        (Op::Arithmetic(Arithmetic::Multiply), [one, other]) if is_constant(one) => is_additive(other),
        (Op::Arithmetic(Arithmetic::Multiply | Arithmetic::Divide), [one, other]) => {
            is_additive(one) && is_constant(other)
        }
        _ => false,
    }
}

impl Layout {
    pub fn new(running: &Running<'_>) -> Result<Self> {
        let query = &running.problem.query;
        let mut select = match &query.relation {
            Relation::Select(select) => Select { distinct: false, ..(**select).clone() },
            combined => combined.wrapped(),
        };
        let (outputs, mut order) = (select.outputs.clone(), Vec::new());
        select.outputs.truncate(query.names.len());
        let is_range = select.outputs.iter().map(|output| output.is_range() && !running.options.one_instance).collect();
        for sort in &query.order {
            let (key, collation) = match sort.key.map(&mut |index| outputs[*index].clone()) {
                Term::Apply(Op::Collate(name), mut operands) => (operands.remove(0), Some(name)),
                key => (key, None),
            };
            select.outputs.push(key);
            order.push(Direction { descending: sort.descending, nulls_first: sort.nulls_first, collation });
        }
        let mut layout = Self { select, is_range, order, kept: query.is_ranked().then(|| query.kept()) };
        layout.select.filters.extend(layout.cutoff(running)?);
        Ok(layout)
    }

    /// A condition that spares the rows which come after enough certain ones.
    fn cutoff(&self, running: &Running<'_>) -> Result<Option<Term>> {
        let has_sound_rows = matches!(
            running.route,
            Route::Plain | Route::Rewrite | Route::Keys(_) | Route::Search { monotone: true, .. }
        );
        let is_of_rows = self.select.grouping.is_none() && self.select.special_form().is_none();
        let Some(end) = running.problem.query.limit.and(self.kept.as_ref()).map(|kept| kept.end) else {
            return Ok(None);
        };
        if !has_sound_rows || !is_of_rows {
            return Ok(None);
        }
        let (Direction { descending, nulls_first, collation }, shown) = (self.order[0].clone(), self.shown());
        let collated = |key| collation.iter().fold(key, |key, name| Op::Collate(name.clone()).of([key]));
        let relation = self.select.clone().into();
        let mut statement = running.statement(&relation, |lower| {
            let rows = lower.sound(&relation).distinct();
            sql::Select::from(rows.clone(), "certain").keep(rows.names()).into()
        });
        let key = column("certain", &format!("c{}", shown + 1));
        let key = collation.iter().fold(key, |key, name| Op::Collate(name.clone()).of([key]));
        statement.order = vec![Order { key, descending, nulls_first }];
        // Rows that differ only in a sort key count once, so more than `end` may be needed.
        statement.limit = Some(end.saturating_mul(8).saturating_add(1_000));
        let (mut seen, mut last) = (AnswerSet::new(shown), None);
        running.dataset.each_row(&statement, |row| {
            let row = values(row);
            seen.insert(&row[..shown]);
            last = (seen.len() as u64 >= end).then(|| row[shown].owned());
            Ok(last.is_none())
        })?;
        let key = self.select.outputs[shown].clone();
        Ok(match last {
            Some(Value::Null) => nulls_first.then(|| key.null()),
            Some(last) => spared(last, descending).map(|last| {
                let how = if descending { Comparison::AtLeast } else { Comparison::AtMost };
                let is_early = collated(Op::Unconverted.of([key.clone()])).compare(how, Term::Literal(last));
                Term::any([is_early].into_iter().chain(nulls_first.then(|| key.null())))
            }),
            None => None,
        })
    }

    /// How many outputs are returned.
    pub fn shown(&self) -> usize {
        self.is_range.len()
    }

    /// How many columns an answer has.
    pub fn width(&self) -> usize {
        self.shown() + self.is_range.iter().filter(|is_range| **is_range).count()
    }

    /// Each output that decides a row's place, in turn. The returned ones break ties.
    pub fn places(&self) -> impl Iterator<Item = (usize, &Direction)> {
        (self.shown()..).zip(&self.order).chain((0..self.shown()).map(|output| (output, &Direction::PLAIN)))
    }

    /// Compares two rows of the layout's outputs.
    pub fn compare<'v>(&self, one: impl Fn(usize) -> ValueRef<'v>, other: impl Fn(usize) -> ValueRef<'v>) -> Ordering {
        let mut orders = self.places().map(|(output, direction)| direction.compare(one(output), other(output)));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Ranges go by their least value, and then by their greatest.
    pub fn compare_for_display(&self, one: &Candidate, other: &Candidate) -> Ordering {
        let mut orders = self.places().flat_map(|(output, direction)| {
            let (one, other) = (self.ends(one, output), self.ends(other, output));
            [0, 1].map(|end| direction.compare(one[end], other[end]))
        });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Where a group is absent, or has only NULLs, it counts and sums to 0.
    fn ends<'c>(&self, candidate: &'c Candidate, output: usize) -> [ValueRef<'c>; 2] {
        let (bounds, zero) = (&candidate.values[output], ValueRef::Integer(0));
        let [low, high] = bounds.ends();
        let is_empty_somewhere = bounds.has_values() && (candidate.may_be_absent || bounds.may_be_null);
        if is_empty_somewhere && is_additive(&self.select.outputs[output]) {
            [zero.min(low), high.max(zero)]
        } else {
            [low, high]
        }
    }

    /// The candidate as an answer.
    pub fn cells<'c>(&self, candidate: &'c Candidate) -> Vec<ValueRef<'c>> {
        let of = |output: usize| self.ends(candidate, output).into_iter().take(1 + usize::from(self.is_range[output]));
        (0..self.shown()).flat_map(of).collect()
    }
}

/// A value for a literal that lets at least this one pass. SQLite may read a real back a little off.
fn spared(last: Value, descending: bool) -> Option<Value> {
    match last {
        Value::Real(real) => {
            let margin = real.abs() * 1e-12 + f64::MIN_POSITIVE;
            Some(if descending { real - margin } else { real + margin })
                .filter(|real| real.is_finite())
                .map(Value::Real)
        }
        Value::Text(text) if text.contains(['\0', char::REPLACEMENT_CHARACTER]) => None,
        Value::Blob(_) => None,
        other => Some(other),
    }
}
