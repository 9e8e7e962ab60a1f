//! The vote in memory: the twin of `plan::votes`.
//!
//! No value is copied. Each cell has a *source*: a cell that holds its value after cleaning.
//!
//! | Group | Its cells | Their sources | Noted as |
//! |---|---|---|---|
//! | agrees | 0 `a`, 1 `a` | 0, 1 | nothing |
//! | has one winner | 2 `a`, 3 `a`, 4 `b`, 5 NULL | 2, 3, 2, 2 | a [`Conflict`] |
//! | has several | 6 `a`, 7 `b` | none | a [`Conflict`] and a [`Tie`] |

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::class_cells::ClassCells;
use super::criteria::Criteria;
use super::tally::{Candidate, Tally};
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::{prefetch, prefetch_text, prefetched};

/// The source of a cell whose group has several winners. An `Option` would double the size of every source.
const TIED: u32 = u32::MAX;
const GROUPS_PER_TASK: usize = 512;

/// A group whose cells do not all hold the same value.
#[derive(Debug, Clone, Copy)]
pub struct Conflict {
    pub group: u32,
    /// How many cells hold a winner. Under criteria the winners can differ in this, and it is the most.
    pub votes: u32,
    /// A cell that holds a winner.
    pub winner: u32,
    /// How many values win.
    pub winners: u32,
}

#[derive(Debug, Clone)]
pub struct Tie {
    pub group: u32,
    /// A cell for each winner, in the order of their values.
    pub winners: Vec<u32>,
}

/// The outcome of the vote in every group of one class.
pub struct Vote {
    pub cells: ClassCells,
    /// In the order of their groups.
    pub conflicts: Vec<Conflict>,
    /// In the order of their groups.
    pub ties: Vec<Tie>,
    /// For each cell, a cell that holds its cleaned value: itself if it stays.
    sources: Vec<u32>,
}

/// What was found in a run of groups.
#[derive(Default)]
struct Disputes {
    conflicts: Vec<Conflict>,
    ties: Vec<Tie>,
}

impl Disputes {
    /// Runs `task` on each run of groups, on all cores, and keeps the findings in order.
    fn in_all_groups(group_count: usize, task: impl Fn(Range<usize>) -> Self + Sync) -> Self {
        let starts = (0..group_count).into_par_iter().step_by(GROUPS_PER_TASK);
        let parts: Vec<Self> = starts.map(|start| task(start..group_count.min(start + GROUPS_PER_TASK))).collect();
        let mut all = Self {
            conflicts: Vec::with_capacity(parts.iter().map(|part| part.conflicts.len()).sum()),
            ties: Vec::with_capacity(parts.iter().map(|part| part.ties.len()).sum()),
        };
        for part in parts {
            all.conflicts.extend(part.conflicts);
            all.ties.extend(part.ties);
        }
        all
    }

    /// `winners` has a cell for each winner, in the order of their values. `votes` are those of the strongest.
    fn add_tie(&mut self, group: u32, winners: Vec<u32>, votes: u32) {
        self.conflicts.push(Conflict { group, votes, winner: winners[0], winners: winners.len() as u32 });
        self.ties.push(Tie { group, winners });
    }
}

/// Counts groups on one thread.
struct Counter<'a> {
    cells: &'a ClassCells,
    missing: &'a Missing,
    sources: &'a [AtomicU32],
    /// It is reused from group to group.
    tally: Tally<'a>,
    disputes: Disputes,
}

