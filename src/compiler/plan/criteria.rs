//! The criteria of a vote in SQL: what each row adds to its value's marks, and how the marks narrow the field.
//!
//! Under `by max(updated), count`, each value of a group gets two marks: the latest `updated` among its rows, and their
//! number. The first round keeps the values with the best first mark, and the second those of them with the best second
//! one.

use super::reading::row_mark;
use super::{Plan, numbered};
use crate::base::expr::{Aggregate, Arithmetic, Op};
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
            let fraction = mark.cast(Affinity::Real).minus(units.clone().cast(Affinity::Real));
            // A cast rounds towards zero. So the billionths are made positive for it, and a half makes it round to the
            // nearest.
            let made_positive = fraction.times(real(BILLION as f64)).plus(real(BILLION as f64 + 0.5));
            let billionths = made_positive.cast(Affinity::Integer).minus(Sql::integer(BILLION));
            vec![units, billionths]
        }
    }
}

/// The columns of a ballot for the [`mark_parts`] of the criterion at this position.
fn mark_columns(position: usize) -> [String; 2] {
    let number = position + 1;
    [format!("mark{number}"), format!("mark{number}_billionths")]
}

/// Something by which a group's values are ranked.
struct RankKey {
    /// An aggregate over the ballots of one value.
    mark: Sql,
    /// The aggregate that picks the best of those.
    best: Aggregate,
}

impl Plan<'_> {
    /// The marks of a row of `table` under the alias `t`, as columns of its ballot.
    pub(super) fn ballot_marks(&self, criteria: &[Criterion], table: TableId) -> Vec<(String, Sql)> {
        let missing = &self.analysis.rules.missing;
        let mut columns = Vec::new();
        for (position, criterion) in criteria.iter().enumerate() {
            let mark = row_mark(criterion, table, self.schema, missing, &|column| self.read(column));
            // One table's column must not convert another's values.
            let needs_no_affinity = criterion.marks.len() > 1 && criterion.ranking != Ranking::Sum;
            for (column, part) in mark_columns(position).into_iter().zip(mark_parts(criterion.ranking, mark)) {
                columns.push((column, if needs_no_affinity { Op::Unconverted.of([part]) } else { part }));
            }
        }
        columns
    }

    /// What the criterion at this position ranks by, the weightier first.
    fn rank_keys(&self, criterion: &Criterion, position: usize) -> Vec<RankKey> {
        let [mark, billionths] = mark_columns(position).map(|column| name(&column));
        let by_extreme = |best: Aggregate| RankKey { mark: best.of(self.sort_key(criterion, mark.clone())), best };
        match criterion.ranking {
            Ranking::Count => vec![RankKey { mark: Sql::count_rows(), best: Aggregate::Max }],
            Ranking::Max => vec![by_extreme(Aggregate::Max)],
            Ranking::Min => vec![by_extreme(Aggregate::Min)],
            Ranking::Sum => {
                // Whole billions are carried over to the units. SQL's remainder can be negative, so it is taken twice.
                let billion = || Sql::integer(BILLION);
                let remainder = |number: Sql| number.arithmetic(Arithmetic::Remainder, billion());
                let all_billionths = Aggregate::Sum.of(billionths);
                let fraction = remainder(remainder(all_billionths.clone()).plus(billion()));
                let carry = all_billionths.minus(fraction.clone()).divided_by(billion());
                let units = Aggregate::Sum.of(mark).plus(carry);
                vec![RankKey { mark: units, best: Aggregate::Max }, RankKey { mark: fraction, best: Aggregate::Max }]
            }
        }
    }

    /// The `grp` and `value` of those `values` that rank first. They must be grouped by those two, over the ballots.
    pub(super) fn ranked_first(&mut self, stem: &str, mut values: Select, criteria: &[Criterion]) -> Select {
        let mut keys = Vec::new();
        for (position, criterion) in criteria.iter().enumerate() {
            keys.extend(self.rank_keys(criterion, position));
        }
        let key_columns = numbered("rank", keys.len());
        for (key, column) in keys.iter().zip(&key_columns) {
            values = values.column(column, key.mark.clone());
        }
        let mut remaining = Select::of(&self.inline(stem, "votes", values));
        for (position, key) in keys.iter().enumerate() {
            let mark = || name(&key_columns[position]);
            let with_best = remaining
                .keep(["grp", "value"])
                .keep(&key_columns[position..])
                .column("best", key.best.of(mark()).over([name("grp")]));
            remaining = Select::of(&self.inline(stem, "round", with_best)).filter(mark().same_as(name("best")));
        }
        remaining.keep(["grp", "value"])
    }
}
