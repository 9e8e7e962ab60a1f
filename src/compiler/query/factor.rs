//! Takes what all the branches of an OR share out of it, so that an engine can join by that.

use super::tree::{Select, Term};
use crate::base::expr::{Comparison, Op};

/// `(a AND b) OR (a AND c)` becomes `a`, and `b OR c`.
pub fn factor(select: &mut Select) {
    let joins = select.uses.iter_mut().filter_map(|used| used.left_join.as_mut());
    for conditions in joins.chain([&mut select.filters]) {
        *conditions = std::mem::take(conditions).into_iter().flat_map(factored).collect();
    }
}

fn factored(condition: Term) -> Vec<Term> {
    let Term::Apply(Op::Or, branches) = &condition else { return vec![condition] };
    let mut branches: Vec<Vec<Term>> = branches.iter().map(|branch| branch.clone().split(&Op::And)).collect();
    let is_everywhere = |part: &&Term| branches.iter().all(|branch| branch.iter().any(|own| is_same(own, part)));
    let mut shared: Vec<Term> = branches.iter().take(1).flatten().filter(is_everywhere).cloned().collect();
    if shared.is_empty() {
        return vec![condition];
    }
    branches.iter_mut().for_each(|branch| branch.retain(|own| !shared.iter().any(|part| is_same(own, part))));
    if branches.iter().all(|branch| !branch.is_empty()) {
        shared.push(Term::any(branches.into_iter().map(Term::all)));
    }
    shared
}

/// A collation stands on the left of its comparison, so an equality that has one is never the other's mirror.
fn is_same(one: &Term, other: &Term) -> bool {
    match (one, other) {
        (Term::Apply(op @ Op::Compare(Comparison::Equal), one), Term::Apply(same, other)) if op == same => {
            one == other || one.iter().eq(other.iter().rev())
        }
        _ => one == other,
    }
}
