//! The lineage of what reads a tied subquery as a value: by each value that it can have, or by its bounds.
//!
//! Take `price > (SELECT AVG(price) FROM t)`. If few ties reach the average, we list its values, each with its lineage,
//! and the condition holds wherever the average has a value below the price. If the caller has found that it lies
//! between 10 and 12, a price of 15 always passes and one of 8 never does. Only for a price of 11 do we need the list.
//! If that is too long, we say that we do not know.

use super::conditions::TruthValue;
use super::lineage::{JoinedRows, LINEAGE, always, conjunction, function, never, some_row_exists};
use super::lower::{Bounded, Lower};
use super::picks::{PICKED, has_several_values};
use crate::base::expr::{Comparison, Op};
use crate::base::value::Value;
use crate::compiler::query::{Leaf, Relation, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// SQLite may read the digits of a real a little off, so a real is written as a whole number and powers of two.
fn exact_literal(value: &Value) -> Sql {
    /// A fraction is multiplied by this until it is whole.
    const SCALE_UP: i64 = 1 << 32;
    /// A number that is too large for an integer is divided by this until it fits.
    const SCALE_DOWN: i64 = 1 << 10;
    let real = match *value {
        Value::Real(real) if real.is_finite() => real,
        _ => return Sql::Literal(value.clone()),
    };
    if real.fract() != 0.0 {
        exact_literal(&Value::Real(real * SCALE_UP as f64)).divided_by(Sql::integer(SCALE_UP))
    } else if real.abs() < i64::MAX as f64 {
        Sql::integer(real as i64).times(Sql::Literal(Value::Real(1.0)))
    } else {
        exact_literal(&Value::Real(real / SCALE_DOWN as f64)).times(Sql::integer(SCALE_DOWN))
    }
}

/// A comparison between a [`Bounded`] term and one that no tied subquery reaches.
struct BoundedComparison<'t> {
    comparison: Comparison,
    /// Where the bounded term is: 0 on the left and 1 on the right.
    bounded_side: usize,
    /// Its position in [`Lower::bounded`].
    position: usize,
    other: &'t Term,
}

impl Lower<'_, '_> {
    fn tied_scalars(&self, term: &Term) -> Vec<Relation> {
        let tied = |leaf: &Leaf| match leaf {
            Leaf::Scalar(relation) if self.ties.within(relation) => Some(relation.clone()),
            _ => None,
        };
        term.leaves().into_iter().filter_map(tied).collect()
    }

    /// Each value `c1` that the subquery can have, with its lineage.
    fn values_of_scalar(&mut self, relation: &Relation) -> Table {
        let Some(select) = relation.as_one_group() else { return self.subquery_with_lineage(relation) };
        let mut reports = Vec::new();
        if relation.has_no_first_row() {
            // SQLite takes the value from any one row, so the caller must learn if they differ.
            let value = relation.arms()[0].outputs[0].clone();
            reports.push(Op::Call(PICKED).of([has_several_values(value)]));
        }
        let rows = self.case_by_case(&select, reports);
        self.stored_unless_correlated(rows, relation)
    }

    /// Gives each row once for each value of the tied subqueries in these terms, which then stand for that value.
    pub(super) fn join_scalars(&mut self, mut rows: JoinedRows, terms: &[Term]) -> JoinedRows {
        let scalars: Vec<Relation> = terms.iter().flat_map(|term| self.tied_scalars(term)).collect();
        for relation in scalars {
            let values = Select::from(self.values_of_scalar(&relation), "found");
            // Only a function in FROM can read the tables before it. So we join a list of the values' lineages, and
            // look each value up by its lineage.
            let lineages = values.clone().column("ways", Sql::call("json_group_array", [name(LINEAGE)]));
            let alias = self.aliases.exact("ways");
            rows.select = rows.select.then_join(Table::Each(Sql::scalar(lineages)), &alias, []);
            let lineage = column(&alias, "value");
            let value = values.keep(["c1"]).filter(name(LINEAGE).equals(lineage.clone()));
            self.known_scalars.push((relation, Sql::scalar(value)));
            rows.factors.push(lineage);
        }
        rows
    }

