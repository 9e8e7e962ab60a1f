//! Finds the ranges and the lineage of one group: case by case where few ties reach it, and otherwise by bounds.
//!
//! Take `SELECT city, AVG(age) ... GROUP BY city HAVING COUNT(*) > 1`. Oslo always has Ann, who is 30. It also has Bo,
//! who is 40, if his tied city falls that way. In the [`ListedGroup`], certain rows like Ann are already aggregated in
//! `certain_parts`, and `lineages` has the different lineages of the others. A *case* says which of those hold. Here
//! there is just Bo's, so there are two cases:
//!
//! | Case | `AVG(age)` | HAVING |
//! |---|---|---|
//! | without Bo | 30 | fails |
//! | with Bo | 35 | holds |
//!
//! The range is 30 to 35: it covers every case in which the group has a row, even one that fails HAVING. The group is
//! an answer when Bo's tie falls to Oslo.
//!
//! With thousands like Bo, the lineages are split into units that share no tie, and [`ranges`](crate::engine::ranges)
//! bounds each aggregate. A condition of HAVING that the bounds leave open then becomes an unknown, unless it only
//! asks for a least count, for which we can often write the exact formula.
//!
//! Either way, the outputs and HAVING are calculated from *inputs*: the bounds of the group's keys and other shared
//! values, of its aggregates, and of subqueries. A range is *tight* if some cleaning is sure to reach each of its ends.
//! Otherwise it may be too wide, and its row is *loose*.

use super::members::ListedGroup;
use super::plan::{CalculationInput, GroupPlan};
use super::{UNBOUNDED_EXPRESSION, too_many_ties};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::expr::Expr;
use crate::base::value::ValueRef;
use crate::compiler::analysis::least_count;
use crate::compiler::query::{Select, Term};
use crate::engine::attempt::{Attempt, done};
use crate::engine::cases::ordered::{BoundedRow, ExactRow};
use crate::engine::context::QueryContext;
use crate::engine::ranges::{
    AggregateBounds, Calculation, Calculator, TruthBounds, bound_aggregate, keeps_bounds_tight,
};
use crate::engine::values::owned;
use crate::engine::verdicts::out_of_time;
use crate::memory::sat::{Decider, Formula, Formulas, independent_sets};

/// The most choices of ties that are tried for one group, or for one unit of a larger group.
const MOST_CHOICES: u64 = 256;

pub struct GroupSolver<'a> {
    context: &'a QueryContext<'a>,
    select: &'a Select,
    /// How many of the outputs are returned. They come first, and the rest are sort keys.
    returned: usize,
    plan: &'a GroupPlan,
    calculator: Calculator<'a>,
}

pub struct SolvedGroup {
    pub row: BoundedRow,
    /// All the values that it can have as an answer, if those are known.
    pub exact_rows: Option<Vec<ExactRow>>,
}

impl<'a> GroupSolver<'a> {
    pub fn new(context: &'a QueryContext<'a>, select: &'a Select, returned: usize, plan: &'a GroupPlan) -> Self {
        Self { context, select, returned, plan, calculator: Calculator::new(&context.dataset.connection) }
    }

    /// `position` is where the caller will put the group's row among the listed ones. Its exact rows refer to it by
    /// that. This declines if an output has no bounds, or is returned, is no range, and has several values.
    pub fn solve(&self, group: &ListedGroup, position: usize) -> Result<Attempt<SolvedGroup>> {
        let mut formulas = self.context.formulas.lock();
        match formulas.cases(&group.lineages, MOST_CHOICES) {
            Some(cases) => self.solve_by_cases(group, &cases, position, &mut formulas),
            None => Ok(self.solve_by_bounds(group, &mut formulas)?.map(|row| SolvedGroup { row, exact_rows: None })),
        }
    }

