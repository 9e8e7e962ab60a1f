//! The vote in memory: the twin of `plan::votes`.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;
use rayon::prelude::*;

use super::groups::Groups;
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::io::dataset::Snapshot;
use crate::memory::join::prefetch_text;

/// The source of a cell whose group has several winners.
const TIED: u32 = u32::MAX;
/// Up to this size, a group is counted by comparing values, and beyond it by hashing them.
const SMALL_GROUP: usize = 12;
const GROUPS_PER_TASK: usize = 512;

/// The cells of one class, numbered as its groups number them.
#[derive(Clone)]
pub struct ClassCells {
    pub ids: Vec<ColumnId>,
    pub columns: Vec<Arc<Column>>,
    pub groups: Arc<Groups>,
}

impl ClassCells {
    pub fn new(ids: &[ColumnId], snapshot: &Snapshot, groups: Arc<Groups>) -> Self {
        Self { ids: ids.to_vec(), columns: ids.iter().map(|id| snapshot.column(*id).clone()).collect(), groups }
    }

    pub fn len(&self) -> u32 {
        self.groups.labels.len() as u32
    }

    #[inline(always)]
    pub fn get(&self, cell: u32) -> ValueRef<'_> {
        let (slot, row) = self.groups.locate(cell);
        self.columns[slot].get(row)
    }

    /// The column and the row of a cell.
    pub fn place(&self, cell: u32) -> (ColumnId, usize) {
        let (slot, row) = self.groups.locate(cell);
        (self.ids[slot], row)
    }

    /// How often each value of these cells occurs in the whole class.
    pub fn frequencies(&self, cells: impl Iterator<Item = u32>) -> HashMap<ValueRef<'_>, u32> {
        let mut counts: HashMap<ValueRef<'_>, u32> = cells.map(|cell| (self.get(cell), 0)).collect();
        if !counts.is_empty() {
            let all = self.columns.iter().flat_map(|column| column.iter());
            all.for_each(|value| counts.get_mut(&value).into_iter().for_each(|count| *count += 1));
        }
        counts
    }
}

/// A group whose cells do not all hold the same value.
#[derive(Debug, Clone, Copy)]
pub struct Conflict {
    pub group: u32,
    /// The votes for each winner.
    pub votes: u32,
    /// A cell that holds a winner.
    pub winner: u32,
    pub winners: u32,
}

#[derive(Debug, Clone)]
pub struct Tie {
    pub group: u32,
    /// A cell for each winner, in the order of their values.
    pub winners: Vec<u32>,
}

pub struct Vote {
    pub cells: ClassCells,
    /// Both in the order of their groups.
    pub conflicts: Vec<Conflict>,
    pub ties: Vec<Tie>,
    /// For each cell, a cell that holds its resolved value: itself if it stays.
    sources: Vec<u32>,
}

/// One worker's count. `tally` holds each value of a group with its first cell and its votes.
#[derive(Default)]
struct Teller<'a> {
    tally: Vec<(ValueRef<'a>, u32, u32)>,
    positions: HashMap<ValueRef<'a>, usize>,
    conflicts: Vec<Conflict>,
    ties: Vec<Tie>,
}

