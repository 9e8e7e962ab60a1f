//! One module for each job. They join the compiler, the data and the native closure, and print nothing.

pub mod check;
pub mod column_types;
pub mod compile;
pub mod explain;
pub mod quality;
pub mod report;
pub mod resolve;
pub mod run;
pub mod store;
pub mod suggest;
pub mod tuning;
pub mod verify;

pub use crate::engine::workspace::Workspace;
