//! The native closure: matches, groups and votes over columns in memory. No SQL runs here.

mod cleaning;
mod criteria;
mod doubts;
mod entities;
mod exact_groups;
mod exactness;
mod grouper;
mod groups;
mod history;
mod ids;
mod matching;
mod tally;
mod vote;
mod voted;

pub use cleaning::{Asks, CleanedClass, clean};
pub use criteria::{differs_from_text_order, has_odd_dates, is_loaded, note_date_forms};
pub use doubts::{is_placeholder, report_doubtful_values};
pub use entities::Entities;
pub use exact_groups::{exact_analysis, is_exact};
pub use exactness::Exactness;
pub use grouper::{Grouper, KnownVotes};
pub use groups::Groups;
pub use history::{History, Moment};
pub use ids::{check_keys, entity_ids};
pub use matching::{KnownLinks, Matching};
pub use tally::Candidate;
pub use vote::{ClassCells, Vote};