impl<'a> Teller<'a> {
    fn count(
        &mut self,
        group: u32,
        members: &[u32],
        values: &[ValueRef<'a>],
        missing: &Missing,
        sources: &[AtomicU32],
    ) {
        self.tally.clear();
        for (value, cell) in values.iter().zip(members).filter(|(value, _)| !missing.covers(**value)) {
            let position = match members.len() <= SMALL_GROUP {
                true => self.tally.iter().position(|(known, ..)| known == value).unwrap_or(self.tally.len()),
                false => *self.positions.entry(*value).or_insert(self.tally.len()),
            };
            match self.tally.get_mut(position) {
                // Of 3 and 3.0 the integer stands for both, whichever row comes first.
                Some(entry @ (ValueRef::Real(_), ..)) if matches!(value, ValueRef::Integer(_)) => {
                    *entry = (*value, *cell, entry.2 + 1)
                }
                Some((.., votes)) => *votes += 1,
                None => self.tally.push((*value, *cell, 1)),
            }
        }
        if !self.positions.is_empty() {
            self.positions = HashMap::default();
        }
        let votes = self.tally.iter().map(|(.., votes)| *votes).max().unwrap_or(0);
        if votes == 0 || votes as usize == members.len() {
            return;
        }
        self.tally.retain(|(.., own)| *own == votes);
        self.tally.sort_unstable();
        let (best, winner, _) = self.tally[0];
        self.conflicts.push(Conflict { group, votes, winner, winners: self.tally.len() as u32 });
        let is_tied = self.tally.len() > 1;
        if is_tied {
            self.ties.push(Tie { group, winners: self.tally.iter().map(|(_, cell, _)| *cell).collect() });
        }
        for (_, cell) in values.iter().zip(members).filter(|(value, _)| is_tied || **value != best) {
            sources[*cell as usize].store(if is_tied { TIED } else { winner }, Relaxed);
        }
    }
}

impl Vote {
    pub fn count(cells: ClassCells, missing: &Missing) -> Self {
        let sources: Vec<AtomicU32> = (0..cells.len()).map(AtomicU32::new).collect();
        let members = cells.groups.members();
        let groups = members.count();
        let task = |first: usize| {
            let lists = (first..groups.min(first + GROUPS_PER_TASK)).map(|group| (group as u32, members.get(group)));
            let shared = lists.filter(|(_, members)| members.len() > 1);
            // Cells lie all over memory, so all are asked for before any is compared.
            let mut values = Vec::new();
            shared.clone().for_each(|(_, members)| values.extend(members.iter().map(|cell| cells.get(*cell))));
            prefetch_text(values.iter().copied());
            let (mut teller, mut rest) = (Teller::default(), values.as_slice());
            for (group, members) in shared {
                teller.count(group, members, rest.split_off(..members.len()).unwrap_or_default(), missing, &sources);
            }
            (teller.conflicts, teller.ties)
        };
        let (conflicts, ties): (Vec<_>, Vec<_>) =
            (0..groups).into_par_iter().step_by(GROUPS_PER_TASK).map(task).unzip();
        let sources = sources.into_iter().map(AtomicU32::into_inner).collect();
        Self { cells, conflicts: conflicts.concat(), ties: ties.into_iter().flatten().collect(), sources }
    }

    /// The cell's value in every resolved instance, or `None` if its group is tied.
    #[inline]
    pub fn certain(&self, cell: u32) -> Option<ValueRef<'_>> {
        let source = self.sources[cell as usize];
        (source != TIED).then(|| self.cells.get(source))
    }

    /// Brings into the cache the winners that the next cells from `first` take from elsewhere.
    pub fn look_ahead<const CELLS: usize>(&self, first: u32) {
        let (mut elsewhere, mut count) = ([0; CELLS], 0);
        for (source, cell) in self.sources[first as usize..].iter().zip(first..).take(CELLS) {
            elsewhere[count] = *source;
            count += usize::from(*source != cell && *source != TIED);
        }
        prefetch_text(elsewhere[..count].iter().map(|source| self.cells.get(*source)));
    }

    /// The cell's group, if it is tied.
    #[inline]
    pub fn tie(&self, cell: u32) -> Option<u32> {
        (self.sources[cell as usize] == TIED).then(|| self.cells.groups.labels[cell as usize])
    }

    pub fn conflict(&self, cell: u32) -> Option<&Conflict> {
        let group = self.cells.groups.labels[cell as usize];
        self.conflicts.binary_search_by_key(&group, |conflict| conflict.group).ok().map(|found| &self.conflicts[found])
    }

    /// The values that the cell has in some resolved instance.
    pub fn possible(&self, cell: u32) -> Vec<ValueRef<'_>> {
        let tie = self.tie(cell).and_then(|group| self.ties.binary_search_by_key(&group, |tie| tie.group).ok());
        match tie {
            Some(tie) => self.ties[tie].winners.iter().map(|winner| self.cells.get(*winner)).collect(),
            None => self.certain(cell).into_iter().collect(),
        }
    }

    pub fn members(&self, group: u32) -> &[u32] {
        self.cells.groups.members().get(group as usize)
    }

    /// How many cells every resolved instance changes.
    pub fn changes(&self) -> u64 {
        self.conflicts
            .iter()
            .map(|conflict| self.members(conflict.group).len() as u64 - u64::from(conflict.votes))
            .sum()
    }

    /// For each tie, the winner that is most frequent in the whole class, and of those the least.
    pub fn tie_breaks(&self) -> Vec<u32> {
        let frequencies = self.cells.frequencies(self.ties.iter().flat_map(|tie| tie.winners.iter().copied()));
        let best =
            |tie: &Tie| tie.winners.iter().copied().min_by_key(|cell| Reverse(frequencies[&self.cells.get(*cell)]));
        self.ties.iter().filter_map(best).collect()
    }

    /// For each cell, the cell whose value it takes when each tie falls to the given winner.
    pub fn sources(&self, tie_winners: &[u32]) -> Vec<u32> {
        let mut sources = self.sources.clone();
        for (tie, winner) in self.ties.iter().zip(tie_winners) {
            for cell in self.members(tie.group) {
                sources[*cell as usize] =
                    if self.cells.get(*cell) == self.cells.get(*winner) { *cell } else { *winner };
            }
        }
        sources
    }
}
