//! The library's entry points: [`Session`] for every job, and [`Data`] for a single query.

#[cfg(feature = "arrow")]
mod columns;
mod compiling;
mod data;
mod findings;
mod jobs;
mod session;
mod strategy;
mod text;

#[cfg(feature = "arrow")]
pub use columns::{CleanedColumns, Columns};
pub use data::Data;
pub use findings::Findings;
pub use jobs::{Answers, ExplainOptions, RowFilter, Sink};
pub use session::Session;
pub use text::Text;
