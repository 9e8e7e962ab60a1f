//! Decides in which resolved instances a lineage holds: in all, in some, or in none.

mod decide;
mod formulas;
mod functions;

pub use decide::{Decider, OutOfTime};
pub use formulas::Formula;
pub use functions::{Shared, register};
