//! Finds out whether a column has a different value in each row.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use rayon::prelude::*;

use crate::base::column::Cells;
use crate::base::value::ValueRef;
use crate::memory::join::{Items, intern};

const ROWS_PER_TASK: usize = 1 << 12;
/// A column that is no key mostly repeats a value within a sample of this size.
const SAMPLED_ROWS: usize = 1 << 12;

pub fn is_key(cells: &dyn Cells, rows: &[u32]) -> bool {
    if ascends(cells, rows) {
        return true;
    }
    let sample: Vec<u32> = rows.iter().copied().step_by(rows.len() / SAMPLED_ROWS + 1).collect();
    all_differ(cells, &sample) && all_differ(cells, rows)
}

fn ascends(cells: &dyn Cells, rows: &[u32]) -> bool {
    (0..rows.len()).into_par_iter().step_by(ROWS_PER_TASK).all(|start| {
        // It includes the first row of the next task.
        let end = rows.len().min(start + ROWS_PER_TASK + 1);
        cells.gather(&rows[start..end]).is_sorted_by(|value, next| value < next)
    })
}

fn all_differ(cells: &dyn Cells, rows: &[u32]) -> bool {
    intern(&ValuesInRows { cells, rows }).firsts.len() == rows.len()
}

struct ValuesInRows<'a> {
    cells: &'a dyn Cells,
    rows: &'a [u32],
}

impl ValuesInRows<'_> {
    fn get(&self, item: usize) -> ValueRef<'_> {
        self.cells.get(self.rows[item] as usize)
    }
}

impl Items for ValuesInRows<'_> {
    fn count(&self) -> usize {
        self.rows.len()
    }

    fn hash(&self, item: usize) -> Option<u64> {
        Some(FixedState::default().hash_one(self.get(item)))
    }

    fn same(&self, first: usize, second: usize) -> bool {
        self.get(first) == self.get(second)
    }
}
