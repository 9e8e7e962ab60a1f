//! The lineage of what reads a tied subquery as a value: by each value that it can have, or by its bounds.

use super::lineage::{ALWAYS, LINEAGE, NEVER, both, function, some};
use super::lower::{Bounded, Lower};
use super::picks::{PICKED, differ};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::Value;
use crate::compiler::query::{Leaf, Relation, Term};
use crate::compiler::sql::{Select, Sql, Table, column, name};

/// SQLite may read the digits of a real a little off, so a real is written as a whole number and powers of two.
fn exactly(value: &Value) -> Sql {
    const STEP: f64 = (1u64 << 32) as f64;
    match *value {
        Value::Real(real) if real.is_finite() && real.fract() != 0.0 => {
            exactly(&Value::Real(real * STEP)).arithmetic(Arithmetic::Divide, Sql::integer(STEP as i64))
        }
        Value::Real(real) if real.is_finite() => match real.abs() < STEP * STEP / 2.0 {
            true => Sql::integer(real as i64).arithmetic(Arithmetic::Multiply, Sql::Literal(Value::Real(1.0))),
            false => exactly(&Value::Real(real / 1024.0)).arithmetic(Arithmetic::Multiply, Sql::integer(1024)),
        },
        _ => Sql::Literal(value.clone()),
    }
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
    fn values(&mut self, relation: &Relation) -> Table {
        let Some(select) = relation.as_one_group() else { return self.hoisted(relation) };
        let picked = relation.arms()[0].outputs[0].clone();
        let watch = relation.has_no_first_row().then(|| Op::Call(PICKED).of([differ(picked)]));
        let rows = self.case_by_case(&select, watch.into_iter().collect());
        self.stored_unless_correlated(rows, relation)
    }

    /// Gives each row once for each value of the tied subqueries in these terms, which then stand for that value.
    pub(super) fn join_scalars(&mut self, mut rows: Select, terms: &[Term], factors: &mut Vec<Sql>) -> Select {
        for relation in terms.iter().flat_map(|term| self.tied_scalars(term)).collect::<Vec<_>>() {
            // Only a function in FROM can read the tables before it.
            let (values, alias) = (Select::from(self.values(&relation), "found"), self.aliases.exact("ways"));
            let ways = values.clone().column("ways", Sql::call("json_group_array", [name(LINEAGE)]));
            rows = rows.then_join(Table::Each(Sql::scalar(ways)), &alias, []);
            let way = column(&alias, "value");
            let value = values.keep(["c1"]).filter(name(LINEAGE).equals(way.clone()));
            self.known_scalars.push((relation, Sql::scalar(value)));
            factors.push(way);
        }
        rows
    }

    /// The formula for a condition on tied subqueries being true, or being false.
    pub(super) fn over_scalars(&mut self, condition: &Term, truth: bool) -> Sql {
        let Term::Apply(Op::Compare(how), sides) = condition else { return self.by_values(condition, truth) };
        let is_collated = |side: &Term| matches!(side, Term::Apply(Op::Collate(_), _));
        if *how == Comparison::Same || sides.iter().any(is_collated) {
            return self.by_values(condition, truth);
        }
        let bounded = |side: usize| Some((side, self.bounded.iter().position(|own| own.term == sides[side])?));
        let found = [0, 1].into_iter().filter(|side| !self.ties.within_subquery(&sides[1 - side])).find_map(bounded);
        let Some((side, position)) = found else { return self.by_values(condition, truth) };
        let (Bounded { bounds, has_few_cases, .. }, other) =
            (self.bounded[position].clone(), self.term(&sides[1 - side]));
        let at = |how: Comparison, end: Sql| {
            if side == 0 { end.compare(how, other.clone()) } else { other.clone().compare(how, end) }
        };
        let wanted = |test: Sql| if truth { test } else { !test };
        let ends = [&bounds.low, &bounds.high].map(exactly);
        if bounds.only().is_some() {
            return wanted(at(*how, ends[0].clone())).choose(Sql::integer(ALWAYS), Sql::integer(NEVER));
        }
        let open = match has_few_cases {
            true => self.by_values(condition, truth),
            false => {
                let question = Sql::text(format!("{position} {side} {how:?} {truth}"));
                Sql::call(function::UNKNOWN, [question, other.clone()])
            }
        };
        // Beyond the bounds, every value compares alike.
        let is_beyond = Sql::any([other.clone().below(ends[0].clone()), other.clone().above(ends[1].clone())]);
        let agree = at(*how, ends[0].clone()).equals(at(*how, ends[1].clone()));
        let is_decided = Sql::any([other.clone().null(), if how.orders() { agree } else { is_beyond }]);
        let met = if bounds.may_be_null { open.clone() } else { Sql::integer(ALWAYS) };
        Sql::case([(!is_decided, open), (wanted(at(*how, ends[0].clone())), met)], Sql::integer(NEVER))
    }

    fn by_values(&mut self, condition: &Term, truth: bool) -> Sql {
        let (known, mut rows, mut factors) = (self.known_scalars.len(), Select::default(), Vec::new());
        for relation in self.tied_scalars(condition) {
            let alias = self.aliases.exact("scalar");
            rows = rows.join(self.values(&relation), &alias, []);
            factors.push(column(&alias, LINEAGE));
            self.known_scalars.push((relation, column(&alias, "c1")));
        }
        factors.push(self.decided(condition, truth));
        self.known_scalars.truncate(known);
        some(Select::from(rows.column(LINEAGE, both(factors)), "ways"))
    }
}
