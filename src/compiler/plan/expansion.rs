//! Describes a step that expands a table's ties, so that the caller can put a real table in its place.

use std::collections::BTreeSet;

use crate::base::value::Affinity;
use crate::compiler::query::{Cell, TableUse};

/// SQLite's planner knows the size and indexes of a real table, but not of a step.
pub struct Expansion {
    pub step: String,
    pub table: TableUse,
    pub expanded: BTreeSet<Cell>,
    pub columns: Vec<(String, Shown)>,
    /// The columns that joins look rows up by, with the affinities that make their indexes usable.
    pub keys: Vec<(String, Affinity)>,
}

/// What a column of an expanded table shows of a cell.
#[derive(Clone, Copy)]
pub enum Shown {
    Value(Cell),
    Tie(Cell),
    /// The number of winners of its group if that is tied, and otherwise NULL.
    Winners(Cell),
}
