//! The lineage of conditions whose subqueries ties can reach.
//!
//! SQL has three truth values, so "not true" is not "false". `x NOT IN (SELECT ...)` passes only where the IN is false,
//! which a NULL in the list prevents. So each condition has one formula for being true and another for being false.

use super::lineage::{LINEAGE, always, conjunction, disjunction, in_any_row, negation, never, some_row_exists};
use super::lower::Lower;
use crate::base::expr::Op;
use crate::compiler::query::{Leaf, Relation, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// What a condition is to come out as. If it is NULL, it is neither.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TruthValue {
    True,
    False,
}

impl TruthValue {
    fn opposite(self) -> Self {
        match self {
            Self::True => Self::False,
            Self::False => Self::True,
        }
    }

    /// The SQL test for a condition having this value.
    pub fn test(self, condition: Sql) -> Sql {
        match self {
            Self::True => condition,
            Self::False => !condition,
        }
    }

    /// The formula for something that is never NULL having this value, given that for its being true.
    fn formula(self, is_true: Sql) -> Sql {
        match self {
            Self::True => is_true,
            Self::False => negation(is_true),
        }
    }
}

/// Conditions that must all hold, in the two forms that a row with lineage can apply them.
pub(super) struct SplitConditions {
    /// SQL tests, which drop the rows that pass in no instance.
    pub filters: Vec<Sql>,
    /// Formulas for the conditions with tied subqueries.
    pub factors: Vec<Sql>,
}

impl Lower<'_, '_> {
    pub(super) fn split_conditions(&mut self, conditions: &[Term]) -> SplitConditions {
        let (tied, untied): (Vec<&Term>, Vec<&Term>) =
            conditions.iter().partition(|condition| self.ties.within_subquery(condition));
        let mut filters: Vec<Sql> = untied.into_iter().map(|condition| self.term(condition)).collect();
        let mut factors = Vec::new();
        for condition in tied {
            let formula = self.formula_for(condition, TruthValue::True);
            // Looking into a stored subquery is cheap, and spares a row that can never pass all later work.
            if condition.subqueries().all(|subquery| subquery.free_cells().is_empty()) {
                filters.push(formula.clone().differs_from(never()));
            }
            factors.push(formula);
        }
        SplitConditions { filters, factors }
    }

    /// The formula for a condition having the wanted value.
    fn formula_for(&mut self, condition: &Term, wanted: TruthValue) -> Sql {
        match condition {
            Term::Apply(op, operands) if self.ties.within_subquery(condition) => match op {
                Op::Not => self.formula_for(&operands[0], wanted.opposite()),
                Op::IsTrue => wanted.formula(self.formula_for(&operands[0], TruthValue::True)),
                Op::And | Op::Or => {
                    let formulas = operands.iter().map(|operand| self.formula_for(operand, wanted)).collect();
                    let needs_all = matches!((op, wanted), (Op::And, TruthValue::True) | (Op::Or, TruthValue::False));
                    if needs_all { conjunction(formulas) } else { disjunction(formulas) }
                }
                _ => self.formula_over_scalars(condition, wanted),
            },
            Term::Leaf(Leaf::Scalar(relation)) if self.ties.within(relation) => {
                self.formula_over_scalars(condition, wanted)
            }
            Term::Leaf(Leaf::Exists(relation)) if self.ties.within(relation) => wanted.formula(self.has_row(relation)),
            Term::Leaf(Leaf::In(needle, relation)) if self.ties.within(relation) => {
                self.formula_for_in(needle, relation, wanted)
            }
            _ => self.constant_formula(condition, wanted),
        }
    }

    /// The same for a condition that SQL can decide. The formula is "always" or "never".
    pub(super) fn constant_formula(&mut self, condition: &Term, wanted: TruthValue) -> Sql {
        wanted.test(self.term(condition)).choose(always(), never())
    }

    /// The formula for `EXISTS (relation)`.
    fn has_row(&mut self, relation: &Relation) -> Sql {
        let rows = Select::from(self.subquery_with_lineage(relation), "found");
        let has_some_row = some_row_exists(rows.clone());
        // The shortcut below writes the subquery twice, which would double again at each level of nesting.
        if relation.selects().len() > 1 {
            return has_some_row;
        }
        // One row that always exists decides it, and EXISTS stops at the first.
        Sql::exists(rows.filter(name(LINEAGE).equals(always()))).choose(always(), has_some_row)
    }

    /// The formula for `needle IN relation` having the wanted value. It is false where no row makes it true or NULL.
    fn formula_for_in(&mut self, needle: &Term, relation: &Relation, wanted: TruthValue) -> Sql {
        let needle = self.term(needle);
        let alias = self.aliases.exact("listed");
        let value = column(&alias, "c1");
        let is_needle = needle.clone().equals(value.clone());
        let table = self.subquery_with_lineage(relation);

        let is_correlated = !matches!(table, Table::Named(_));
        if is_correlated {
            let rows = Select::from(table, &alias);
            return match wanted {
                TruthValue::True => some_row_exists(rows.filter(is_needle)),
                TruthValue::False => {
                    negation(some_row_exists(rows.filter(Sql::any([is_needle, needle.null(), value.null()]))))
                }
            };
        }

        // Each value is stored once. The tests stay apart, without an OR, so that each can use an index.
        let values = Select::from(table, &alias).per(["c1"]).column(LINEAGE, in_any_row(column(&alias, LINEAGE)));
        let values = self.plan.step("subquery", "values", values);
        let has_value_where = |test: Sql| some_row_exists(Select::from(&values, &alias).filter(test));
        match wanted {
            TruthValue::True => has_value_where(is_needle),
            TruthValue::False => {
                let has_any_value = has_value_where(Sql::all([]));
                let has_needle_or_null = disjunction(vec![has_value_where(is_needle), has_value_where(value.null())]);
                negation(needle.null().choose(has_any_value, has_needle_or_null))
            }
        }
    }
}
