//! The matches and votes behind a group, for `explain` and `report` to show.
//!
//! The closure keeps only which group each cell is in, so the rows of one group are matched again here.

mod ballots;
mod bridges;
mod chain;
mod compared;
mod few;
mod judge;
mod paths;
mod rows;
mod web;

pub use ballots::{Ballot, Count, count};
pub use bridges::{Bridge, bridges};
pub use chain::{Chain, Mended, Step, chain};
pub use compared::{Compared, Contribution, Judged, Total};
pub use few::Few;
pub use judge::Judge;
pub use paths::Paths;
pub use rows::{Row, RowName};
pub use web::Web;
