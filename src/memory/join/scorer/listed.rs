//! The similar pairs that a table lists, for the measure `table`.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::values::Values;
use crate::base::column::Column;
use crate::base::value::ValueRef;

/// Each pair is kept both ways round. The rows (Bob, Robert) and (Rob, Robert) become:
///
/// | `values` | `partners` |
/// |---|---|
/// | Bob | Robert |
/// | Rob | Robert |
/// | Robert | Bob |
/// | Robert | Rob |
pub struct ListedPairs {
    values: Column,
    partners: Column,
    /// The rows of each distinct value, within which its partners ascend.
    runs: HashTable<Range<usize>>,
    hasher: RandomState,
}

impl ListedPairs {
    /// A row in which either entry is missing lists nothing.
    pub fn new([firsts, seconds]: &[Arc<Values>; 2]) -> Self {
        let mut pairs = Vec::new();
        for row in 0..firsts.rows() {
            if let (Some(first), Some(second)) = (firsts.present(row), seconds.present(row))
                && first != second
            {
                pairs.extend([(first, second), (second, first)]);
            }
        }
        pairs.sort_unstable();
        pairs.dedup();

        let hasher = RandomState::default();
        let hash_of = |run: &Range<usize>| hasher.hash_one(pairs[run.start].0);
        let mut runs = HashTable::new();
        let mut start = 0;
        for same_value in pairs.chunk_by(|(a, _), (b, _)| a == b) {
            let run = start..start + same_value.len();
            start = run.end;
            runs.insert_unique(hash_of(&run), run, hash_of);
        }
        let values = pairs.iter().map(|(value, _)| *value).collect();
        let partners = pairs.iter().map(|(_, partner)| *partner).collect();
        Self { values, partners, runs, hasher }
    }

    fn run_of(&self, value: ValueRef<'_>) -> Range<usize> {
        let run = self.runs.find(self.hasher.hash_one(value), |run| self.values.get(run.start) == value);
        run.cloned().unwrap_or_default()
    }

    pub fn partners_of<'a>(&'a self, value: ValueRef<'_>) -> impl Iterator<Item = ValueRef<'a>> + use<'a> {
        self.run_of(value).map(|row| self.partners.get(row))
    }

    /// By binary search, since one value can be listed with thousands.
    pub fn has(&self, value: ValueRef<'_>, partner: ValueRef<'_>) -> bool {
        let mut rows = self.run_of(value);
        while !rows.is_empty() {
            let middle = rows.start.midpoint(rows.end);
            match self.partners.get(middle).cmp(&partner) {
                std::cmp::Ordering::Less => rows.start = middle + 1,
                std::cmp::Ordering::Equal => return true,
                std::cmp::Ordering::Greater => rows.end = middle,
            }
        }
        false
    }
}
