//! Functions, schemas and in-memory tables for a SQLite connection.

pub mod catalog;
pub mod connection;
#[cfg(feature = "extension")]
mod extension;
pub mod functions;
#[cfg(feature = "bundled")]
pub mod vtab;
