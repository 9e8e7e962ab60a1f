//! Work on whole columns in memory, on all cores. It knows nothing of rules, queries or SQL.

mod buckets;
mod intern;
mod link;

pub use buckets::Buckets;
pub use intern::{Interned, UNLINKED, intern};
pub use link::{Comparison, Links, Matcher, Nodes, UnionFind};
