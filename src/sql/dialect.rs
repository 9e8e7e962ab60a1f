//! The engines that compiled SQL can run on.

/// The engine that compiled SQL is written for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// SQLite 3.40 or later.
    #[default]
    Sqlite,
}
