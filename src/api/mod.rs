//! The library's entry points: [`Session`] for every job, and [`Data`] for a single query.

mod compiling;
mod data;
mod findings;
mod jobs;
mod session;
mod text;

pub use data::Data;
pub use findings::Findings;
pub use jobs::{Answers, ExplainOptions, RowFilter, Sink};
pub use session::Session;
pub use text::Text;
