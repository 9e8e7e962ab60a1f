//! Matches, groups, votes and verdicts, computed over columns in memory.

pub mod dependence;
pub mod evidence;
pub mod join;
pub mod resolution;
pub mod sat;
