//! The forms of a select in which a row's fate depends on other rows in ways that no rewriting follows.

use std::collections::BTreeSet;

use super::tree::{Cell, Cut, Grouping, Keeps, Leaf, Relation, Select, Term};
use crate::base::expr::{Aggregate, Op};

impl Select {
    /// The first such form that it has, by name.
    pub fn special_form(&self) -> Option<&'static str> {
        let picks =
            || (!self.ungrouped_cells().is_empty()).then_some("a column that is neither grouped nor aggregated");
        self.special_source().or(self.has_window().then_some("a window function")).or_else(picks)
    }

    /// The same, apart from those that can be followed one group or partition at a time.
    pub fn special_source(&self) -> Option<&'static str> {
        let forms = [
            (self.recursion.is_some(), "a recursive WITH query"),
            (self.has_right_join(), "a right or full join"),
            (self.cut.is_some(), "the first rows of a subquery"),
            (self.terms().any(Term::has_listing), "an aggregate that lists its values"),
        ];
        forms.into_iter().find_map(|(is_there, name)| is_there.then_some(name))
    }

    pub fn has_window(&self) -> bool {
        self.terms().any(Term::has_window)
    }

    pub fn has_right_join(&self) -> bool {
        self.uses.iter().any(|table| table.keeps != Keeps::Left)
    }

    /// Whether it is an aggregate over all its rows, which gives one row on any data.
    pub fn is_one_group(&self) -> bool {
        self.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty() && grouping.having.is_empty())
    }

    /// The cells that it reads for a whole group although it does not group by them. SQLite takes them from one row.
    pub fn ungrouped_cells(&self) -> BTreeSet<Cell> {
        let Some(grouping) = &self.grouping else { return BTreeSet::new() };
        let terms = self.outputs.iter().chain(&grouping.having).chain(self.cut.iter().flat_map(|cut| &cut.order));
        terms.flat_map(|term| outside(term, &grouping.keys)).filter(|cell| self.owns(*cell)).collect()
    }

    /// The different aggregates in its outputs and its HAVING.
    pub fn aggregates(&self) -> Vec<&Term> {
        let mut found = Vec::new();
        for term in self.outputs.iter().chain(self.grouping.iter().flat_map(|grouping| &grouping.having)) {
            term.walk(&mut |part| {
                let is_new = matches!(part, Term::Apply(Op::Aggregate { .. }, _)) && !found.contains(&part);
                found.extend(is_new.then_some(part));
            });
        }
        found
    }

    /// Its one MIN or MAX, if it has just one. SQLite then takes ungrouped cells from a row that has that value.
    pub fn only_extreme(&self) -> Option<&Term> {
        let mut extremes = Vec::new();
        for term in self.terms() {
            term.walk(&mut |part| {
                let is_extreme =
                    matches!(part, Term::Apply(Op::Aggregate { function: Aggregate::Min | Aggregate::Max, .. }, _));
                extremes.extend((is_extreme && !extremes.contains(&part)).then_some(part));
            });
        }
        extremes.pop().filter(|_| extremes.is_empty())
    }
}

/// The cells that a term reads outside its aggregates and these keys.
fn outside(term: &Term, keys: &[Term]) -> Vec<Cell> {
    let loose = |cells: BTreeSet<Cell>| cells.into_iter().filter(|cell| !keys.contains(&Term::cell(*cell)));
    match term {
        _ if keys.contains(term) => Vec::new(),
        Term::Literal(_) | Term::Apply(Op::Aggregate { .. }, _) => Vec::new(),
        Term::Apply(_, operands) => operands.iter().flat_map(|operand| outside(operand, keys)).collect(),
        Term::Leaf(Leaf::In(needle, relation)) => loose(relation.free_cells()).chain(outside(needle, keys)).collect(),
        Term::Leaf(_) => loose(term.free_cells()).collect(),
    }
}

impl Relation {
    /// Whether a subquery that stands for a value can have several rows, with nothing to say which is the first.
    pub fn has_no_first_row(&self) -> bool {
        let is_unordered = |select: &Select| select.cut.as_ref().is_some_and(|cut| cut.order.is_empty());
        matches!(self, Self::Select(select) if is_unordered(select))
    }

    /// For a subquery that stands for a value: a select that gives that value in its one row, on any data.
    /// Where SQLite would take any row, this takes the least.
    pub fn as_one_group(&self) -> Option<Select> {
        let Self::Select(select) = self else { return None };
        let takes_any_row = select.cut == Some(Cut { order: Vec::new(), counts: vec![Term::integer(1)] });
        if takes_any_row && select.grouping.is_none() && !select.has_window() {
            let outputs = vec![Aggregate::Min.of(select.outputs[0].clone())];
            return Some(Select { outputs, grouping: Some(Grouping::default()), cut: None, ..(**select).clone() });
        }
        (select.is_one_group() && select.cut.is_none()).then(|| (**select).clone())
    }

    /// Whether SQLite may have to take a value from one of several rows, which only the data can tell.
    pub fn may_pick(&self) -> bool {
        self.selects().into_iter().any(|select| {
            !select.ungrouped_cells().is_empty()
                || select.cut.as_ref().is_some_and(|cut| !cut.counts.is_empty())
                || select.terms().any(Term::goes_by_position)
        })
    }

    /// Drops each ORDER BY without a LIMIT, unless something could see the order of rows.
    pub(super) fn drop_idle_orders(&mut self) {
        let sees_order = |select: &Select| {
            select.terms().any(|term| term.has_listing() || term.has_window())
                || select.cut.as_ref().is_some_and(|cut| cut.order.is_empty())
                || !select.ungrouped_cells().is_empty()
        };
        if !self.selects().into_iter().any(sees_order) {
            self.change_selects(&mut |select| drop(select.cut.take_if(|cut| cut.counts.is_empty())));
        }
    }
}
