//! The right side of one rule: turns matches between rows into unions of their cells, in each class that it writes.

use rayon::prelude::*;

use super::graph::GroupGraph;
use super::side::{LEFT, RIGHT, opposite};
use crate::compiler::rules::Rule;
use crate::memory::resolution::matching::Linked;

/// One class that the rule writes.
pub struct OutputClass<'g> {
    pub graph: &'g mut GroupGraph,
    /// For each pair of columns that the rule equates in this class, the cell of row 0 in the left column and in the
    /// right one. The cell of any other row is that plus the row's number.
    pub first_cells: Vec<[u32; 2]>,
}

pub struct RuleOutputs<'g> {
    pub classes: Vec<OutputClass<'g>>,
}

impl RuleOutputs<'_> {
    /// Unites the cells of each pair of rows, which are both of the left side.
    pub fn unite_left_rows(&mut self, pairs: &[(u32, u32)]) {
        self.unite_rows(pairs, |first_cells, row| first_cells[LEFT] + row);
    }

    /// Unites the cells of the rows in each connected set of the rule's matches.
    pub fn unite_linked(&mut self, linked: &Linked, rule: &Rule) {
        if rule.is_short() {
            // Its two sides are the same cells.
            self.unite_left_rows(&linked.links([0, 0]));
            return;
        }
        // Here the right rows are numbered after the left ones.
        let left_count = linked.sides[LEFT].len() as u32;
        self.unite_rows(&linked.links([0, left_count]), |first_cells, row| {
            if row < left_count { first_cells[LEFT] + row } else { first_cells[RIGHT] + (row - left_count) }
        });
    }

    fn unite_rows(&mut self, pairs: &[(u32, u32)], cell_of_row: impl Fn([u32; 2], u32) -> u32 + Sync) {
        self.classes.par_iter_mut().for_each(|class| {
            for &first_cells in &class.first_cells {
                class.graph.unite_all(pairs, |row| cell_of_row(first_cells, row));
            }
        });
    }

    /// Drops the pairs of rows whose cells are all together in every cleaning, since their match would add nothing.
    /// The first row of each pair is of `first_side`, and the second of the opposite side.
    pub fn drop_united(&self, first_side: usize, pairs: &mut Vec<(u32, u32)>) {
        let mut is_apart = vec![false; pairs.len()];
        for OutputClass { graph, first_cells } in &self.classes {
            for starts in first_cells {
                let cell_pairs = pairs.iter().map(|(first_row, second_row)| {
                    [starts[first_side] + first_row, starts[opposite(first_side)] + second_row]
                });
                graph.prefetch(cell_pairs.clone().flatten());
                for (is_apart, [first_cell, second_cell]) in is_apart.iter_mut().zip(cell_pairs) {
                    *is_apart |= graph.node_of(first_cell) != graph.node_of(second_cell);
                }
            }
        }
        let mut is_apart = is_apart.into_iter();
        pairs.retain(|_| is_apart.next().unwrap_or(true));
    }
}
