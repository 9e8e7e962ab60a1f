//! Files in, rows and files out, and the user's data as one SQLite connection.

pub mod database;
pub mod dataset;
pub mod input;
pub mod output;
