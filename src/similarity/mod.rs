//! What it means for two values to be similar.

mod spec;

pub use spec::{Measure, Normaliser, Similarity, Step};
