//! The vote in memory: the twin of `plan::votes`.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;
use rayon::prelude::*;

use super::criteria::Criteria;
use super::groups::Groups;
use super::matching::Matching;
use super::tally::{Candidate, Tally};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::rules::Criterion;
use crate::io::dataset::Snapshot;
use crate::memory::join::{prefetch, prefetch_text, prefetched};

/// The source of a cell whose group has several winners.
const TIED: u32 = u32::MAX;
const GROUPS_PER_TASK: usize = 512;

/// The cells of one class, numbered as its groups number them.
#[derive(Clone)]
pub struct ClassCells {
    pub ids: Vec<ColumnId>,
    pub columns: Vec<Arc<Column>>,
    pub groups: Arc<Groups>,
    pub criteria: Arc<Criteria>,
}

impl ClassCells {
    /// Cells whose winners are chosen by a plain count.
    pub fn new(ids: &[ColumnId], snapshot: &Snapshot, groups: Arc<Groups>) -> Self {
        Self {
            ids: ids.to_vec(),
            columns: ids.iter().map(|id| snapshot.column(*id).clone()).collect(),
            groups,
            criteria: Arc::default(),
        }
    }

    /// The same cells, with their winners chosen by these criteria if there are any.
    pub fn ranked_by(self, criteria: Option<&[Criterion]>, matching: &Matching<'_>) -> Result<Self> {
        let Some(criteria) = criteria else { return Ok(self) };
        let tables: Vec<TableId> = self.ids.iter().map(|column| column.table).collect();
        let criteria = Criteria::new(criteria, &tables, matching)?;
        Ok(Self { criteria: Arc::new(criteria), ..self })
    }

    pub fn tally(&self, members: impl IntoIterator<Item = u32>, missing: &Missing) -> Tally<'_> {
        let mut tally = Tally::new(&self.criteria);
        self.count_into(&mut tally, members, missing);
        tally
    }

    #[inline]
    pub fn count_into<'a>(&'a self, tally: &mut Tally<'a>, members: impl IntoIterator<Item = u32>, missing: &Missing) {
        for (cell, value) in members.into_iter().map(|cell| (cell, self.get(cell))) {
            if !missing.covers(value) {
                tally.add(cell, value, || self.groups.locate(cell));
            }
        }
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
    /// How many cells hold a winner. Under criteria the winners can differ in this, and it is the most.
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

/// One worker's count.
struct Teller<'a> {
    cells: &'a ClassCells,
    missing: &'a Missing,
    sources: &'a [AtomicU32],
    tally: Tally<'a>,
    conflicts: Vec<Conflict>,
    ties: Vec<Tie>,
}

impl<'a> Teller<'a> {
    fn count(&mut self, group: u32, members: &[u32], values: &[ValueRef<'a>]) {
        self.tally.clear();
        for (value, cell) in values.iter().zip(members).filter(|(value, _)| !self.missing.covers(**value)) {
            self.tally.add(*cell, *value, || self.cells.groups.locate(*cell));
        }
        let mut winners = self.tally.winners();
        let Some(first) = winners.next().filter(|first| (first.votes as usize) < members.len()) else { return };
        let mut tied: Vec<&Candidate<'_>> = winners.collect();
        if tied.is_empty() {
            self.conflicts.push(Conflict { group, votes: first.votes, winner: first.cell, winners: 1 });
            let losers = values.iter().zip(members).filter(|(value, _)| **value != first.value);
            return losers.for_each(|(_, cell)| self.sources[*cell as usize].store(first.cell, Relaxed));
        }
        tied.push(first);
        tied.sort_unstable_by_key(|winner| winner.value);
        let votes = tied.iter().map(|winner| winner.votes).max().unwrap_or(0);
        self.conflicts.push(Conflict { group, votes, winner: tied[0].cell, winners: tied.len() as u32 });
        self.ties.push(Tie { group, winners: tied.iter().map(|winner| winner.cell).collect() });
        members.iter().for_each(|cell| self.sources[*cell as usize].store(TIED, Relaxed));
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
            let (tally, mut rest) = (Tally::new(&cells.criteria), values.as_slice());
            let mut teller =
                Teller { cells: &cells, missing, sources: &sources, tally, conflicts: Vec::new(), ties: Vec::new() };
            for (group, members) in shared {
                teller.count(group, members, rest.split_off(..members.len()).unwrap_or_default());
            }
            (teller.conflicts, teller.ties)
        };
        let (conflicts, ties): (Vec<_>, Vec<_>) =
            (0..groups).into_par_iter().step_by(GROUPS_PER_TASK).map(task).unzip();
        let sources = sources.into_iter().map(AtomicU32::into_inner).collect();
        Self { cells, conflicts: conflicts.concat(), ties: ties.into_iter().flatten().collect(), sources }
    }

