//! How the winners of some columns are chosen.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::expr::Expr;
use crate::base::schema::{ColumnId, TableId};
use crate::base::source::Span;

#[derive(Debug, Clone)]
pub struct VoteRule {
    /// Those that the statement names, and all that are equated with them.
    pub columns: BTreeSet<ColumnId>,
    /// Later ones break the ties of earlier ones. Without any, every value wins.
    pub criteria: Vec<Criterion>,
}

/// Ranks a group's distinct values by the rows that hold them.
#[derive(Debug, Clone)]
pub struct Criterion {
    pub place: Span,
    pub ranking: Ranking,
    /// Each row's mark, as an expression over the columns of its table. In any other table it is NULL.
    pub marks: BTreeMap<TableId, Expr<usize>>,
}

/// Which value comes first: that of the most rows, of the greatest sum of marks, or of the greatest or least mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranking {
    Count,
    Sum,
    Max,
    Min,
}

impl Criterion {
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        let of_table = |(&table, mark): (&TableId, &Expr<usize>)| {
            BTreeSet::from_iter(mark.leaves().into_iter().map(|&index| ColumnId { table, index }))
        };
        self.marks.iter().flat_map(of_table)
    }

    /// The columns that are a mark by themselves. A missing value in one counts as NULL.
    pub fn bare_columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.columns().filter(|column| self.marks[&column.table] == Expr::Leaf(column.index))
    }

    /// As it is written, on one line.
    pub fn label(&self) -> String {
        self.place.text().split_whitespace().collect::<Vec<_>>().join(" ")
    }
}