    /// The formula for a condition on tied subqueries having the wanted value.
    pub(super) fn formula_over_scalars(&mut self, condition: &Term, wanted: TruthValue) -> Sql {
        match self.as_bounded_comparison(condition) {
            Some(comparison) => self.formula_by_bounds(condition, &comparison, wanted),
            None => self.formula_by_values(condition, wanted),
        }
    }

    fn as_bounded_comparison<'t>(&self, condition: &'t Term) -> Option<BoundedComparison<'t>> {
        let Term::Apply(Op::Compare(comparison), sides) = condition else { return None };
        let is_collated = |side: &Term| matches!(side, Term::Apply(Op::Collate(_), _));
        if *comparison == Comparison::Same || sides.iter().any(is_collated) {
            return None;
        }
        for (bounded_side, other) in [(0, &sides[1]), (1, &sides[0])] {
            if !self.ties.within_subquery(other)
                && let Some(position) = self.bounded.iter().position(|bounded| bounded.term == sides[bounded_side])
            {
                return Some(BoundedComparison { comparison: *comparison, bounded_side, position, other });
            }
        }
        None
    }

    fn formula_by_bounds(&mut self, condition: &Term, parts: &BoundedComparison<'_>, wanted: TruthValue) -> Sql {
        let &BoundedComparison { comparison, bounded_side, position, other } = parts;
        let Bounded { bounds, has_few_cases, .. } = self.bounded[position].clone();
        let other = self.term(other);
        let low = exact_literal(&bounds.low);
        let high = exact_literal(&bounds.high);
        let result_at = |bound: &Sql| {
            if bounded_side == 0 {
                bound.clone().compare(comparison, other.clone())
            } else {
                other.clone().compare(comparison, bound.clone())
            }
        };
        let is_wanted_at_low = wanted.test(result_at(&low));
        if bounds.only().is_some() {
            return is_wanted_at_low.choose(always(), never());
        }

        let undecided = if has_few_cases {
            self.formula_by_values(condition, wanted)
        } else {
            // Rows that ask the same question of the same value get the same unknown answer.
            let question = format!("{position} {bounded_side} {comparison:?} {}", wanted == TruthValue::True);
            Sql::call(function::UNKNOWN, [Sql::text(question), other.clone()])
        };
        let is_same_for_all_values = if comparison.orders() {
            result_at(&low).equals(result_at(&high))
        } else {
            Sql::any([other.clone().below(low), other.clone().above(high)])
        };
        let bounds_decide = Sql::any([other.null(), is_same_for_all_values]);
        // The bounds say nothing about when the subquery is NULL, and then the comparison is neither true nor false.
        let if_wanted_at_bounds = if bounds.may_be_null { undecided.clone() } else { always() };
        Sql::case([(!bounds_decide, undecided), (is_wanted_at_low, if_wanted_at_bounds)], never())
    }

    /// The disjunction, over all combinations of the subqueries' values, of their lineages where the condition has the
    /// wanted value.
    fn formula_by_values(&mut self, condition: &Term, wanted: TruthValue) -> Sql {
        let outer_scalar_count = self.known_scalars.len();
        let mut combinations = Select::default();
        let mut factors = Vec::new();
        for relation in self.tied_scalars(condition) {
            let alias = self.aliases.exact("scalar");
            combinations = combinations.join(self.values_of_scalar(&relation), &alias, []);
            factors.push(column(&alias, LINEAGE));
            self.known_scalars.push((relation, column(&alias, "c1")));
        }
        factors.push(self.constant_formula(condition, wanted));
        self.known_scalars.truncate(outer_scalar_count);
        some_row_exists(Select::from(combinations.column(LINEAGE, conjunction(factors)), "ways"))
    }
}
