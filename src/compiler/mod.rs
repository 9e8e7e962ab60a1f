//! Text in, SQL out. Nothing here does I/O or sees a row.

pub mod analysis;
pub mod compile;
pub mod ddl;
pub mod plan;
pub mod query;
pub mod rules;
pub mod sql;
pub mod strategy;
