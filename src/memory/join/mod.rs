//! Work on whole columns in memory, on all cores. It knows nothing of rule syntax, queries or SQL.
//!
//! | Part | Answers |
//! |---|---|
//! | [`Scorer`] | do these two rows match, and with what score? |
//! | [`Join`] | which rows match? It finds what the scorer would say of all pairs, without trying them all |
//! | the rest | tools for large arrays, which other modules use too |

mod buckets;
mod intern;
mod link;
mod prefetch;
mod scorer;
mod sides;
mod union_find;

pub use buckets::{Buckets, bucket_of};
pub use intern::{Items, UNLINKED, intern};
pub use link::{Join, Nodes, ScoredLink, sketch};
pub use prefetch::{BATCH, prefetch, prefetch_text, prefetched};
pub use scorer::{Comparator, Comparison, Scorer, TokenCache};
pub use sides::{Side, Sides};
pub use union_find::UnionFind;
