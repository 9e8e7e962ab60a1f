//! Every value of a group with its votes, the losers too.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::Few;
use crate::base::missing::Missing;
use crate::base::value::{Value, ValueRef};
use crate::memory::resolution::ClassCells;

/// One value of a group, with its votes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ballot {
    /// The value.
    pub value: Value,
    /// How many cells hold it.
    pub votes: usize,
    /// The first cell that holds the value.
    pub(crate) cell: u32,
}

/// The votes of these cells, the most first and then by value, and how many cells have a vote.
pub fn ballots(cells: &ClassCells, members: &[u32], missing: &Missing, limit: usize) -> (Few<Ballot>, usize) {
    let mut tally: HashMap<ValueRef<'_>, (usize, u32)> = HashMap::default();
    for cell in members.iter().filter(|cell| !missing.covers(cells.get(**cell))) {
        tally.entry(cells.get(*cell)).or_insert((0, *cell)).0 += 1;
    }
    let mut tally: Vec<_> = tally.into_iter().collect();
    tally.sort_unstable_by_key(|(value, (votes, _))| (Reverse(*votes), *value));
    let ballots = tally.iter().map(|&(value, (votes, cell))| Ballot { value: value.owned(), votes, cell });
    (Few::of(ballots, limit), tally.iter().map(|(_, (votes, _))| votes).sum())
}
