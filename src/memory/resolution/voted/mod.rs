//! Voted cleanings: runs the stages in order, each in rounds, for every way that the ties can fall at once.
//!
//! Take the rules `email -> zip` and `zip -> city`, and these rows:
//!
//! ```text
//! row  email  zip  city
//!  1   a      10   Ames
//!  2   a      20   Ames
//!  3   b      10   Ames
//!  4   c      20   Boone
//!  5   d      20   Boone
//!  6   e      20   Boone
//! ```
//!
//! The first stage groups the zips of rows 1 and 2, and their vote is tied. We do not pick a winner. We record a free
//! *choice* `z` between 10 and 20, and both cells now hold "the value of `z`" ([`diagrams`], [`current`]).
//!
//! The second stage matches rows by their zips ([`pass`]). Rows 4 to 6 match in every cleaning, so their cities become
//! one *node*, and so do those of rows 1 and 2. That node matches row 3 if `z = 10`, and rows 4 to 6 if `z = 20`. Each
//! of these is an *edge* with that condition ([`graph`]).
//!
//! Then each node's group votes ([`voting`], [`component`]). Boone leads by three votes and only two cells may join it,
//! so rows 4 to 6 keep Boone whatever `z` is. Rows 1 and 2 get "Ames if `z = 10`, and Boone if `z = 20`". At the end
//! their city is reported as a tie between those two that depends on `z` ([`outcome`]).
//!
//! Following a vote can take exponential time, so there is a [`budget`]. A vote past it is *approximated*: it gets a
//! new free choice among all the values that could win. That adds cleanings and removes none.
//!
//! docs/semantics.md has the definition.

mod budget;
mod class;
mod component;
mod current;
mod diagrams;
mod graph;
mod index;
mod keys;
mod lookup;
mod matches;
mod outcome;
mod outputs;
mod oversized;
mod pass;
mod side;
mod stages;
#[cfg(test)]
mod tests;
mod versions;
mod voting;
mod when;

pub use self::budget::Budget;
pub use self::outcome::StagedOutcome;
pub use self::stages::clean_in_stages;
use crate::compiler::rules::RuleId;
use crate::io::dataset::Snapshot;

/// Cut-offs in the search for new matches. They change its speed, and never which matches there are.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Unless there are this many rows for each that has changed, matching them all is quicker than looking those up.
    rows_per_change: usize,
    /// A row whose tied cells have more combinations of values than this is left out of the index.
    indexed_combinations: usize,
    /// A key is *crowded* if it has more entries than this. Its rows then go to the join, and are not paired one by
    /// one.
    scanned_entries: usize,
    /// A key is also crowded if one lookup would pair more rows than this.
    paired_rows: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { rows_per_change: 3, indexed_combinations: 16, scanned_entries: 512, paired_rows: 16 }
    }
}

/// What becomes of ties.
#[derive(Debug, Clone, Copy)]
pub enum TiePolicy {
    /// Every way that they can fall is followed.
    FollowAll(Budget),
    /// Each falls to the value that is most frequent in its class, and of those the least.
    Break { keeps_rounds: bool },
}

/// The values on which some rules found their matches in one cleaning.
pub struct Round {
    /// Counted from 1.
    pub stage: usize,
    /// Counted from 1 within the stage.
    pub number: usize,
    pub rules: Vec<RuleId>,
    pub snapshot: Snapshot,
}
