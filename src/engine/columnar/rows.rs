//! The joined rows one by one, with the values of some terms.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use rayon::prelude::*;

use super::join::Joined;
use super::scan::Lineages;
use super::scope::{Batch, Values};
use super::{Asked, tie_of};
use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{Conjunctive, Ties};
use crate::compiler::query::{Cell, Relation, Select, Term};
use crate::engine::Running;
use crate::memory::join::{Items, intern};
use crate::memory::sat::{Formula, Shared};

/// The rows of a union of selects.
pub struct Rows(Vec<(Joined, Vec<Term>)>);

impl Running<'_> {
    fn rows_of(&self, relation: &Relation, ask: impl Fn(&Select) -> Asked) -> Result<Option<Rows>> {
        let mut arms = Vec::new();
        for select in relation.as_union() {
            let asked = ask(&select);
            let Some(joined) = self.joined(&select, &asked)? else { return Ok(None) };
            let marks = asked.marked.iter().map(|cell| Ok(Term::cell(tie_of(*cell))));
            let outputs = select.outputs.iter().map(|output| joined.scope.with_reals_read(output)).chain(marks);
            let outputs = outputs.collect::<Result<_>>()?;
            arms.push((joined, outputs));
        }
        Ok(Some(Rows(arms)))
    }

    /// The twin of [`Lower::sound`](crate::compiler::plan::Lower::sound). After the outputs come the ties of the
    /// cells that are only tested.
    pub(in crate::engine) fn sound_rows(&self, relation: &Relation) -> Result<Option<Rows>> {
        self.rows_of(relation, |select| {
            let decided = Conjunctive::new(select, &self.ties).decided(&self.ties);
            let tested = self.ties.of_select(select).into_iter().map(|own| own.0).filter(|own| !decided.contains(own));
            Asked { marked: tested.collect(), decided, ..Asked::default() }
        })
    }

    /// The twin of [`Lower::witnesses`](crate::compiler::plan::Lower::witnesses).
    pub(in crate::engine) fn witness_rows(&self, relation: &Relation) -> Result<Option<Rows>> {
        self.rows_of(relation, |select| self.ask_for_witnesses(select, &select.outputs))
    }

    /// The twin of [`Lower::marked_witnesses`](crate::compiler::plan::Lower::marked_witnesses), but for the lineage.
    pub(in crate::engine) fn marked_rows(
        &self,
        select: &Select,
        expanded: &BTreeSet<Cell>,
        marked: &[Cell],
    ) -> Result<Option<Rows>> {
        let (expanded, marked) = (|| expanded.clone(), || marked.to_vec());
        let ask =
            |_: &Select| Asked { keeps_possible: true, expanded: expanded(), marked: marked(), ..Asked::default() };
        self.rows_of(&select.clone().into(), ask)
    }
}

impl Rows {
    /// Shows `visit` each row with its lineage, until that returns false.
    pub fn each(&self, formulas: &Shared, visit: impl FnMut(&[ValueRef<'_>], Formula) -> Result<bool>) -> Result<()> {
        self.each_previewed(formulas, |_, _| {}, visit)
    }

    /// The same, but `preview` first sees the stored columns of the next rows, and can prefetch what `visit` will need.
    pub fn each_previewed(
        &self,
        formulas: &Shared,
        preview: impl Fn(usize, &[ValueRef<'_>]),
        mut visit: impl FnMut(&[ValueRef<'_>], Formula) -> Result<bool>,
    ) -> Result<()> {
        for (joined, outputs) in &self.0 {
            let mut lineages: Vec<Lineages<'_>> = joined.scans.iter().map(Lineages::new).collect();
            let take = &mut |(batch, values): (Batch, Vec<Values<'_>>)| {
                joined.scope.watch.check()?;
                let mut row = vec![ValueRef::Null; values.len()];
                for (column, values) in values.iter().enumerate() {
                    values.prefetch();
                    if let Values::Read(values) = values {
                        preview(column, values);
                    }
                }
                for position in 0..batch.len() {
                    let numbers = batch.0.iter().map(|rows| rows[position]);
                    let mut lineage = Formula::ALWAYS;
                    if numbers.clone().zip(&joined.scans).any(|(number, scan)| number >= scan.rows) {
                        let mut formulas = formulas.lock();
                        let parts = lineages.iter_mut().zip(numbers).map(|(own, number)| own.of(number, &mut formulas));
                        let parts = parts.collect();
                        lineage = formulas.all(parts);
                    }
                    row.iter_mut().zip(&values).for_each(|(cell, values)| *cell = values.get(position));
                    if lineage != Formula::NEVER && !visit(&row, lineage)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            };
            let is_wanted = joined.in_parts(
                |each_batch, give| {
                    each_batch(&mut |batch| joined.scope.all_values(outputs, &batch).and_then(|own| give((batch, own))))
                },
                take,
            )?;
            if !is_wanted {
                break;
            }
        }
        Ok(())
    }

    /// Whether one of the first `width` outputs tells the rows of its one table apart, in every cleaning.
    /// It is false where finding that out would cost more than looking for repeats.
    pub fn have_a_key(&self, width: usize, ties: &Ties) -> bool {
        const MOST_TRIED: usize = 3;
        let [(joined, outputs)] = self.0.as_slice() else { return false };
        let [scan] = joined.scans.as_slice() else { return false };
        let cells = outputs[..width].iter().filter_map(Term::as_cell).filter(|cell| ties.get(*cell).is_none());
        let rows =
            |cell: Cell| Distinct { cells: &*joined.scope.bindings[&cell].cells, rows: scan.present(0..scan.rows) };
        scan.selected.len() >= scan.rows as usize / 8 && cells.take(MOST_TRIED).any(|cell| rows(cell).all_differ())
    }

    /// How many rows its tables have.
    pub fn size(&self) -> u64 {
        self.0.iter().flat_map(|(joined, _)| &joined.scans).map(|scan| u64::from(scan.rows)).sum()
    }
}

struct Distinct<'a> {
    cells: &'a dyn Cells,
    rows: Vec<u32>,
}

impl Distinct<'_> {
    fn all_differ(mut self) -> bool {
        const SAMPLED_ROWS: usize = 1 << 12;
        let ascends = |rows: &[u32]| self.cells.gather(rows).is_sorted_by(|one, next| one < next);
        let starts = (0..self.rows.len()).into_par_iter().step_by(SAMPLED_ROWS);
        if starts.all(|start| ascends(&self.rows[start..self.rows.len().min(start + SAMPLED_ROWS + 1)])) {
            return true;
        }
        let differ = |own: &Self| intern(own).firsts.len() == own.rows.len();
        let sample = self.rows.iter().copied().step_by(self.rows.len() / SAMPLED_ROWS + 1).collect();
        let all = std::mem::replace(&mut self.rows, sample);
        differ(&self) && differ(&Self { rows: all, ..self })
    }

    fn get(&self, item: usize) -> ValueRef<'_> {
        self.cells.get(self.rows[item] as usize)
    }
}

impl Items for Distinct<'_> {
    fn count(&self) -> usize {
        self.rows.len()
    }

    fn hash(&self, item: usize) -> Option<u64> {
        Some(FixedState::default().hash_one(self.get(item)))
    }

    fn same(&self, one: usize, other: usize) -> bool {
        self.get(one) == self.get(other)
    }
}
