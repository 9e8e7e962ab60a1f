//! Finds sets of witnesses, none of them certain, of which every cleaning has at least one. Each set makes one row.
//!
//! The caller says which witnesses may be versions of one row, by a key that they share. It starts with the finest key,
//! so that a row is left with as few undecided cells as can be, and tries coarser ones on what is left.
//!
//! Say that Bo's zip is tied, and is joined to its city. The witnesses are (Bo, Oslo) and (Bo, Rome). By the key "name
//! and city" each is alone, and is not certain. By the key "name" they are together, and one of them is always there.

use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::engine::context::QueryContext;
use crate::engine::row_set::RowSet;
use crate::engine::verdicts::out_of_time;
use crate::memory::sat::{Decider, Formula, independent_sets};

/// Which witnesses with the same key are tried together.
#[derive(Clone, Copy)]
pub enum Together {
    All,
    /// Those that are linked by common ties. Others cannot stand in for each other, so they are different rows.
    IfTiesAreShared,
}

/// A witness is named by its position among the lineages.
pub struct Merger<'a> {
    context: &'a QueryContext<'a>,
    lineages: &'a [Formula],
    /// The witnesses that are in no row yet.
    unmerged: Vec<usize>,
}

impl<'a> Merger<'a> {
    pub fn new(context: &'a QueryContext<'a>, lineages: &'a [Formula], witnesses: Vec<usize>) -> Self {
        Self { context, lineages, unmerged: witnesses }
    }

    /// Takes out the sets of witnesses that share a key, and that together are there in every cleaning.
    pub fn merge_by<'v>(
        &mut self,
        key: impl Fn(usize) -> Vec<ValueRef<'v>>,
        together: Together,
        decider: &mut Decider,
    ) -> Result<Vec<Vec<usize>>> {
        let mut formulas = self.context.formulas.lock();
        let mut rows = Vec::new();
        for alike in group_by(std::mem::take(&mut self.unmerged), key) {
            let lineages: Vec<Formula> = alike.iter().map(|witness| self.lineages[*witness]).collect();
            let sets = match together {
                Together::All => vec![(0..alike.len()).collect()],
                Together::IfTiesAreShared => independent_sets(&formulas, &lineages),
            };
            for set in sets {
                let one_is_there = formulas.any(set.iter().map(|position| lineages[*position]));
                let witnesses = set.into_iter().map(|position| alike[position]);
                if decider.is_certain(&formulas, one_is_there).map_err(out_of_time)? {
                    rows.push(witnesses.collect());
                } else {
                    self.unmerged.extend(witnesses);
                }
            }
        }
        Ok(rows)
    }

    pub fn into_unmerged(self) -> Vec<usize> {
        self.unmerged
    }
}

/// The witnesses with each key, in the order in which the keys first come.
pub fn group_by<'v>(witnesses: Vec<usize>, key_of: impl Fn(usize) -> Vec<ValueRef<'v>>) -> Vec<Vec<usize>> {
    let mut keys: Option<RowSet> = None;
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for witness in witnesses {
        let key = key_of(witness);
        let inserted = keys.get_or_insert_with(|| RowSet::new(key.len())).insert(&key);
        if inserted.is_new {
            groups.push(Vec::new());
        }
        groups[inserted.position].push(witness);
    }
    groups
}
