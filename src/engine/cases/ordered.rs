//! A query taken apart into what it returns and what it sorts by, and the rows that it may give.
//!
//! `SELECT city, COUNT(*) FROM people GROUP BY city ORDER BY MAX(age) DESC LIMIT 3` becomes a select with the outputs
//! `city`, `COUNT(*)` and `MAX(age)`. The first two are returned, the second as a range. The third is the sort key.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::bounds::Bounds;
use crate::base::collation::Collation;
use crate::base::expr::{Aggregate, Arithmetic, Op};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::compiler::query::{Relation, Select, Term};
use crate::engine::context::QueryContext;
use crate::memory::sat::Formula;

pub struct OrderedSelect {
    /// Its outputs are the returned ones, and then one for each sort key.
    pub select: Select,
    /// For each returned output, whether it comes as a range.
    pub is_range: Vec<bool>,
    /// For each sort key.
    pub sort_orders: Vec<SortOrder>,
    /// The positions that LIMIT and OFFSET keep, if the query has an order for those to go by.
    pub kept: Option<Range<u64>>,
}

pub struct SortOrder {
    pub descending: bool,
    pub nulls_first: bool,
    pub collation: Option<String>,
}

/// A row or a group that may be an answer.
pub struct BoundedRow {
    /// For each output of the select, over all cleanings in which the row is there.
    pub values: Vec<Bounds>,
    pub group_keys: Vec<Value>,
    /// The cleanings in which it is an answer.
    pub lineage: Formula,
    /// Whether it is missing from some cleaning even before HAVING.
    pub may_be_absent: bool,
    /// Whether no cleaning may reach the end of one of its ranges.
    pub is_loose: bool,
}

/// One row of values that a [`BoundedRow`] can have.
pub struct ExactRow {
    pub values: Vec<Value>,
    /// The position of the bounded row.
    pub of_row: usize,
    /// The cleanings in which that has just these values.
    pub lineage: Formula,
}

/// The rows that a query may have before its LIMIT.
pub struct ListedRows {
    pub rows: Vec<BoundedRow>,
    /// All the values that they can have, unless some are known only by their bounds.
    pub exact_rows: Option<Vec<ExactRow>>,
}

impl SortOrder {
    const ASCENDING: Self = Self { descending: false, nulls_first: true, collation: None };

    pub fn compare(&self, first: ValueRef<'_>, second: ValueRef<'_>) -> Ordering {
        if first.is_null() || second.is_null() {
            let nulls_last = first.is_null().cmp(&second.is_null());
            return if self.nulls_first { nulls_last.reverse() } else { nulls_last };
        }
        let collation = self.collation.as_deref().and_then(Collation::named).unwrap_or(Collation::Binary);
        let ascending = collation.compare(first, second);
        if self.descending { ascending.reverse() } else { ascending }
    }
}

impl OrderedSelect {
    pub fn new(context: &QueryContext<'_>) -> Self {
        let query = context.query();
        let mut select = match &query.relation {
            Relation::Select(select) => Select { distinct: false, ..(**select).clone() },
            combined => combined.wrapped(),
        };
        let all_outputs = select.outputs.clone();
        select.outputs.truncate(query.names.len());
        let is_range = select.outputs.iter().map(|output| output.is_range() && !context.options.one_instance).collect();

        let mut sort_orders = Vec::new();
        for sort in &query.order {
            let (key, collation) = match sort.key.map(&mut |output| all_outputs[*output].clone()) {
                Term::Apply(Op::Collate(name), mut operands) => (operands.remove(0), Some(name)),
                key => (key, None),
            };
            select.outputs.push(key);
            sort_orders.push(SortOrder { descending: sort.descending, nulls_first: sort.nulls_first, collation });
        }
        let kept = if query.is_ranked() { Some(query.kept()) } else { None };
        Self { select, is_range, sort_orders, kept }
    }

    /// How many outputs are returned.
    pub fn returned(&self) -> usize {
        self.is_range.len()
    }

    /// How many columns an answer has. A range takes two.
    pub fn answer_width(&self) -> usize {
        self.returned() + self.is_range.iter().filter(|is_range| **is_range).count()
    }

