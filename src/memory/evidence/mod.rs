//! The matches and votes behind a group, for `explain` and `report` to show.
//!
//! A cleaning keeps only which group each cell is in, so the rows of one group are matched again here.
//!
//! | Question | Answered by |
//! |---|---|
//! | which rows of the group match? | [`MatchGraph`] |
//! | how do these two come to be in one group? | [`ShortestPaths`], and [`chain`] to put one into words |
//! | how do two rows fare under each condition? | [`Compared`] |
//! | which single match holds two halves together? | [`bridges`] |
//! | how did the vote go? | [`count_votes`] |

mod ballots;
mod bridges;
mod chain;
mod compared;
mod few;
mod graph;
mod paths;
mod rows;
mod rule_matches;
mod terms;

pub use ballots::{Ballot, VoteCount, count_votes};
pub use bridges::{Bridge, bridges};
pub use chain::{Chain, Mended, Step, chain};
pub use compared::{Compared, Judged, Known};
pub use few::Few;
pub use graph::MatchGraph;
pub use paths::ShortestPaths;
pub use rows::{Row, RowName, excerpts};
pub use terms::{Contribution, Total};
