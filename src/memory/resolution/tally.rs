//! The one count of a group's votes: its distinct values, their marks under each criterion, and the winners.

use std::cmp::Ordering;

use foldhash::HashMap;

use super::criteria::{Criteria, Mark};
use crate::base::value::ValueRef;

/// Up to this many values are found by comparing, and more by hashing.
const FEW_VALUES: usize = 12;

impl Criteria {
    /// Whether the first value ranks above the second.
    pub fn compare(&self, one: &Candidate<'_>, other: &Candidate<'_>) -> Ordering {
        if self.is_plain_count() { one.votes.cmp(&other.votes) } else { one.marks.cmp(&other.marks) }
    }
}

/// One of a group's distinct values.
#[derive(Debug, Clone)]
pub struct Candidate<'a> {
    pub value: ValueRef<'a>,
    /// A cell that holds it, and how many do.
    pub cell: u32,
    pub votes: u32,
    /// One for each criterion. A plain count has none.
    pub marks: Vec<Mark<'a>>,
}

#[derive(Clone)]
pub struct Tally<'a> {
    criteria: &'a Criteria,
    candidates: Vec<Candidate<'a>>,
    /// Filled once the candidates are more than a few.
    positions: HashMap<ValueRef<'a>, usize>,
}

/// The most that some cells, which may or may not be in a group, can add to each value's marks and take from them.
pub struct Sway<'a> {
    gains: Tally<'a>,
    losses: Tally<'a>,
}

impl<'a> Tally<'a> {
    pub fn new(criteria: &'a Criteria) -> Self {
        Self { criteria, candidates: Vec::new(), positions: HashMap::default() }
    }

    pub fn clear(&mut self) {
        self.candidates.clear();
        if !self.positions.is_empty() {
            self.positions = HashMap::default();
        }
    }

    /// Counts a cell that is not missing. `place` gives its slot and its row.
    #[inline]
    pub fn add(&mut self, cell: u32, value: ValueRef<'a>, place: impl FnOnce() -> (usize, usize)) {
        let mut marks = Vec::new();
        if !self.criteria.is_plain_count() {
            let (slot, row) = place();
            marks.extend(self.criteria.marks(slot, row));
        }
        self.enter(Candidate { value, cell, votes: 1, marks });
    }

    #[inline]
    fn enter(&mut self, new: Candidate<'a>) {
        let Some(known) = self.position(new.value).map(|position| &mut self.candidates[position]) else {
            self.candidates.push(new);
            if self.candidates.len() > FEW_VALUES {
                let unlisted = self.candidates.iter().enumerate().skip(self.positions.len());
                self.positions.extend(unlisted.map(|(position, candidate)| (candidate.value, position)));
            }
            return;
        };
        // Of 3 and 3.0 the integer stands for both, whichever row comes first.
        if matches!((known.value, new.value), (ValueRef::Real(_), ValueRef::Integer(_))) {
            (known.value, known.cell) = (new.value, new.cell);
        }
        known.votes += new.votes;
        known.marks.iter_mut().zip(new.marks).for_each(|(mark, more)| *mark = mark.and(more));
    }

    #[inline]
    fn position(&self, value: ValueRef<'a>) -> Option<usize> {
        match self.positions.is_empty() {
            true => self.candidates.iter().position(|known| known.value == value),
            false => self.positions.get(&value).copied(),
        }
    }

    pub fn votes_for(&self, value: ValueRef<'a>) -> u32 {
        self.position(value).map_or(0, |position| self.candidates[position].votes)
    }

    pub fn add_all(&mut self, other: &Self) {
        other.candidates.iter().for_each(|candidate| self.enter(candidate.clone()));
    }

    /// Each of the `others` may join as a whole, or stay away.
    pub fn sway<'t>(&self, others: impl Iterator<Item = &'t Self>) -> Sway<'a>
    where
        'a: 't,
    {
        let mut sway = Sway { gains: Self::new(self.criteria), losses: Self::new(self.criteria) };
        for candidate in others.flat_map(|other| &other.candidates) {
            let gain = |mark: &Mark<'a>| if let Mark::Sum(sum) = mark { Mark::Sum(0.max(*sum)) } else { *mark };
            sway.gains.enter(Candidate { marks: candidate.marks.iter().map(gain).collect(), ..*candidate });
            let loss = |mark: &Mark<'a>| if matches!(mark, Mark::Sum(..0)) { *mark } else { Mark::Null };
            if candidate.marks.iter().any(|mark| loss(mark) != Mark::Null) {
                sway.losses.enter(Candidate {
                    marks: candidate.marks.iter().map(loss).collect(),
                    votes: 0,
                    ..*candidate
                });
            }
        }
        sway
    }

    /// A cell for each value that may rank first once others have joined. It lists some that cannot, but misses none.
    pub fn contenders(&self, sway: &Sway<'a>) -> Vec<u32> {
        let at_worst = |own: &Candidate<'a>| {
            let mut worst = own.clone();
            if let Some(losses) = sway.losses.position(own.value).map(|found| &sway.losses.candidates[found].marks) {
                let sums = worst.marks.iter_mut().zip(losses).filter(|(mark, _)| **mark != Mark::Null);
                sums.for_each(|(mark, loss)| *mark = mark.and(*loss));
            }
            worst
        };
        let bar = self.candidates.iter().map(at_worst).max_by(|one, other| self.criteria.compare(one, other));
        let mut at_best = self.clone();
        at_best.add_all(&sway.gains);
        let may_win = |own: &&Candidate<'a>| bar.as_ref().is_none_or(|bar| self.criteria.compare(own, bar).is_ge());
        at_best.candidates.iter().filter(may_win).map(|contender| contender.cell).collect()
    }

    /// In the order in which they were first counted.
    pub fn candidates(&self) -> &[Candidate<'a>] {
        &self.candidates
    }

    /// The values that rank first, in no particular order.
    #[inline]
    pub fn winners(&self) -> impl Iterator<Item = &Candidate<'a>> {
        let best = self.candidates.iter().max_by(|one, other| self.criteria.compare(one, other));
        self.candidates.iter().filter(move |own| best.is_some_and(|best| self.criteria.compare(own, best).is_eq()))
    }

    /// All the values, the best first, and equal ones in their own order.
    pub fn ranked(mut self) -> Vec<Candidate<'a>> {
        self.candidates
            .sort_unstable_by(|one, other| self.criteria.compare(other, one).then(one.value.cmp(&other.value)));
        self.candidates
    }
}
