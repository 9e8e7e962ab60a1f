//! Whether, and how tightly, SQL can bound an aggregate query.
//!
//! The SQL adds up the worst and the best case of each set of rows that hang on the same ties. In `SELECT SUM(age) FROM
//! people`, each person's rows are such a set. No two share a tie, so all can be at their worst at once, and the range
//! is tight. In a join of `people` with itself, one tie is in many sets, so the range is valid but may be loose.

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
    /// Whether the rows to aggregate must be listed with their lineages, which only `run` can do.
    pub searched: bool,
}

impl RangePlan {
    /// Whether the bounds alone say which rows are certain and which possible. Two counts may each
    /// reach their bound, but never in the same instance.
    pub fn decides_rows(&self) -> bool {
        self.misses.is_none() && self.least_counts.len() <= 1
    }
}

impl Select {
    /// The joined and filtered rows that an aggregate query groups, with these outputs.
    pub fn ungrouped(&self, outputs: Vec<Term>) -> Relation {
        Self { uses: self.uses.clone(), filters: self.filters.clone(), outputs, ..Self::default() }.into()
    }
}

/// What an aggregate query asks of the rows of a group.
struct Demands {
    /// The keys, and the operands of all aggregates.
    inputs: Vec<Term>,
    least_counts: Vec<(Term, u64)>,
    has_distinct: bool,
}

impl Demands {
    /// The error is a construct that SQL cannot bound.
    fn of(select: &Select, grouping: &Grouping) -> Result<Self, &'static str> {
        let is_same_for_all_rows = |term: &Term| !term.has_aggregate() && is_over_keys(term, &grouping.keys);
        let mut demands = Self { inputs: grouping.keys.clone(), least_counts: Vec::new(), has_distinct: false };
        for output in select.outputs.iter().filter(|output| !is_same_for_all_rows(output)) {
            match output {
                Term::Apply(Op::Aggregate { function: Aggregate::Avg, .. }, _) => return Err("AVG"),
                Term::Apply(Op::Aggregate { function: Aggregate::Sum, distinct: true }, _) => {
                    return Err("SUM(DISTINCT ...)");
                }
                Term::Apply(Op::Aggregate { distinct, .. }, operands) => {
                    demands.has_distinct |= distinct;
                    demands.inputs.extend(operands.iter().cloned());
                }
                _ => return Err("an expression over aggregates or subqueries"),
            }
        }
        for condition in grouping.having.iter().filter(|condition| !is_same_for_all_rows(condition)) {
            let (counted, least) = least_count(condition).ok_or("a HAVING condition other than COUNT(...) > n")?;
            demands.inputs.push(counted.clone());
            demands.least_counts.push((counted, least));
        }
        Ok(demands)
    }
}

/// The plan, or the construct that prevents one.
pub fn range_plan(select: &Select, grouping: &Grouping, ties: &Ties) -> Result<RangePlan, &'static str> {
    if let Some(form) = select.special_form() {
        return Err(form);
    }
    let Demands { inputs, least_counts, has_distinct } = Demands::of(select, grouping)?;
    if let Some(construct) = ties.obstacle_to_rewriting(&select.ungrouped(inputs)) {
        return Err(construct);
    }

    let tied_cells = ties.of_select(select);
    let searched = !ties.is_conjunctive(select) || tied_cells.len() > MOST_CELLS;
    let sources_of_ties: BTreeSet<_> = tied_cells.iter().map(|(cell, tied)| (cell.source, tied.groups)).collect();
    // Why two sets of rows may share a tie.
    let why_shared = if ties.dependent_cell().is_some() {
        Some("ties can hang on other ties")
    } else if searched || sources_of_ties.len() != 1 {
        Some("the rows depend on ties in more than one way")
    } else {
        None
    };

    let loose = if !select.outputs.iter().any(Term::has_aggregate) {
        None
    } else if why_shared.is_none() && has_distinct {
        Some("COUNT(DISTINCT ...) is bounded value by value")
    } else {
        why_shared
    };

    let group_can_vanish = !grouping.keys.is_empty() || !least_counts.is_empty();
    let hides_a_key = grouping.keys.iter().any(|key| !select.outputs.contains(key));
    let counted = least_counts.iter().map(|(operand, _)| operand);
    let mut deciding_terms = grouping.keys.iter().chain(&select.filters).chain(counted);
    let misses = if group_can_vanish && why_shared.is_some() {
        why_shared
    } else if hides_a_key && deciding_terms.any(|term| !ties.read_by(term).is_empty()) {
        Some("one row can come from different groups")
    } else {
        None
    };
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
