//! Files in, rows and files out, and the user's data as one SQLite connection.

pub mod arrays;
pub mod dataset;
pub mod file;
pub mod input;
pub mod output;
pub mod typed;
