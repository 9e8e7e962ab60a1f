//! Whether, and how tightly, an aggregate query can be bounded.

use std::collections::BTreeSet;

use super::ties::Ties;
use crate::base::expr::{Aggregate, Comparison, Op};
use crate::base::value::Value;
use crate::query::{Grouping, Relation, Select, Term};

/// The most tied cells whose winners SQL can combine in one aggregate query.
const MOST_CELLS: usize = 25;

#[derive(Debug, Clone)]
pub struct RangePlan {
    /// Why some instance may reach neither bound, if that can happen.
    pub loose: Option<&'static str>,
    /// Each joined row depends on ties that no other row shares in part. Then it is also known
    /// exactly which groups exist.
    pub independent: bool,
    /// Which rows exist is itself uncertain, which only `run` can follow.
    pub searched: bool,
}

impl Select {
    /// The joined and filtered rows that an aggregate query groups, with these outputs.
    pub fn ungrouped(&self, outputs: Vec<Term>) -> Relation {
        Self { uses: self.uses.clone(), filters: self.filters.clone(), outputs, distinct: false, grouping: None }.into()
    }
}

/// The plan, or the construct that prevents one.
pub fn range_plan(select: &Select, grouping: &Grouping, ties: &Ties) -> Result<RangePlan, &'static str> {
    let mut inputs = grouping.keys.clone();
    let mut counts_distinct = false;
    for (position, term) in select.outputs.iter().chain(&grouping.having).enumerate() {
        let is_having = position >= select.outputs.len();
        match (term, least_count(term)) {
            (_, Some(count)) if is_having => inputs.extend(operands(count)),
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
    if let Some(obstacle) = ties.obstacle(&select.ungrouped(inputs)) {
        return Err(obstacle);
    }
    let cells = ties.of_select(select);
    let searched = !ties.is_conjunctive(select) || cells.len() > MOST_CELLS;
    let groups: BTreeSet<_> = cells.iter().map(|(cell, tied)| (cell.source, tied.groups)).collect();
    let independent = !searched && groups.len() == 1;
    if !independent && grouping.having.iter().any(Term::has_aggregate) {
        return Err("HAVING over bounds that are not tight");
    }
    let loose = match () {
        () if !independent => Some("the rows depend on ties in more than one way"),
        () if counts_distinct => Some("COUNT(DISTINCT ...) is bounded value by value"),
        () => None,
    };
    Ok(RangePlan { loose, independent, searched })
}

fn operands(term: &Term) -> Vec<Term> {
    if let Term::Apply(_, operands) = term { operands.clone() } else { Vec::new() }
}

/// The COUNT of a condition `COUNT(...) > n` or `COUNT(...) >= n`, which no empty group meets.
fn least_count(condition: &Term) -> Option<&Term> {
    let Term::Apply(Op::Compare(comparison), operands) = condition else { return None };
    let is_count = matches!(operands[0], Term::Apply(Op::Aggregate { function: Aggregate::Count, distinct: false }, _));
    let needs_rows = matches!(
        (comparison, &operands[1]),
        (Comparison::Greater, Term::Literal(Value::Integer(0..)))
            | (Comparison::AtLeast, Term::Literal(Value::Integer(1..)))
    );
    (is_count && needs_rows).then_some(&operands[0])
}

fn is_over_keys(term: &Term, keys: &[Term]) -> bool {
    match term {
        _ if keys.contains(term) => true,
        Term::Literal(_) => true,
        Term::Apply(_, operands) => operands.iter().all(|operand| is_over_keys(operand, keys)),
        Term::Leaf(_) => false,
    }
}
