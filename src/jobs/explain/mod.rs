//! Says why: why a cell resolves as it does, why two rows are joined or not, and why a row is an answer.
//!
//! Groups, votes and lineages come from the code that answers queries, so the two cannot disagree.

mod answer;
mod cell;
mod pair;
mod select;

pub use self::answer::{AnswerStory, Asked, Joined, Position, Standing, TieStory, answer};
pub use self::cell::{CellStory, cell};
pub use self::pair::{PairStory, pair};
pub use self::select::Selector;
