//! The constructs of a query through which a tie cannot be followed. Each function names the first that it finds.

use super::ties::Ties;
use crate::base::expr::Op;
use crate::compiler::query::{Combine, Leaf, Origin, Relation, Select, Term};

/// Where a term stands. As a condition, a subquery needs only a formula for "it has such a row".
#[derive(Clone, Copy, PartialEq, Eq)]
enum UsedAs {
    Condition,
    Value,
}

fn is_connective(op: &Op) -> bool {
    matches!(op, Op::And | Op::Or | Op::Not | Op::IsTrue)
}

impl Ties {
    /// A construct through which a tied row can take an answer away.
    pub fn negating_construct(&self, relation: &Relation) -> Option<&'static str> {
        if !self.within(relation) {
            return None;
        }
        match relation {
            Relation::Combine(Combine::Except, parts) if parts[1..].iter().any(|part| self.within(part)) => {
                Some("EXCEPT")
            }
            Relation::Combine(_, parts) => parts.iter().find_map(|part| self.negating_construct(part)),
            Relation::Select(select) if select.uses.iter().any(|table| self.steers_join(table)) => Some("LEFT JOIN"),
            Relation::Select(select) if select.filters.iter().any(|filter| self.negates(filter)) => Some("negation"),
            Relation::Select(select) => select.nested().find_map(|nested| self.negating_construct(nested)),
        }
    }

    /// Whether a tied subquery stands under another operator than AND and OR.
    fn negates(&self, term: &Term) -> bool {
        match term {
            Term::Apply(Op::And | Op::Or, operands) => operands.iter().any(|operand| self.negates(operand)),
            Term::Apply(..) => self.within_subquery(term),
            Term::Leaf(_) | Term::Literal(_) => false,
        }
    }

    /// A construct that no rewriting follows through a tie.
    pub fn obstacle_to_rewriting(&self, relation: &Relation) -> Option<&'static str> {
        relation.selects().into_iter().find_map(|select| self.obstacle_to_rewriting_select(select))
    }

    fn obstacle_to_rewriting_select(&self, select: &Select) -> Option<&'static str> {
        let has_tied_table = select.uses.iter().any(|table| self.within_table(table));
        let has_tied_subquery = select.terms().any(|term| self.within_subquery(term));
        if has_tied_table || has_tied_subquery {
            if let Some(form) = select.special_form() {
                return Some(form);
            }
            if select.grouping.is_some() {
                return Some("an aggregate inside a subquery or a set operation");
            }
        }
        let returns_subquery = select.outputs.iter().any(|output| self.within_subquery(output));
        let computes_with_subquery = select.conditions().any(|condition| !self.only_tests_subqueries(condition));
        if returns_subquery || computes_with_subquery { Some("a subquery used as a value") } else { None }
    }

    /// Whether its tied subqueries are all EXISTS or IN, and stand only under AND, OR, NOT and IS TRUE.
    fn only_tests_subqueries(&self, term: &Term) -> bool {
        match term {
            Term::Apply(op, operands) if is_connective(op) => {
                operands.iter().all(|operand| self.only_tests_subqueries(operand))
            }
            Term::Leaf(Leaf::Exists(_)) => true,
            Term::Leaf(Leaf::In(needle, _)) => !self.within_subquery(needle),
            _ => !self.within_subquery(term),
        }
    }

    /// A construct whose rows cannot be listed with their lineages, even one group or partition at a time.
    pub fn obstacle_to_lineages(&self, relation: &Relation) -> Option<&'static str> {
        if !self.within(relation) {
            return None;
        }
        match relation {
            Relation::Combine(_, parts) => parts.iter().find_map(|part| self.obstacle_to_lineages(part)),
            Relation::Select(select) => self.obstacle_to_lineages_of_select(select),
        }
    }

    fn obstacle_to_lineages_of_select(&self, select: &Select) -> Option<&'static str> {
        if select.grouping.is_some() && select.has_window() {
            return Some("a window function over groups");
        }
        let combines_rows = select.grouping.is_some() || select.has_window();
        let grouping_terms = select.grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having));
        if combines_rows && select.outputs.iter().chain(grouping_terms).any(|term| self.within_subquery(term)) {
            return Some("a subquery beside an inner aggregate or a window function");
        }
        let in_tables = || {
            select.uses.iter().find_map(|table| match &table.origin {
                Origin::Derived(relation) => self.obstacle_to_lineages(relation),
                _ => None,
            })
        };
        let in_conditions = || select.conditions().find_map(|term| self.obstacle_in_term(term, UsedAs::Condition));
        let in_outputs = || select.outputs.iter().find_map(|term| self.obstacle_in_term(term, UsedAs::Value));
        select.special_source().or_else(in_tables).or_else(in_conditions).or_else(in_outputs)
    }

    fn obstacle_in_term(&self, term: &Term, used_as: UsedAs) -> Option<&'static str> {
        if !self.within_subquery(term) {
            return None;
        }
        let is_condition = used_as == UsedAs::Condition;
        match term {
            Term::Apply(op, operands) => {
                let operands_used_as = if is_connective(op) { used_as } else { UsedAs::Value };
                operands.iter().find_map(|operand| self.obstacle_in_term(operand, operands_used_as))
            }
            Term::Leaf(Leaf::Scalar(relation)) => match relation.as_one_group() {
                Some(select) => self.obstacle_to_lineages(&select.into()),
                None => Some("the first row of a subquery"),
            },
            Term::Leaf(Leaf::Exists(relation)) if is_condition => self.obstacle_to_lineages(relation),
            Term::Leaf(Leaf::In(needle, relation)) if is_condition && !self.within_subquery(needle) => {
                self.obstacle_to_lineages(relation)
            }
            _ => Some("EXISTS or IN used as a value"),
        }
    }
}