impl<'a> Counter<'a> {
    /// `values` are those of the `members`.
    fn count(&mut self, group: u32, members: &[u32], values: &[ValueRef<'a>]) {
        self.tally.clear();
        for (value, cell) in values.iter().zip(members) {
            if !self.missing.covers(*value) {
                self.tally.add(*cell, *value, || self.cells.groups.locate(*cell));
            }
        }
        let mut winners = self.tally.winners();
        let Some(first) = winners.next() else { return };
        if first.votes as usize == members.len() {
            return;
        }
        let mut tied: Vec<&Candidate<'_>> = winners.collect();
        if tied.is_empty() {
            self.disputes.conflicts.push(Conflict { group, votes: first.votes, winner: first.cell, winners: 1 });
            for (value, cell) in values.iter().zip(members) {
                if *value != first.value {
                    self.sources[*cell as usize].store(first.cell, Relaxed);
                }
            }
            return;
        }
        tied.push(first);
        tied.sort_unstable_by_key(|winner| winner.value);
        let votes = tied.iter().map(|winner| winner.votes).max().unwrap_or(0);
        self.disputes.add_tie(group, tied.iter().map(|winner| winner.cell).collect(), votes);
        for cell in members {
            self.sources[*cell as usize].store(TIED, Relaxed);
        }
    }
}

impl Vote {
    pub fn count(cells: ClassCells, missing: &Missing) -> Self {
        let sources: Vec<AtomicU32> = (0..cells.len()).map(AtomicU32::new).collect();
        let members_of = cells.groups.members();
        let count_groups = |groups: Range<usize>| {
            let groups = groups.map(|group| (group as u32, members_of.get(group)));
            let groups = groups.filter(|(_, members)| members.len() > 1);
            // Cells lie all over memory, so all are asked for before any is compared.
            let mut values = Vec::new();
            for (_, members) in groups.clone() {
                values.extend(members.iter().map(|cell| cells.get(*cell)));
            }
            prefetch_text(values.iter().copied());

            let tally = Tally::new(&cells.criteria);
            let mut counter =
                Counter { cells: &cells, missing, sources: &sources, tally, disputes: Disputes::default() };
            let mut uncounted = values.as_slice();
            for (group, members) in groups {
                let values = uncounted.split_off(..members.len()).unwrap_or_default();
                counter.count(group, members, values);
            }
            counter.disputes
        };
        let Disputes { conflicts, ties } = Disputes::in_all_groups(members_of.count(), count_groups);
        let sources = sources.into_iter().map(AtomicU32::into_inner).collect();
        Self { cells, conflicts, ties, sources }
    }

    /// A vote whose results are known. `sources` gives for each cell one that holds its value, unless it is tied.
    /// `winners_of` gives a cell for each value that a tied cell can take.
    pub fn of_results(
        cells: ClassCells,
        sources: impl Iterator<Item = Option<u32>>,
        winners_of: impl Fn(u32) -> Vec<u32> + Sync,
    ) -> Self {
        let sources: Vec<u32> = sources.map(|source| source.unwrap_or(TIED)).collect();
        let source_of = |cell: &u32| sources[*cell as usize];
        let members_of = cells.groups.members();
        let describe_groups = |groups: Range<usize>| {
            let groups = groups.map(|group| (group as u32, members_of.get(group)));
            prefetch(groups.clone().flat_map(|(_, members)| members).map(source_of));
            let tied_groups = groups.clone().filter(|(_, members)| source_of(&members[0]) == TIED);
            let tied_values: Vec<_> =
                tied_groups.flat_map(|(_, members)| members).map(|cell| cells.get(*cell)).collect();
            let mut tied_values = prefetched(&tied_values);

            let plain_count = Criteria::default();
            let mut tally = Tally::new(&plain_count);
            let mut disputes = Disputes::default();
            for (group, members) in groups {
                let winner = source_of(&members[0]);
                if winner != TIED {
                    let unchanged = members.iter().filter(|cell| source_of(cell) == **cell).count();
                    if unchanged < members.len() {
                        disputes.conflicts.push(Conflict { group, votes: unchanged as u32, winner, winners: 1 });
                    }
                    continue;
                }
                tally.clear();
                for (cell, value) in members.iter().zip(&mut tied_values) {
                    tally.add(*cell, value, || cells.groups.locate(*cell));
                }
                let mut winners = winners_of(members[0]);
                winners.sort_unstable_by_key(|winner| cells.get(*winner));
                let votes = winners.iter().map(|winner| tally.votes_for(cells.get(*winner))).max().unwrap_or(0);
                disputes.add_tie(group, winners, votes);
            }
            disputes
        };
        let Disputes { conflicts, ties } = Disputes::in_all_groups(members_of.count(), describe_groups);
        Self { cells, conflicts, ties, sources }
    }

