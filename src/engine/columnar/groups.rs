//! The groups of an aggregate query, as a table on which SQLite computes the outputs and HAVING.
//!
//! Each task aggregates its share of the joined rows, and the shares are merged in order. Rows that need no tie go into
//! their group's certain part. What a version adds is kept apart, for `units` to bound.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::evaluator::{Batch, BatchValues, fatal};
use super::join::JoinPlan;
use super::planner::{TieHandling, plan_join};
use super::units::{BoundedGroup, UnitsByGroup, VersionTotals};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Op};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::compiler::analysis::Ties;
use crate::compiler::plan::PerGroup;
use crate::compiler::query::{Grouping, Select, Term};
use crate::engine::accumulator::{Accumulator, AggregateCall, CertainPart};
use crate::engine::attempt::{Attempt, declined, done};
use crate::engine::context::QueryContext;
use crate::engine::row_set::{Inserted, RowSet};
use crate::io::dataset::Doing;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// So many groups are bounded on all cores before their values are copied into the columns.
const GROUPS_PER_ROUND: usize = 1 << 16;

/// What is computed for each group.
struct Aggregation {
    keys: Vec<Term>,
    calls: Vec<AggregateCall>,
    /// One for each call.
    operands: Vec<Term>,
    /// The position of the one table that has ties, if any has.
    tied_table: Option<usize>,
}

/// Shows SQLite the groups of the query, with the bounds of their aggregates.
pub fn expose_groups(context: &QueryContext<'_>, select: &Select, grouping: &Grouping) -> Result<Attempt<PerGroup>> {
    let mut aggregation = done!(Aggregation::new(select, grouping, context.ties())?);
    let terms = aggregation.keys.iter().chain(&aggregation.operands);
    let join = done!(plan_join(context, select, &TieHandling::for_witnesses(context.ties(), select, terms))?);
    aggregation.keys = join.evaluator.with_sqlite_reals(&aggregation.keys).map_err(fatal)?;
    aggregation.operands = join.evaluator.with_sqlite_reals(&aggregation.operands).map_err(fatal)?;
    let cells = done!(GroupTotals::of_all_rows(&aggregation, &join)?.bounded_columns(&join)?);

    let name = context.plan().name("groups in memory", "");
    let relation = PerGroup::new(name, aggregation.keys.len(), aggregation.calls.len());
    let column = |(name, cells)| MemoryColumn { name, affinity: Affinity::Any, cells: Arc::new(cells) };
    let table = MemoryTable { rows: cells[0].len(), columns: relation.columns().zip(cells).map(column).collect() };
    expose(&context.dataset.connection, &relation.name, table).doing("run the query")?;
    Ok(Attempt::Done(relation))
}

impl Aggregation {
    fn new(select: &Select, grouping: &Grouping, ties: &Ties) -> Result<Attempt<Self>> {
        if grouping.keys.iter().any(Term::has_collation) {
            return declined("it groups under a collation");
        }
        let mut calls = Vec::new();
        let mut operands = Vec::new();
        for term in select.aggregates() {
            let Term::Apply(Op::Aggregate { function, distinct }, arguments) = term else { continue };
            let compares_values = *distinct || matches!(function, Aggregate::Min | Aggregate::Max);
            if compares_values && term.has_collation() {
                return declined("an aggregate compares values under a collation");
            }
            if *distinct && !ties.is_empty() {
                return declined("an aggregate with DISTINCT meets ties");
            }
            calls.push(AggregateCall { function: *function, distinct: *distinct });
            operands.push(arguments.first().cloned().unwrap_or(Term::integer(1)));
        }

        let tied_cells = ties.of_select(select);
        let mut tied_table = None;
        if let Some((first_cell, first_tied)) = tied_cells.first() {
            let are_tied_alike = tied_cells
                .iter()
                .all(|(cell, tied)| cell.source == first_cell.source && tied.groups == first_tied.groups);
            if !are_tied_alike || ties.dependent_cell().is_some() {
                return declined("the rows depend on ties in more than one way");
            }
            tied_table = select.uses.iter().position(|used| used.id == first_cell.source);
        }
        Ok(Attempt::Done(Self { keys: grouping.keys.clone(), calls, operands, tied_table }))
    }
}

/// The aggregates of some joined rows.
struct GroupTotals<'a> {
    aggregation: &'a Aggregation,
    /// The keys of each group.
    groups: RowSet,
    /// For each group, one for each aggregate.
    certain_parts: Vec<CertainPart>,
    has_certain_row: Vec<bool>,
    /// For a group and a version's number, where theirs start in `version_accumulators`.
    version_starts: HashMap<(u32, u32), u32>,
    version_accumulators: Vec<Accumulator>,
    /// Whether text had to be added up, which only SQLite knows how to do.
    has_summed_text: bool,
}

impl<'a> GroupTotals<'a> {
    fn new(aggregation: &'a Aggregation) -> Self {
        Self {
            aggregation,
            groups: RowSet::new(aggregation.keys.len()),
            certain_parts: Vec::new(),
            has_certain_row: Vec::new(),
            version_starts: HashMap::default(),
            version_accumulators: Vec::new(),
            has_summed_text: false,
        }
    }

    fn of_all_rows(aggregation: &'a Aggregation, join: &JoinPlan) -> Result<Self> {
        let mut all = Self::new(aggregation);
        // Without GROUP BY there is one group, even if there is no row.
        if aggregation.keys.is_empty() {
            all.group_with(&[]);
        }
        join.run(
            |task, send| {
                let mut share = Self::new(aggregation);
                task.each_batch(&mut |batch| {
                    share.add(&batch, join)?;
                    Ok(true)
                })?;
                send(share)
            },
            &mut |share: Self| {
                all.absorb(&share);
                Ok(true)
            },
        )?;
        Ok(all)
    }

