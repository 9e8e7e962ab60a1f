//! One select of a union, and where each thing stands in the rows that are read for it.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{ClassId, Tied, Ties};
use crate::compiler::plan::ALWAYS;
use crate::compiler::query::{Cell, Relation, Select, SourceId, Term};
use crate::compiler::sql::Statement;
use crate::engine::Running;
use crate::engine::columnar::Rows;
use crate::engine::witnesses::lineage_of;
use crate::memory::sat::Formula;

/// A row holds the outputs, the other cells that those read, the lineage, and the ties of the cells that may be tied.
pub struct Arm {
    select: Select,
    pub width: usize,
    /// The cells that the outputs read.
    pub shown: Vec<Shown>,
    /// The positions of the outputs that no tie reaches.
    pub fixed_outputs: Vec<usize>,
    /// The tied cells that hold one winner in each row.
    expanded: BTreeSet<Cell>,
}

#[derive(Clone, Copy)]
pub struct Shown {
    pub cell: Cell,
    /// Where a row holds its value.
    pub position: usize,
    /// If it may be tied: what it is, and where a row holds its tie.
    pub tie: Option<(Tied, usize)>,
    /// Whether it is a column of a subquery that ties reach.
    is_derived_from_ties: bool,
}

impl Arm {
    pub fn new(mut select: Select, ties: &Ties) -> Self {
        let width = select.outputs.len();
        let fixed_outputs = (0..width).filter(|output| !ties.reaches(&select, &select.outputs[*output])).collect();
        let cells: BTreeSet<Cell> = select.outputs.iter().flat_map(Term::free_cells).collect();
        let place = |cell: &Cell| {
            select.outputs.iter().position(|output| output.as_cell() == Some(*cell)).unwrap_or_else(|| {
                select.outputs.push(Term::cell(*cell));
                select.outputs.len() - 1
            })
        };
        let positions: Vec<usize> = cells.iter().map(place).collect();
        let mut tie_positions = select.outputs.len() + 1..;
        let shown = |(cell, position): (Cell, usize)| {
            let tie = ties.get(cell).and_then(|tied| Some((tied, tie_positions.next()?)));
            Shown {
                cell,
                position,
                tie,
                is_derived_from_ties: tie.is_none() && ties.reaches(&select, &Term::cell(cell)),
            }
        };
        let shown = cells.into_iter().zip(positions).map(shown).collect();
        Self { expanded: ties.entangled(&select), select, width, shown, fixed_outputs }
    }

    fn marked(&self) -> Vec<Cell> {
        self.shown.iter().filter(|own| own.tie.is_some()).map(|own| own.cell).collect()
    }

    /// Its rows, but for the lineage, if the columnar path can give them.
    pub fn in_memory(&self, running: &Running<'_>) -> Result<Option<Rows>> {
        running.marked_rows(&self.select, &self.expanded, &self.marked())
    }

    /// If this column of those rows holds ties, their class.
    pub fn class_of_ties(&self, column: usize) -> Option<ClassId> {
        self.shown.iter().filter_map(|own| own.tie).find(|(_, position)| *position == column + 1).map(|own| own.0.class)
    }

