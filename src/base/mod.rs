//! The vocabulary that every stage shares. Nothing here knows about rules, queries or files.

pub mod bounds;
pub mod calendar;
pub mod characters;
pub mod collation;
pub mod column;
pub mod derivation;
pub mod digest;
pub mod error;
pub mod expr;
pub mod frame;
pub mod hint;
pub mod id;
pub mod missing;
pub mod names;
pub mod natures;
pub mod notice;
pub mod schema;
#[cfg(test)]
pub mod seeded;
pub mod sets;
pub mod source;
pub mod syntax;
pub mod value;
pub mod watch;
pub mod words;
