//! The joined rows one by one, with the values of their outputs and their lineages.

use std::collections::BTreeSet;

use super::evaluator::{Batch, BatchValues, fatal};
use super::join::JoinPlan;
use super::key::is_key;
use super::planner::{TieHandling, plan_join, tie_of};
use super::scan::{RowsKept, VersionLineages};
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{Conjunctive, Ties};
use crate::compiler::query::{Cell, Relation, Select, Term};
use crate::engine::attempt::{Attempt, done};
use crate::engine::context::QueryContext;
use crate::memory::sat::{Formula, SharedFormulas};

/// Looking for a key reads whole columns, so only this many are tried.
const MOST_KEYS_TRIED: usize = 3;
/// If fewer than one row in this many is selected, looking for repeats among those costs less than that.
const MOST_ROWS_PER_SELECTED: usize = 8;

/// A union of selects that is ready to give its rows. A row has the outputs, and then the ties of the marked cells.
pub struct RowSource {
    selects: Vec<PlannedSelect>,
}

struct PlannedSelect {
    join: JoinPlan,
    outputs: Vec<Term>,
}

impl RowSource {
    /// The rows that hold for every winner: the twin of [`Lower::sound`](crate::compiler::plan::Lower::sound).
    /// It marks the cells that are only tested.
    pub fn certain(context: &QueryContext<'_>, relation: &Relation) -> Result<Attempt<Self>> {
        let ties = context.ties();
        Self::plan(context, relation, |select| {
            let must_be_untied = Conjunctive::new(select, ties).decided(ties);
            let tied_cells = ties.of_select(select).into_iter().map(|(cell, _)| cell);
            let marked = tied_cells.filter(|cell| !must_be_untied.contains(cell)).collect();
            TieHandling { rows_kept: RowsKept::Certain, must_be_untied, expanded: BTreeSet::new(), marked }
        })
    }

    /// The twin of [`Lower::witnesses`](crate::compiler::plan::Lower::witnesses).
    pub fn witnesses(context: &QueryContext<'_>, relation: &Relation) -> Result<Attempt<Self>> {
        Self::plan(context, relation, |select| TieHandling::for_witnesses(context.ties(), select, &select.outputs))
    }

    /// The twin of [`Lower::marked_witnesses`](crate::compiler::plan::Lower::marked_witnesses), whose rows also have a
    /// column for the lineage.
    pub fn marked_witnesses(
        context: &QueryContext<'_>,
        select: &Select,
        expanded: &BTreeSet<Cell>,
        marked: &[Cell],
    ) -> Result<Attempt<Self>> {
        Self::plan(context, &select.clone().into(), |_| TieHandling::expanding(expanded.clone(), marked.to_vec()))
    }

    fn plan(
        context: &QueryContext<'_>,
        relation: &Relation,
        handling_for: impl Fn(&Select) -> TieHandling,
    ) -> Result<Attempt<Self>> {
        let mut selects = Vec::new();
        for select in relation.as_union() {
            let handling = handling_for(&select);
            let join = done!(plan_join(context, &select, &handling)?);
            let mut outputs = join.evaluator.with_sqlite_reals(&select.outputs).map_err(fatal)?;
            outputs.extend(handling.marked.iter().map(|cell| Term::cell(tie_of(*cell))));
            selects.push(PlannedSelect { join, outputs });
        }
        Ok(Attempt::Done(Self { selects }))
    }

    /// Shows `visit` each row with its lineage, until that returns false.
    pub fn each(
        &self,
        formulas: &SharedFormulas,
        visit: impl FnMut(&[ValueRef<'_>], Formula) -> Result<bool>,
    ) -> Result<()> {
        self.each_with_prefetch(formulas, |_, _| {}, visit)
    }

    /// The same, but `prefetch` first sees each column of the next rows, with its position.
    pub fn each_with_prefetch(
        &self,
        formulas: &SharedFormulas,
        prefetch: impl Fn(usize, &[ValueRef<'_>]),
        mut visit: impl FnMut(&[ValueRef<'_>], Formula) -> Result<bool>,
    ) -> Result<()> {
        for select in &self.selects {
            if !select.each(formulas, &prefetch, &mut visit)? {
                break;
            }
        }
        Ok(())
    }

    /// Whether one of the first `width` outputs tells the rows of its one table apart, in every cleaning.
    /// It is false where finding that out would cost more than looking for repeats.
    pub fn has_key(&self, width: usize, ties: &Ties) -> bool {
        let [PlannedSelect { join, outputs }] = self.selects.as_slice() else { return false };
        let [scan] = join.scans.as_slice() else { return false };
        if scan.selected.len() < scan.rows as usize / MOST_ROWS_PER_SELECTED {
            return false;
        }
        let untied_cells = outputs[..width].iter().filter_map(Term::as_cell).filter(|cell| ties.get(*cell).is_none());
        untied_cells
            .take(MOST_KEYS_TRIED)
            .any(|cell| is_key(&*join.evaluator.bindings[&cell].cells, &scan.existing_rows(0..scan.rows)))
    }

    /// How many rows its tables have.
    pub fn stored_rows(&self) -> u64 {
        self.selects.iter().flat_map(|select| &select.join.scans).map(|scan| u64::from(scan.rows)).sum()
    }
}

impl PlannedSelect {
    /// The workers join the rows and compute the outputs. The calling thread makes the lineages and visits the rows.
    /// It says whether `visit` wanted them all.
    fn each(
        &self,
        formulas: &SharedFormulas,
        prefetch: &impl Fn(usize, &[ValueRef<'_>]),
        visit: &mut impl FnMut(&[ValueRef<'_>], Formula) -> Result<bool>,
    ) -> Result<bool> {
        let evaluator = &self.join.evaluator;
        let mut lineages: Vec<VersionLineages<'_>> = self.join.scans.iter().map(VersionLineages::new).collect();
        let mut visit_batch = |(batch, columns): (Batch, Vec<BatchValues<'_>>)| {
            evaluator.check_watch().map_err(fatal)?;
            for (position, column) in columns.iter().enumerate() {
                column.prefetch();
                if let BatchValues::Borrowed(values) = column {
                    prefetch(position, values);
                }
            }
            let mut row = vec![ValueRef::Null; columns.len()];
            for position in 0..batch.len() {
                let lineage = self.lineage(&batch, position, &mut lineages, formulas);
                for (cell, column) in row.iter_mut().zip(&columns) {
                    *cell = column.get(position);
                }
                if lineage != Formula::NEVER && !visit(&row, lineage)? {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        self.join.run(
            |task, send| {
                task.each_batch(&mut |batch| {
                    let columns = evaluator.all_values(&self.outputs, &batch).map_err(fatal)?;
                    send((batch, columns))
                })
            },
            &mut visit_batch,
        )
    }

    /// A joined row is there when each of its versions is.
    #[inline]
    fn lineage(
        &self,
        batch: &Batch,
        position: usize,
        lineages: &mut [VersionLineages<'_>],
        formulas: &SharedFormulas,
    ) -> Formula {
        let numbers = batch.rows_by_table.iter().map(|numbers| numbers[position]);
        let has_version = numbers.clone().zip(&self.join.scans).any(|(number, scan)| number >= scan.rows);
        if !has_version {
            return Formula::ALWAYS;
        }
        let mut formulas = formulas.lock();
        let parts = lineages.iter_mut().zip(numbers).map(|(of_table, number)| of_table.of(number, &mut formulas));
        let parts = parts.collect();
        formulas.all(parts)
    }
}
