//! One select of a union, read with a mark for each tied cell in place of its winners.
//!
//! A *marked row* of `SELECT name, upper(city) FROM people`, with ties in `city`, is laid out like this:
//!
//! | The outputs | Other cells that they read | The lineage | The tie of each cell that may be tied |
//! |---|---|---|---|
//! | `name`, `upper(city)` | `city` | a formula's number | that of `city`, or NULL |

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{ClassId, Tied, Ties};
use crate::compiler::plan::ALWAYS;
use crate::compiler::query::{Cell, Relation, Select, Term};
use crate::compiler::sql::Statement;
use crate::engine::attempt::Attempt;
use crate::engine::columnar::RowSource;
use crate::engine::context::QueryContext;
use crate::engine::witnesses::lineage_from;
use crate::memory::sat::Formula;

/// With up to this many tables, every set of them is tried as a row's identity.
const FEW_TABLES: usize = 6;

pub struct MarkedSelect {
    /// Its outputs include the other cells.
    select: Select,
    /// How many outputs the query has.
    pub width: usize,
    /// The cells that the outputs read.
    pub cells: Vec<ReadCell>,
    /// The positions of the outputs that no tie reaches.
    pub untied_outputs: Vec<usize>,
    /// The tied cells that conditions read together with others. They hold one winner in each row, besides their mark.
    expanded: BTreeSet<Cell>,
}

#[derive(Clone, Copy)]
pub struct ReadCell {
    pub cell: Cell,
    /// Where a marked row holds its value.
    pub position: usize,
    /// If it may be tied.
    mark: Option<TieMark>,
    /// Whether it is a column of a subquery that ties reach.
    is_derived_from_ties: bool,
}

#[derive(Clone, Copy)]
struct TieMark {
    tied: Tied,
    /// Where a marked row holds it.
    position: usize,
}

/// The tie that a cell is in.
#[derive(Clone, Copy)]
pub struct CellTie {
    pub tied: Tied,
    pub group: i64,
}

impl ReadCell {
    pub fn tie_in(&self, row: &[ValueRef<'_>]) -> Option<CellTie> {
        let mark = self.mark?;
        match row[mark.position] {
            ValueRef::Integer(group) => Some(CellTie { tied: mark.tied, group }),
            _ => None,
        }
    }

    /// Two values that are the same in all cleanings: its tie and NULL, or else NULL and its value.
    pub fn tie_or_value<'v>(&self, row: &[ValueRef<'v>]) -> [ValueRef<'v>; 2] {
        match self.tie_in(row) {
            Some(tie) => [ValueRef::Integer(tie.group), ValueRef::Null],
            None => [ValueRef::Null, row[self.position]],
        }
    }
}

/// What these cells of a marked row are in all cleanings.
pub fn signature<'v>(row: &[ValueRef<'v>], cells: &[ReadCell]) -> Vec<ValueRef<'v>> {
    cells.iter().flat_map(|cell| cell.tie_or_value(row)).collect()
}

impl MarkedSelect {
    pub fn new(mut select: Select, ties: &Ties) -> Self {
        let width = select.outputs.len();
        let untied_outputs = (0..width).filter(|output| !ties.reaches(&select, &select.outputs[*output])).collect();

        let mut cells = Vec::new();
        for cell in BTreeSet::from_iter(select.outputs.iter().flat_map(Term::free_cells)) {
            let as_output = select.outputs.iter().position(|output| output.as_cell() == Some(cell));
            let position = as_output.unwrap_or(select.outputs.len());
            if as_output.is_none() {
                select.outputs.push(Term::cell(cell));
            }
            let is_derived_from_ties = ties.get(cell).is_none() && ties.reaches(&select, &Term::cell(cell));
            cells.push(ReadCell { cell, position, mark: None, is_derived_from_ties });
        }

        let mut next_mark = select.outputs.len() + 1;
        for read in &mut cells {
            if let Some(tied) = ties.get(read.cell) {
                read.mark = Some(TieMark { tied, position: next_mark });
                next_mark += 1;
            }
        }
        Self { expanded: ties.tested_together(&select), select, width, cells, untied_outputs }
    }

    fn marks(&self) -> impl Iterator<Item = TieMark> {
        self.cells.iter().filter_map(|read| read.mark)
    }

    fn marked_cells(&self) -> Vec<Cell> {
        self.cells.iter().filter(|read| read.mark.is_some()).map(|read| read.cell).collect()
    }

    fn lineage_position(&self) -> usize {
        self.select.outputs.len()
    }

