//! Work on whole columns in memory, on all cores. It knows nothing of rules, queries or SQL.

mod buckets;
mod intern;
mod link;
mod prefetch;

pub use buckets::{Buckets, bucket_of};
pub use intern::{Items, UNLINKED, intern};
pub use link::{Comparison, Demand, Matcher, Nodes, UnionFind, sketch};
pub use prefetch::{BATCH, prefetch, prefetch_text, prefetched};