    /// The position of the group with these keys, which is added if it is new.
    #[inline]
    fn group_with(&mut self, keys: &[ValueRef<'_>]) -> usize {
        let Inserted { position, is_new } = self.groups.insert(keys);
        if is_new {
            self.certain_parts.extend(self.aggregation.calls.iter().copied().map(CertainPart::new));
            self.has_certain_row.push(false);
        }
        position
    }

    fn certain_parts_of(&self, group: usize) -> &[CertainPart] {
        let width = self.aggregation.calls.len();
        &self.certain_parts[group * width..][..width]
    }

    fn accumulators_at(&self, start: u32) -> &[Accumulator] {
        &self.version_accumulators[start as usize..][..self.aggregation.calls.len()]
    }

    /// The accumulators of a version within a group, which are added if they are new.
    fn accumulators_for(&mut self, group: usize, version: u32) -> &mut [Accumulator] {
        let width = self.aggregation.calls.len();
        let start = *self.version_starts.entry((group as u32, version)).or_insert_with(|| {
            let start = self.version_accumulators.len();
            self.version_accumulators.resize_with(start + width, Accumulator::default);
            start as u32
        });
        &mut self.version_accumulators[start as usize..][..width]
    }

    fn add(&mut self, batch: &Batch, join: &JoinPlan) -> Result<()> {
        let Aggregation { keys, calls, operands, tied_table } = self.aggregation;
        let key_columns = join.evaluator.all_values(keys, batch).map_err(fatal)?;
        let operand_columns = join.evaluator.all_values(operands, batch).map_err(fatal)?;
        key_columns.iter().for_each(BatchValues::prefetch);
        let version_at = |position: usize| {
            let table = (*tied_table)?;
            let number = batch.rows_by_table[table][position];
            if number >= join.scans[table].rows { Some(number) } else { None }
        };

        let mut key = vec![ValueRef::Null; keys.len()];
        for position in 0..batch.len() {
            for (cell, column) in key.iter_mut().zip(&key_columns) {
                *cell = column.get(position);
            }
            let group = self.group_with(&key);
            let values = operand_columns.iter().map(|column| column.get(position));
            if let Some(version) = version_at(position) {
                for ((accumulator, call), value) in
                    self.accumulators_for(group, version).iter_mut().zip(calls).zip(values)
                {
                    accumulator.add(call.function, value);
                }
            } else {
                self.has_certain_row[group] = true;
                for (part, value) in self.certain_parts[group * calls.len()..].iter_mut().zip(values) {
                    part.add(value);
                }
            }
        }

        for (column, call) in operand_columns.iter().zip(calls) {
            if matches!(call.function, Aggregate::Sum | Aggregate::Avg) {
                let is_text = |position| matches!(column.get(position), ValueRef::Text(_) | ValueRef::Blob(_));
                self.has_summed_text |= (0..batch.len()).any(is_text);
            }
        }
        Ok(())
    }

    fn absorb(&mut self, share: &Self) {
        let calls = &self.aggregation.calls;
        // For each group of the share, its position here.
        let mut positions = Vec::with_capacity(share.groups.len());
        let mut key = Vec::new();
        for in_share in 0..share.groups.len() {
            key.clear();
            key.extend(share.groups.row(in_share));
            let group = self.group_with(&key);
            positions.push(group);
            self.has_certain_row[group] |= share.has_certain_row[in_share];
            for (part, more) in
                self.certain_parts[group * calls.len()..].iter_mut().zip(share.certain_parts_of(in_share))
            {
                part.absorb(more);
            }
        }
        for ((in_share, version), start) in &share.version_starts {
            let accumulators = self.accumulators_for(positions[*in_share as usize], *version);
            for ((accumulator, call), more) in accumulators.iter_mut().zip(calls).zip(share.accumulators_at(*start)) {
                accumulator.absorb(call.function, more);
            }
        }
        self.has_summed_text |= share.has_summed_text;
    }

    /// The columns of a [`PerGroup`], with the groups in the order of their keys, as SQLite gives them.
    fn bounded_columns(&self, join: &JoinPlan) -> Result<Attempt<Vec<Column>>> {
        if self.has_summed_text {
            return declined("an aggregate adds up text");
        }
        let versions = self.version_starts.iter().map(|((group, number), start)| VersionTotals {
            group: *group,
            number: *number,
            accumulators: self.accumulators_at(*start),
        });
        let units = match self.aggregation.tied_table {
            Some(table) => done!(UnitsByGroup::new(&join.scans[table], versions)),
            None => UnitsByGroup::default(),
        };
        let mut sorted: Vec<usize> = (0..self.groups.len()).collect();
        sorted.par_sort_unstable_by(|first, second| self.groups.row(*first).cmp(self.groups.row(*second)));

        let mut columns = vec![Column::default(); self.aggregation.keys.len() + 1 + 2 * self.aggregation.calls.len()];
        for groups in sorted.chunks(GROUPS_PER_ROUND) {
            let bounded: Option<Vec<BoundedGroup>> =
                groups.par_iter().map(|group| units.bound(*group as u32, self.certain_parts_of(*group))).collect();
            let Some(bounded) = bounded else { return declined("a sum overflows, or some text is not UTF-8") };
            for (group, BoundedGroup { has_sure_unit, ends }) in groups.iter().zip(bounded) {
                let always_exists = ValueRef::Integer((has_sure_unit || self.has_certain_row[*group]).into());
                let row = self.groups.row(*group).chain([always_exists]).chain(ends.iter().map(Value::borrowed));
                for (column, cell) in columns.iter_mut().zip(row) {
                    column.push(cell);
                }
            }
        }
        Ok(Attempt::Done(columns))
    }
}