    /// One of those rows, unless it [is plain](Self::is_plain).
    #[inline]
    pub fn with_lineage<'v>(&self, row: &[ValueRef<'v>], lineage: Formula) -> Option<Vec<ValueRef<'v>>> {
        let (outputs, ties) = row.split_at(self.select.outputs.len());
        let is_plain = lineage == Formula::ALWAYS && ties.iter().all(|tie| tie.is_null());
        (!is_plain).then(|| [outputs, &[ValueRef::Integer(lineage.0.into())], ties].concat())
    }

    /// With some cells `spelled_out`, those hold one winner each too, and only rows with one of them tied are read.
    pub fn statement(&self, running: &Running<'_>, spelled_out: &BTreeSet<Cell>) -> Statement {
        let marked = self.marked();
        running.statement(&Relation::from(self.select.clone()), |lower| {
            lower.marked_witnesses(&self.select, &(&self.expanded | spelled_out), &marked, spelled_out)
        })
    }

    /// Whether a row is there in every cleaning, and shows no tied cell.
    #[inline]
    pub fn is_plain<'v>(&self, read: impl Fn(usize) -> ValueRef<'v>) -> bool {
        matches!(read(self.select.outputs.len()), ValueRef::Integer(ALWAYS))
            && self.shown.iter().filter_map(|own| own.tie).all(|(_, position)| read(position).is_null())
    }

    pub fn columns(&self) -> usize {
        self.select.outputs.len() + 1 + self.shown.iter().filter(|own| own.tie.is_some()).count()
    }

    pub fn lineage(&self, row: &[ValueRef<'_>]) -> Formula {
        lineage_of(&row[..=self.select.outputs.len()])
    }

    pub fn is_bare(&self, output: usize) -> bool {
        self.select.outputs[output].as_cell().is_some()
    }

    pub fn read_by(&self, output: usize) -> Vec<Shown> {
        let cells = self.select.outputs[output].free_cells();
        self.shown.iter().copied().filter(|own| cells.contains(&own.cell)).collect()
    }

    /// Whether a row holds the cell's tie in place of a winner.
    pub fn stays_open(&self, shown: &Shown) -> bool {
        shown.tie.is_some() && !self.expanded.contains(&shown.cell)
    }

    /// What these cells of a row are in all cleanings: for each, its tie or else its value.
    pub fn signature<'v>(&self, row: &[ValueRef<'v>], cells: &[Shown]) -> Vec<ValueRef<'v>> {
        cells.iter().flat_map(|own| own.mark(row, own.tie.is_some())).collect()
    }

    /// The sets of shown cells by which rows are told apart, the finest first. A tie in a join changes a row's partner,
    /// so each coarser set leaves out the cells of some tables.
    pub fn identities(&self) -> Vec<Vec<Shown>> {
        /// Beyond this many tables, just one at a time is left out or kept.
        const MOST_COMBINED: usize = 6;
        let sources: Vec<SourceId> = self.select.uses.iter().map(|table| table.id).collect();
        let is_tried = |kept: &u64| {
            let count = kept.count_ones() as usize;
            sources.len() <= MOST_COMBINED || count == 1 || count + 1 >= sources.len()
        };
        let all = u64::MAX >> (64 - sources.len().clamp(1, 64));
        let few = (0..sources.len().min(64)).flat_map(|one| [1 << one, all ^ (1 << one)]);
        let mut masks: Vec<u64> = (1..=all.min(1 << MOST_COMBINED)).chain(few).chain([all]).filter(is_tried).collect();
        masks.sort_by_key(|kept| (kept.count_zeros(), *kept));
        let mut identities = vec![self.shown.clone()];
        let mut seen = BTreeSet::from([Vec::from_iter(self.shown.iter().map(|own| own.cell))]);
        for kept in masks.into_iter().filter(|kept| *kept != 0) {
            let is_kept = |own: &Shown| {
                let table = sources.iter().position(|source| *source == own.cell.source).unwrap_or(0);
                kept >> table.min(63) & 1 == 1 && !own.is_derived_from_ties
            };
            let cells: Vec<Shown> = self.shown.iter().copied().filter(is_kept).collect();
            if seen.insert(cells.iter().map(|own| own.cell).collect()) {
                identities.push(cells);
            }
        }
        identities
    }
}

impl Shown {
    pub fn tie_in(&self, row: &[ValueRef<'_>]) -> Option<(Tied, i64)> {
        let (tied, position) = self.tie?;
        if let ValueRef::Integer(tie) = row[position] { Some((tied, tie)) } else { None }
    }

    /// The cell's tie and NULL if it is tied and `by_tie`, and otherwise NULL and its value.
    pub fn mark<'v>(&self, row: &[ValueRef<'v>], by_tie: bool) -> [ValueRef<'v>; 2] {
        match self.tie_in(row).filter(|_| by_tie) {
            Some((_, tie)) => [ValueRef::Integer(tie), ValueRef::Null],
            None => [ValueRef::Null, row[self.position]],
        }
    }
}