    /// Each case has a flag for each of the group's lineages, which says whether it holds. Every cleaning is in just
    /// one of the cases.
    fn solve_by_cases(
        &self,
        group: &ListedGroup,
        cases: &[Vec<bool>],
        position: usize,
        formulas: &mut Formulas,
    ) -> Result<Attempt<SolvedGroup>> {
        let mut row = self.empty_row(group);
        let mut exact_rows = Some(Vec::new());
        // For each case in which the group may pass HAVING: that it is the case, and that the group does pass.
        let mut passing_cases = Vec::new();
        for case in cases {
            if !group.is_always_there && !case.contains(&true) {
                row.may_be_absent = true;
                continue;
            }
            // The aggregates are exact now, but a subquery among the inputs may still have only bounds.
            let inputs = self.plan.inputs_for(&group.shared_values, &aggregates_in_case(group, case));
            let outputs = done!(self.outputs(&inputs)?);
            for (range, output) in row.values.iter_mut().zip(&outputs) {
                range.join(output);
            }
            row.is_loose |= outputs[..self.returned].iter().any(|output| output.only().is_none());

            let having = self.having(&inputs)?;
            if !having.iter().all(|truth| truth.may_hold) {
                continue;
            }
            let passes =
                if having.iter().all(|truth| truth.always_holds()) { Formula::ALWAYS } else { formulas.unknown() };
            let is_the_case = formulas.of_case(&group.lineages, case);
            let lineage = formulas.all(vec![is_the_case, passes]);
            passing_cases.push(lineage);

            let exact_values: Option<Vec<ValueRef<'_>>> = outputs.iter().map(Bounds::only).collect();
            match (&mut exact_rows, exact_values) {
                (Some(rows), Some(values)) => rows.push(ExactRow { values: owned(&values), of_row: position, lineage }),
                _ => exact_rows = None,
            }
        }

        let always_passes = passing_cases.len() == cases.len() && !has_unknown(&passing_cases, formulas);
        row.lineage = if always_passes { Formula::ALWAYS } else { formulas.any(passing_cases) };
        // The cases try each unknown both ways, so the end of a range may come from a case that no cleaning has.
        row.is_loose |= has_unknown(&group.lineages, formulas) && self.has_wide_range(&row);
        Ok(Attempt::Done(SolvedGroup { row, exact_rows }))
    }

    fn solve_by_bounds(&self, group: &ListedGroup, formulas: &mut Formulas) -> Result<Attempt<BoundedRow>> {
        let aggregates = GroupUnits::new(&group.lineages, formulas).bound_aggregates(group);
        let aggregate_bounds: Vec<Bounds> = aggregates.iter().map(|aggregate| aggregate.bounds.clone()).collect();
        let inputs = self.plan.inputs_for(&group.shared_values, &aggregate_bounds);

        let mut row = self.empty_row(group);
        let exists = group.exists(formulas);
        let mut decider = Decider::new(&self.context.dataset.watch);
        row.may_be_absent = !decider.is_certain(formulas, exists).map_err(out_of_time)?;
        row.values = done!(self.outputs(&inputs)?);
        row.is_loose = !(0..self.returned).all(|output| self.is_tight(&row, output, &inputs, &aggregates));

        let mut conditions = vec![if row.may_be_absent { exists } else { Formula::ALWAYS }];
        let having_terms = self.select.grouping.iter().flat_map(|grouping| &grouping.having);
        for ((term, calculation), truth) in having_terms.zip(&self.plan.having).zip(self.having(&inputs)?) {
            conditions.push(if !truth.may_hold {
                Formula::NEVER
            } else if truth.always_holds() {
                Formula::ALWAYS
            } else {
                self.count_is_reached(group, term, calculation, formulas).unwrap_or_else(|| formulas.unknown())
            });
        }
        row.lineage = formulas.all(conditions);
        Ok(Attempt::Done(row))
    }

    fn empty_row(&self, group: &ListedGroup) -> BoundedRow {
        BoundedRow {
            values: vec![Bounds::EMPTY; self.plan.outputs.len()],
            group_keys: group.shared_values[..self.plan.key_count].to_vec(),
            lineage: Formula::NEVER,
            may_be_absent: false,
            is_loose: false,
        }
    }

    /// The bounds of each output, sort keys included.
    fn outputs(&self, inputs: &[Bounds]) -> Result<Attempt<Vec<Bounds>>> {
        let mut outputs = Vec::new();
        for calculation in &self.plan.outputs {
            match self.calculator.bounds(calculation, inputs)? {
                Some(bounds) => outputs.push(bounds),
                None => return too_many_ties(UNBOUNDED_EXPRESSION),
            }
        }
        // Only a range can stand for several values.
        if (0..self.returned).any(|output| !self.select.outputs[output].is_range() && outputs[output].only().is_none())
        {
            return too_many_ties("a subquery that is returned");
        }
        Ok(Attempt::Done(outputs))
    }

    /// For each condition of HAVING, whether it may hold and whether it always does.
    fn having(&self, inputs: &[Bounds]) -> Result<Vec<TruthBounds>> {
        let truth = |condition| Ok(TruthBounds::of(self.calculator.bounds(condition, inputs)?.as_ref()));
        self.plan.having.iter().map(truth).collect()
    }

    /// Whether some returned range may span more than one value. In a group that may be absent, any range is taken to,
    /// because a count or a sum is then shown as reaching 0.
    fn has_wide_range(&self, row: &BoundedRow) -> bool {
        let is_wide = |output: usize| row.may_be_absent || row.values[output].only().is_none();
        (0..self.returned).any(|output| self.select.outputs[output].is_range() && is_wide(output))
    }

