//! Simplifies a query so that it takes the same route as its flat twin: simple derived tables merge
//! into the select that reads them, and a GROUP BY that only drops repeats goes.

use super::MOST_JOINED;
use super::tree::{Leaf, Origin, Relation, Select, SourceId, TableUse, Term};
use super::typing::weight;
use crate::base::expr::Op;

/// Outputs heavier than this stay in their derived table, which keeps copies from multiplying.
const HEAVIEST_OUTPUT: usize = 50;

/// `as_set` says that nobody counts the relation's duplicate rows.
pub fn inline(relation: &mut Relation, as_set: bool) {
    for select in relation.arms_mut() {
        let is_usual = select.special_form().is_none();
        let as_set = (as_set || select.distinct) && is_usual;
        if as_set && !select.terms().any(Term::has_aggregate) {
            let grouping = select.grouping.take_if(|grouping| !grouping.keys.is_empty());
            select.distinct |= grouping.is_some();
            select.filters.extend(grouping.into_iter().flat_map(|grouping| grouping.having));
        }
        let as_set = as_set && select.grouping.is_none();
        let mut position = 0;
        while position < select.uses.len() {
            if let Origin::Derived(derived) = &mut select.uses[position].origin {
                inline(derived, as_set);
            }
            let can_merge = select.recursion.is_none() && !select.has_right_join();
            position += can_merge.then(|| merge(select, position, as_set)).flatten().unwrap_or(1);
        }
    }
}

/// Replaces the table at `position` by its own tables, and says how many those are.
fn merge(select: &mut Select, position: usize, as_set: bool) -> Option<usize> {
    let TableUse { id, origin: Origin::Derived(Relation::Select(inner)), left_join: None, .. } = &select.uses[position]
    else {
        return None;
    };
    let is_light = |output: &Term| weight(output) <= HEAVIEST_OUTPUT && output.subqueries().next().is_none();
    let is_simple = inner.grouping.is_none() && (as_set || !inner.distinct) && inner.outputs.iter().all(is_light);
    if !is_simple
        || inner.special_form().is_some()
        || inner.uses.is_empty()
        || select.uses.len() + inner.uses.len() > MOST_JOINED
    {
        return None;
    }
    let (id, Select { uses, filters, outputs, .. }) = (*id, (**inner).clone());
    let count = uses.len();
    select.uses.splice(position..=position, uses);
    substitute_in(select, id, &outputs);
    select.filters.extend(filters);
    Some(count)
}

fn substitute_in(select: &mut Select, id: SourceId, outputs: &[Term]) {
    for table in &mut select.uses {
        if let Origin::Derived(derived) = &mut table.origin {
            derived.arms_mut().into_iter().for_each(|arm| substitute_in(arm, id, outputs));
        }
    }
    for term in select.terms_mut() {
        *term = substituted(term, id, outputs);
    }
    select.filters = std::mem::take(&mut select.filters).into_iter().flat_map(|term| term.split(&Op::And)).collect();
}

fn substituted(term: &Term, id: SourceId, outputs: &[Term]) -> Term {
    let within = |relation: &Relation| {
        let mut relation = relation.clone();
        relation.arms_mut().into_iter().for_each(|arm| substitute_in(arm, id, outputs));
        relation
    };
    term.map(&mut |leaf| match leaf {
        Leaf::Cell(cell) if cell.source == id => outputs[cell.index].clone(),
        Leaf::Cell(cell) => Term::cell(*cell),
        Leaf::Exists(relation) => Term::Leaf(Leaf::Exists(within(relation))),
        Leaf::Scalar(relation) => Term::Leaf(Leaf::Scalar(within(relation))),
        Leaf::In(needle, relation) => {
            Term::Leaf(Leaf::In(Box::new(substituted(needle, id, outputs)), within(relation)))
        }
    })
}
