//! Work on whole columns in memory, on all cores. It knows nothing of rules, queries or SQL.

mod buckets;
mod intern;
mod link;
mod prefetch;

pub use buckets::Buckets;
pub use intern::UNLINKED;
pub use link::{Comparison, Demand, Matcher, Nodes, UnionFind};
pub use prefetch::prefetch_text;
