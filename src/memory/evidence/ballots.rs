//! Every value of a group with its votes, the losers too.

use super::few::Few;
use crate::base::missing::Missing;
use crate::base::value::Value;
use crate::memory::resolution::{Candidate, ClassCells};

/// One value of a group, with its votes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ballot {
    /// The value.
    pub value: Value,
    /// How many cells hold it.
    pub votes: usize,
    /// Its mark under each criterion of the vote. A plain count has none.
    pub marks: Vec<Value>,
    /// A cell that holds the value.
    pub(crate) cell: u32,
}

/// How the vote of some cells went.
pub struct VoteCount {
    /// The best first, and then by value.
    pub ballots: Few<Ballot>,
    /// How many of the cells have a value.
    pub voters: usize,
    /// The position of the criterion at which the last loser fell behind, if there are criteria and losers.
    pub deciding: Option<usize>,
}

pub fn count_votes(cells: &ClassCells, members: &[u32], missing: &Missing, limit: usize) -> VoteCount {
    let ranked = cells.tally(members.iter().copied(), missing).ranked();
    let ballot = |Candidate { value, cell, votes, marks }: &Candidate<'_>| Ballot {
        value: value.owned(),
        votes: *votes as usize,
        marks: marks.iter().map(|mark| mark.value()).collect(),
        cell: *cell,
    };
    let falls_behind_at =
        |loser: &Candidate<'_>| loser.marks.iter().zip(&ranked[0].marks).position(|(mark, best)| mark != best);
    VoteCount {
        ballots: Few::of(ranked.iter().map(ballot), limit),
        voters: ranked.iter().map(|candidate| candidate.votes as usize).sum(),
        deciding: ranked.iter().find_map(falls_behind_at),
    }
}
