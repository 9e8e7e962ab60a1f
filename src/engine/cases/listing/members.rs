//! Sorts the witnesses of an aggregate query's rows into its groups.

use std::collections::BTreeMap;

use super::plan::GroupPlan;
use super::{Lister, too_many_ties};
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Arithmetic, Op};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::compiler::query::{Origin, Relation, Select, Term};
use crate::engine::accumulator::{AggregateCall, CertainPart};
use crate::engine::attempt::{Attempt, done};
use crate::engine::context::QueryContext;
use crate::engine::row_set::{Inserted, RowSet};
use crate::engine::values::{borrowed, owned};
use crate::engine::verdicts::out_of_time;
use crate::memory::sat::{Decider, Formula, Formulas};

const UNDECIDED_COLUMN: &str = "a query with a column that its grouping does not decide";

/// One row's value for each aggregate.
pub type AggregateOperands = Vec<Value>;

pub struct ListedGroup {
    /// Its values of the plan's shared terms.
    pub shared_values: Vec<Value>,
    /// Whether it has a certain row, or needs none because the query has no GROUP BY.
    pub is_always_there: bool,
    /// For each aggregate.
    pub certain_parts: Vec<CertainPart>,
    /// The different lineages of its other rows.
    pub lineages: Vec<Formula>,
    /// For each of those, the rows that have it.
    pub rows_by_lineage: Vec<Vec<AggregateOperands>>,
}

impl ListedGroup {
    /// The formula for its having a row.
    pub fn exists(&self, formulas: &mut Formulas) -> Formula {
        if self.is_always_there { Formula::ALWAYS } else { formulas.any(self.lineages.iter().copied()) }
    }

    /// The values for one aggregate in the rows that have the lineages at these positions.
    pub fn operands(
        &self,
        aggregate: usize,
        lineages: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = ValueRef<'_>> {
        lineages.flat_map(|lineage| &self.rows_by_lineage[lineage]).map(move |row| row[aggregate].borrowed())
    }
}

pub fn list_groups(lister: &mut Lister<'_>, plan: &GroupPlan, select: &Select) -> Result<Attempt<Vec<ListedGroup>>> {
    let shared_count = plan.shared_terms.len();
    let has_ungrouped_terms = shared_count > plan.key_count;
    if has_ungrouped_terms && plan.key_count == 0 {
        return too_many_ties(UNDECIDED_COLUMN);
    }

    if let Some(with_repeats) = counted_distinct_rows(plan, select) {
        // Each different row gets a number, and the count is then COUNT(DISTINCT number).
        let mut collector =
            GroupCollector::new(plan, vec![AggregateCall { function: Aggregate::Count, distinct: true }]);
        let mut numbers = RowSet::new(with_repeats.width());
        done!(lister.each_witness(&with_repeats, |row, lineage| {
            collector.add(&[], &[ValueRef::Integer(numbers.insert(row).position as i64)], lineage);
        })?);
        return Ok(Attempt::Done(collector.into_groups()));
    }

    let mut outputs = plan.shared_terms.clone();
    for (call, operand) in &plan.aggregates {
        let is_summed = matches!(call.function, Aggregate::Sum | Aggregate::Avg);
        outputs.push(if is_summed { as_summand(operand.clone()) } else { operand.clone() });
    }
    // A select needs at least one output.
    outputs.push(Term::integer(1));
    let mut collector = GroupCollector::new(plan, plan.aggregates.iter().map(|(call, _)| *call).collect());
    done!(lister.each_witness(&select.ungrouped(outputs), |row, lineage| {
        let (shared_values, rest) = row.split_at(shared_count);
        collector.add(shared_values, &rest[..plan.aggregates.len()], lineage);
    })?);

    let groups = collector.into_groups();
    if has_ungrouped_terms && two_can_share_keys(lister.context, &groups, plan.key_count)? {
        return too_many_ties(UNDECIDED_COLUMN);
    }
    Ok(Attempt::Done(groups))
}