    /// The cell's value in every cleaning, or `None` if its group is tied.
    #[inline]
    pub fn certain(&self, cell: u32) -> Option<ValueRef<'_>> {
        let source = self.sources[cell as usize];
        (source != TIED).then(|| self.cells.get(source))
    }

    /// The same for many cells, with NULL for a tie. In two passes, the waits for memory overlap.
    pub fn all_certain(&self, cells: impl Iterator<Item = u32>) -> Vec<ValueRef<'_>> {
        let sources: Vec<u32> = cells.map(|cell| self.sources[cell as usize]).collect();
        let mut values = vec![ValueRef::Null; sources.len()];
        for (value, source) in values.iter_mut().zip(sources) {
            if source != TIED {
                *value = self.cells.get(source);
            }
        }
        values
    }

    /// Brings into the cache the winners that the next cells from `first` take from elsewhere.
    pub fn look_ahead<const CELLS: usize>(&self, first: u32) {
        let mut elsewhere = [0; CELLS];
        let mut count = 0;
        for (source, cell) in self.sources[first as usize..].iter().zip(first..).take(CELLS) {
            // Every source is written, and one that is not kept is overwritten by the next. That needs no branch.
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
        let group = self.tie(cell)?;
        self.ties.binary_search_by_key(&group, |tie| tie.group).ok()
    }

    pub fn conflict(&self, cell: u32) -> Option<&Conflict> {
        let group = self.cells.groups.labels[cell as usize];
        let position = self.conflicts.binary_search_by_key(&group, |conflict| conflict.group).ok()?;
        Some(&self.conflicts[position])
    }

    /// The values that the cell has in some cleaning.
    pub fn possible(&self, cell: u32) -> Vec<ValueRef<'_>> {
        self.winners(cell).iter().map(|winner| self.cells.get(*winner)).collect()
    }

    /// A cell that holds each of those values as given.
    pub fn winners(&self, cell: u32) -> &[u32] {
        match self.tie_position(cell) {
            Some(tie) => &self.ties[tie].winners,
            None => std::slice::from_ref(&self.sources[cell as usize]),
        }
    }

    pub fn members(&self, group: u32) -> &[u32] {
        self.cells.groups.members().get(group as usize)
    }

    /// How many cells a cleaning changes. Under criteria cleanings can differ in this, and it is the least.
    pub fn changes(&self) -> u64 {
        let losers = |conflict: &Conflict| self.members(conflict.group).len() as u64 - u64::from(conflict.votes);
        self.conflicts.iter().map(losers).sum()
    }

    /// For each tie, the winner that is most frequent in the whole class, and of those the least.
    pub fn tie_breaks(&self) -> Vec<u32> {
        let frequencies = self.cells.frequencies(self.ties.iter().flat_map(|tie| tie.winners.iter().copied()));
        let rarity = |cell: &u32| Reverse(frequencies[&self.cells.get(*cell)]);
        self.ties.iter().filter_map(|tie| tie.winners.iter().copied().min_by_key(rarity)).collect()
    }

    /// For each cell, the cell whose value it takes when each tie falls to the given winner.
    pub fn sources(&self, tie_winners: &[u32]) -> Vec<u32> {
        let mut sources = self.sources.clone();
        for (tie, winner) in self.ties.iter().zip(tie_winners) {
            for cell in self.members(tie.group) {
                let holds_winner = self.cells.get(*cell) == self.cells.get(*winner);
                sources[*cell as usize] = if holds_winner { *cell } else { *winner };
            }
        }
        sources
    }
}
