//! Takes the outputs and the HAVING of an aggregate query apart into inputs, and calculations on those.
//!
//! In `SELECT upper(city), SUM(age) / (SELECT COUNT(*) FROM people) FROM people GROUP BY city`, the inputs are the
//! shared term `city`, the aggregate `SUM(age)` and the subquery. The calculations are `upper(#0)` and `#1 / #2`.

use super::{Lister, too_many_ties};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::expr::{Expr, Op};
use crate::base::value::Value;
use crate::compiler::query::{Leaf, Relation, Select, Term};
use crate::engine::accumulator::AggregateCall;
use crate::engine::attempt::{Attempt, done};
use crate::engine::ranges::Calculation;

pub enum CalculationInput {
    /// The shared term at this position.
    Shared(usize),
    /// The aggregate at this position.
    Aggregate(usize),
    /// It reads no row, so it is the same for all groups.
    Subquery {
        bounds: Bounds,
        /// Whether few enough ties reach it for each of its values to be listed.
        has_few_cases: bool,
    },
}

#[derive(Default)]
pub struct GroupPlan {
    /// What all rows of a group share: its keys, and then the other terms outside aggregates that read a row.
    pub shared_terms: Vec<Term>,
    pub key_count: usize,
    /// Each with its operand.
    pub aggregates: Vec<(AggregateCall, Term)>,
    pub inputs: Vec<CalculationInput>,
    pub outputs: Vec<Calculation>,
    pub having: Vec<Calculation>,
}

/// The item's position in the list, to which it is added if it is new.
fn position_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    if let Some(position) = list.iter().position(|known| *known == item) {
        return position;
    }
    list.push(item);
    list.len() - 1
}

impl GroupPlan {
    pub fn new(lister: &mut Lister<'_>, select: &Select) -> Result<Attempt<Self>> {
        if let Some(form) = select.special_source() {
            return too_many_ties(form);
        }
        if select.has_window() {
            return too_many_ties("a window function over groups");
        }
        let grouping = select.grouping.clone().unwrap_or_default();
        let mut plan = Self { key_count: grouping.keys.len(), shared_terms: grouping.keys, ..Self::default() };
        plan.outputs = done!(plan.calculations(lister, &select.outputs)?);
        plan.having = done!(plan.calculations(lister, &grouping.having)?);
        Ok(Attempt::Done(plan))
    }

    /// The inputs for a group with these values of the shared terms, and these bounds of the aggregates.
    pub fn inputs_for(&self, shared_values: &[Value], aggregates: &[Bounds]) -> Vec<Bounds> {
        let bounds_of = |input: &CalculationInput| match input {
            CalculationInput::Shared(position) => Bounds::of(shared_values[*position].borrowed()),
            CalculationInput::Aggregate(position) => aggregates[*position].clone(),
            CalculationInput::Subquery { bounds, .. } => bounds.clone(),
        };
        self.inputs.iter().map(bounds_of).collect()
    }

    pub fn has_only_listable_subqueries(&self) -> bool {
        self.inputs.iter().all(|input| matches!(input, CalculationInput::Subquery { has_few_cases: true, .. }))
    }

    fn calculations(&mut self, lister: &mut Lister<'_>, terms: &[Term]) -> Result<Attempt<Vec<Calculation>>> {
        let mut calculations = Vec::new();
        for term in terms {
            calculations.push(done!(self.calculation(lister, term)?));
        }
        Ok(Attempt::Done(calculations))
    }

    fn calculation(&mut self, lister: &mut Lister<'_>, term: &Term) -> Result<Attempt<Calculation>> {
        let input = match term {
            Term::Literal(value) => return Ok(Attempt::Done(Expr::Literal(value.clone()))),
            _ if self.shared_terms.contains(term) => self.shared_input(term),
            Term::Apply(Op::Aggregate { function, distinct }, operands) => {
                let call = AggregateCall { function: *function, distinct: *distinct };
                let operand = operands.first().cloned().unwrap_or(Term::integer(1));
                CalculationInput::Aggregate(position_in(&mut self.aggregates, (call, operand)))
            }
            Term::Apply(op, operands) => {
                return Ok(self.calculations(lister, operands)?.map(|operands| op.clone().of(operands)));
            }
            Term::Leaf(Leaf::In(needle, _)) if needle.has_aggregate() => {
                return too_many_ties("an aggregate before IN");
            }
            Term::Leaf(_) if lister.context.ties().within_subquery(term) => done!(bound_tied_subquery(lister, term)?),
            Term::Leaf(_) if term.free_cells().is_empty() => done!(run_untied_subquery(lister, term)?),
            Term::Leaf(_) => self.shared_input(term),
        };
        self.inputs.push(input);
        Ok(Attempt::Done(Expr::Leaf(self.inputs.len() - 1)))
    }

    fn shared_input(&mut self, term: &Term) -> CalculationInput {
        CalculationInput::Shared(position_in(&mut self.shared_terms, term.clone()))
    }
}

fn run_untied_subquery(lister: &mut Lister<'_>, term: &Term) -> Result<Attempt<CalculationInput>> {
    let select = Select { outputs: vec![term.clone()], ..Select::default() };
    let mut bounds = Bounds::EMPTY;
    done!(lister.each_witness(&select.into(), |row, _| bounds.take(row[0]))?);
    Ok(Attempt::Done(CalculationInput::Subquery { bounds, has_few_cases: true }))
}

/// It takes only an aggregate over all the subquery's rows, which reads nothing from outside.
fn bound_tied_subquery(lister: &mut Lister<'_>, term: &Term) -> Result<Attempt<CalculationInput>> {
    match term {
        Term::Leaf(Leaf::Scalar(Relation::Select(inner))) if term.free_cells().is_empty() && inner.is_one_group() => {
            let listed = done!(lister.groups(inner, 0)?);
            let mut bounds = Bounds::EMPTY;
            for row in &listed.rows {
                bounds.join(&row.values[0]);
            }
            Ok(Attempt::Done(CalculationInput::Subquery { bounds, has_few_cases: listed.exact_rows.is_some() }))
        }
        _ => too_many_ties("a subquery beside an aggregate"),
    }
}