/// For `SELECT COUNT(*) FROM (SELECT DISTINCT ...)`, the inner select without its DISTINCT.
fn counted_distinct_rows(plan: &GroupPlan, select: &Select) -> Option<Relation> {
    let count_rows = (AggregateCall { function: Aggregate::Count, distinct: false }, Term::integer(1));
    if plan.aggregates != [count_rows] || !plan.shared_terms.is_empty() || !select.filters.is_empty() {
        return None;
    }
    let [table] = select.uses.as_slice() else { return None };
    match &table.origin {
        Origin::Derived(Relation::Select(inner)) if inner.distinct && inner.cut.is_none() => {
            Some(Select { distinct: false, ..(**inner).clone() }.into())
        }
        _ => None,
    }
}

/// The number that SUM takes a value for: an integer for the text '7', and a real for any other text.
fn as_summand(value: Term) -> Term {
    if matches!(value, Term::Apply(Op::Arithmetic(_) | Op::Negate, _)) {
        return value;
    }
    let type_of = |term: Term| Op::Call("typeof").of([term]);
    let is_number = Op::InList.of([type_of(value.clone()), Term::text("real"), Term::text("integer")]);
    let spells_integer = type_of(Op::AsNumber.of([value.clone()])).equals(Term::text("integer"));
    let as_integer = value.clone().arithmetic(Arithmetic::Add, Term::integer(0));
    Term::case([(is_number, value.clone()), (spells_integer, as_integer)], value.cast(Affinity::Real))
}

/// Rows with the same keys but other ungrouped values were taken for different groups. That is right only if no
/// cleaning has two of those.
fn two_can_share_keys(context: &QueryContext<'_>, groups: &[ListedGroup], key_count: usize) -> Result<bool> {
    let mut formulas = context.formulas.lock();
    let mut decider = Decider::new(&context.dataset.watch);
    let mut keys = RowSet::new(key_count);
    // For each of those, that one of the groups so far has it.
    let mut is_taken = Vec::new();
    for group in groups {
        let position = keys.insert(&borrowed(&group.shared_values[..key_count])).position;
        is_taken.resize(keys.len(), Formula::NEVER);
        let exists = group.exists(&mut formulas);
        let both_exist = formulas.all(vec![is_taken[position], exists]);
        if decider.is_possible(&formulas, both_exist).map_err(out_of_time)? {
            return Ok(true);
        }
        is_taken[position] = formulas.any([is_taken[position], exists]);
    }
    Ok(false)
}

struct GroupCollector {
    calls: Vec<AggregateCall>,
    shared_values: RowSet,
    /// For each of those.
    groups: Vec<ListedGroup>,
    /// By the position of their group and their lineage.
    uncertain_rows: BTreeMap<(usize, Formula), Vec<AggregateOperands>>,
}

impl GroupCollector {
    fn new(plan: &GroupPlan, calls: Vec<AggregateCall>) -> Self {
        let shared_values = RowSet::new(plan.shared_terms.len());
        let mut collector = Self { calls, shared_values, groups: Vec::new(), uncertain_rows: BTreeMap::new() };
        // Without GROUP BY there is one group, even if there is no row.
        if plan.shared_terms.is_empty() {
            let only = collector.group_with(&[]);
            collector.groups[only].is_always_there = true;
        }
        collector
    }

    /// The position of the group with these values, which is added if it is new.
    fn group_with(&mut self, shared_values: &[ValueRef<'_>]) -> usize {
        let Inserted { position, is_new } = self.shared_values.insert(shared_values);
        if is_new {
            self.groups.push(ListedGroup {
                shared_values: owned(shared_values),
                is_always_there: false,
                certain_parts: self.calls.iter().copied().map(CertainPart::new).collect(),
                lineages: Vec::new(),
                rows_by_lineage: Vec::new(),
            });
        }
        position
    }

    fn add(&mut self, shared_values: &[ValueRef<'_>], operands: &[ValueRef<'_>], lineage: Formula) {
        let position = self.group_with(shared_values);
        if lineage == Formula::ALWAYS {
            let group = &mut self.groups[position];
            group.is_always_there = true;
            for (part, operand) in group.certain_parts.iter_mut().zip(operands) {
                part.add(*operand);
            }
        } else {
            self.uncertain_rows.entry((position, lineage)).or_default().push(owned(operands));
        }
    }

    fn into_groups(mut self) -> Vec<ListedGroup> {
        for ((position, lineage), rows) in self.uncertain_rows {
            self.groups[position].lineages.push(lineage);
            self.groups[position].rows_by_lineage.push(rows);
        }
        self.groups
    }
}