    /// Whether some cleaning is sure to reach each end of an output's bounds.
    fn is_tight(&self, row: &BoundedRow, output: usize, inputs: &[Bounds], aggregates: &[AggregateBounds]) -> bool {
        if row.values[output].only().is_some() {
            return true;
        }
        let calculation = &self.plan.outputs[output];
        // An output that is just one input is as tight as that. An expression is not if the group may be absent: the
        // bounds of `COUNT(*)` then start at 0, and those of `COUNT(*) + 1` at 1, which no cleaning gives.
        let follows_its_input =
            matches!(calculation, Expr::Leaf(_)) || (!row.may_be_absent && keeps_bounds_tight(calculation, inputs));
        let is_tight_input = |input: &usize| match self.plan.inputs[*input] {
            _ if inputs[*input].only().is_some() => true,
            CalculationInput::Aggregate(position) => aggregates[position].is_tight,
            CalculationInput::Shared(_) | CalculationInput::Subquery { .. } => false,
        };
        follows_its_input && calculation.leaves().into_iter().all(is_tight_input)
    }

    /// The exact formula for a condition `COUNT(...) > n` or `COUNT(...) >= n`. `None` for any other, and if the
    /// formula is too large. `calculation` is the same condition, written over the inputs.
    ///
    /// For `COUNT(*) > 2` in a group with one certain row, the formula says that at least two of the others exist.
    fn count_is_reached(
        &self,
        group: &ListedGroup,
        condition: &Term,
        calculation: &Calculation,
        formulas: &mut Formulas,
    ) -> Option<Formula> {
        let (_, least) = least_count(condition)?;
        let count_input = **calculation.leaves().first()?;
        let CalculationInput::Aggregate(aggregate) = self.plan.inputs[count_input] else { return None };
        let certain = &group.certain_parts[aggregate];
        if certain.is_distinct() {
            return None;
        }
        let mut counted_rows = Vec::new();
        for (lineage, rows) in group.lineages.iter().zip(&group.rows_by_lineage) {
            counted_rows.extend(rows.iter().filter(|row| !row[aggregate].borrowed().is_null()).map(|_| *lineage));
        }
        formulas.at_least(least.saturating_sub(certain.accumulator.count), counted_rows)
    }
}

fn has_unknown(lineages: &[Formula], formulas: &Formulas) -> bool {
    lineages.iter().any(|lineage| formulas.mentions_unknown(*lineage))
}

/// The one value of each aggregate, over the certain rows and those whose lineage holds in the case.
fn aggregates_in_case(group: &ListedGroup, case: &[bool]) -> Vec<Bounds> {
    let value_of = |aggregate: usize| {
        let holding = (0..case.len()).filter(|lineage| case[*lineage]);
        let value = group.certain_parts[aggregate].value_with(group.operands(aggregate, holding));
        Bounds::of(value.borrowed())
    };
    (0..group.certain_parts.len()).map(value_of).collect()
}

/// The positions of the lineages that hold in one outcome of a unit.
type HoldingLineages = Vec<usize>;

/// A group's lineages, in *units*: sets that share no tie. An *outcome* is a case of one unit alone.
///
/// If lineage 0 is Bo's and lineage 1 is Cy's, and each has a tie of his own, there are two units. The outcomes of the
/// first are `[]` and `[0]`, and those of the second `[]` and `[1]`.
struct GroupUnits {
    /// For each unit, its outcomes.
    units: Vec<Vec<HoldingLineages>>,
    /// Whether every combination of outcomes is that of some cleaning.
    are_independent: bool,
}

impl GroupUnits {
    /// Where a set has too many choices to try, each of its lineages becomes a unit by itself. That allows combinations
    /// that no cleaning may have, so the bounds still hold but need not be tight.
    fn new(lineages: &[Formula], formulas: &Formulas) -> Self {
        let outcomes_of = |set: &[usize]| -> Option<Vec<HoldingLineages>> {
            let of_set: Vec<Formula> = set.iter().map(|position| lineages[*position]).collect();
            let holding = |case: Vec<bool>| {
                set.iter().zip(case).filter(|(_, holds)| *holds).map(|(position, _)| *position).collect()
            };
            Some(formulas.cases(&of_set, MOST_CHOICES)?.into_iter().map(holding).collect())
        };
        let mut units = Vec::new();
        let mut are_independent = !has_unknown(lineages, formulas);
        for set in independent_sets(formulas, lineages) {
            if let Some(outcomes) = outcomes_of(&set) {
                units.push(outcomes);
                continue;
            }
            are_independent = false;
            for position in set {
                units.push(outcomes_of(&[position]).unwrap_or_else(|| vec![Vec::new(), vec![position]]));
            }
        }
        Self { units, are_independent }
    }

    fn bound_aggregates(&self, group: &ListedGroup) -> Vec<AggregateBounds> {
        let mut aggregates = Vec::new();
        for (aggregate, certain) in group.certain_parts.iter().enumerate() {
            let values_added = |holding: &HoldingLineages| group.operands(aggregate, holding.iter().copied()).collect();
            let units = self.units.iter().map(|outcomes| outcomes.iter().map(values_added).collect()).collect();
            let mut bounded = bound_aggregate(certain, units);
            bounded.is_tight &= self.are_independent;
            aggregates.push(bounded);
        }
        aggregates
    }
}
