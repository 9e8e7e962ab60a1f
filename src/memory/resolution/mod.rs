//! The native closure: matches, groups and votes over columns in memory. Jobs reach it through one [`Cleaning`].
//!
//! | Step | Files |
//! |---|---|
//! | which rows each rule links | `matching` |
//! | which cells are in one group, and whether that is exact | `grouper`, `groups`; `exactness`, `new_matches`, `survey` |
//! | which values win | `class_cells`, `criteria`, `tally`, `vote`; `voted` for rules that read cleaned values |
//! | one cleaning, and how it came about | `instance`, `enforce`, `history` |
//! | which rows are one thing | `entities`, `ids`, `merge` |
//! | what may mislead | `doubts` |

mod class_cells;
mod cleaning;
mod criteria;
mod doubts;
mod enforce;
mod entities;
mod exactness;
mod grouper;
mod groups;
mod history;
mod ids;
mod instance;
mod matching;
mod merge;
mod new_matches;
mod survey;
mod tally;
mod vote;
mod voted;

pub use class_cells::ClassCells;
pub use cleaning::{Cleaning, Memo};
pub use criteria::{differs_from_text_order, has_odd_dates, is_loaded, note_date_forms};
pub use doubts::is_placeholder;
pub use entities::Entities;
pub use exactness::Exactness;
pub use grouper::{Grouper, Reasons};
pub use groups::Groups;
pub use history::{History, Moment};
pub use ids::Ids;
pub use instance::{CleanedClass, Inexact};
pub use matching::Matching;
pub use merge::MergedColumn;
pub use survey::{Located, Survey};
pub use tally::Candidate;
pub use vote::Vote;
