//! What it means for two values to be similar.
//!
//! Every measure is symmetric and holds between equal values. A value that a measure cannot read
//! (a BLOB, broken UTF-8, a word where a number should be) is similar only to an identical value.

mod dates;
pub mod edits;
mod fold;
pub mod hash;
pub mod instants;
pub mod jaro;
mod keys;
mod measure;
mod normalise;
pub mod numbers;
pub mod part_keys;
#[cfg(test)]
pub mod samples;
pub mod score;
pub mod score_bounds;
pub mod segments;
pub mod sets;
pub mod share;
mod spec;
#[cfg(test)]
mod tests;
pub mod text;

pub use keys::KeySide;
pub use normalise::normalise;
pub use spec::{DateOrder, Measure, Normaliser, Similarity, Step};