    /// Each output that decides a row's place, in turn: the sort keys, and then the returned ones.
    pub fn full_order(&self) -> impl Iterator<Item = (usize, &SortOrder)> {
        let sort_keys = (self.returned()..).zip(&self.sort_orders);
        sort_keys.chain((0..self.returned()).map(|output| (output, &SortOrder::ASCENDING)))
    }

    /// Compares two rows of the select's outputs.
    pub fn compare(&self, first: &[Value], second: &[Value]) -> Ordering {
        self.compare_by(|output| (first[output].borrowed(), second[output].borrowed()))
    }

    /// The same, given both rows' values of each output.
    pub fn compare_by<'v>(&self, values_at: impl Fn(usize) -> (ValueRef<'v>, ValueRef<'v>)) -> Ordering {
        for (output, order) in self.full_order() {
            let (first, second) = values_at(output);
            let ordering = order.compare(first, second);
            if ordering.is_ne() {
                return ordering;
            }
        }
        Ordering::Equal
    }

    /// Ranges go by their least value, and then by their greatest.
    pub fn compare_for_display(&self, first: &BoundedRow, second: &BoundedRow) -> Ordering {
        for (output, order) in self.full_order() {
            let [first_low, first_high] = self.shown_ends(first, output);
            let [second_low, second_high] = self.shown_ends(second, output);
            let ordering = order.compare(first_low, second_low).then_with(|| order.compare(first_high, second_high));
            if ordering.is_ne() {
                return ordering;
            }
        }
        Ordering::Equal
    }

    pub fn as_answer<'r>(&self, row: &'r BoundedRow) -> Vec<ValueRef<'r>> {
        let mut answer = Vec::new();
        for (output, is_range) in self.is_range.iter().enumerate() {
            let [low, high] = self.shown_ends(row, output);
            answer.push(low);
            if *is_range {
                answer.push(high);
            }
        }
        answer
    }

    /// Where a group is absent, or has only NULLs, it counts and sums to 0.
    fn shown_ends<'r>(&self, row: &'r BoundedRow, output: usize) -> [ValueRef<'r>; 2] {
        let bounds = &row.values[output];
        let term = &self.select.outputs[output];
        let [low, high] = bounds.ends();
        let may_be_empty = row.may_be_absent || bounds.may_be_null;
        if !may_be_empty || !bounds.has_values() || !is_zero_without_rows(term) {
            return [low, high];
        }
        let is_real = matches!(term, Term::Apply(Op::Cast(Affinity::Real) | Op::Call("round"), _));
        let zero = if is_real { ValueRef::Real(0.0) } else { ValueRef::Integer(0) };
        [zero.min(low), high.max(zero)]
    }
}

/// Whether it is 0 for a group without rows, as counts and sums are taken to be.
fn is_zero_without_rows(term: &Term) -> bool {
    let is_number = |term: &Term| matches!(term, Term::Literal(Value::Integer(_) | Value::Real(_)));
    let Term::Apply(op, operands) = term else { return false };
    match (op, operands.as_slice()) {
        (Op::Aggregate { function, .. }, _) => matches!(function, Aggregate::Count | Aggregate::Sum),
        (Op::Negate | Op::Arithmetic(Arithmetic::Add | Arithmetic::Subtract), _) => {
            operands.iter().all(is_zero_without_rows)
        }
        (Op::Arithmetic(Arithmetic::Multiply), [left, right]) if is_number(left) => is_zero_without_rows(right),
        (Op::Arithmetic(Arithmetic::Multiply | Arithmetic::Divide), [left, right]) => {
            is_zero_without_rows(left) && is_number(right)
        }
        (Op::Call("round" | "abs"), [operand, ..]) => is_zero_without_rows(operand),
        // TOTAL(x) is CAST(COALESCE(SUM(x), 0) AS REAL).
        (Op::Cast(Affinity::Real | Affinity::Integer) | Op::Unconverted, [operand]) => is_zero_without_rows(operand),
        (Op::Coalesce, [operand, Term::Literal(fallback)]) => {
            is_zero_without_rows(operand) && fallback.borrowed() == ValueRef::Integer(0)
        }
        _ => false,
    }
}
