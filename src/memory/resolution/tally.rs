//! The count of one group's votes: its distinct values, their marks under each criterion, and the winners.

use std::cmp::Ordering;

use foldhash::HashMap;

use super::criteria::{Criteria, Mark};
use crate::base::value::ValueRef;

/// Up to this many values are found by comparing, and more by hashing.
const FEW_VALUES: usize = 12;

/// One of a group's distinct values.
#[derive(Debug, Clone)]
pub struct Candidate<'a> {
    pub value: ValueRef<'a>,
    /// A cell that holds it.
    pub cell: u32,
    /// How many cells hold it.
    pub votes: u32,
    /// One for each criterion. A plain count has none.
    pub marks: Vec<Mark<'a>>,
}

#[derive(Clone)]
pub struct Tally<'a> {
    criteria: &'a Criteria,
    candidates: Vec<Candidate<'a>>,
    /// Each value's place among the candidates. It is empty while they are few.
    positions: HashMap<ValueRef<'a>, usize>,
}

/// The most that some cells, which may or may not be in a group, can change each value's standing there.
///
/// Say a group has 5 votes for `a` and 2 for `b`, and two more `b` may join. Then `b` can reach 4 at best and `a` keeps 5
/// at worst, so `a` wins whoever joins. Only a negative weight in a sum can lower a standing.
pub struct Swing<'a> {
    gains: Tally<'a>,
    losses: Tally<'a>,
}

impl<'a> Tally<'a> {
    pub fn new(criteria: &'a Criteria) -> Self {
        Self { criteria, candidates: Vec::new(), positions: HashMap::default() }
    }

    pub fn clear(&mut self) {
        self.candidates.clear();
        // Clearing a table that has once been large would cost its whole size for every later group.
        if !self.positions.is_empty() {
            self.positions = HashMap::default();
        }
    }

    /// Counts a cell that is not missing. `place` gives its slot and its row, which only criteria need.
    #[inline]
    pub fn add(&mut self, cell: u32, value: ValueRef<'a>, place: impl FnOnce() -> (usize, usize)) {
        let mut marks = Vec::new();
        if !self.criteria.is_plain_count() {
            let (slot, row) = place();
            marks.extend(self.criteria.marks(slot, row));
        }
        self.enter(Candidate { value, cell, votes: 1, marks });
    }

    pub fn add_all(&mut self, other: &Self) {
        for candidate in &other.candidates {
            self.enter(candidate.clone());
        }
    }

    /// Adds a candidate, or its votes and marks to the one that has its value.
    #[inline]
    fn enter(&mut self, new: Candidate<'a>) {
        let Some(position) = self.position(new.value) else {
            self.candidates.push(new);
            if self.candidates.len() > FEW_VALUES {
                let unlisted = self.candidates.iter().enumerate().skip(self.positions.len());
                self.positions.extend(unlisted.map(|(position, candidate)| (candidate.value, position)));
            }
            return;
        };
        let known = &mut self.candidates[position];
        // Of 3 and 3.0 the integer stands for both, whichever row comes first.
        if matches!((known.value, new.value), (ValueRef::Real(_), ValueRef::Integer(_))) {
            known.value = new.value;
            known.cell = new.cell;
        }
        known.votes += new.votes;
        for (mark, added) in known.marks.iter_mut().zip(new.marks) {
            *mark = mark.and(added);
        }
    }

    #[inline]
    fn position(&self, value: ValueRef<'a>) -> Option<usize> {
        if self.positions.is_empty() {
            self.candidates.iter().position(|candidate| candidate.value == value)
        } else {
            self.positions.get(&value).copied()
        }
    }

    /// `Greater` if the first ranks above the second.
    #[inline]
    fn compare(&self, first: &Candidate<'_>, second: &Candidate<'_>) -> Ordering {
        if self.criteria.is_plain_count() { first.votes.cmp(&second.votes) } else { first.marks.cmp(&second.marks) }
    }

    pub fn votes_for(&self, value: ValueRef<'a>) -> u32 {
        self.position(value).map_or(0, |position| self.candidates[position].votes)
    }

    /// In the order in which they were first counted.
    pub fn candidates(&self) -> &[Candidate<'a>] {
        &self.candidates
    }

    /// The values that rank first, in no particular order.
    #[inline]
    pub fn winners(&self) -> impl Iterator<Item = &Candidate<'a>> {
        let best = self.candidates.iter().max_by(|first, second| self.compare(first, second));
        self.candidates.iter().filter(move |candidate| best.is_some_and(|best| self.compare(candidate, best).is_eq()))
    }

    /// All the values, the best first, and equal ones in the order of their values.
    pub fn ranked(mut self) -> Vec<Candidate<'a>> {
        let mut candidates = std::mem::take(&mut self.candidates);
        candidates.sort_unstable_by(|first, second| self.compare(second, first).then(first.value.cmp(&second.value)));
        candidates
    }

    /// What the `others` can change, if each of them may join as a whole or stay away.
    pub fn swing<'t>(&self, others: impl Iterator<Item = &'t Self>) -> Swing<'a>
    where
        'a: 't,
    {
        let gain = |mark: &Mark<'a>| if let Mark::Sum(sum) = mark { Mark::Sum(0.max(*sum)) } else { *mark };
        let is_loss = |mark: &Mark<'a>| matches!(mark, Mark::Sum(..0));
        let loss = |mark: &Mark<'a>| if is_loss(mark) { *mark } else { Mark::Null };
        let mut swing = Swing { gains: Self::new(self.criteria), losses: Self::new(self.criteria) };
        for candidate in others.flat_map(|other| &other.candidates) {
            swing.gains.enter(Candidate { marks: candidate.marks.iter().map(gain).collect(), ..*candidate });
            if candidate.marks.iter().any(is_loss) {
                let marks = candidate.marks.iter().map(loss).collect();
                swing.losses.enter(Candidate { marks, votes: 0, ..*candidate });
            }
        }
        swing
    }

    /// A cell for each value that may rank first once others have joined. It lists some that cannot, but misses none.
    pub fn contenders(&self, swing: &Swing<'a>) -> Vec<u32> {
        // Whoever joins, the winner will stand at least this high.
        let at_worst = self.candidates.iter().map(|candidate| swing.at_worst(candidate));
        let bar = at_worst.max_by(|first, second| self.compare(first, second));
        let mut at_best = self.clone();
        at_best.add_all(&swing.gains);
        let may_win = |candidate: &&Candidate<'a>| bar.as_ref().is_none_or(|bar| self.compare(candidate, bar).is_ge());
        at_best.candidates.iter().filter(may_win).map(|contender| contender.cell).collect()
    }
}

impl<'a> Swing<'a> {
    /// A candidate after all the losses that it can suffer.
    fn at_worst(&self, candidate: &Candidate<'a>) -> Candidate<'a> {
        let mut worst = candidate.clone();
        let Some(position) = self.losses.position(candidate.value) else { return worst };
        for (mark, loss) in worst.marks.iter_mut().zip(&self.losses.candidates[position].marks) {
            // NULL ranks last already.
            if *mark != Mark::Null {
                *mark = mark.and(*loss);
            }
        }
        worst
    }
}
