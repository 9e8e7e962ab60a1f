//! Decides in which resolved instances a lineage holds: in all, in some, or in none.

mod cases;
mod counting;
mod decide;
mod formulas;
mod functions;

pub use decide::{Decider, GaveUp, independent_sets, ties_in};
pub use formulas::{Formula, Formulas};
pub use functions::{Shared, register};
