//! The method "group by group", for when too many ties reach a query to try them all at once.
//!
//! It lists the query's rows with their lineages. For an aggregate query, `plan` takes the outputs apart into
//! aggregates and the calculations on those, `members` sorts the rows into groups, and `solver` works on each group.

mod members;
mod plan;
mod solver;

use self::members::list_groups;
use self::plan::GroupPlan;
use self::solver::GroupSolver;
use super::ordered::{BoundedRow, ExactRow, ListedRows, OrderedSelect};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::expr::Op;
use crate::base::value::ValueRef;
use crate::compiler::plan::{Bounded, Lower};
use crate::compiler::query::{Grouping, Relation, Select, Term};
use crate::engine::attempt::{Attempt, declined, done};
use crate::engine::columnar::RowSource;
use crate::engine::context::QueryContext;
use crate::engine::ranges::Calculator;
use crate::engine::row_set::RowSet;
use crate::engine::values::owned;
use crate::engine::witnesses::each_witness_in_sqlite;
use crate::memory::sat::Formula;

const UNBOUNDED_EXPRESSION: &str = "an expression over aggregates that has no bounds";

fn too_many_ties<T>(construct: &str) -> Result<Attempt<T>> {
    declined(format!("too many ties reach {construct}"))
}

pub struct Lister<'r> {
    context: &'r QueryContext<'r>,
    /// The terms that have been bounded so far. Statements name them by position.
    bounded_terms: Vec<Bounded>,
}

impl<'r> Lister<'r> {
    pub fn new(context: &'r QueryContext<'r>) -> Self {
        Self { context, bounded_terms: Vec::new() }
    }

    pub fn list(&mut self, select: &OrderedSelect) -> Result<Attempt<ListedRows>> {
        match select.select.grouping {
            Some(_) => self.groups(&select.select, select.returned()),
            None => self.rows(select),
        }
    }

    fn rows(&mut self, select: &OrderedSelect) -> Result<Attempt<ListedRows>> {
        let mut distinct = RowSet::new(select.select.outputs.len());
        let mut lineages_by_row: Vec<Vec<Formula>> = Vec::new();
        done!(self.each_witness(&select.select.clone().into(), |row, lineage| {
            let position = distinct.insert(row).position;
            lineages_by_row.resize(distinct.len(), Vec::new());
            lineages_by_row[position].push(lineage);
        })?);

        let mut rows = Vec::new();
        let mut exact_rows = Vec::new();
        for (position, alternatives) in lineages_by_row.into_iter().enumerate() {
            let values: Vec<ValueRef<'_>> = distinct.row(position).collect();
            let lineage = self.context.formulas.lock().any(alternatives);
            // Only a LIMIT needs them.
            if select.kept.is_some() {
                exact_rows.push(ExactRow { values: owned(&values), of_row: position, lineage });
            }
            let values = values.into_iter().map(Bounds::of).collect();
            rows.push(BoundedRow { values, group_keys: Vec::new(), lineage, may_be_absent: false, is_loose: false });
        }
        Ok(Attempt::Done(ListedRows { rows, exact_rows: Some(exact_rows) }))
    }

    /// The first so many outputs are `returned`, so it matters whether their bounds are tight.
    fn groups(&mut self, select: &Select, returned: usize) -> Result<Attempt<ListedRows>> {
        let plan = done!(GroupPlan::new(self, select)?);
        let groups = done!(list_groups(self, &plan, select)?);
        let solver = GroupSolver::new(self.context, select, returned, &plan);

        let mut listed = ListedRows { rows: Vec::new(), exact_rows: Some(Vec::new()) };
        for group in groups {
            self.context.dataset.watch.check()?;
            let solved = done!(solver.solve(&group, listed.rows.len())?);
            if solved.row.lineage == Formula::NEVER {
                continue;
            }
            listed.rows.push(solved.row);
            match (&mut listed.exact_rows, solved.exact_rows) {
                (Some(all), Some(of_group)) => all.extend(of_group),
                _ => listed.exact_rows = None,
            }
        }
        Ok(Attempt::Done(listed))
    }

    /// Shows `visit` each witness of the relation. Unlike the search, it follows inner aggregates and windows.
    fn each_witness(
        &mut self,
        relation: &Relation,
        mut visit: impl FnMut(&[ValueRef<'_>], Formula),
    ) -> Result<Attempt<()>> {
        let context = self.context;
        if let Some(construct) = context.ties().obstacle_to_lineages(relation) {
            return too_many_ties(construct);
        }
        let mut visit_all = |row: &[ValueRef<'_>], lineage: Formula| {
            visit(row, lineage);
            true
        };
        if let Some(rows) = context.journal.on_columns(RowSource::witnesses(context, relation)?) {
            return rows.each(&context.formulas, |row, lineage| Ok(visit_all(row, lineage))).map(Attempt::Done);
        }

        for condition in relation.selects().into_iter().flat_map(|select| select.conditions()) {
            self.bound_compared_subqueries(condition)?;
        }
        let configure = |lower: &mut Lower<'_, '_>| {
            lower.watches_picks = true;
            lower.bounded = self.bounded_terms.clone();
        };
        let result = each_witness_in_sqlite(context, relation, configure, &mut visit_all);
        // A function can stop SQLite only by failing, so the one that tries a group's choices also leaves this flag.
        if std::mem::take(&mut context.formulas.lock().has_overflowed) {
            return too_many_ties("one group of an inner aggregate, or one partition of a window");
        }
        result.map(Attempt::Done)
    }

    /// Bounds each side of a comparison that reads tied subqueries and no row. In `age > (SELECT AVG(age) FROM
    /// people)`, most rows are then decided by the bounds of that average, however many ties it has.
    fn bound_compared_subqueries(&mut self, condition: &Term) -> Result<()> {
        match condition {
            Term::Apply(Op::And | Op::Or | Op::Not | Op::IsTrue, parts) => {
                for part in parts {
                    self.bound_compared_subqueries(part)?;
                }
            }
            Term::Apply(Op::Compare(_), sides) => {
                for side in sides {
                    let is_new = self.bounded_terms.iter().all(|known| known.term != *side);
                    let needs_bounds = side.free_cells().is_empty() && self.context.ties().within_subquery(side);
                    // If it has no bounds, its values may yet be few enough for the statement to list.
                    if is_new
                        && needs_bounds
                        && let Attempt::Done(bounded) = self.bound(side)?
                    {
                        self.bounded_terms.push(bounded);
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Bounds a term that reads no row.
    fn bound(&mut self, term: &Term) -> Result<Attempt<Bounded>> {
        let select = Select { outputs: vec![term.clone()], grouping: Some(Grouping::default()), ..Select::default() };
        let plan = done!(GroupPlan::new(self, &select)?);
        let calculator = Calculator::new(&self.context.dataset.connection);
        let Some(bounds) = calculator.bounds(&plan.outputs[0], &plan.inputs_for(&[], &[]))? else {
            return too_many_ties(UNBOUNDED_EXPRESSION);
        };
        Ok(Attempt::Done(Bounded { term: term.clone(), bounds, has_few_cases: plan.has_only_listable_subqueries() }))
    }
}
