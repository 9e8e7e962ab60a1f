//! Turns a select into filtered scans and a way to join them.
//!
//! Take `SELECT p.city FROM people p JOIN orders o ON o.who = p.id WHERE p.phone LIKE '555%' AND o.amount > 5`, with
//! ties in `city` and `phone`, and ask for every witness.
//!
//! - `city` is returned, so it is *expanded*: a row in which it is tied comes once for each winner.
//! - `phone` is only tested, by itself. Its condition is tried on each winner, and no row is copied for it.
//! - `o.amount > 5` reads one table, so it filters that scan.
//! - `o.who = p.id` is left for the join.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::evaluator::{CellBinding, EvaluationError, EvaluationResult, Evaluator, Predicate};
use super::join::JoinPlan;
use super::scan::{Filters, RowsKept, TableScan};
use super::store::ResolvedTable;
use super::ties::{TiedColumn, Treatment};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::compiler::analysis::Ties;
use crate::compiler::query::{Cell, Origin, Select, Term};
use crate::engine::attempt::{Attempt, declined, done};
use crate::engine::context::QueryContext;
use crate::engine::resolved::{VotedCells, WinnerConversion};

/// What to do with a select's tied cells. One that is neither `must_be_untied` nor `expanded` can only be tested.
pub struct TieHandling {
    pub rows_kept: RowsKept,
    /// A row in which one of these is tied is left out.
    pub must_be_untied: BTreeSet<Cell>,
    /// A row comes once for each winner of these.
    pub expanded: BTreeSet<Cell>,
    /// The ties of these can be read, as [`tie_of`] the cell.
    pub marked: Vec<Cell>,
}

impl TieHandling {
    /// Keeps the rows that any cleaning has.
    pub fn expanding(expanded: BTreeSet<Cell>, marked: Vec<Cell>) -> Self {
        Self { rows_kept: RowsKept::Possible, must_be_untied: BTreeSet::new(), expanded, marked }
    }

    /// Gives every witness of every row, when these terms are read from it.
    pub fn for_witnesses<'t>(ties: &Ties, select: &Select, terms: impl IntoIterator<Item = &'t Term>) -> Self {
        let mut expanded = ties.tested_together(select);
        for term in terms {
            expanded.extend(ties.read_by(term));
        }
        Self::expanding(expanded, Vec::new())
    }
}

/// A made-up cell that holds the tie of `cell`, or NULL. Its index is counted from the far end, where no column is.
pub fn tie_of(cell: Cell) -> Cell {
    Cell { index: usize::MAX - cell.index, ..cell }
}

pub fn plan_join(context: &QueryContext<'_>, select: &Select, handling: &TieHandling) -> Result<Attempt<JoinPlan>> {
    let Some(store) = &context.columns else { return declined("the closure is not in memory") };
    if let Some(construct) = unsupported_construct(select) {
        return declined(format!("the query has {construct}"));
    }

    let read_cells = select.own_cells();
    let mut evaluator = Evaluator::new(&context.dataset.watch);
    let mut tables = Vec::new();
    for (position, used) in select.uses.iter().enumerate() {
        let Origin::Table(id) = used.origin else { return declined("the query has a subquery") };
        let table = done!(store.table(id, &context.problem, context.dataset)?);
        for cell in read_cells.iter().filter(|cell| cell.source == used.id) {
            let column = ColumnId { table: id, index: cell.index };
            let Some(resolved) = table.columns.get(&cell.index) else {
                return declined(format!("{} is not in memory", context.problem.schema.label(column)));
            };
            let affinity = context.problem.schema.field(column).affinity;
            evaluator.bindings.insert(*cell, CellBinding { table: position, cells: resolved.cells.clone(), affinity });
        }
        tables.push(table);
    }

    let planner = Planner { context, select, handling, read_cells, evaluator, conditions: Vec::new() };
    match planner.plan(&tables) {
        Ok(attempt) => Ok(attempt),
        // SQLite may test the conditions in another order, and never show this one the row that it fails on.
        Err(EvaluationError::TermFailed(_)) => declined("a condition fails on some row, which SQLite may never test"),
        Err(EvaluationError::Stopped(error)) => Err(error),
    }
}

