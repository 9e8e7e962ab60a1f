//! The native closure: matches, groups and votes over columns in memory. No SQL runs here.

mod cleaning;
mod entities;
mod exactness;
mod groups;
mod matching;
mod settle;
mod vote;

pub use cleaning::{Cleaned, clean};
pub use entities::Entities;
pub use exactness::Exactness;
pub use groups::{Closer, Groups};
pub use matching::Matching;
pub use settle::{is_exact, settle};
pub use vote::{ClassCells, Vote};