    /// A vote whose results are known. `sources` gives for each cell one that holds its value, unless it is tied.
    /// `winners` gives a cell for each value that a tied cell can take.
    pub fn of_results(
        cells: ClassCells,
        sources: impl Iterator<Item = Option<u32>>,
        winners: impl Fn(u32) -> Vec<u32> + Sync,
    ) -> Self {
        let (sources, members) = (Vec::from_iter(sources.map(|source| source.unwrap_or(TIED))), cells.groups.members());
        let task = |first: usize| {
            let lists = (first..members.count()).take(GROUPS_PER_TASK).map(|group| (group as u32, members.get(group)));
            prefetch(lists.clone().flat_map(|(_, members)| members).map(|cell| sources[*cell as usize]));
            let tied = lists.clone().filter(|(_, members)| sources[members[0] as usize] == TIED);
            let values = Vec::from_iter(tied.flat_map(|(_, members)| members).map(|cell| cells.get(*cell)));
            let (mut conflicts, mut ties, mut values) = (Vec::new(), Vec::new(), prefetched(&values));
            let plain_count = Criteria::default();
            let mut tally = Tally::new(&plain_count);
            for (group, members) in lists {
                let winner = sources[members[0] as usize];
                if winner != TIED {
                    let votes = members.iter().filter(|cell| sources[**cell as usize] == **cell).count();
                    let conflict = Conflict { group, votes: votes as u32, winner, winners: 1 };
                    conflicts.extend((votes < members.len()).then_some(conflict));
                    continue;
                }
                tally.clear();
                members.iter().zip(&mut values).for_each(|(cell, value)| tally.add(*cell, value, || (0, 0)));
                let mut winners = winners(members[0]);
                winners.sort_unstable_by_key(|winner| cells.get(*winner));
                let votes = winners.iter().map(|winner| tally.votes_for(cells.get(*winner))).max().unwrap_or(0);
                conflicts.push(Conflict { group, votes, winner: winners[0], winners: winners.len() as u32 });
                ties.push(Tie { group, winners });
            }
            (conflicts, ties)
        };
        let (conflicts, ties): (Vec<_>, Vec<_>) =
            (0..members.count()).into_par_iter().step_by(GROUPS_PER_TASK).map(task).unzip();
        Self { conflicts: conflicts.concat(), ties: ties.into_iter().flatten().collect(), cells, sources }
    }

    /// The cell's value in every resolved instance, or `None` if its group is tied.
    #[inline]
    pub fn certain(&self, cell: u32) -> Option<ValueRef<'_>> {
        let source = self.sources[cell as usize];
        (source != TIED).then(|| self.cells.get(source))
    }

    /// The same for many cells, with NULL for a tie. In two passes, the waits for memory overlap.
    pub fn all_certain(&self, cells: impl Iterator<Item = u32>) -> Vec<ValueRef<'_>> {
        let sources: Vec<u32> = cells.map(|cell| self.sources[cell as usize]).collect();
        let mut values = vec![ValueRef::Null; sources.len()];
        for (value, source) in values.iter_mut().zip(sources).filter(|(_, source)| *source != TIED) {
            *value = self.cells.get(source);
        }
        values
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

    /// Where the cell's tie stands in `ties`.
    #[inline]
    pub fn tie_position(&self, cell: u32) -> Option<usize> {
        self.tie(cell).and_then(|group| self.ties.binary_search_by_key(&group, |tie| tie.group).ok())
    }

    pub fn conflict(&self, cell: u32) -> Option<&Conflict> {
        let group = self.cells.groups.labels[cell as usize];
        self.conflicts.binary_search_by_key(&group, |conflict| conflict.group).ok().map(|found| &self.conflicts[found])
    }

    /// The values that the cell has in some resolved instance.
    pub fn possible(&self, cell: u32) -> Vec<ValueRef<'_>> {
        self.winners(cell).iter().map(|winner| self.cells.get(*winner)).collect()
    }

    /// A cell that holds each of those values as given.
    pub fn winners(&self, cell: u32) -> &[u32] {
        self.tie_position(cell)
            .map_or(std::slice::from_ref(&self.sources[cell as usize]), |tie| &self.ties[tie].winners)
    }

    pub fn members(&self, group: u32) -> &[u32] {
        self.cells.groups.members().get(group as usize)
    }

    /// How many cells a cleaning changes. Under criteria cleanings can differ in this, and it is the least.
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