fn unsupported_construct(select: &Select) -> Option<&'static str> {
    if let Some(form) = select.special_form() {
        Some(form)
    } else if select.uses.is_empty() {
        Some("a select without a table")
    } else if select.uses.iter().any(|used| used.left_join.is_some()) {
        Some("a left join")
    } else if select.nested().next().is_some() {
        Some("a subquery")
    } else {
        None
    }
}

struct Planner<'a> {
    context: &'a QueryContext<'a>,
    select: &'a Select,
    handling: &'a TieHandling,
    read_cells: BTreeSet<Cell>,
    evaluator: Evaluator,
    /// Those that no scan has taken yet.
    conditions: Vec<Term>,
}

impl Planner<'_> {
    fn plan(mut self, tables: &[ResolvedTable]) -> EvaluationResult<Attempt<JoinPlan>> {
        self.conditions = self.evaluator.with_sqlite_reals(&self.select.filters)?;
        let mut scans = Vec::new();
        for (position, table) in tables.iter().enumerate() {
            let tied_columns = done!(self.tied_columns(position, table)?);
            let filters = self.take_filters(position);
            let scan = TableScan::new(position, tables.len(), table, tied_columns);
            scans.push(done!(scan.filtered(&filters, &mut self.evaluator)?));
        }
        JoinPlan::new(self.evaluator, scans, self.conditions)
    }

    /// The columns of the table at this position whose ties make a difference to its rows.
    fn tied_columns(&mut self, position: usize, table: &ResolvedTable) -> EvaluationResult<Attempt<Vec<TiedColumn>>> {
        let mut tied_columns = Vec::new();
        for (cell, tied) in self.context.ties().of_table(&self.select.uses[position]) {
            if !self.read_cells.contains(&cell) {
                continue;
            }
            let Some((vote, start)) = table.columns[&cell.index].vote.clone() else {
                return declined("the vote of a tied column is not in memory");
            };
            if self.handling.marked.contains(&cell) {
                let cells = Arc::new(VotedCells::Tie { vote: vote.clone(), start });
                let binding = CellBinding { table: position, cells, affinity: Affinity::Integer };
                self.evaluator.bindings.insert(tie_of(cell), binding);
            }

            let conversion = WinnerConversion::of(tied.column, &self.context.problem);
            let mut column =
                TiedColumn { cell, class: tied.class, vote, start, conversion, treatment: Treatment::MustBeUntied };
            if self.handling.expanded.contains(&cell) {
                column.treatment = Treatment::Expanded;
            } else if !self.handling.must_be_untied.contains(&cell) {
                let tests: Vec<Term> =
                    self.conditions.extract_if(.., |condition| condition.free_cells().contains(&cell)).collect();
                if tests.is_empty() {
                    continue;
                }
                if tests.iter().any(|test| test.free_cells().len() > 1) {
                    return declined("a condition reads a tied column together with another");
                }
                column.treatment = Treatment::Tested(column.test_winners(Predicate::all(&tests), &self.evaluator)?);
            }
            tied_columns.push(column);
        }
        Ok(Attempt::Done(tied_columns))
    }

    /// Takes the conditions that read no other table than the one at this position.
    fn take_filters(&mut self, position: usize) -> Filters {
        let source = self.select.uses[position].id;
        let reads_only_this_table = |term: &mut Term| term.free_cells().iter().all(|cell| cell.source == source);
        let conditions: Vec<Term> = self.conditions.extract_if(.., reads_only_this_table).collect();
        let (on_rows, on_versions): (Vec<&Term>, Vec<&Term>) =
            conditions.iter().partition(|term| term.free_cells().is_disjoint(&self.handling.expanded));
        Filters {
            on_rows: Predicate::all(on_rows),
            on_versions: Predicate::all(on_versions),
            rows_kept: self.handling.rows_kept,
        }
    }
}
