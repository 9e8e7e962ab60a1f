//! Whether, and how tightly, an aggregate query can be bounded.

use std::collections::BTreeSet;

use super::ties::Ties;
use crate::base::expr::{Aggregate, Comparison, Op};
use crate::base::value::Value;
use crate::compiler::query::{Grouping, Relation, Select, Term};

/// The most tied cells whose winners SQL can combine in one aggregate query.
const MOST_CELLS: usize = 25;

#[derive(Debug, Clone)]
pub struct RangePlan {
    /// Why some instance may reach neither bound, if that can happen.
    pub loose: Option<&'static str>,
    /// Why SQL alone may not see that a row is certain, if that can happen.
    pub misses: Option<&'static str>,
    /// What HAVING asks of a group: at least so many rows in which each of these is not NULL.
    pub least_counts: Vec<(Term, u64)>,
    /// Which rows exist is itself uncertain, which only `run` can follow.
    pub searched: bool,
}

impl RangePlan {
    /// Whether the bounds alone say which rows are certain and which possible. Two counts may each
    /// reach their bound, but never in the same instance.
    pub fn settles_rows(&self) -> bool {
        self.misses.is_none() && self.least_counts.len() <= 1
    }
}

impl Select {
    /// The joined and filtered rows that an aggregate query groups, with these outputs.
    pub fn ungrouped(&self, outputs: Vec<Term>) -> Relation {
        Self { uses: self.uses.clone(), filters: self.filters.clone(), outputs, ..Self::default() }.into()
    }
}

/// The plan, or the construct that prevents one.
pub fn range_plan(select: &Select, grouping: &Grouping, ties: &Ties) -> Result<RangePlan, &'static str> {
    if let Some(form) = select.special_form() {
        return Err(form);
    }
    let (mut inputs, mut least_counts) = (grouping.keys.clone(), Vec::new());
    let mut counts_distinct = false;
    for (position, term) in select.outputs.iter().chain(&grouping.having).enumerate() {
        let is_having = position >= select.outputs.len();
        match (term, least_count(term)) {
            (_, Some(count)) if is_having => least_counts.push(count),
            _ if !term.has_aggregate() && is_over_keys(term, &grouping.keys) => {}
            _ if is_having => return Err("a HAVING condition other than COUNT(...) > n"),
            (Term::Apply(Op::Aggregate { function, distinct }, operands), _) => {
                match (function, distinct) {
                    (Aggregate::Avg, _) => return Err("AVG"),
                    (Aggregate::Sum, true) => return Err("SUM(DISTINCT ...)"),
                    _ => counts_distinct |= distinct,
                }
                inputs.extend(operands.iter().cloned());
            }
            _ => return Err("an expression over aggregates or subqueries"),
        }
    }
    let counted = || least_counts.iter().map(|(operand, _)| operand);
    inputs.extend(counted().cloned());
    if let Some(obstacle) = ties.obstacle(&select.ungrouped(inputs)) {
        return Err(obstacle);
    }
    let cells = ties.of_select(select);
    let searched = !ties.is_conjunctive(select) || cells.len() > MOST_CELLS;
    let groups: BTreeSet<_> = cells.iter().map(|(cell, tied)| (cell.source, tied.groups)).collect();
    // If each joined row hangs on one set of ties, no two units share a tie.
    let entangled = (searched || groups.len() != 1).then_some("the rows depend on ties in more than one way");
    let entangled = ties.dependent().map(|_| "ties can hang on other ties").or(entangled);
    let loose = entangled.or(counts_distinct.then_some("COUNT(DISTINCT ...) is bounded value by value"));
    let can_vanish = !grouping.keys.is_empty() || !least_counts.is_empty();
    let hides_a_key = grouping.keys.iter().any(|key| !select.outputs.contains(key));
    let is_tied = |term: &Term| !ties.read_by(term).is_empty();
    let can_swap = hides_a_key && grouping.keys.iter().chain(&select.filters).chain(counted()).any(is_tied);
    let misses = entangled.filter(|_| can_vanish).or(can_swap.then_some("one row can come from different groups"));
    let loose = loose.filter(|_| select.outputs.iter().any(Term::has_aggregate));
    Ok(RangePlan { loose, misses, least_counts, searched })
}

/// What a condition `COUNT(...) > n` or `COUNT(...) >= n` counts and how many it needs, if that is any.
pub fn least_count(condition: &Term) -> Option<(Term, u64)> {
    let Term::Apply(Op::Compare(comparison), operands) = condition else { return None };
    let Term::Apply(Op::Aggregate { function: Aggregate::Count, distinct: false }, counted) = &operands[0] else {
        return None;
    };
    let least = match (comparison, &operands[1]) {
        (Comparison::Greater, Term::Literal(Value::Integer(bound @ 0..))) => bound.cast_unsigned() + 1,
        (Comparison::AtLeast, Term::Literal(Value::Integer(bound @ 1..))) => bound.cast_unsigned(),
        _ => return None,
    };
    Some((counted.first().cloned().unwrap_or(Term::integer(1)), least))
}

fn is_over_keys(term: &Term, keys: &[Term]) -> bool {
    match term {
        _ if keys.contains(term) => true,
        Term::Literal(_) => true,
        Term::Apply(_, operands) => operands.iter().all(|operand| is_over_keys(operand, keys)),
        Term::Leaf(_) => false,
    }
}
