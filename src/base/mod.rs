//! The vocabulary that every stage shares. Nothing here knows about rules, queries or files.

pub mod column;
pub mod error;
pub mod missing;
pub mod source;
pub mod value;
pub mod watch;
pub mod words;
