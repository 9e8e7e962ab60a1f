//! Which cells are in one group.

use std::sync::{Arc, OnceLock};

use crate::base::error::{Error, Result};
use crate::base::schema::TableId;
use crate::io::dataset::Snapshot;
use crate::memory::join::{Buckets, UNLINKED};

/// The groups of one linkage. Cells are numbered slot after slot, and row by row within a slot.
pub struct Groups {
    /// Each cell's group, below `count`. A cell that is `UNLINKED` is alone.
    pub labels: Arc<Vec<u32>>,
    pub count: u32,
    /// The first cell of each slot, and then the number of cells.
    pub starts: Vec<u32>,
    members: OnceLock<Buckets<u32>>,
}

impl Groups {
    pub fn new(labels: Arc<Vec<u32>>, count: u32, starts: Vec<u32>) -> Self {
        debug_assert_eq!(starts.last(), Some(&(labels.len() as u32)));
        debug_assert!(labels.iter().all(|label| *label < count || *label == UNLINKED));
        Self { labels, count, starts, members: OnceLock::new() }
    }

    /// The starts of slots in these tables.
    pub fn starts_of(tables: impl Iterator<Item = TableId>, snapshot: &Snapshot) -> Result<Vec<u32>> {
        let mut starts = vec![0];
        for table in tables {
            let end = starts[starts.len() - 1] as usize + snapshot.rows(table);
            let too_many = |_| Error::input("the rules equate more than two billion cells with one another");
            starts.push(i32::try_from(end).map_err(too_many)?.cast_unsigned());
        }
        Ok(starts)
    }

    pub fn cell(&self, slot: usize, row: usize) -> u32 {
        self.starts[slot] + row as u32
    }

    /// The slot and the row of a cell.
    #[inline]
    pub fn locate(&self, cell: u32) -> (usize, usize) {
        let slot = self.starts[1..].iter().take_while(|start| **start <= cell).count();
        (slot, (cell - self.starts[slot]) as usize)
    }

    pub fn together(&self, a: u32, b: u32) -> bool {
        a == b || (self.labels[a as usize] == self.labels[b as usize] && self.labels[a as usize] != UNLINKED)
    }

    /// The cells of each group, in ascending order.
    pub fn members(&self) -> &Buckets<u32> {
        let linked = self.labels.iter().zip(0..).filter(|(label, _)| **label != UNLINKED);
        self.members
            .get_or_init(|| Buckets::new(self.count as usize, linked.map(|(label, cell)| (*label as usize, cell))))
    }
}
