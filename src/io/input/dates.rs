//! How binary formats' dates and times are spelled.

pub use crate::base::calendar::{NANOS_PER_DAY, date, time, timestamp};
