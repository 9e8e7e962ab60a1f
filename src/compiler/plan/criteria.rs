//! The criteria of a vote in SQL: what each row adds to its value's marks, and how the marks narrow the field.

use super::Plan;
use super::reading::row_mark;
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::base::schema::TableId;
use crate::base::value::{Affinity, Value};
use crate::compiler::rules::{Criterion, Ranking};
use crate::compiler::sql::{Select, Sql, name};

/// A sum is kept as whole units and billionths, so that it is the same in any order and on any engine.
pub const BILLION: i64 = 1_000_000_000;

/// What a row with this mark gives to its value: nothing for a count, the units and the billionths for a sum, and
/// otherwise the mark itself.
pub fn mark_parts(ranking: Ranking, mark: Sql) -> Vec<Sql> {
    match ranking {
        Ranking::Count => Vec::new(),
        Ranking::Max | Ranking::Min => vec![mark],
        Ranking::Sum => {
            let real = |number: f64| Sql::Literal(Value::Real(number));
            let units = mark.clone().cast(Affinity::Integer);
            let fraction =
                mark.cast(Affinity::Real).arithmetic(Arithmetic::Subtract, units.clone().cast(Affinity::Real));
            // A cast rounds towards zero, so the fraction is made positive for it.
            let raised = fraction.arithmetic(Arithmetic::Multiply, real(BILLION as f64));
            let rounded = raised.arithmetic(Arithmetic::Add, real(BILLION as f64 + 0.5)).cast(Affinity::Integer);
            vec![units, rounded.arithmetic(Arithmetic::Subtract, Sql::integer(BILLION))]
        }
    }
}

fn mark_name(criterion: usize, part: usize) -> String {
    format!("mark{}{}", criterion + 1, ["", "_billionths"][part])
}

/// A value's marks under one criterion, from its rows' marks, each with the aggregate that picks the best.
fn value_marks(plan: &Plan<'_>, criterion: &Criterion, position: usize) -> Vec<(Sql, Aggregate)> {
    let of_rows = |function: Aggregate, part: usize| function.of(name(&mark_name(position, part)));
    let sort_key = || plan.sort_key(criterion, name(&mark_name(position, 0)));
    match criterion.ranking {
        Ranking::Count => vec![(Sql::count_rows(), Aggregate::Max)],
        Ranking::Max => vec![(Aggregate::Max.of(sort_key()), Aggregate::Max)],
        Ranking::Min => vec![(Aggregate::Min.of(sort_key()), Aggregate::Min)],
        Ranking::Sum => {
            let by_billion = |value: Sql, operation: Arithmetic| value.arithmetic(operation, Sql::integer(BILLION));
            let billionths = of_rows(Aggregate::Sum, 1);
            let positive = by_billion(by_billion(billionths.clone(), Arithmetic::Remainder), Arithmetic::Add);
            let rest = by_billion(positive, Arithmetic::Remainder);
            let carry = by_billion(billionths.arithmetic(Arithmetic::Subtract, rest.clone()), Arithmetic::Divide);
            vec![
                (of_rows(Aggregate::Sum, 0).arithmetic(Arithmetic::Add, carry), Aggregate::Max),
                (rest, Aggregate::Max),
            ]
        }
    }
}

impl Plan<'_> {
    /// The marks of a row of `table` under the alias `t`, as columns of its ballot.
    pub(super) fn ballot_marks(&self, criteria: &[Criterion], table: TableId) -> Vec<(String, Sql)> {
        let marks = |(position, criterion): (usize, &Criterion)| {
            let mark =
                row_mark(criterion, table, self.schema, &self.analysis.rules.missing, &|column| self.read(column));
            let parts = mark_parts(criterion.ranking, mark);
            let named = |(part, mark): (usize, Sql)| {
                // One table's column must not convert another's values.
                let is_shared = criterion.marks.len() > 1 && criterion.ranking != Ranking::Sum;
                (mark_name(position, part), if is_shared { Op::Unconverted.of([mark]) } else { mark })
            };
            parts.into_iter().enumerate().map(named).collect::<Vec<_>>()
        };
        criteria.iter().enumerate().flat_map(marks).collect()
    }

    /// The `grp` and `value` of those `values` that rank first. They must be grouped by those two, over the ballots.
    pub(super) fn ranked_first(&mut self, stem: &str, values: Select, criteria: &[Criterion]) -> Select {
        let marks: Vec<(Sql, Aggregate)> = criteria
            .iter()
            .enumerate()
            .flat_map(|(position, criterion)| value_marks(self, criterion, position))
            .collect();
        let ranks = super::numbered("rank", marks.len());
        let values = values.columns(ranks.iter().cloned().zip(marks.iter().map(|(mark, _)| mark.clone())));
        let mut field = Select::of(&self.inline(stem, "votes", values));
        for (position, (_, pick)) in marks.iter().enumerate() {
            let rank = || name(&ranks[position]);
            let best = field
                .keep(["grp", "value"])
                .keep(&ranks[position..])
                .column("best", pick.of(rank()).over([name("grp")]));
            field =
                Select::of(&self.inline(stem, "round", best)).filter(rank().compare(Comparison::Same, name("best")));
        }
        field.keep(["grp", "value"])
    }
}