    /// How many values a marked row has.
    pub fn row_length(&self) -> usize {
        self.lineage_position() + 1 + self.marks().count()
    }

    pub fn lineage(&self, row: &[ValueRef<'_>]) -> Formula {
        lineage_from(row[self.lineage_position()])
    }

    /// Its marked rows, but each without the lineage, which comes beside it.
    pub fn on_columns(&self, context: &QueryContext<'_>) -> Result<Attempt<RowSource>> {
        RowSource::marked_witnesses(context, &self.select, &self.expanded, &self.marked_cells())
    }

    /// If this column of those rows holds ties, their class.
    pub fn class_marked_in(&self, column: usize) -> Option<ClassId> {
        self.marks().find(|mark| mark.position == column + 1).map(|mark| mark.tied.class)
    }

    /// One of those rows as a marked row, unless it [is decided](Self::is_decided).
    #[inline]
    pub fn with_lineage<'v>(&self, row: &[ValueRef<'v>], lineage: Formula) -> Option<Vec<ValueRef<'v>>> {
        let (values, ties) = row.split_at(self.lineage_position());
        if lineage == Formula::ALWAYS && ties.iter().all(|tie| tie.is_null()) {
            return None;
        }
        Some([values, &[ValueRef::Integer(lineage.0.into())], ties].concat())
    }

    /// Its marked rows. If some cells are `also_expanded`, it gives only the rows in which one of those is tied.
    pub fn statement(&self, context: &QueryContext<'_>, also_expanded: &BTreeSet<Cell>) -> Statement {
        let expanded = &self.expanded | also_expanded;
        context.statement(&Relation::from(self.select.clone()), |lower| {
            lower.marked_witnesses(&self.select, &expanded, &self.marked_cells(), also_expanded)
        })
    }

    /// Whether a marked row is there in every cleaning, and shows no tied cell.
    #[inline]
    pub fn is_decided<'v>(&self, value_at: impl Fn(usize) -> ValueRef<'v>) -> bool {
        matches!(value_at(self.lineage_position()), ValueRef::Integer(ALWAYS))
            && self.marks().all(|mark| value_at(mark.position).is_null())
    }

    /// Whether an output is an expression, and not just a column.
    pub fn is_computed(&self, output: usize) -> bool {
        self.select.outputs[output].as_cell().is_none()
    }

    pub fn cells_read_by(&self, output: usize) -> Vec<ReadCell> {
        let read = self.select.outputs[output].free_cells();
        self.cells.iter().copied().filter(|cell| read.contains(&cell.cell)).collect()
    }

    /// Whether a row in which the cell is tied holds only the mark, and no winner.
    pub fn holds_only_mark(&self, read: &ReadCell) -> bool {
        read.mark.is_some() && !self.expanded.contains(&read.cell)
    }

    /// The sets of cells by which rows are told apart, the finest first. A tie in a join changes a row's partner,
    /// so each coarser set leaves out the cells of some tables.
    pub fn identities(&self) -> Vec<Vec<ReadCell>> {
        let names_of = |cells: &[ReadCell]| Vec::from_iter(cells.iter().map(|read| read.cell));
        let mut seen = BTreeSet::from([names_of(&self.cells)]);
        let mut identities = vec![self.cells.clone()];
        for kept_tables in sets_of_tables(self.select.uses.len()) {
            let is_kept = |read: &ReadCell| {
                let table = self.select.uses.iter().position(|used| used.id == read.cell.source).unwrap_or(0);
                kept_tables >> table.min(LAST_BIT) & 1 == 1 && !read.is_derived_from_ties
            };
            let cells: Vec<ReadCell> = self.cells.iter().copied().filter(is_kept).collect();
            if seen.insert(names_of(&cells)) {
                identities.push(cells);
            }
        }
        identities
    }
}

/// The tables from this position on share one bit.
const LAST_BIT: usize = u64::BITS as usize - 1;

/// Sets of so many tables, as bits, the largest first. Of many tables, just one at a time is left out or kept.
fn sets_of_tables(tables: usize) -> Vec<u64> {
    let last_table = tables.saturating_sub(1).min(LAST_BIT);
    let all = u64::MAX >> (LAST_BIT - last_table);
    let mut sets: Vec<u64> = if tables <= FEW_TABLES {
        (1..=all).collect()
    } else {
        (0..=last_table).flat_map(|table| [1 << table, all ^ (1 << table)]).chain([all]).collect()
    };
    sets.sort_by_key(|set| (set.count_zeros(), *set));
    sets
}
