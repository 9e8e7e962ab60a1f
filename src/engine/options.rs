//! What a caller can choose about a run.

use std::time::Duration;

/// Which answers to return.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum AnswerKind {
    /// Those that hold however the duplicates are merged.
    #[default]
    Certain,
    /// Those that hold under at least one minimal merge.
    Possible,
    /// The possible ones, with a last column that says `certain` or `possible`.
    All,
}

/// How the groups are computed. The answers are the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closure {
    /// From the stored closure if it is fresh, and otherwise natively.
    #[default]
    Auto,
    /// By the recursive SQL that compiling gives.
    Sql,
    /// By a similarity join and union-find in memory.
    Native,
    /// From the tables that `resolq store` wrote.
    Stored,
}

/// How to run a query.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Which answers to return.
    pub answers: AnswerKind,
    /// Keep each row that is there in every cleaning, with NULL in the cells that differ between them. A last column,
    /// `undecided`, is then NULL or the text of a JSON object from those columns' names to their possible values.
    pub cells: bool,
    /// How the groups are computed.
    pub closure: Closure,
    /// Answer from one resolved instance, under any rules. Such answers are not certain.
    pub one_instance: bool,
    /// Fail rather than give answers that are right but may be too few, or ranges that may be too wide.
    pub exact: bool,
    /// In Parquet and in Arrow, give each column that the query passes through from Parquet or Arrow the type that it
    /// has there. Otherwise a date is text and a boolean is an integer, as SQL sees them.
    pub keep_types: bool,
    /// How long the whole job may take, reading the data included.
    pub timeout: Option<Duration>,
}
