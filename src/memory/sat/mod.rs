//! Decides in which resolved instances a lineage holds: in all, in some, or in none.
//!
//! Say that Ann's city is tied between Ames and Boone, and that a query asks who lives in Ames or Boone. Her row gives
//! the answer "Ann" twice: once if the tie falls to Ames, and once if it falls to Boone. So the answer's lineage is
//! `city = Ames or city = Boone`. It is possible if that can be true, and certain if it cannot be false, as here.
//!
//! SQL builds such [`formulas`] through the [`functions`] registered here, and [`decide`] judges them. Most are judged
//! by samples or by trying out their few [`instances`], and only the rest go to the SAT [`solver`].

mod cases;
mod counting;
mod decide;
mod formulas;
mod functions;
mod instances;
mod solver;

pub use decide::{Decider, independent_sets};
pub use formulas::{Formula, Formulas};
pub use functions::{SharedFormulas, register};
pub use instances::ties_in;
pub use solver::GaveUp;
